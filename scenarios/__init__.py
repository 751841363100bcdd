"""From a scenario file to a day's inputs."""

from ..common.old_paths import old_attributes
from .calibration import calibrate
from .day import load_day
from .definition.scenario_file import load_scenario
from .definition.schema import Scenario

__all__ = ["Scenario", "calibrate", "load_day", "load_scenario"]
__getattr__ = old_attributes(__name__)
