"""A passenger's trip, from the request to the drop-off."""

from collections.abc import Generator, Iterable
from math import inf
from typing import Any

import simpy

from ...common.arrays import Floats
from ...scenarios.day import Day
from .attendance import Attendance
from .driver import Driver
from .logbook import Ending, Logbook
from .plans import Ride
from .provider import Provider
from .world import GIVING_UP, Life, World


class Passengers:
    def __init__(self, world: World, provider: Provider, drivers: list[Driver], log: Logbook) -> None:
        self.world = world
        self.provider = provider
        self.drivers = drivers
        self.log = log
        self.on_the_way: set[int | None] = set()

    def travel(self, person: int | None, trip: int, deadline_s: float) -> Life:
        """Be in every batch up to and including the deadline, until one brings an answer. Then ride, or leave."""
        provider = self.provider
        provider.waiting[trip] = None
        answer = None
        while answer is None and provider.next_batch_s <= deadline_s:
            answers = yield provider.batch_done
            answer = answers.get(trip)
        del provider.waiting[trip]

        if not isinstance(answer, Ride):
            self.log.ending[trip] = answer or self.log.setback[trip]
        elif answer.give_up_s < inf and (yield from self.gives_up(answer)):
            self.log.ending[trip] = Ending.CANCELLED
        else:
            self.log.ending[trip] = Ending.SERVED
            if person is not None:  # Nothing is left to decide, but their next trip cannot start before this ends.
                yield from self.ride_and_walk_on(answer)
        self.on_the_way.discard(person)

    def gives_up(self, ride: Ride) -> Generator[simpy.Event, Any, bool]:
        """Wait for the car as long as patience lasts, and cancel if it has not come by then."""
        ride.over = self.world.event()
        yield ride.over | self.world.at(ride.give_up_s, GIVING_UP)
        if not ride.car_has_come:
            self.log.cancelled_s[ride.trip] = self.world.now_s
            self.drivers[ride.driver].call_off(ride)
        return not ride.car_has_come

    def ride_and_walk_on(self, ride: Ride) -> Life:
        ride.over = ride.over or self.world.event()
        yield ride.over
        if ride.walk_on_s:
            yield self.world.at(self.world.now_s + ride.walk_on_s)

    def arrive(self, day: Day, entry_s: Floats, deadline_s: Floats, attendance: Attendance) -> Life:
        """Start one process for each request, when it enters the batches."""
        requests = day.requests
        # A generated person makes one trip at a time. A file's trips took place, so they stand whatever its ids say.
        people = [None] * len(requests) if day.scenario.demand.file else requests.passenger.tolist()
        arrivals: Iterable[tuple[float, int, float, int | None]]
        arrivals = zip(entry_s.tolist(), range(len(requests)), deadline_s.tolist(), people)
        if requests.booked_at_s is not None:
            arrivals = sorted(arrivals)
        latest_s = 0.0
        for enters_s, trip, until_s, person in arrivals:
            if enters_s > latest_s:
                latest_s = enters_s
                yield self.world.at(enters_s)
            if trip in attendance.absent_trips:
                self.log.ending[trip] = Ending.STAYED_AWAY
            elif person is not None and person in self.on_the_way:
                self.log.ending[trip] = Ending.STILL_TRAVELLING
            else:
                self.on_the_way.add(person)
                self.world.process(self.travel(person, trip, until_s))
