"""The SimPy model. Start with the three days in agents/; simulation.py puts the parts together.

Each group imports only from those after it: agents/, dispatch/, fleet/, and the files here that all of them share.
"""

from ...common.old_paths import old_attributes
from .simulation import Simulation, play

Played = Simulation  # What `play` returns, by its earlier name.

__all__ = ["Simulation", "play"]
__getattr__ = old_attributes(__name__)
