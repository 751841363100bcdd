"""The SimPy model, its run folders, and studies of many runs."""

from .folder import Run, open_run
from .running import run

__all__ = ["Run", "open_run", "run"]
