"""What a curious provider can work out about where passengers stood."""
