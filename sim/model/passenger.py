"""A passenger's trip, from the request to the drop-off."""

from math import inf
from typing import Any

from ...maps.common.arrays import Floats
from ...scenarios.day import Day
from .attendance import Attendance
from .logbook import Ending, Logbook
from .provider import Provider
from .world import Life, Visit, World


class Passengers:
    """Starts one process for each request, at its time."""

    def __init__(self, world: World, provider: Provider, log: Logbook) -> None:
        self.world, self.provider, self.log = world, provider, log
        self.on_the_way: set[int] = set()

    def arrive(self, day: Day, deadline_s: Floats, attendance: Attendance) -> Life:
        requests, latest_s = day.requests, 0.0
        # A generated person makes one trip at a time. A file's trips took place, so they stand whatever its ids say.
        people = range(len(requests)) if day.scenario.demand.file else requests.passenger.tolist()
        for trip, (request_s, until_s, person) in enumerate(
            zip(requests.request_s.tolist(), deadline_s.tolist(), people)
        ):
            if request_s > latest_s:
                yield self.world.at(latest_s := request_s)
            if trip in attendance.absent_trips:
                self.log.ending[trip] = Ending.STAYED_AWAY
            elif person in self.on_the_way:
                self.log.ending[trip] = Ending.STILL_TRAVELLING
            else:
                self.on_the_way.add(person)
                Visit(self.world, self.travel(person, trip, until_s))

    def travel(self, person: int, trip: int, deadline_s: float) -> Life:
        """Be in every batch up to and including the deadline, until one brings an answer. Then ride, or leave."""
        provider = self.provider
        answer: Any = None
        provider.waiting[trip] = None
        while answer is None and provider.next_batch_s <= deadline_s:
            answer = (yield provider.batch_done).get(trip)
        del provider.waiting[trip]

        if answer is None or isinstance(answer, Ending):
            self.log.ending[trip] = answer or self.log.setback[trip]
        elif (cancelled_s := answer.value.cancelled_s) < inf:
            yield self.world.at(cancelled_s)
            self.log.ending[trip] = Ending.CANCELLED
        else:
            yield answer
            self.log.ending[trip] = Ending.SERVED
        self.on_the_way.remove(person)
