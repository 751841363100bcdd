"""What a stop says of a passenger's place: that it lies in the stop's cell."""

from functools import cache

import numpy as np

from ...common.arrays import Floats, Ints
from ...maps.public_stops import PublicStops
from ...policies.cloaks import Cloaks, lattice
from .posterior import POINTS, Posterior

_DOOR_M = 75.0  # People are taken to stand within this distance of their node.
_POINTS_A_NODE = (8, 64)  # The fewest and the most.


class Cell:
    """One stop's cell. `start` finds all its nodes equally likely, since people are where the streets are dense.

    `box` is a square around it, and `area_m2` the ground that `start` covers.
    """

    def __init__(self, stops: PublicStops, stop: int, max_snap_m: float) -> None:
        roads, nodes = stops.roads, np.sort(stops.cell(stop))
        if roads.snapping.can_stop[nodes].any():
            nodes = nodes[roads.snapping.can_stop[nodes]]
        radius_m = max(min(_DOOR_M, max_snap_m), 1.0)
        count = int(np.clip(POINTS // 2 // len(nodes), *_POINTS_A_NODE))

        # A disc of points[node, point] around each node, less those that are nearer to another node.
        points = (roads.x[nodes] + 1j * roads.y[nodes])[:, None] + radius_m * _disc(count)
        is_own = roads.snap(points.real, points.imag)[0] == nodes[:, None]
        is_own[:, 0] = True
        node, points = np.nonzero(is_own)[0], points[is_own]
        area_m2 = np.full(len(node), np.pi * radius_m**2 / count)
        log_weight = -np.log(len(nodes) * is_own.sum(axis=1))[node]
        self.start = Posterior(points.real, points.imag, area_m2, node, nodes, log_weight)
        self.area_m2 = float(area_m2.sum())

        at = stops.nodes[[stop]]
        reach_m = max(np.abs(points.real - roads.x[at]).max(), np.abs(points.imag - roads.y[at]).max())
        self.box = Cloaks("square", roads.x[at], roads.y[at], np.array([(2 * reach_m / 1000) ** 2]), at)


class Cells:
    """Gives the cell in which a node lies. Each is worked out when it is first asked for."""

    def __init__(self, stops: PublicStops, max_snap_m: float) -> None:
        self.stops = stops
        self._of_stop = cache(lambda stop: Cell(stops, stop, max_snap_m))

    def around(self, node: int) -> Cell:
        return self._of_stop(self.stops.stop_of.item(node))

    def density(self, stop_nodes: Ints, nodes: Ints) -> Floats:
        """Return, for each m2 at `nodes`, the belief of someone who knows only that a place has this stop."""
        stop_nodes, nodes = np.broadcast_arrays(stop_nodes, nodes)
        inside = self.stops.stop_of[stop_nodes] == self.stops.stop_of[nodes]
        density = np.zeros(nodes.shape)
        density[inside] = [1 / self.around(node).area_m2 for node in nodes[inside].tolist()]
        return density


@cache
def scatter_offsets(count: int) -> tuple[Floats, Floats]:
    """Return east and north of evenly spread draws from a normal distribution with a deviation of 1 on each axis."""
    share, turn = lattice(count)
    offsets = np.sqrt(-2 * np.log(share)) * np.exp(2j * np.pi * turn)
    return offsets.real, offsets.imag


def _disc(count: int) -> np.ndarray:
    """Return evenly spread points of the unit disc as x + iy. The first is its centre."""
    return np.sqrt(np.arange(count) / count) * np.exp(2j * np.pi * lattice(count)[1])
