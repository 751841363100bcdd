"""Road networks: read, clean, snap, route."""

import sys

from .common import old_paths
from .common.errors import InputError
from .load import load_map
from .roadmap import RoadMap

__all__ = ["InputError", "RoadMap", "load_map"]

sys.meta_path.append(old_paths.OldPaths())
__getattr__ = old_paths.old_attributes(__name__)
