"""The provider's picture of every car's stops. The car's own plan is the truth; this is what the provider expects."""

from typing import NamedTuple

import numpy as np

from ....common.arrays import Array, Bools, Floats, Ints
from ....maps.routing.router import NO_LIMIT_MM
from ....policies.insertion_kernels import CAR, NO_LIMIT_S, STOP, Terms, timetable
from ....scenarios.day import Day
from ....scenarios.speeds import Speeds
from ..idle_pool import IdlePool
from ..journeys import Journeys
from ..logbook import Logbook
from ..ways import Ways
from ..world import World

_NOBODY = -1
_LATER_S = 1e-5  # More than rounding.


class Plans(NamedTuple):
    """Some drivers' plans at one moment, as the insertion kernels take them. A gap's `car` is a position in these."""

    drivers: Ints
    cars: Array
    stops: Array
    gaps: Array
    late_s: Floats


class Board:
    """A stop has a number: twice its trip for the pick-up, and one more for the drop-off."""

    def __init__(
        self, world: World, day: Day, journeys: Journeys, speeds: Speeds, ways: Ways, pool: IdlePool, log: Logbook
    ) -> None:
        self._world = world
        self._day = day
        self._speeds = speeds
        self._ways = ways
        self._pool = pool
        self._log = log
        self.terms = _terms(day, speeds)
        self.stops = _all_stops(day, journeys, speeds, self.terms)  # By number.
        self._is_past = np.zeros(len(self.stops), bool)
        self._leg_source = np.full(len(self.stops), -1)  # The node from which `cost` and `amount` were looked up.
        self._position = np.zeros(len(self.stops), np.int64)
        # The stops to come, driver by driver, each in the order of their plan.
        self._number = np.empty(0, np.int64)
        self._driver = np.empty(0, np.int64)

        drivers = len(day.drivers)
        self._stands_for = np.full(drivers, _NOBODY)  # The trip at whose pick-up a car stands.
        self._stands_since_s = np.zeros(drivers)

    def promise(self, trips: Ints) -> None:
        """Set the latest pick-up of waiting requests. A booking whose time has not yet come must be met on time."""
        is_ahead = self._world.now_s < self._day.requests.request_s[trips]
        wait_s = np.where(is_ahead, 0, min(self._day.promises.max_wait_s, NO_LIMIT_S))
        self.stops["due_s"][2 * trips] = self.stops["earliest_s"][2 * trips] + wait_s

    def came_for(self, driver: int, trip: int) -> None:
        self._is_past[2 * trip] = True
        self._stands_for[driver] = trip
        self._stands_since_s[driver] = self._world.now_s

    def left_with(self, driver: int, trip: int) -> None:
        self._stands_for[driver] = _NOBODY
        self.stops["left_s"][2 * trip + 1] = self._world.now_s

    def dropped_off(self, trip: int) -> None:
        self._is_past[2 * trip + 1] = True

    def call_off(self, driver: int, trip: int) -> bool:
        """Take a cancelled ride off the board, and say whether its stops can be left out.

        They cannot if the shorter plan would break a promise. That is rare: a shorter route may be slower, and a rider
        who is fetched early may have to sit through the wait for a booking.
        """
        both = slice(2 * trip, 2 * trip + 2)
        self.stops["boarding"][both] = 0
        self.stops["due_s"][both] = self.stops["max_delay_s"][both] = NO_LIMIT_S
        own = self._number[slice(*np.searchsorted(self._driver, [driver, driver + 1]))]
        own = own[~self._is_past[own]]
        is_kept = own // 2 != trip
        if is_kept.any():
            late_s = self._lateness(driver, own)[is_kept]
            if (self._lateness(driver, own[is_kept]) > late_s + _LATER_S).any():
                return False
        self._is_past[both] = True
        return True

    def plans(self, idle: Ints) -> Plans:
        """Return the plans of these idle drivers, and then of all who have stops to make."""
        to_come = ~self._is_past[self._number]
        self._number, self._driver = self._number[to_come], self._driver[to_come]
        busy = self._driver[np.diff(self._driver, prepend=-1) > 0]
        return self._plans(idle, busy, self._number, self._driver)

    def insert(self, drivers: Ints, trips: Ints, pickup_before: Ints, dropoff_before: Ints) -> None:
        """Add a ride to each of these drivers' plans. The positions are among the stops of the latest `plans`."""
        order = np.argsort(drivers)
        before = np.column_stack([pickup_before, dropoff_before])[order].ravel()
        numbers = (2 * trips[order, None] + [0, 1]).ravel()
        self._number = np.insert(self._number, before, numbers)
        self._driver = np.insert(self._driver, before, drivers[order].repeat(2))

    def _lateness(self, driver: int, numbers: Ints) -> Floats:
        return self._plans(np.empty(0, np.int64), np.array([driver]), numbers, np.full(len(numbers), driver)).late_s

    def _plans(self, idle: Ints, busy: Ints, numbers: Ints, owners: Ints) -> Plans:
        drivers = np.concatenate([idle, busy])
        cars = np.empty(len(drivers), CAR)
        cars["seats"] = self._day.drivers.seats[drivers]
        cars["first"] = np.searchsorted(owners, drivers)
        cars["end"] = np.searchsorted(owners, drivers, "right")
        idle_cars, busy_cars = cars[: len(idle)], cars[len(idle) :]
        idle_cars["node"] = self._pool.node[idle]
        idle_cars["start_s"] = np.maximum(self._pool.ready_s[idle], self._world.now_s)
        self._locate(busy, busy_cars, numbers[busy_cars["first"]])

        self._look_up_legs(numbers, busy_cars)
        stops = self.stops.take(numbers)
        self._position[numbers] = np.arange(len(numbers))
        partners = numbers ^ 1
        stops["partner"] = np.where(self._is_past[partners], -1, self._position[partners])
        return Plans(drivers, cars, stops, *timetable(cars, stops, self.terms))

    def _locate(self, drivers: Ints, cars: Array, first_stops: Ints) -> None:
        """Fill in where and when each busy car can next turn."""
        trips = self._stands_for[drivers]
        stands: Bools = trips != _NOBODY
        cars["node"][~stands], cars["start_s"][~stands], _ = self._ways.locate(drivers[~stands])
        cars["node"][stands] = self.stops["node"][2 * trips[stands]]
        cars["start_s"][stands] = self._leave_s(drivers[stands], trips[stands])
        self.stops["left_s"][2 * trips[stands] + 1] = cars["start_s"][stands]

        # Only where the hour has turned since a car set off does it matter whether it is still on course.
        cars["set_off_s"] = cars["start_s"]
        set_off_s = self._ways.set_off_s[drivers]
        differs = ~stands & (self._speeds.rate(set_off_s) != self._speeds.rate(cars["start_s"]))
        for at in np.flatnonzero(differs).tolist():
            ride = self._pool.cars[drivers[at]].on_course_for
            if ride is not None and ride.trip == first_stops[at] // 2:
                cars["set_off_s"][at] = set_off_s[at]

    def _leave_s(self, drivers: Ints, trips: Ints) -> Floats:
        """Return when cars will leave their pick-ups. A passenger who is still walking is expected at any moment."""
        pickups = self.stops.take(2 * trips)
        boarded_s = self._log.pickup_s[trips]
        is_awaited = np.isnan(boarded_s) & (pickups["boarding"] > 0)
        since_s = np.where(is_awaited, self._world.now_s, self._stands_since_s[drivers])
        return np.fmax(np.maximum(since_s, pickups["earliest_s"]), boarded_s) + self.terms.boarding_s

    def _look_up_legs(self, numbers: Ints, cars: Array) -> None:
        nodes = self.stops["node"][numbers]
        sources = np.roll(nodes, 1)
        sources[cars["first"]] = cars["node"]
        changed = np.flatnonzero(self._leg_source[numbers] != sources)
        numbers = numbers[changed]
        routes = self._day.roads.router.between(sources[changed], nodes[changed])
        self._leg_source[numbers] = sources[changed]
        self.stops["cost"][numbers] = thousandths(routes.cost)
        self.stops["amount"][numbers] = thousandths(self._speeds.amounts(routes))


