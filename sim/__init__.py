"""The SimPy model, its run folders, and studies of many runs."""

from ..common.old_paths import old_attributes
from ..maps import InputError
from .records.run_folder import Run, open_run
from .running import run
from .stepping import SteppedRun, start
from .studies.solving import solve
from .studies.study import Study, open_study
from .studies.sweeping import compare, sweep

__all__ = [
    "InputError",
    "Run",
    "SteppedRun",
    "Study",
    "compare",
    "open_run",
    "open_study",
    "run",
    "solve",
    "start",
    "sweep",
]
__getattr__ = old_attributes(__name__)
