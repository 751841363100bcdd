"""What each request's journey holds, whoever drives it: its stops, its walks, and its luck on the road."""

import numpy as np

from ...common.arrays import Floats, Ints
from ...policies.cloaks import QUADRATURE_POINTS, Cloaks
from ...policies.noise import draw_factors
from ...scenarios.day import Day
from ...scenarios.streams import stream
from ...scenarios.travel import arrival_s

_POINTS_AHEAD = 5000  # Cloaks' points are snapped for this many requests at a time.


class Journeys:
    """Worked out once, before the day. Arrays have an entry for each request. `cloaks` are those shown to the provider.

    An oracle is shown true positions, so its passengers neither walk nor have their drivers held.
    """

    def __init__(self, day: Day, *, is_oracle: bool) -> None:
        requests, scenario = day.requests, day.scenario
        privacy = scenario.privacy
        self._day = day
        self._travel = travel = day.travel
        self.is_oracle = is_oracle
        self.cloaks = _true_positions(day) if is_oracle else requests.cloaks
        self.meets_at_cloak = privacy.meet == "cloak" and not is_oracle
        self.holds_drivers = privacy.hold == "cloak" and not (is_oracle or self.meets_at_cloak or day.shows_stops)
        dropoff_cloaks = None if is_oracle else requests.dropoff_cloaks

        self.pickup_node = self.cloaks.node if self.meets_at_cloak else requests.origin
        self.dropoff_node = requests.destination if dropoff_cloaks is None else dropoff_cloaks.node
        self.trip_m = travel.drives(self.pickup_node, self.dropoff_node, requests.request_s).metres
        detours = draw_factors(scenario.map.detour_noise, len(requests), stream(scenario.seed, "detour"))
        self.metered_m = self.trip_m * detours
        self.pickup_pace = travel.paces(len(requests), "pick-up time")
        self.ride_pace = travel.paces(len(requests), "ride time")

        walk_in_m, walk_in_s = self._walks("walk in", requests.origin, self.pickup_node)
        walk_on_m, self.walk_on_s = self._walks("walk on", self.dropoff_node, requests.destination)
        self.walk_m = walk_in_m + walk_on_m
        self.holds_at_meeting = self.meets_at_cloak and privacy.hold == "cloak"
        self.earliest_s = requests.request_s  # Before which the provider lets no ride begin.
        if self.holds_at_meeting:
            self.earliest_s = arrival_s(requests.request_s, self._slowest_walk_s())
        self.ready_s = np.maximum(arrival_s(requests.request_s, walk_in_s), self.earliest_s)  # When they can board.

        self._points = np.empty((len(requests), QUADRATURE_POINTS), np.int32)
        self._points_known = 0

    def direct_s(self, trips: Ints, leave_s: Floats) -> Floats:
        """Return how long each ride takes with no other stop, as planned. It is NaN where `leave_s` is."""
        seconds = np.full(len(trips), np.nan)
        leaves = ~np.isnan(leave_s)
        ends = self.pickup_node[trips[leaves]], self.dropoff_node[trips[leaves]]
        seconds[leaves] = self._travel.drives(*ends, leave_s[leaves]).seconds
        return seconds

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
        pickups = self.possible_pickups(trips)
        points = pickups.shape[1]
        reached_s = self._travel.arrival_s(driver_nodes.repeat(points), pickups.ravel(), set_off_s.repeat(points))
        pickup_s = np.maximum(reached_s, self._day.requests.request_s[trips].repeat(points))
        leave_s = arrival_s(pickup_s, self._day.scenario.fleet.boarding_s)
        end_s = self._travel.arrival_s(pickups.ravel(), self.dropoff_node[trips].repeat(points), leave_s)
        return end_s.reshape(-1, points).max(axis=1)

    def _slowest_walk_s(self) -> Floats:
        """Return the planned walk to each cloak's node from the furthest of the cloak's points."""
        points, _ = self._day.roads.snap(*self.cloaks.points())
        return self._travel.walks_to(self.cloaks.node, points).max(axis=1)

    def _walks(self, purpose: str, sources: Ints, targets: Ints) -> tuple[Floats, Floats]:
        """Return the metres and seconds on foot, as they happen."""
        metres, planned_s = self._travel.walks(sources, targets)
        return metres, planned_s * self._travel.paces(len(metres), purpose)


def _true_positions(day: Day) -> Cloaks:
    requests = day.requests
    shape = requests.cloaks.shape if type(requests.cloaks) is Cloaks else "square"  # No mechanism of a user's is used.
    return Cloaks(shape, requests.x, requests.y, np.zeros(len(requests)), requests.origin)
