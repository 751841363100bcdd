"""Helpers that every other folder may use. Nothing here knows of maps or rides."""

import sys

from .old_paths import OldPaths

sys.meta_path.append(OldPaths())
