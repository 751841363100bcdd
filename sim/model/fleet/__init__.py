"""The cars: their plans, where they are, which are idle, and when they work."""
