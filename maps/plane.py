"""The open plane, as a map on which every route is a straight line."""

import numpy as np

from ..common.arrays import Floats
from .roadmap import RoadMap
from .routing.prepared_routers import TableRouter

_METRES_PER_DEGREE = 111_000


def plane(x: Floats, y: Floats) -> RoadMap:
    """Return a map with a node at each point, given in metres. Only its router's costs are exact."""
    length_mm = np.rint(1000 * np.hypot(x[:, None] - x, y[:, None] - y)).astype(np.int64)
    tail, head = np.arange(len(x)), np.roll(np.arange(len(x)), 1)
    ring_mm = length_mm[tail, head]
    no_bends = np.zeros(len(x) + 1, np.int64)
    lon, lat = x / _METRES_PER_DEGREE, y / _METRES_PER_DEGREE
    roads = RoadMap(tail, lon, lat, np.zeros(len(x)), tail, head, ring_mm, ring_mm, no_bends, np.empty((0, 2)))
    vars(roads)["router"] = TableRouter(roads, length_mm << 32 | length_mm)
    return roads
