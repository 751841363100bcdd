"""Each end of a trip is a sighting of its passenger: a belief about one place at which they were."""

from functools import cached_property, lru_cache, reduce
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ...common.arrays import Floats, Ints
from ...maps import RoadMap
from ...policies.cloaks import Cloaks
from . import clues
from .cells import Cell, scatter_offsets
from .evidence import Evidence
from .posterior import POINTS, SMALL_CELL, Posterior, log
from .ride_clues import RideClues
from .round_times import RoundTimes

Level = Literal["cloak", "books", "tracking"]  # How much of a request's own record is used.
_NODE_POINTS = 256
_MAX_CELLS = 120  # Along a side of a blurred belief.
_SCATTER_POINTS = 24
_KEPT = 512  # Sightings are worked out when they are needed, and the latest so many are kept.


class End(NamedTuple):
    request: int
    is_dropoff: bool


class Sighting:
    """`start` is the belief from the cloak alone, and `belief` that with the clues, on the same points."""

    def __init__(self, cloak: Cloaks, start: Posterior, belief: Posterior) -> None:
        self.cloak = cloak
        self.start = start
        self.belief = belief
        self._blurred: dict[float, tuple[Floats, float, float, float]] = {}

    def density_at(self, points: Posterior, scatter_m: float) -> Floats:
        """Return the belief for each m2 at other points. Positions scatter around their place by `scatter_m`."""
        if scatter_m:
            return self._blurred_density(points, scatter_m)
        own = self.start.nodes
        place = np.searchsorted(own, points.nodes).clip(max=len(own) - 1)
        lift = np.where(own[place] == points.nodes, self._lift[place], 0)
        return self.cloak.density(points.x, points.y) * lift[points.node]

    @cached_property
    def _lift(self) -> Floats:
        """For each node, the belief in it over its part of the cloak."""
        part = np.bincount(self.start.node, np.exp(self.start.log_weight), len(self.start.nodes))
        return self.belief.node_chance / np.maximum(part, SMALL_CELL / POINTS)

    def _blurred_density(self, points: Posterior, scatter_m: float) -> Floats:
        if scatter_m not in self._blurred:
            self._blurred[scatter_m] = self._blur(np.sqrt(2) * scatter_m)  # Both positions scatter.
        density, west, south, cell_m = self._blurred[scatter_m]
        column = ((points.x - west) / cell_m).astype(np.int64).clip(0, density.shape[0] - 1)
        row = ((points.y - south) / cell_m).astype(np.int64).clip(0, density.shape[1] - 1)
        return density[column, row]

    def _blur(self, deviation_m: float) -> tuple[Floats, float, float, float]:
        """Return densities on a grid whose rim is 0, with its western and southern edges and its cells' side."""
        likely = self.belief.chance > 1e-9
        x, y = self.belief.x[likely], self.belief.y[likely]
        cell_m = max(deviation_m / 3, np.ptp(x) / _MAX_CELLS, np.ptp(y) / _MAX_CELLS)
        margin_m = 4 * deviation_m + 2 * cell_m
        west, south = x.min() - margin_m, y.min() - margin_m
        counts = np.zeros([int((np.ptp(along) + 2 * margin_m) / cell_m) + 1 for along in (x, y)])
        cells = ((x - west) / cell_m).astype(np.int64), ((y - south) / cell_m).astype(np.int64)
        np.add.at(counts, cells, self.belief.chance[likely])
        return gaussian_filter(counts, deviation_m / cell_m, mode="constant") / cell_m**2, west, south, cell_m


class CellSighting(Sighting):
    """A sighting at a stop. Every place in the cell gives that stop, so a second visit to it adds nothing."""

    def __init__(self, cell: Cell, belief: Posterior, roads: RoadMap) -> None:
        super().__init__(cell.box, cell.start, belief)
        self._area_m2 = cell.area_m2
        self._roads = roads

    def density_at(self, points: Posterior, scatter_m: float) -> Floats:
        nodes = points.nodes[:, None]
        if scatter_m:  # Both positions scatter.
            east, north = (np.sqrt(2) * scatter_m * along for along in scatter_offsets(_SCATTER_POINTS))
            nodes, _ = self._roads.snap(self._roads.x[nodes] + east, self._roads.y[nodes] + north)
        own = self.start.nodes
        place = np.searchsorted(own, nodes).clip(max=len(own) - 1)
        lift = np.where(own[place] == nodes, self._lift[place], 0).mean(axis=1)
        return lift[points.node] / self._area_m2


class StopRecord:
    """The record of a request from a stop. All that follows the request is the same from anywhere in the cell."""

    choice = loss = ride = None

    def __init__(self, cell: Cell, round_time: Floats | None, roads: RoadMap) -> None:
        self.round_time = round_time
        self._plain = CellSighting(cell, cell.start, roads)
        self._timed = CellSighting(cell, cell.start.given_at_nodes(round_time), roads)

    def belief(self, level: Level, start: Posterior) -> Posterior:
        return start if level == "cloak" else start.given_at_nodes(self.round_time)

    def sighting(self, level: Level) -> Sighting:
        return self._plain if level == "cloak" else self._timed


