"""Choose public stops from the map alone, so that the choice tells nothing of anybody's trips."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..common.arrays import Array, Bools, Floats, Ints
from ..common.storage import cached_arrays, hash_values
from .public_stops import PublicStops
from .roadmap import RoadMap

_METHOD = 1  # Raise this when the choice changes, so that cached stops are chosen anew.
_CANDIDATES = 24  # So many places are tried for a stop at each step.
_ROUNDS = 3
_LANDMARKS = 16
_DRIVING_WEIGHT = 0.2  # A metre by car takes about a fifth of the time of a metre on foot.


def choose_stops(roads: RoadMap, max_walk_m: float) -> PublicStops:
    """Return few stops, such that one is within `max_walk_m` on foot of every node at which a car may stop.

    Stops are added until every node has one. Then, for a few rounds, those that are not needed go, and each of the
    others moves to the node of its cell that is quickest for its passengers.
    """

    def build() -> tuple[Array, ...]:
        chooser = _Chooser(roads, max_walk_m)
        nodes = chooser.cover()
        for _ in range(_ROUNDS):
            nodes = chooser.moved(chooser.thinned(nodes))
        return (np.sort(chooser.thinned(nodes)),)

    (nodes,) = cached_arrays(hash_values(_METHOD, roads.digest, max_walk_m), ("stops",), build)
    return PublicStops.at(roads, nodes, max_walk_m)


class _Chooser:
    def __init__(self, roads: RoadMap, max_walk_m: float) -> None:
        self._roads = roads
        self._max_walk_m = max_walk_m
        self._can_stop = roads.snapping.can_stop
        self._driving_m = _round_trips_m(roads)

    def cover(self) -> Ints:
        """Sweep the map from south to north. The first node without a stop gets the one that serves most others."""
        roads, wanting = self._roads, self._can_stop.copy()
        stops = []
        for node in np.argsort(roads.y, kind="stable").tolist():
            if not wanting[node]:
                continue
            around = self._around(node, 2 * self._max_walk_m)
            in_reach = around[self._walks_m(np.array([node]), around)[0] < np.inf]
            candidates = _evenly(in_reach[self._can_stop[in_reach]])
            others = np.union1d(around[wanting[around]], [node])
            serves: Bools = self._walks_m(candidates, others) < np.inf
            best = serves.sum(axis=1).argmax()
            stops.append(candidates[best])
            wanting[others[serves[best]]] = False
        return np.array(stops, np.int64)

    def thinned(self, nodes: Ints) -> Ints:
        """Merge cells into their neighbours, the smallest first, wherever no walk then becomes too long."""
        stops = PublicStops.at(self._roads, nodes, self._max_walk_m)
        is_kept = np.zeros(len(self._roads), bool)
        is_kept[nodes] = True
        is_needed = np.zeros(len(self._roads), bool)  # It has taken over nodes that its own cell does not list.
        for stop in np.argsort(stops.spread_m, kind="stable").tolist():
            node, cell = nodes[stop], stops.cell(stop)
            if is_needed[node]:
                continue
            around = self._around(node, 2 * self._max_walk_m)
            neighbours = around[is_kept[around] & (around != node)]
            walks_m = self._walks_m(neighbours, cell[self._can_stop[cell]])
            if len(neighbours) and walks_m.size and (walks_m.min(axis=0) < np.inf).all():
                is_kept[node] = False
                is_needed[neighbours[walks_m.argmin(axis=0)]] = True
        return np.flatnonzero(is_kept)

    def moved(self, nodes: Ints) -> Ints:
        """Move each stop to where its cell's mean walk, plus the cars' way to it and from it, is least."""
        stops = PublicStops.at(self._roads, nodes, self._max_walk_m)
        moved = nodes.copy()
        for stop in range(len(stops)):
            cell = stops.cell(stop)
            cell = cell[self._can_stop[cell]]
            if len(cell):
                candidates = cell[np.argsort(stops.walk_m[cell], kind="stable")[:_CANDIDATES]]
                mean_walk_m = self._walks_m(candidates, cell).mean(axis=1)  # Infinite if any walk is too long.
                moved[stop] = candidates[(mean_walk_m + _DRIVING_WEIGHT * self._driving_m[candidates]).argmin()]
        return moved

    def _walks_m(self, few: Ints, many: Ints) -> Floats:
        """Return metres[few, many] on foot, which are infinite beyond the longest walk."""
        return self._roads.footpaths.costs_to(few, many, max_m=self._max_walk_m)

    def _around(self, node: int, radius_m: float) -> Ints:
        tree = self._roads.tree
        return np.array(tree.query_ball_point(tree.data[node], radius_m, return_sorted=True), np.int64)


def _evenly(nodes: Ints) -> Ints:
    return nodes[:: len(nodes) // _CANDIDATES + 1]


def _round_trips_m(roads: RoadMap) -> Floats:
    """Return each node's mean drive from nodes all over the map, and back. It is long in a one-way maze."""
    streets: csr_array = roads.graph_of(roads.tail, roads.head, roads.length_mm)
    landmarks = np.argsort(roads.y, kind="stable")[np.linspace(0, len(roads) - 1, _LANDMARKS + 2)[1:-1].astype(int)]
    return (dijkstra(streets, indices=landmarks) + dijkstra(streets.T, indices=landmarks)).mean(axis=0)
