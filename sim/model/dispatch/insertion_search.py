"""One batch's search for insertions: which gaps are open, and the best for each request in each car."""

import numpy as np

from ....common.arrays import Array, Bools, Ints
from ....policies.insertion_kernels import REQUEST, Tables, any_within, best_insertions
from ..scene import Scene
from .timetable import Schedules, Timetable


class Search:
    """Holds the kernels' records for a batch. A request is placed at its cloak, and is a position in `trips`.

    A car is a position in `drivers`, which are those on offer. When some have taken a request, `update` adds their new
    plans to the end of `stops` and `gaps`, and searches only those again.
    """

    def __init__(self, scene: Scene, timetable: Timetable, trips: Ints, schedules: Schedules) -> None:
        self._scene = scene
        self._timetable = timetable
        self.terms = timetable.terms_now()
        self.trips = trips
        self.centres = scene.journeys.cloaks.node[trips]
        self.ends = scene.journeys.dropoff_node[trips]
        self._is_ahead = self.terms.now_s < scene.journeys.sent_s[trips]
        self.requests = self._requests()

        gaps = self._open_gaps(schedules)
        is_on_offer = self._is_on_offer(schedules)
        gaps["car"] = is_on_offer.cumsum()[gaps["car"]] - 1
        self.drivers: Ints = schedules.drivers[is_on_offer]
        self.cars = schedules.cars[is_on_offer]
        self.stops, self.gaps = schedules.stops, gaps
        if len(self.drivers):
            self._look_up()
            self.best = self._search(np.arange(len(trips)), first_gap=0)

    def update(self, cars: Ints, is_wanted: Bools) -> Bools:
        """Search these cars again, for the requests that are still wanted. Return which requests they can take."""
        has_new_offer = np.zeros(len(self.trips), bool)
        if not len(cars):
            return has_new_offer
        has_changed = np.zeros(len(self.drivers), bool)
        has_changed[cars] = True
        kept = self.best.take(np.flatnonzero(is_wanted[self.best["request"]] & ~has_changed[self.best["car"]]))
        first_gap = len(self.gaps)
        self._add_plans(cars)
        self._look_up()
        new = self._search(np.flatnonzero(is_wanted), first_gap)
        self.best = _merged(kept, new)
        has_new_offer[new["request"]] = True
        return has_new_offer

    def insertions_of(self, requests: Ints) -> Array:
        """Return these requests' insertions, in which `request` is then a position among them."""
        row = np.full(len(self.trips), -1)
        row[requests] = np.arange(len(requests))
        best = self.best.take(np.flatnonzero(row[self.best["request"]] >= 0))
        best["request"] = row[best["request"]]
        return best

    def is_in_reach(self, requests: Ints) -> Bools:
        """Say for each request whether a car on offer is, or will be, within the longest pick-up."""
        rows = self.requests["pickup"][requests]
        return any_within(rows, self._car_places, self.tables.in_mm, self.terms.max_pickup_mm)

    def tables_for(self, nodes: Ints) -> tuple[Tables, Ints, Ints]:
        """Return tables between other nodes and the same places, with those nodes' rows and the drop-offs' columns."""
        tables, rows, columns = self._scene.travel.tables(nodes, self._places, self.terms.now_s)
        return tables, rows, columns[-len(self.ends) :]

    def _requests(self) -> Array:
        pickups = self._timetable.by_number.take(2 * self.trips)
        requests = np.empty(len(self.trips), REQUEST)
        requests["party"] = pickups["boarding"]
        requests["earliest_s"] = pickups["earliest_s"]
        requests["due_s"] = pickups["due_s"]
        requests["booked_s"] = np.where(self._is_ahead, self._scene.journeys.sent_s[self.trips], -1)
        direct = self._scene.travel.legs(self.centres, self.ends, self.terms.now_s)
        requests["direct_cost"], requests["direct"] = direct
        return requests

    def _is_on_offer(self, schedules: Schedules) -> Bools:
        cars = schedules.cars
        is_on_offer = (cars["seats"] > 1) & (cars["off_s"] > 0)
        is_on_offer[schedules.gaps["car"][self._is_open(schedules)]] = True
        return is_on_offer

    def _open_gaps(self, schedules: Schedules) -> Array:
        return schedules.gaps.take(np.flatnonzero(self._is_open(schedules)))

    def _is_open(self, schedules: Schedules) -> Bools:
        """Say which gaps can take a pick-up.

        A car with one seat must be empty there soon enough, and have no ride to follow but a booking.
        """
        cars, gaps, car = schedules.cars, schedules.gaps, schedules.gaps["car"]
        lookahead_s = self._scene.day.scenario.dispatch.lookahead_s
        is_idle = cars["is_idle"] > 0
        is_open = (cars["seats"] > 1)[car]
        if lookahead_s:
            is_booking = np.append(schedules.stops["booked_s"] > self.terms.now_s, False)
            has_time = (gaps["next_stop"] == gaps["end"]) | is_booking[gaps["next_stop"]]
            is_open |= has_time & (gaps["busy_s"] <= lookahead_s + 1e-6)
        return is_idle[car] | (is_open & (gaps["off_s"] > 0) & (gaps["free_seats"] > 0))

    def _add_plans(self, cars: Ints) -> None:
        cars = np.sort(cars)
        schedules = self._timetable.schedules_of(self.drivers[cars])
        cars = cars[np.isin(self.drivers[cars], schedules.drivers)]
        gaps, stops, offset = self._open_gaps(schedules), schedules.stops, len(self.stops)
        gaps["car"] = cars[gaps["car"]]
        for records, fields in ((schedules.cars, ("first", "end")), (gaps, ("next_stop", "end"))):
            for field in fields:
                records[field] += offset
        stops["partner"][stops["partner"] >= 0] += offset
        self.cars[cars] = schedules.cars
        self.stops, self.gaps = _joined(self.stops, stops), _joined(self.gaps, gaps)

    def _look_up(self) -> None:
        """Get the tables between the requests' ends and every place, and give each record its row or column."""
        parts = self.gaps["node"], self.stops["node"], self.cars["node"], self.centres, self.ends
        self._places = np.concatenate(parts)
        self.tables, rows, columns = self._scene.travel.tables(
            np.concatenate([self.centres, self.ends]), self._places, self.terms.now_s
        )
        self.requests["pickup"], self.requests["dropoff"] = rows.reshape(2, -1)
        bounds = np.cumsum([len(part) for part in parts[:-1]])
        self.gaps["place"], self.stops["place"], _, self.centre_places, self.end_places = np.split(columns, bounds)
        self._car_places = columns[: bounds[2]]

    def _search(self, requests: Ints, first_gap: int) -> Array:
        """Return the best insertions of some requests into the gaps from `first_gap` on.

        A booking that no car can meet on time gets the cars that would be late, within the promised wait.
        """
        best = self._insertions(requests, self.requests[requests], first_gap)
        has_offer = np.bincount(best["request"], minlength=len(self.trips)) > 0
        late = requests[self._is_ahead[requests] & ~has_offer[requests]]
        if first_gap or not len(late):
            return best
        relaxed = self.requests[late]
        relaxed["due_s"] = relaxed["earliest_s"] + self._timetable.longest_wait_s
        return _merged(best, self._insertions(late, relaxed, first_gap))

    def _insertions(self, requests: Ints, records: Array, first_gap: int) -> Array:
        best = best_insertions(records, self.gaps[first_gap:], self.stops, len(self.drivers), self.tables, self.terms)
        best["request"] = requests[best["request"]]
        best["gap"] += first_gap
        return best


def _merged(some: Array, others: Array) -> Array:
    """Join two lists of insertions, in order of request and then of car."""
    both = _joined(some, others)
    return both.take(np.argsort(both["request"] << 32 | both["car"], kind="stable"))


def _joined(some: Array, others: Array) -> Array:
    """NumPy copies records many times faster as plain bytes."""
    return np.concatenate([some.view(np.uint8), others.view(np.uint8)]).view(some.dtype)