class Record:
    """One request's cloak and clues. Each clue is worked out once, when it is first asked for."""

    round_time = None  # The request was sent at once.

    def __init__(self, seen: Evidence, request: int, cloak: Cloaks) -> None:
        self._seen = seen
        self._request = request
        self._sightings: dict[Level, Sighting] = {}
        self.cloak = cloak
        self.start = Posterior.of_cloak(cloak, seen.roads, seen.scenario.demand.max_snap_m)

    @cached_property
    def choice(self) -> Floats | None:
        return clues.choice(self._seen, self._request, self.start.nodes)

    @cached_property
    def loss(self) -> Floats | None:
        return clues.reported_loss(self._seen, self._request, self.start.nodes)

    @cached_property
    def ride(self) -> RideClues | None:
        return RideClues(self._seen, self._request, self.start.nodes) if self._seen.is_served[self._request] else None

    def belief(self, level: Level, start: Posterior) -> Posterior:
        return reduce(Posterior.given_at_nodes, self._clues(level), start)

    def sighting(self, level: Level) -> Sighting:
        if level not in self._sightings:
            self._sightings[level] = Sighting(self.cloak, self.start, self.belief(level, self.start))
        return self._sightings[level]

    def _clues(self, level: Level) -> list[Floats | None]:
        if level == "cloak":
            return []
        if (level == "tracking" or self._seen.sees_stops) and self._tracked is not None:
            return [self._tracked]  # It shows directly what the other clues only hint at.
        if self._seen.sees_stops:
            return self._endings  # Of a request that got no ride.
        return [self.choice, self.loss, *self._endings, self.ride.both if self.ride else None]

    @cached_property
    def _endings(self) -> list[Floats | None]:
        return [clue(self._seen, self._request, self.start.nodes) for clue in (clues.cancellation, clues.patience)]

    @cached_property
    def _tracked(self) -> Floats | None:
        return clues.tracked_car(self._seen, self._request, self.start.nodes)


class Sightings:
    """Gives the sighting at any end of any request."""

    def __init__(self, seen: Evidence) -> None:
        self._seen = seen
        self.cloak = lru_cache(8 * _KEPT)(self._cloak)
        self.record = lru_cache(_KEPT)(self._record)
        self._at_node = lru_cache(_KEPT)(self._sighting_at_node)
        self._round_times = RoundTimes(seen)
        self._in_dropoff_cloak = lru_cache(_KEPT)(self._sighting_in_dropoff_cloak)

    def ends_of(self, requests: Ints) -> list[End]:
        """Return the ends of these requests of which the provider knows anything."""
        seen = self._seen
        knows_dropoff = (
            seen.dropoff_node[requests] >= 0 if seen.dropoff_cloaks is None else seen.dropoff_cloaks[1][requests]
        )
        pickups = [End(request, False) for request in requests[seen.has_likelihood[requests]].tolist()]
        return pickups + [End(request, True) for request in requests[knows_dropoff].tolist()]

    def is_cloaked(self, end: End) -> bool:
        """Say whether a cloak or a cell hides this end."""
        return not end.is_dropoff or self._seen.dropoff_cloaks is not None or self._seen.leaves_at_stop

    def cell(self, end: End) -> Cell | None:
        """Return the cell of this end's stop, if it is at one."""
        seen = self._seen
        if seen.cells is None or not (seen.leaves_at_stop if end.is_dropoff else seen.meets_at_stop):
            return None
        return seen.cells.around((seen.dropoff_node if end.is_dropoff else seen.cloaks.node).item(end.request))

    def at(self, end: End, level: Level) -> Sighting:
        if not end.is_dropoff:
            return self.record(end.request).sighting(level)
        if self.is_cloaked(end):
            return self._in_dropoff_cloak(end.request)
        return self._at_node(self._seen.dropoff_node.item(end.request))

    def _cloak(self, end: End) -> Cloaks:
        seen, one = self._seen, slice(end.request, end.request + 1)
        if cell := self.cell(end):
            return cell.box
        if not end.is_dropoff:
            return seen.cloaks[one]
        if seen.dropoff_cloaks is not None:
            return seen.dropoff_cloaks[0][one]
        return self._disc_around(seen.dropoff_node.item(end.request))

    def _record(self, request: int) -> Record | StopRecord:
        if cell := self.cell(End(request, False)):
            return StopRecord(cell, self._round_times.clue(request), self._seen.roads)
        return Record(self._seen, request, self.cloak(End(request, False)))

    def _sighting_in_dropoff_cloak(self, request: int) -> Sighting:
        if cell := self.cell(End(request, True)):
            return CellSighting(cell, cell.start, self._seen.roads)
        cloak = self.cloak(End(request, True))
        start = Posterior.of_cloak(cloak, self._seen.roads, self._seen.scenario.demand.max_snap_m)
        return Sighting(cloak, start, start)

    def _sighting_at_node(self, node: int) -> Sighting:
        """The passenger's place is somewhere on the ground that snaps to this node."""
        disc = self._disc_around(node)
        start = Posterior.of_cloak(disc, self._seen.roads, self._seen.scenario.demand.max_snap_m, _NODE_POINTS)
        return Sighting(disc, start, start.given_at_nodes(log(start.nodes == node)))

    def _disc_around(self, node: int) -> Cloaks:
        roads = self._seen.roads
        radius_m = roads.snapping.ground_radius_m(node, self._seen.scenario.demand.max_snap_m) + 1
        area_km2 = np.array([np.pi * radius_m**2 / 1e6])
        return Cloaks("circle", roads.x[[node]], roads.y[[node]], area_km2, np.array([node]))
