"""Road networks: read, clean, snap, route."""

from ..common.errors import InputError
from ..common.old_paths import old_attributes
from .load import load_map
from .roadmap import RoadMap

__all__ = ["InputError", "RoadMap", "load_map"]
__getattr__ = old_attributes(__name__)
