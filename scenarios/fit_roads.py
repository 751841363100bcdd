"""A map as the fit of speeds sees it: one road for each pair of joined nodes, and routes under trial paces."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..common.arrays import Bools, Floats, Ints
from ..maps import RoadMap
from ..maps.routing.router import Router

BAND_OF_HOUR = np.repeat([0, 1, 2, 3, 4], [7, 3, 6, 4, 4])  # They start at 0, 7, 10, 16 and 20 o'clock.
BANDS = 5
MAX_PATCHES = 40_000
_ROUND_A_CORNER = 0.1  # How alike two roads are, against 1 for straight ahead.
_TRIPS_AT_ONCE = 10_000


class Rides(NamedTuple):
    """Recorded trips: their nodes, the clock hour in which each began, and how long it took."""

    origin: Ints
    destination: Ints
    hour: Ints
    seconds: Floats

    def only(self, which: Ints | Bools) -> "Rides":
        return Rides._make(column[which] for column in self)


class FitRoads:
    """Parallel edges get one speed, so only the shortest of them is ever driven, and it stands for the road.

    The roads of one `patch` share a correction. Up to `MAX_PATCHES` roads, each is a patch by itself.
    A pace is in seconds a metre.
    """

    def __init__(self, roads: RoadMap) -> None:
        self.map = roads
        pair = roads.tail.astype(np.int64) * len(roads) + roads.head
        order = np.lexsort((roads.time_ms, roads.length_mm, pair))
        self._pairs, first, road = np.unique(pair[order], return_index=True, return_inverse=True)
        self.road_of_edge: Ints = road[np.argsort(order)]
        self.edges: Ints = order[first]
        self.tail, self.head = roads.tail[self.edges], roads.head[self.edges]
        self.metres: Floats = roads.length_mm[self.edges] / 1000
        free_s = roads.time_ms[self.edges] / 1000
        measurable = (self.metres > 0) & (free_s > 0)
        usual_pace = np.full(len(free_s), free_s.sum() / self.metres.sum())
        self.free_pace: Floats = np.divide(free_s, self.metres, out=usual_pace, where=measurable)
        self._bearing = np.arctan2(roads.y[self.head] - roads.y[self.tail], roads.x[self.head] - roads.x[self.tail])
        self.patch = self._patches()
        self.patches = int(self.patch.max()) + 1

    def neighbours(self) -> sparse.csr_array:
        """Return how alike two patches should be: most where one runs straight on into the other."""
        each, ones = np.arange(len(self.edges)), np.ones(len(self.edges))
        shape = len(each), len(self.map)
        ends, starts = (sparse.csr_array((ones, (each, nodes)), shape) for nodes in (self.head, self.tail))
        before, after = (ends @ starts.T).nonzero()
        ahead = np.cos(self._bearing[before] - self._bearing[after]).clip(min=0) ** 4
        weight = _ROUND_A_CORNER + (1 - _ROUND_A_CORNER) * ahead
        alike = sparse.csr_array((weight, (self.patch[before], self.patch[after])), (self.patches, self.patches))
        alike.data = alike.data.clip(max=1)
        return alike + alike.T

    def drives(self, rides: Rides, pace: Floats) -> tuple[Floats, Floats]:
        """Return the seconds and metres of each ride's route under pace[band, road]."""
        seconds, metres = np.empty((2, len(rides.hour)))
        for band, own, router in self._routers(rides, pace):
            routes = self._routes(router, rides.only(own))
            seconds[own], metres[own] = routes @ (self.metres * pace[band]), routes @ self.metres
        return seconds, metres

    def base_seconds(self, rides: Rides, pace: Floats, base_pace: Floats) -> sparse.csr_array:
        """Route by pace[band, road], and return seconds[ride, band * patches + patch] at the base pace."""
        each = np.arange(len(self.edges), dtype=np.int32)
        shape = len(each), BANDS * self.patches
        rows, blocks = [], []
        for band, own, router in self._routers(rides, pace):
            column = (band * self.patches + self.patch).astype(np.int32)
            by_patch = sparse.csr_array((self.metres * base_pace, (each, column)), shape)
            blocks.append(self._routes(router, rides.only(own)) @ by_patch)
            rows.append(own)
        return sparse.vstack(blocks, "csr")[np.argsort(np.concatenate(rows))]

    def _routers(self, rides: Rides, pace: Floats) -> Iterator[tuple[int, Ints, Router]]:
        """Give a few rides of one band at a time. The router only searches, since tables would be used just once."""
        bands = BAND_OF_HOUR[rides.hour]
        for band in np.unique(bands).tolist():
            time_ms = np.rint(self.map.length_mm * pace[band][self.road_of_edge]).astype(np.int64)
            router = Router(replace(self.map, time_ms=time_ms))
            own = np.flatnonzero(bands == band)
            for start in range(0, len(own), _TRIPS_AT_ONCE):
                yield band, own[start : start + _TRIPS_AT_ONCE], router

    def _routes(self, router: Router, rides: Rides) -> sparse.csr_array:
        """Return a 1 at [ride, road] for each road of its route."""
        first, nodes, _ = router.paths(rides.origin, rides.destination)
        steps = np.delete(nodes[:-1] * len(self.map) + nodes[1:], first[1:-1] - 1)
        road = np.searchsorted(self._pairs, steps).astype(np.int32)
        first_step = (first - np.arange(len(first))).astype(np.int32)
        return sparse.csr_array((np.ones(len(road)), road, first_step), (len(first) - 1, len(self.edges)))

    def _patches(self) -> Ints:
        """On a large map, join the roads of a small square that have about the same bearing and free-flow speed."""
        patch = np.arange(len(self.edges))
        quarter_turns = np.rint(self._bearing / (np.pi / 2)).astype(np.int64) % 4
        speed_class = np.rint(2 * np.log2(self.free_pace)).astype(np.int64) % 16
        side_m = 100.0
        while patch.max() >= MAX_PATCHES:
            column, row = ((at[self.tail] - at.min()) // side_m for at in (self.map.x, self.map.y))
            square = (column * (row.max() + 1) + row).astype(np.int64)
            patch = np.unique((square * 4 + quarter_turns) * 16 + speed_class, return_inverse=True)[1]
            side_m *= 1.25
        return patch
