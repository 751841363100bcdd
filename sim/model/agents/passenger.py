"""A passenger's trip, from the request to the drop-off."""

from collections.abc import Generator
from math import inf, isnan
from typing import Any

import numpy as np
import simpy

from ....common.arrays import Floats, Ints
from ....policies.behaviour import Waiting
from ....scenarios.bookings import entry_s
from ....scenarios.streams import stream
from ..dispatch.rides import Rides
from ..fleet.plans import Ride
from ..logbook import Ending
from ..scene import Scene
from ..world import GIVING_UP, Life
from .attendance import Attendance
from .provider import Provider


class Passengers:
    """Starts a `travel` process for each request. A passenger hears from the provider, and may call a ride off.

    A generated person makes one trip at a time. A file's trips took place, so they stand whatever its ids say, and
    their `person` is None.
    """

    def __init__(self, scene: Scene, provider: Provider, rides: Rides, attendance: Attendance) -> None:
        self.scene = scene
        self.world = scene.world
        self.log = scene.log
        self.provider = provider
        self.rides = rides
        self.attendance = attendance
        self.entry_s = _entries(scene)
        self.deadline_s = _deadlines(scene)
        self.busy_until_s: dict[int, float] = {}  # When each person's last trip ended. Infinite while it lasts.

    def travel(self, person: int | None, trip: int, deadline_s: float) -> Life:
        """Be in every batch up to and including the deadline, until one brings an answer. Then ride, or leave."""
        provider = self.provider
        provider.waiting.add(trip)
        answer = None
        while answer is None and provider.next_batch_s <= deadline_s:
            answers = yield provider.batch_done
            answer = answers.get(trip)
        provider.waiting.remove(trip)

        if not isinstance(answer, Ride):
            self.log.ending[trip] = answer or self.log.setback[trip]
        elif answer.give_up_s < inf and (yield from self.gives_up(answer)):
            self.log.ending[trip] = Ending.CANCELLED
        else:
            self.log.ending[trip] = Ending.SERVED
            if person is not None:  # Nothing is left to decide, but their next trip cannot start before this ends.
                yield from self.ride_and_walk_on(answer)
        if person is not None:
            self.busy_until_s[person] = self.world.now_s

    def gives_up(self, ride: Ride) -> Generator[simpy.Event, Any, bool]:
        """Wait for the car as long as patience lasts, and cancel if it has not come by then."""
        if ride.car_has_come:
            return False
        ride.over = self.world.event()
        yield ride.over | self.world.at(ride.give_up_s, GIVING_UP)
        if not ride.car_has_come:
            self.rides.call_off(ride)
        return not ride.car_has_come

    def ride_and_walk_on(self, ride: Ride) -> Life:
        if isnan(self.log.dropoff_s.item(ride.trip)):  # A ride of no length can be over before they hear of it.
            ride.over = ride.over or self.world.event()
            yield ride.over
        if to_door_s := self.scene.journeys.to_door_s.item(ride.trip):
            yield self.world.at(self.world.now_s + to_door_s)

    def arrive(self) -> Life:
        """Start the processes of all who enter the same batch together, which saves an event for each."""
        day = self.scene.day
        without_stop = set(np.flatnonzero(self.scene.journeys.has_no_stop).tolist())
        for trips in self._by_batch():
            entries_s = self.entry_s[trips].tolist()
            yield self.world.at(entries_s[-1])
            people = [None] * len(trips) if day.scenario.demand.file else day.requests.passenger[trips].tolist()
            arrivals = zip(trips.tolist(), people, entries_s, self.deadline_s[trips].tolist())
            for trip, person, enters_s, deadline_s in arrivals:
                if trip in self.attendance.absent_trips:
                    self.log.ending[trip] = Ending.STAYED_AWAY
                elif trip in without_stop:
                    self.log.ending[trip] = Ending.NO_STOP
                elif person is not None and enters_s <= self.busy_until_s.get(person, -inf):
                    self.log.ending[trip] = Ending.STILL_TRAVELLING
                else:
                    waits_for_a_batch = self.provider.next_batch_s <= deadline_s  # If not, the trip is over at once.
                    if person is not None and waits_for_a_batch:
                        self.busy_until_s[person] = inf
                    simpy.Process(self.world, self.travel(person, trip, deadline_s))

    def _by_batch(self) -> list[Ints]:
        """Return the trips in order of entry, in a group for each batch. No group spans the start of a day."""
        day = self.scene.day
        if not len(self.entry_s):
            return []
        trips = np.argsort(self.entry_s, kind="stable")
        in_order_s = self.entry_s[trips]
        window_s = day.scenario.dispatch.window_s
        batches_s = (np.arange(in_order_s[-1] // window_s + 2) * window_s).round(6)
        is_new_batch = np.diff(np.searchsorted(batches_s, in_order_s)) > 0
        is_new_day = np.diff(in_order_s // day.clock.day_s) > 0
        return np.split(trips, np.flatnonzero(is_new_batch | is_new_day) + 1)


def _entries(scene: Scene) -> Floats:
    """Return when each request enters the batches."""
    day, sent_s = scene.day, scene.journeys.sent_s
    if day.requests.booked_at_s is None:
        return sent_s
    return entry_s(day.scenario, day.clock, day.roads, sent_s, day.requests.booked_at_s)


def _deadlines(scene: Scene) -> Floats:
    """Return the time of the last batch for which each request would wait."""
    requests, scenario = scene.day.requests, scene.day.scenario
    patience_s = np.array(scenario.demand.patience_s)
    if "patience" in scene.decider.in_use and len(requests):
        draws = stream(scenario.seed, "patience").random(len(requests.passenger_ids))
        facts = Waiting(scene.journeys.sent_s.copy(), float(patience_s), draws[requests.passenger])
        patience_s = scene.decider.ask("patience", facts, len(requests), "before the first batch")
    return (scene.journeys.sent_s + patience_s).round(6)
