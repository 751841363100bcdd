"""What each request's journey holds, whoever drives it: its stops, its walks, and its luck on the road."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...maps.public_stops import NO_STOP
from ...policies.cloaks import QUADRATURE_POINTS, Cloaks
from ...policies.noise import draw_factors
from ...scenarios.day import Day
from ...scenarios.streams import stream
from ...scenarios.travel import arrival_s

_POINTS_AHEAD = 5000  # Cloaks' points are snapped for this many requests at a time.


class Journeys:
    """Worked out once, before the day, and read by every part of the model. Arrays have an entry for each request.

    A passenger wishes to leave at `request_s`, and the provider's clock for them starts at `sent_s`. It lets no ride
    begin before `earliest_s`, and the passenger can board at `ready_s`. They mind the wait for a matched car from
    `waits_from_s`. `cloaks` are those that the provider is shown. Only a passenger who `hides` walks, calls ahead or
    has their driver held. Under an oracle, nobody hides.
    """

    def __init__(self, day: Day, *, is_oracle: bool) -> None:
        requests, scenario = day.requests, day.scenario
        privacy = scenario.privacy
        self._day = day
        self._travel = travel = day.travel
        self.is_oracle = is_oracle
        self.hides = hides = requests.is_private & (not is_oracle)
        self.cloaks = requests.cloaks.opened(~hides, requests.x, requests.y, requests.origin)
        self._meet, leave = ("door", "door") if is_oracle else (privacy.meet, privacy.leave)
        holds = privacy.hold == "cloak" and not is_oracle
        self.holds_drivers = holds and self._meet == "door" and not day.shows_stops
        self.holds_at_meeting = holds and self._meet == "cloak"

        start = _end(day, self._meet, hides, requests.origin, self.cloaks)
        end = _end(day, leave, hides, requests.destination, requests.dropoff_cloaks)
        self.pickup_node, self.dropoff_node = start.node, end.node
        self.has_no_stop = start.has_no_stop | end.has_no_stop
        self.pickup_walk_m = start.walk_m
        self.walk_m = start.walk_m + end.walk_m
        walk_in_s = travel.walking_s(start.walk_m) * travel.paces(len(requests), "walk in")
        walk_on_s = travel.walking_s(end.walk_m) * travel.paces(len(requests), "walk on")
        self.to_door_s = scenario.fleet.alighting_s + walk_on_s  # From the drop-off.

        self.trip_m = travel.drives(self.pickup_node, self.dropoff_node, requests.request_s).metres
        self._detours = draw_factors(scenario.map.detour_noise, len(requests), stream(scenario.seed, "detour"))
        self.metered_m = self.trip_m * self._detours
        self.pickup_pace = travel.paces(len(requests), "pick-up time")
        self.ride_pace = travel.paces(len(requests), "ride time")

        # The provider knows requests only in the order in which they were sent.
        self.wishes_s = self.sent_s = self.earliest_s = self.waits_from_s = requests.request_s
        if self._meet == "stop":
            self._send_on_the_way(walk_in_s)
            # Among equal times, the order of the wishes to leave would tell who walked further.
            self.by_sending = np.lexsort((self.dropoff_node * hides, self.pickup_node * hides, hides, self.sent_s))
        else:
            self.by_sending = np.arange(len(requests))
            if self.holds_at_meeting:
                self.earliest_s = arrival_s(requests.request_s, self._slowest_walk_s() * hides)
            self.ready_s = np.maximum(arrival_s(requests.request_s, walk_in_s), self.earliest_s)
        self.place_in_line = np.argsort(self.by_sending, kind="stable")
        self.last_sent_s = float(self.sent_s.max(initial=0))

        self._points = np.empty((len(requests), QUADRATURE_POINTS), np.int32)
        self._points_known = 0

    def in_order_of_sending(self, trips: Ints) -> Ints:
        return self.by_sending[np.sort(self.place_in_line[trips])]

    def note_leaving(self, trip: int, leave_s: float) -> None:
        """Measure a trip again as its ride leaves, if the best route may have changed since the request."""
        if self._travel.routes_change:
            metres, _ = self._travel.drive(self.pickup_node.item(trip), self.dropoff_node.item(trip), leave_s)
            self.trip_m[trip], self.metered_m[trip] = metres, metres * self._detours.item(trip)

    def direct_s(self, trips: Ints, leave_s: Floats) -> Floats:
        """Return how long each ride takes with no other stop, as planned. It is NaN where `leave_s` is."""
        seconds = np.full(len(trips), np.nan)
        leaves = ~np.isnan(leave_s)
        ends = self.pickup_node[trips[leaves]], self.dropoff_node[trips[leaves]]
        seconds[leaves] = self._travel.drives(*ends, leave_s[leaves]).seconds
        return seconds

    def possible_pickups(self, trips: Ints) -> Ints:
        """Return node[trip, point]: where the provider thinks that each pick-up may be."""
        if self._meet != "door":
            return self.pickup_node[trips, None].repeat(QUADRATURE_POINTS, axis=1)
        if trips.max() >= self._points_known:
            ahead = slice(self._points_known, trips.max() + _POINTS_AHEAD)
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
        return arrival_s(end_s.reshape(-1, points).max(axis=1), self._day.scenario.fleet.alighting_s)

    def _send_on_the_way(self, walk_s: Floats) -> None:
        """Let everyone be at their stop the same time after their request, so that the clock tells nothing of the walk.

        Someone whose walk is longer than that time sends the request on the way, and anyone else leaves a little later.
        A booking is for a time at the stop, so its passenger leaves before that.
        """
        walk_s = np.ceil(walk_s.round(6))  # A fraction of a second in the time of sending would measure the walk.
        requests = self._day.requests
        ahead_s = self._day.scenario.privacy.call_ahead_s * self.hides
        is_booked = np.zeros(len(requests), bool) if requests.booked_at_s is None else ~np.isnan(requests.booked_at_s)
        self.wishes_s = requests.request_s - is_booked * walk_s
        self.sent_s = arrival_s(requests.request_s, ~is_booked * (walk_s - ahead_s).clip(min=0))
        self.ready_s = self.earliest_s = self.waits_from_s = arrival_s(self.sent_s, ~is_booked * ahead_s)

    def _slowest_walk_s(self) -> Floats:
        """Return the planned walk to each cloak's node from the furthest of the cloak's points that has a way there."""
        roads = self._day.roads
        points, _ = roads.snap(*self.cloaks.points())
        meeting = self.cloaks.node[:, None]
        points = np.where(roads.foot_islands[points] == roads.foot_islands[meeting], points, meeting)
        return self._travel.walks_to(self.cloaks.node, points).max(axis=1)


class _End(NamedTuple):
    """Where the car stops at one end of each trip, and the walk between there and the door."""

    node: Ints
    walk_m: Floats
    has_no_stop: Bools


def _end(day: Day, way: str, hides: Bools, door: Ints, cloaks: Cloaks | None) -> _End:
    nobody = np.zeros(len(door), bool)
    if way == "door":
        return _End(door, np.zeros(len(door)), nobody)
    if way == "cloak":
        assert cloaks is not None  # The node of an open passenger's cloak is their door.
        return _End(cloaks.node, day.travel.walks(door, cloaks.node)[0], nobody)
    assert day.stops is not None
    stops = day.stops.public
    walks = hides & (stops.stop_of[door] != NO_STOP)
    node = np.where(walks, stops.nodes[stops.stop_of[door]], door)
    return _End(node, np.where(walks, stops.walk_m[door], 0), hides & ~walks)
