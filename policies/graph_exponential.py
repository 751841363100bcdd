"""The graph-exponential mechanism of Takagi et al. (2019), which reports a node of the road network."""

import numpy as np

from ..common.arrays import Array, Floats, Ints
from ..maps import RoadMap
from .cloaks import MEAN_DISPLACEMENT, side_m
from .mechanisms import Report

# On a fine grid of streets, the east and north parts of the displacement are independent and Laplace distributed.
# Its mean length is then this many times their scale.
_MEAN_IN_SCALES = 1 + np.arcsinh(1) / np.sqrt(2)
_STEPS_TO_DOUBLE = 8  # Scales are rounded to a ladder, so that passengers can share the normalisers.
_LEAST_SCALE_M = 0.001
_REACH_IN_SCALES = 20.0  # A node further off has under e^-20 of the true node's chance, which is taken as none.
_SEARCH_AHEAD = 1.5  # A search goes this much further than needed, to serve larger areas too.
_DISTANCES_KEPT = 20_000_000


def scale_m(area_km2: Floats) -> Floats:
    """Return 2 / epsilon: the length of road over which a node's chance falls by a factor of e."""
    exact_m = np.maximum(side_m(area_km2) * MEAN_DISPLACEMENT / _MEAN_IN_SCALES, _LEAST_SCALE_M)
    return 2 ** (np.round(np.log2(exact_m) * _STEPS_TO_DOUBLE) / _STEPS_TO_DOUBLE)


class GraphExponential:
    """Reports a node with a chance in proportion to exp(-epsilon / 2 * its distance by road, in either direction)."""

    def __init__(self) -> None:
        self._walks: _Walks | None = None

    def draw(
        self, x: Floats, y: Floats, area_km2: Floats, roads: RoadMap, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        walks = self._walks_on(roads)
        origin = roads.snap(x, y)[0]
        scales_m = scale_m(area_km2)
        luck = rng.random(len(x))
        reported = np.empty(len(x), np.int64)
        order = np.lexsort((-scales_m, origin))
        changes = (np.diff(origin[order]) != 0) | (np.diff(scales_m[order]) != 0)
        for rows in np.split(order, np.flatnonzero(changes) + 1) if len(x) else ():
            nodes, weights = walks.weights(origin[rows[0]], scales_m[rows[0]])
            running = weights.cumsum()
            reported[rows] = nodes[np.searchsorted(running, luck[rows] * running[-1])]
        return roads.x[reported], roads.y[reported]

    def likelihood(self, report: Report, x: Floats, y: Floats, roads: RoadMap) -> Floats:
        walks = self._walks_on(roads)
        scale = float(scale_m(np.array(report.area_km2)))
        nodes, weights = walks.weights(report.node, scale)  # A walk is as long there as back.
        weight_of = np.zeros(len(roads))
        weight_of[nodes] = weights
        origin = roads.snap(x, y)[0]
        chance = weight_of[origin]
        possible = chance > 0
        chance[possible] /= walks.totals(origin[possible], scale)
        return chance

    def _walks_on(self, roads: RoadMap) -> "_Walks":
        if self._walks is None or self._walks.roads is not roads:
            self._walks = _Walks(roads)
        return self._walks


class _Walks:
    """Distances on the undirected roads, searched for when they are first used."""

    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads
        self._around: dict[int, tuple[float, Array, Array]] = {}  # By node: the reach, and nodes and metres in order.
        self._kept = 0
        self._totals: dict[float, Floats] = {}

    def weights(self, node: int, scale: float) -> tuple[Array, Floats]:
        """Return the nodes in reach of one, nearest first, and exp(-distance / scale) of each."""
        reach_m = _REACH_IN_SCALES * scale
        if node not in self._around or self._around[node][0] < reach_m:
            self._search(node, _SEARCH_AHEAD * reach_m)
        _, nodes, metres = self._around[node]
        count = np.searchsorted(metres, np.float32(reach_m), side="right")
        return nodes[:count], np.exp(metres[:count].astype(float) / -scale)

    def totals(self, nodes: Ints, scale: float) -> Floats:
        """Return each node's normaliser: the sum of the weights around it."""
        if scale not in self._totals:
            self._totals[scale] = np.zeros(len(self.roads))
        totals = self._totals[scale]
        for node in np.unique(nodes[totals[nodes] == 0]).tolist():
            totals[node] = self.weights(node, scale)[1].sum()
        return totals[nodes]

    def _search(self, node: int, reach_m: float) -> None:
        if self._kept > _DISTANCES_KEPT:
            self._around.clear()
            self._kept = 0
        _, nodes, metres = self.roads.footpaths.within(node, np.arange(len(self.roads)), reach_m)
        can_stop = self.roads.snapping.can_stop[nodes]  # Any other node would snap elsewhere once it is reported.
        nodes, metres = nodes[can_stop], metres[can_stop]
        order = np.argsort(metres, kind="stable")
        self._kept += len(nodes) - (len(self._around[node][1]) if node in self._around else 0)
        self._around[node] = reach_m, nodes[order].astype(np.int32), metres[order].astype(np.float32)
