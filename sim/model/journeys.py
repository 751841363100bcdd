"""What each request's journey holds, whoever drives it: its stops, its walks, and its luck on the road."""

import numpy as np

from ...common.arrays import Floats, Ints
from ...maps import RoadMap
from ...maps.routing.router import Routes
from ...policies.cloaks import QUADRATURE_POINTS, Cloaks
from ...policies.noise import draw_factors
from ...scenarios.day import Day
from ...scenarios.speeds import Speeds
from ...scenarios.streams import stream

_POINTS_AHEAD = 5000  # Cloaks' points are snapped for this many requests at a time.


class Journeys:
    """Arrays have an entry for each request. `cloaks` are those that the provider is shown.

    An oracle is shown true positions, so its passengers neither walk nor have their drivers held.
    """

    def __init__(self, day: Day, speeds: Speeds, *, is_oracle: bool) -> None:
        requests, scenario = day.requests, day.scenario
        privacy = scenario.privacy
        self._day = day
        self._speeds = speeds
        self.is_oracle = is_oracle
        self.cloaks = _true_positions(day) if is_oracle else requests.cloaks
        self.meets_at_cloak = privacy.meet == "cloak" and not is_oracle
        self.holds_drivers = privacy.hold == "cloak" and not (is_oracle or self.meets_at_cloak or day.shows_stops)
        dropoff_cloaks = None if is_oracle else requests.dropoff_cloaks

        self.pickup_node = self.cloaks.node if self.meets_at_cloak else requests.origin
        self.dropoff_node = requests.destination if dropoff_cloaks is None else dropoff_cloaks.node
        self.route = day.roads.router.between(self.pickup_node, self.dropoff_node)

        # A pace multiplies a leg's planned time.
        self.pickup_pace = self._factors("pick-up time", scenario.map.time_noise)
        self.ride_pace = self._factors("ride time", scenario.map.time_noise)
        self.metered_m = self.route.metres * self._factors("detour", scenario.map.detour_noise)

        walk_in_m, walk_in_s = self._walks("walk in", requests.origin, self.pickup_node)
        walk_on_m, self.walk_on_s = self._walks("walk on", self.dropoff_node, requests.destination)
        self.walk_m = walk_in_m + walk_on_m
        self.earliest_s: Floats | None = None  # Before which the provider lets no ride begin.
        if self.meets_at_cloak and privacy.hold == "cloak":
            self.earliest_s = (requests.request_s + self._slowest_walk_s()).round(6)
        self.ready_s = (requests.request_s + walk_in_s).round(6)  # When the passenger can board.
        if self.earliest_s is not None:
            self.ready_s = np.maximum(self.ready_s, self.earliest_s)
        has_waits = self.walk_m.any() or self.earliest_s is not None or requests.booked_at_s is not None
        self.is_plain = not (scenario.map.time_noise or self.holds_drivers or has_waits)

        self._points = np.empty((len(requests), QUADRATURE_POINTS), np.int32)
        self._points_known = 0

    def route_of(self, trips: Ints) -> Routes:
        return Routes(*(total[trips] for total in self.route))

    def possible_pickups(self, trips: Ints) -> Ints:
        """Return node[trip, point]: where the provider thinks that each pick-up may be. `trips` are in order."""
        if self.meets_at_cloak:
            return self.pickup_node[trips, None].repeat(QUADRATURE_POINTS, axis=1)
        if trips[-1] >= self._points_known:
            ahead = slice(self._points_known, trips[-1] + _POINTS_AHEAD)
            self._points[ahead] = self._day.roads.snap(*self.cloaks[ahead].points())[0]
            self._points_known = ahead.stop
        return self._points[trips].astype(np.int64)

    def slowest_end_s(self, trips: Ints, driver_nodes: Ints, set_off_s: Floats) -> Floats:
        """Return when each ride would end, as planned, with the slowest of its possible pick-ups."""
        router, pickups = self._day.roads.router, self.possible_pickups(trips)
        points = pickups.shape[1]
        to_pickup = router.between(driver_nodes.repeat(points), pickups.ravel())
        onward = router.between(pickups.ravel(), self.dropoff_node[trips].repeat(points))
        pickup_s = self._speeds.arrival_s(set_off_s.repeat(points), to_pickup)
        pickup_s = np.maximum(pickup_s, self._day.requests.request_s[trips].repeat(points))
        leave_s = (pickup_s + self._day.scenario.fleet.boarding_s).round(6)
        return self._speeds.arrival_s(leave_s, onward).reshape(-1, points).max(axis=1)

    def _slowest_walk_s(self) -> Floats:
        """Return the planned walk to each cloak's node from the furthest of the cloak's points."""
        roads, cloaks = self._day.roads, self.cloaks
        points, _ = roads.snap(*cloaks.points())
        first = np.arange(len(cloaks) + 1) * QUADRATURE_POINTS
        metres = roads.footpaths.fan(cloaks.node[:, None], first, points.ravel()).reshape(points.shape) / 1000
        return 3.6 * metres.max(axis=1) / self._day.scenario.privacy.walk_kph

    def _factors(self, purpose: str, deviation: float) -> Floats:
        return draw_factors(deviation, len(self._day.requests), stream(self._day.scenario.seed, purpose))

    def _walks(self, purpose: str, sources: Ints, targets: Ints) -> tuple[Floats, Floats]:
        """Return the metres and seconds on foot."""
        scenario = self._day.scenario
        metres = np.zeros(len(sources))
        walks = sources != targets
        if not walks.any():
            return metres, metres
        metres[walks] = self._day.roads.footpaths.between(sources[walks], targets[walks]).metres
        planned_s = 3.6 * metres / scenario.privacy.walk_kph
        return metres, planned_s * self._factors(purpose, scenario.map.time_noise)


def quoted_rides(
    roads: RoadMap, speeds: Speeds, cloak_nodes: Ints, dropoff_nodes: Ints, request_s: Floats
) -> tuple[Floats, Floats]:
    """Return the metres and seconds on which fares are quoted: from the cloak's node, at the hour of the request."""
    routes = roads.router.between(cloak_nodes, dropoff_nodes)
    return routes.metres, speeds.durations_s(request_s, routes)


def _true_positions(day: Day) -> Cloaks:
    requests = day.requests
    shape = requests.cloaks.shape if type(requests.cloaks) is Cloaks else "square"  # No mechanism of a user's is used.
    return Cloaks(shape, requests.x, requests.y, np.zeros(len(requests)), requests.origin)
