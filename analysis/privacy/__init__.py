"""What a curious provider can work out about where passengers stood."""

from ...common.old_paths import old_attributes

__getattr__ = old_attributes(__name__)
