"""Public stops, and the cell of each: the nodes from which it is the nearest stop on foot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..common.arrays import Bools, Floats, Ints
from .roadmap import RoadMap

NO_STOP = -1
_SMALL_CELL = 1 / 8  # A cell is small if its spread is less than this part of the longest walk.


@dataclass(frozen=True, eq=False)
class PublicStops:
    """Some stops on a map. They are public: the provider and every attacker know them.

    Attributes:
        nodes: The node of each stop.
        stop_of: For each node of the map, the position of its stop in `nodes`, or NO_STOP if none is in reach.
        walk_m: For each node of the map, the walk to its stop. It is infinite if there is none.
    """

    roads: RoadMap
    nodes: Ints
    max_walk_m: float
    stop_of: Ints
    walk_m: Floats

    @classmethod
    def at(cls, roads: RoadMap, nodes: Ints, max_walk_m: float) -> "PublicStops":
        """Put stops at these different nodes, and give every other node to the nearest within `max_walk_m`."""
        walk_m, _, nearest = dijkstra(
            roads.foot_graph, indices=nodes, min_only=True, return_predecessors=True, limit=max_walk_m + 5e-4
        )
        position = np.full(len(roads), NO_STOP)
        position[nodes] = np.arange(len(nodes))
        stop_of = np.where(nearest >= 0, position[nearest.clip(min=0)], NO_STOP)
        return cls(roads, nodes, max_walk_m, stop_of, walk_m.round(3))

    def __len__(self) -> int:
        return len(self.nodes)

    def cell(self, stop: int) -> Ints:
        """Return the nodes of a stop's cell."""
        return self._cells[stop]

    @cached_property
    def spread_m(self) -> Floats:
        """For each stop, the mean straight distance of its cell's nodes from their middle. It is what a cell hides."""
        places = (self.roads.x[cell] + 1j * self.roads.y[cell] for cell in self._cells)
        return np.array([np.abs(each - each.mean()).mean() if len(each) else 0.0 for each in places])

    @property
    def is_small(self) -> Bools:
        """For each stop, whether its cell hides its people much less well than the walk would suggest."""
        return self.spread_m < _SMALL_CELL * self.max_walk_m

    @cached_property
    def _cells(self) -> list[Ints]:
        order = np.argsort(self.stop_of, kind="stable")
        return np.split(order, np.searchsorted(self.stop_of[order], np.arange(len(self))))[1:]
