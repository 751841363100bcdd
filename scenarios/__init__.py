"""From a scenario file to a day's inputs."""

from .calibration import calibrate
from .day import load_day
from .files import load_scenario
from .schema import Scenario

__all__ = ["Scenario", "calibrate", "load_day", "load_scenario"]
