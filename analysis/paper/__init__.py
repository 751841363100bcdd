"""The paper's static experiments, with the simulator's own policies and discount rules."""

from ...common.old_paths import old_attributes

__getattr__ = old_attributes(__name__)
