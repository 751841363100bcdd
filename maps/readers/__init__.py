"""From a map file, a download or a graph to a draft, and from there to a clean map."""

from ...common.old_paths import old_attributes

__getattr__ = old_attributes(__name__)
