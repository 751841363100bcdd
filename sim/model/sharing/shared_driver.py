"""A driver who tells the provider of each stop, and may have several parties on board."""

from typing import Any

from ....scenarios.speeds import Speeds
from ..driver import Driver
from ..journeys import Journeys
from ..logbook import WAITING
from ..plans import Ride
from ..world import Life
from .board import Board


class SharedDriver(Driver):
    def __init__(self, board: Board, journeys: Journeys, speeds: Speeds, *parts: Any) -> None:
        super().__init__(*parts)
        self.board = board
        self.journeys = journeys
        self.speeds = speeds
        self.riders: list[int] = []  # The trips on board.
        self.left_last_stop_s = 0.0

    def pick_up(self, ride: Ride, pickup_m: float) -> Life:
        car, log, trip = self.car, self.log, ride.trip
        self.note_sharing()
        self.board.came_for(car.number, trip)
        if ride.is_called_off:
            yield self.world.at(max(car.since_s, self.board.stops["earliest_s"][2 * trip]) + self.boarding_s)
            car.stood(WAITING, trip)
        else:
            yield from super().pick_up(ride, pickup_m)
            if self.boarding_s:
                yield self.world.at(car.since_s)  # The plan may change while they board.
            self.riders.append(trip)
            log.legs_at_leaving[trip] = log.leg_count
            direct = self.journeys.route
            log.direct_s[trip] = self.speeds.duration_s(car.since_s, direct.metres[trip], direct.seconds[trip])
        self.board.left_with(car.number, trip)
        self.left_last_stop_s = car.since_s

    def drop_off(self, ride: Ride) -> None:
        self.note_sharing()
        self.board.dropped_off(ride.trip)
        self.left_last_stop_s = self.car.since_s
        if not ride.is_called_off:
            self.riders.remove(ride.trip)
            self.log.legs_at_dropoff[ride.trip] = self.log.leg_count
            super().drop_off(ride)

    def call_off(self, ride: Ride) -> None:
        """Leave a cancelled ride's stops out, unless the other riders' promises need the timetable as it is."""
        ride.is_called_off = True
        if self.board.call_off(self.car.number, ride.trip):
            self.car.follow([stop for stop in self.car.plan if stop.ride is not ride])

    def note_sharing(self) -> None:
        """Rides count as shared once the car has driven with them on board together."""
        if len(self.riders) > 1 and self.car.since_s > self.left_last_stop_s:
            for trip in self.riders:
                self.log.is_shared[trip] = True