def thousandths(values: Floats) -> Ints:
    return np.rint(1000 * values).astype(np.int64)


def _terms(day: Day, speeds: Speeds) -> Terms:
    into_quarter_s, starts_s = day.clock.quarters()
    return Terms(
        slowness=1 / (1000 * speeds.rate(starts_s)),
        into_quarter_s=into_quarter_s,
        boarding_s=float(day.scenario.fleet.boarding_s),
        max_delay_s=min(day.promises.max_delay_s, NO_LIMIT_S),
        max_pickup_mm=int(min(day.scenario.dispatch.max_pickup_m * 1000 + 1e-6, NO_LIMIT_MM)),
    )


def _all_stops(day: Day, journeys: Journeys, speeds: Speeds, terms: Terms) -> Array:
    """Return both stops of every request, as the provider sees them once they are in a plan."""
    requests = day.requests
    stops = np.zeros(2 * len(requests), STOP)
    pickups, dropoffs = stops[0::2], stops[1::2]
    pickups["is_pickup"] = True
    pickups["node"] = journeys.pickup_node
    pickups["boarding"] = requests.party
    pickups["earliest_s"] = requests.request_s if journeys.earliest_s is None else journeys.earliest_s
    dropoffs["node"] = journeys.dropoff_node
    dropoffs["boarding"] = -requests.party
    dropoffs["direct"] = thousandths(speeds.amounts(journeys.route))
    dropoffs["max_delay_s"] = terms.max_delay_s
    return stops
