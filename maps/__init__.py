"""Road networks: read, clean, snap, route."""

from .errors import InputError
from .load import load_map
from .roadmap import RoadMap

__all__ = ["InputError", "RoadMap", "load_map"]
