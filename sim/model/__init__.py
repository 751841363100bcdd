"""The SimPy model. Start with driver.py, passenger.py and provider.py; simulation.py puts them together."""

from .simulation import Simulation, play

Played = Simulation  # What `play` returns, by its earlier name.

__all__ = ["Simulation", "play"]
