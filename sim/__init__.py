"""The SimPy model, its run folders, and studies of many runs."""

from ..maps import InputError
from .folder import Run, open_run
from .running import run
from .study import Study, compare, open_study, sweep

__all__ = ["InputError", "Run", "Study", "compare", "open_run", "open_study", "run", "sweep"]
