"""Exact routes, by the method that suits a map's size."""
