"""The graph-exponential mechanism of Takagi et al. (2019), which reports a node of the road network."""

import math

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
_SIDES_TO_DOUBLE = 16  # The same for a fitted scale, where it is the square's side that is rounded.
_TRIALS_TO_DOUBLE = 4  # The fit tries a ladder of scales, and interpolates between them.
_FIT_POSITIONS = 400
_FIT_NEAR_NODE_M = 100.0  # Half a long block. Country roads between junctions would otherwise decide the fit.
_MOST_SCALE_IN_WIDTHS = 10  # At this many times the map's width, all nodes are about equally likely.
_REACH_IN_SCALES = 20.0  # A node further off has under e^-20 of the true node's chance, which is taken as none.
_SEARCH_AHEAD = 1.5  # A search goes this much further than needed, to serve larger areas too.
_SAME_PLACE_M = 0.1
_DISTANCES_KEPT = 20_000_000


def scale_m(area_km2: Floats) -> Floats:
    """Return the scale that suits an endless, fine grid of streets. Runs of formats 1 and 2 used it on every map."""
    exact_m = np.maximum(side_m(area_km2) * MEAN_DISPLACEMENT / _MEAN_IN_SCALES, _LEAST_SCALE_M)
    return 2 ** (np.round(np.log2(exact_m) * _STEPS_TO_DOUBLE) / _STEPS_TO_DOUBLE)


