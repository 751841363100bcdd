"""The paper's static experiments, with the simulator's own policies and discount rules."""
