"""Keep a one-seat car ready for each booking, without sending it sooner than it must go."""

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....maps.routing.sparse import Sparse
from ....policies.matching import Matching, Stands
from ....policies.matching_kernels import find
from ....scenarios.bookings import ON_TIME_S
from ..fleet.fleet import Fleet
from ..scene import Scene

_NO_BOOKING = -1


class Reservations:
    """Pencils in a car for each booking whose time has not come, anew in each batch. `IdlePlanner` calls it.

    The car may be a busy one that is expected to be free in time. A booking joins the matching when its car would be
    late if it waited for the next batch, or when no car can be on time. If no other car could stand in, the booking
    binds its car, which then takes only rides that fit before it. All of this goes by cloaks and planned times, which
    is what the provider knows.
    """

    def __init__(self, scene: Scene, fleet: Fleet) -> None:
        self._scene = scene
        self._fleet = fleet
        self._dispatch = scene.day.scenario.dispatch
        self._booking = np.full(len(fleet.cars), _NO_BOOKING)
        # Where and when each car's latest ride is expected to end.
        self._free_node = np.zeros(len(fleet.cars), np.int64)
        self._free_s = np.full(len(fleet.cars), np.inf)

    def review(self, trips: Ints, idle: Ints) -> Ints:
        """Pencil in cars for the waiting bookings, and return the trips that are to be matched now."""
        self._booking[:] = _NO_BOOKING
        ahead = trips[self._scene.world.now_s < self._scene.journeys.sent_s[trips]]
        if not len(ahead):
            return trips
        bookings, drivers, spare_s, has_stand_in = self._pencil_in(ahead, idle)
        self._booking[drivers[~has_stand_in]] = bookings[~has_stand_in]
        can_wait = (spare_s >= self._dispatch.window_s) | ~np.isin(drivers, idle)
        return trips[~np.isin(trips, bookings[can_wait])]

    def is_bound(self, drivers: Ints, trips: Ints) -> Bools:
        """Say which drivers may not be free for all these trips: they keep a booking, or go home before one."""
        last_s = self._scene.journeys.sent_s[trips].max()
        return (self._booking[drivers] != _NO_BOOKING) | (self._fleet.shifts.off_s()[drivers] <= last_s)

    def fits(self, trips: Ints, drivers: Ints, pickup_s: Floats) -> Bools:
        """Say for each pair whether the driver is on shift at the trip's time, and can keep their booking after it."""
        journeys = self._scene.journeys
        fits = self._fleet.shifts.off_s()[drivers] > journeys.sent_s[trips]
        keeps = np.flatnonzero((self._booking[drivers] != _NO_BOOKING) & (self._booking[drivers] != trips))
        trips, bookings = trips[keeps], self._booking[drivers[keeps]]
        end_s = self._end_s(trips, pickup_s[keeps])
        next_batch_s = np.ceil(end_s / self._dispatch.window_s) * self._dispatch.window_s
        fits[keeps] &= self._spare_s(bookings, journeys.dropoff_node[trips], next_batch_s) >= 0
        return fits

    def expect(self, trips: Ints, drivers: Ints, pickup_s: Floats) -> None:
        """Take note of new matches."""
        self._free_node[drivers] = self._scene.journeys.dropoff_node[trips]
        self._free_s[drivers] = self._end_s(trips, pickup_s)

    def _pencil_in(self, bookings: Ints, idle: Ints) -> tuple[Ints, Ints, Floats, Bools]:
        """Match bookings to the cars that can be there in time.

        Return the pairs, the time that each has to spare, and whether a car with no booking could stand in.
        """
        journeys, pool, off_s = self._scene.journeys, self._fleet.idle, self._fleet.shifts.off_s()
        now_s = self._scene.world.now_s
        node, free_s = self._free_node.copy(), np.maximum(self._free_s, now_s) + self._dispatch.window_s
        node[idle], free_s[idle] = pool.node[idle], np.maximum(pool.ready_s[idle], now_s)
        drivers = np.flatnonzero((off_s > now_s) & (free_s <= journeys.earliest_s[bookings].max() + ON_TIME_S))

        router = self._scene.travel.roads_at(now_s).router
        near = router.within(journeys.cloaks.node[bookings], node[drivers], self._dispatch.max_pickup_m)
        row, driver = near.rows(), drivers[near.column]
        spare_s = self._spare_s(bookings[row], node[driver], free_s[driver])
        spare_s[off_s[driver] <= journeys.sent_s[bookings[row]]] = -np.inf

        tied_up_s = journeys.earliest_s[bookings[row]] - free_s[driver]
        driving_s = tied_up_s - spare_s
        costs = Sparse.sealed(near.first, near.column, tied_up_s + driving_s).without(np.flatnonzero(spare_s < 0))
        rows, columns = Matching(costs, Stands.apart(node[drivers])).pairs().T
        is_stand_in = (spare_s >= -ON_TIME_S) & ~np.isin(near.column, columns)
        chosen = find(near.first, near.column, rows, columns)
        return bookings[rows], drivers[columns], spare_s[chosen], np.isin(rows, row[is_stand_in])

    def _spare_s(self, bookings: Ints, nodes: Ints, leave_s: Floats) -> Floats:
        """Return how early cars that leave these nodes at these times get to the bookings, beyond the buffer."""
        journeys = self._scene.journeys
        arrival_s = self._scene.travel.arrival_s(nodes, journeys.cloaks.node[bookings], leave_s)
        return journeys.earliest_s[bookings] - self._dispatch.buffer_s - arrival_s

    def _end_s(self, trips: Ints, pickup_s: Floats) -> Floats:
        journeys, fleet = self._scene.journeys, self._scene.day.scenario.fleet
        ends = journeys.cloaks.node[trips], journeys.dropoff_node[trips]
        return self._scene.travel.arrival_s(*ends, pickup_s + fleet.boarding_s) + fleet.alighting_s