class GraphExponential:
    """Reports a node with a chance in proportion to exp(-epsilon / 2 * its distance by road, in either direction).

    The scale, 2 / epsilon, is the length of road over which that chance falls by a factor of e.

    Args:
        fitted: Whether the scale is fitted to the map. If not, it is that of `scale_m`.
    """

    def __init__(self, *, fitted: bool = True) -> None:
        self._fitted = fitted
        self._walks: _Walks | None = None
        self._fit: _Fit | None = None

    def scales_m(self, area_km2: Floats, roads: RoadMap) -> Floats:
        """Return the scale for each area. It depends on the area and the map alone."""
        if not self._fitted:
            return scale_m(area_km2)
        walks = self._walks_on(roads)
        if self._fit is None or self._fit.walks is not walks:
            self._fit = _Fit(walks)
        return self._fit.scales_m(area_km2)

    def draw(
        self, x: Floats, y: Floats, area_km2: Floats, roads: RoadMap, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        walks = self._walks_on(roads)
        origin = roads.snap(x, y)[0]
        scales_m = self.scales_m(area_km2, roads)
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
        scale = float(self.scales_m(np.array([report.area_km2]), roads)[0])
        reported = report.node
        if math.hypot(roads.x[reported] - report.x, roads.y[reported] - report.y) > _SAME_PLACE_M:
            # No walk leads to the reported node, so the car was sent to another.
            reported = int(roads.snap(np.array([report.x]), np.array([report.y]))[0][0])
        nodes, weights = walks.weights(reported, scale)  # A walk is as long there as back.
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


class _Fit:
    """Finds the scale at which a report lies as far from a passenger, on average, as a square's centre would.

    It sees the map alone, so that the scale tells nothing of where the day's passengers stand.
    """

    def __init__(self, walks: "_Walks") -> None:
        self.walks = walks
        roads = walks.roads
        self._x, self._y = _street_positions(roads)
        self._origins, gaps_m = roads.snap(self._x, self._y)
        self._least_m = max(gaps_m.mean(), _LEAST_SCALE_M)  # No report is nearer than the nearest node.
        width_m = max(np.ptp(roads.x), np.ptp(roads.y), 1)
        self._lowest = _trial_near(_LEAST_SCALE_M)
        self._highest = _trial_near(_MOST_SCALE_IN_WIDTHS * width_m)
        self._displacements_m: dict[int, float] = {}

    def scales_m(self, area_km2: Floats) -> Floats:
        sides_km = np.maximum(side_m(area_km2), _LEAST_SCALE_M) / 1000
        steps, step_of_area = np.unique(np.round(np.log2(sides_km) * _SIDES_TO_DOUBLE), return_inverse=True)
        wanted_m = 1000 * 2 ** (steps / _SIDES_TO_DOUBLE) * MEAN_DISPLACEMENT
        largest_first = [self._scale_for(metres) for metres in wanted_m[::-1]]  # Its searches serve the others.
        return np.array(largest_first[::-1])[step_of_area]

    def _scale_for(self, wanted_m: float) -> float:
        """Interpolate between the two trials whose displacements lie around the wanted one."""
        if wanted_m <= self._least_m:
            return _LEAST_SCALE_M
        above = min(_trial_near(wanted_m / _MEAN_IN_SCALES), self._highest)
        while above < self._highest and self._displacement_m(above) < wanted_m:
            above += 1
        while above > self._lowest and self._displacement_m(above - 1) >= wanted_m:
            above -= 1
        around_m = [self._displacement_m(above - 1), self._displacement_m(above)]
        return _scale_of(float(np.interp(wanted_m, around_m, [above - 1, above])))

    def _displacement_m(self, trial: int) -> float:
        """Return the expected straight line from a position to its report, as a mean over the sample."""
        if trial not in self._displacements_m:
            x, y = self.walks.roads.x, self.walks.roads.y
            expected_m = []
            for origin, from_x, from_y in zip(self._origins.tolist(), self._x, self._y):
                nodes, weights = self.walks.weights(origin, _scale_of(trial))
                straight_m = np.sqrt((x[nodes] - from_x) ** 2 + (y[nodes] - from_y) ** 2)
                expected_m.append((straight_m * weights).sum() / weights.sum())
            self._displacements_m[trial] = float(np.mean(expected_m))
        return self._displacements_m[trial]


def _street_positions(roads: RoadMap) -> tuple[Floats, Floats]:
    """Return positions that are spread evenly over the streets near nodes at which a car may stop."""
    places = roads.x + 1j * roads.y  # A point is one complex number.
    start, end = np.r_[roads.tail, roads.head], np.r_[roads.head, roads.tail]
    kept = roads.snapping.can_stop[start] & (places[start] != places[end])
    if not kept.any():
        return roads.x[:1], roads.y[:1]
    # Each street stands once from each of its ends, in an order that does not depend on the file's.
    streets = np.column_stack([places[start[kept]], places[end[kept]]])
    starts, ends = np.unique(streets.view(float), axis=0).view(complex).T
    lengths_m = np.abs(ends - starts)
    stretches_m = np.minimum(lengths_m / 2, _FIT_NEAR_NODE_M)
    # The stretches are laid end to end and cut into equal parts, and each part gets one position.
    running_m = stretches_m.cumsum()
    parts = np.arange(_FIT_POSITIONS) + np.random.default_rng(0).random(_FIT_POSITIONS)
    along_m = parts / _FIT_POSITIONS * running_m[-1]
    street = np.searchsorted(running_m, along_m)
    share = (running_m[street] - along_m) / lengths_m[street]
    positions = starts[street] + share * (ends[street] - starts[street])
    return positions.real, positions.imag


def _trial_near(scale: float) -> int:
    return round(math.log2(scale) * _TRIALS_TO_DOUBLE)


def _scale_of(trial: float) -> float:
    return 2 ** (trial / _TRIALS_TO_DOUBLE)


class _Walks:
    """Distances on the undirected roads, searched for when they are first used.

    Tunnels and motorways count. Without them a node may be cut off, and would always report itself.
    """

    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads
        tail, head = np.r_[roads.tail, roads.head], np.r_[roads.head, roads.tail]
        self._graph = roads.graph_of(tail, head, np.tile(roads.length_mm, 2))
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
        from scipy.sparse.csgraph import dijkstra

        if self._kept > _DISTANCES_KEPT:
            self._around.clear()
            self._kept = 0
        metres = dijkstra(self._graph, indices=node, limit=reach_m)
        can_stop = self.roads.snapping.can_stop  # Any other node would snap elsewhere once it is reported.
        nodes = np.flatnonzero(np.isfinite(metres) & can_stop)
        metres = metres[nodes]
        order = np.argsort(metres, kind="stable")
        self._kept += len(nodes) - (len(self._around[node][1]) if node in self._around else 0)
        self._around[node] = reach_m, nodes[order].astype(np.int32), metres[order].astype(np.float32)
