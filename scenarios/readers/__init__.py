"""Read users' trip, fleet and zone files, as people really save them."""

from ...common.old_paths import old_attributes

__getattr__ = old_attributes(__name__)
