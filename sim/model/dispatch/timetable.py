"""When the provider expects each car at each of its stops. It is worked out anew from the cars' own plans."""

from math import isnan
from typing import NamedTuple

import numpy as np

from ....common.arrays import Array, Floats, Ints
from ....maps.routing.router import NO_LIMIT_MM
from ....policies.insertion_kernels import CAR, NO_LIMIT_S, STOP, Terms, timetable
from ..fleet.car import Car
from ..fleet.fleet import Fleet
from ..fleet.plans import NO_NUMBER, PICKUP, Ride, Stop
from ..scene import Scene

_LATER_S = 1e-5  # More than rounding.


class Schedules(NamedTuple):
    """Some drivers' plans at one moment, as the insertion kernels take them. A gap's `car` is a position in these."""

    drivers: Ints
    cars: Array
    stops: Array
    gaps: Array
    late_s: Floats


class Timetable:
    """Knows what each request was promised, and reads the cars' plans. `InsertionPlanner` calls it.

    `by_number` has a row for each stop that a ride could have, and a last one that stands for any errand.
    """

    def __init__(self, scene: Scene, fleet: Fleet) -> None:
        self._scene = scene
        self._fleet = fleet
        self._terms = terms = _terms(scene)
        self.by_number = _all_stops(scene, terms)
        self.longest_wait_s = max(min(scene.day.promises.max_wait_s, NO_LIMIT_S) - terms.buffer_s, 0)  # In a plan.
        self._leg_source = np.full(len(self.by_number), -1)  # The node from which a stop's leg was last looked up.
        self._position = np.full(len(self.by_number), -1)  # Scratch space.
        self._take_up_routes(0.0)

    def terms_now(self) -> Terms:
        now_s, travel = self._scene.world.now_s, self._scene.travel
        if travel.roads_at(now_s) is not self._roads:
            self._take_up_routes(now_s)
        return self._terms._replace(now_s=now_s, cost_per_s=1000 * travel.cost_per_s(now_s))

    def promise(self, trips: Ints) -> None:
        """Set when the car is due at waiting requests. A booking whose time has not yet come is to be met on time."""
        is_ahead = self._scene.world.now_s < self._scene.journeys.sent_s[trips]
        wait_s = np.where(is_ahead, -self._terms.buffer_s, self.longest_wait_s)
        self.by_number["due_s"][2 * trips] = self.by_number["earliest_s"][2 * trips] + wait_s

    def release(self, ride: Ride) -> None:
        """Free a cancelled ride's seats, and forget what it was promised."""
        both = self.by_number[2 * ride.trip : 2 * ride.trip + 2]
        both["boarding"] = 0
        both["due_s"] = both["grace_s"] = NO_LIMIT_S

    def would_be_later(self, car: Car, shorter: list[Stop]) -> bool:
        """Say whether a part of a car's plan would miss a promise by more than the whole does.

        That is rare: a shorter route may be slower, and a rider who is fetched early may have to sit through the wait
        for a booking.
        """
        nobody = np.empty(0, np.int64)
        is_kept = [stop in shorter for stop in car.plan]
        late_s = self._schedules(nobody, [car], [car.plan]).late_s[is_kept]
        return bool((self._schedules(nobody, [car], [shorter]).late_s > late_s + _LATER_S).any())

    def schedules(self, idle: Ints) -> Schedules:
        """Return the plans of these idle drivers, and then of all who have stops to make or are still at the last."""
        moving, now_s = self._fleet.idle.moving, self._scene.world.now_s
        busy = [car for car in self._fleet.cars if (car.plan or car.since_s > now_s) and car.number not in moving]
        return self._schedules(idle, busy, [car.plan for car in busy])

    def schedules_of(self, drivers: Ints) -> Schedules:
        """Return the plans of those of these drivers who are busy."""
        cars = (self._fleet.cars[driver] for driver in drivers.tolist())
        busy = [car for car in cars if car.plan or car.since_s > self._scene.world.now_s]
        return self._schedules(drivers[:0], busy, [car.plan for car in busy])

    def _take_up_routes(self, now_s: float) -> None:
        """Look up again all that depends on the routes, which change with the time of day under `map.speeds`."""
        travel, journeys = self._scene.travel, self._scene.journeys
        self._roads = travel.roads_at(now_s)
        slowness, into_quarter_s = travel.rates(now_s)
        self._terms = self._terms._replace(slowness=slowness, into_quarter_s=into_quarter_s)
        _, self.by_number["direct"][1:-1:2] = travel.legs(journeys.pickup_node, journeys.dropoff_node, now_s)
        self._leg_source[:] = -1

    def _schedules(self, idle: Ints, busy: list[Car], plans: list[list[Stop]]) -> Schedules:
        pool, now_s, terms = self._fleet.idle, self._scene.world.now_s, self.terms_now()
        drivers = np.concatenate([idle, np.array([car.number for car in busy], np.int64)])
        cars = np.zeros(len(drivers), CAR)
        cars["seats"] = self._scene.day.drivers.seats[drivers]
        cars["off_s"] = self._fleet.shifts.off_s()[drivers]
        idle_cars, busy_cars = cars[: len(idle)], cars[len(idle) :]
        idle_cars["is_idle"] = True
        idle_cars["node"] = pool.node[idle]
        idle_cars["start_s"] = np.maximum(pool.ready_s[idle], now_s)

        lengths = np.fromiter(map(len, plans), np.int64, len(plans))
        busy_cars["end"] = lengths.cumsum()
        busy_cars["first"] = busy_cars["end"] - lengths
        self._locate(busy, drivers[len(idle) :], plans, busy_cars)
        stops = self._stops(plans, busy_cars)
        return Schedules(drivers, cars, stops, *timetable(cars, stops, terms))

    def _locate(self, busy: list[Car], drivers: Ints, plans: list[list[Stop]], cars: Array) -> None:
        """Fill in where and when each busy car can next turn."""
        now_s, positions = self._scene.world.now_s, self._fleet.positions
        standing = [at for at, car in enumerate(busy) if car.heading is None or car.since_s > now_s]
        cars["node"][standing] = [busy[at].node for at in standing]
        cars["start_s"][standing] = [self._leave_s(busy[at]) for at in standing]
        drives = np.ones(len(busy), bool)
        drives[standing] = False
        cars["node"][drives], cars["start_s"][drives], _ = positions.locate(drivers[drives])

        # Only where the speeds have changed since a car set off does it matter whether it is still on course.
        cars["set_off_s"] = cars["start_s"]
        set_off_s = positions.set_off_s[drivers]
        have_changed = drives & self._scene.travel.speeds_differ(set_off_s, cars["start_s"])
        for at in np.flatnonzero(have_changed).tolist():
            if busy[at].is_on_course and busy[at].heading is plans[at][0]:
                cars["set_off_s"][at] = set_off_s[at]

    def _leave_s(self, car: Car) -> float:
        """Return when a standing car will leave. A passenger who is still walking is expected at any moment."""
        now_s, stop = self._scene.world.now_s, car.serving
        if stop is None or stop.ride is None or stop.kind != PICKUP:
            return max(now_s, car.since_s)
        boards_s = self._scene.log.pickup_s.item(stop.ride.trip)
        if isnan(boards_s):
            ready_s = car.since_s if stop.ride.is_called_off else now_s
            boards_s = max(ready_s, self._scene.journeys.earliest_s.item(stop.ride.trip))
        return max(now_s, boards_s + self._terms.boarding_s)

    def _stops(self, plans: list[list[Stop]], cars: Array) -> Array:
        """Return the stops of these cars, plan after plan, as the kernels' records."""
        numbers = np.fromiter([stop.number for plan in plans for stop in plan], np.int64)
        stops = self.by_number.take(numbers)
        for at in np.flatnonzero(numbers == NO_NUMBER).tolist():
            car = np.searchsorted(cars["end"], at, "right")
            errand = plans[car][at - cars["first"][car]]
            stops["node"][at], stops["stay_s"][at] = errand.node, errand.stay_s
        self._look_up_legs(numbers, stops, cars)
        self._link_partners(numbers, stops)
        self._fill_left_s(numbers, stops, cars)
        return stops

    def _link_partners(self, numbers: Ints, stops: Array) -> None:
        """Give each stop the position of its ride's other stop, or -1 if that is not in a plan."""
        partners = numbers ^ 1  # A ride's two numbers differ only in their last bit.
        self._position[numbers] = np.arange(len(numbers))
        stops["partner"] = np.where(numbers == NO_NUMBER, -1, self._position[partners])
        self._position[numbers] = -1

    def _fill_left_s(self, numbers: Ints, stops: Array, cars: Array) -> None:
        """A ride with no pick-up to come has left there, or leaves when its car does."""
        on_board = np.flatnonzero((stops["partner"] < 0) & (numbers != NO_NUMBER))
        left_s = self._scene.log.leave_s[numbers[on_board] // 2]
        car_leaves_s = cars["start_s"].repeat(cars["end"] - cars["first"])[on_board]
        stops["left_s"][on_board] = np.where(np.isnan(left_s), car_leaves_s, left_s)

    def _look_up_legs(self, numbers: Ints, stops: Array, cars: Array) -> None:
        """Give each stop the leg that leads to it. Most are the same as in the last batch."""
        sources = np.roll(stops["node"], 1)
        has_stops = cars["first"] < cars["end"]
        sources[cars["first"][has_stops]] = cars["node"][has_stops]
        changed = np.flatnonzero((self._leg_source[numbers] != sources) | (numbers == NO_NUMBER))
        cost, amount = self._scene.travel.legs(sources[changed], stops["node"][changed], self._scene.world.now_s)
        self._leg_source[numbers[changed]] = sources[changed]
        stops["cost"][changed] = self.by_number["cost"][numbers[changed]] = cost
        stops["amount"][changed] = self.by_number["amount"][numbers[changed]] = amount


def _terms(scene: Scene) -> Terms:
    """Return the terms that hold all day. `Timetable.terms_now` fills in the rest."""
    dispatch, fleet, promises = scene.day.scenario.dispatch, scene.day.scenario.fleet, scene.day.promises
    return Terms(
        now_s=0.0,
        slowness=np.empty(0),
        into_quarter_s=0.0,
        cost_per_s=0.0,
        time_weight=float(dispatch.time_weight),
        boarding_s=float(fleet.boarding_s),
        alighting_s=float(fleet.alighting_s),
        max_delay_s=float(min(promises.max_delay_s, NO_LIMIT_S)),
        max_delay_share=float(promises.max_delay_share),
        buffer_s=float(dispatch.buffer_s),
        max_pickup_mm=int(min(dispatch.max_pickup_m * 1000 + 1e-6, NO_LIMIT_MM)),
    )


def _all_stops(scene: Scene, terms: Terms) -> Array:
    """Return both stops of every request, as the provider sees them once they are in a plan, and then an errand."""
    requests, journeys = scene.day.requests, scene.journeys
    stops = np.zeros(2 * len(requests) + 1, STOP)
    pickups, dropoffs = stops[0:-1:2], stops[1:-1:2]
    pickups["trip"] = dropoffs["trip"] = np.arange(len(requests))
    pickups["is_pickup"] = True
    pickups["booked_s"] = journeys.sent_s  # For any other request, that is past before the stop is in a plan.
    pickups["node"] = journeys.pickup_node
    pickups["boarding"] = requests.party
    pickups["earliest_s"] = journeys.earliest_s
    pickups["stay_s"] = terms.boarding_s
    dropoffs["node"] = journeys.dropoff_node
    dropoffs["boarding"] = -requests.party
    dropoffs["stay_s"] = terms.alighting_s
    errand = stops[NO_NUMBER]
    errand["is_errand"], errand["grace_s"] = True, NO_LIMIT_S
    return stops
