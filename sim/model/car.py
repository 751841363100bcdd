"""A car on the road: where it is, where it is heading, and the legs that it logs."""

from collections.abc import Generator

import numpy as np
import simpy

from ...maps.routing.router import Router
from ...scenarios.speeds import Speeds
from .logbook import EN_ROUTE, IDLE, OCCUPIED, OFF, REPOSITIONING, Logbook, leg
from .plans import CALLED_OFF, Ride, Stop
from .ways import Drive, Ways
from .world import World, to_the_tick


class Car:
    """`node` and `since_s` say where and when its last leg ends. `driver` is the process that drives it."""

    driver: simpy.Process

    def __init__(
        self, world: World, router: Router, speeds: Speeds, ways: Ways, log: Logbook, number: int, node: int
    ) -> None:
        self._world = world
        self._router = router
        self._speeds = speeds
        self._ways = ways
        self._log = log
        self.number = number
        self.node = node
        self.since_s = 0.0
        self.state = OFF  # What it does while it stands.
        self.plan: list[Stop] = []
        self.on_board = 0
        self.heading: Stop | None = None
        self._is_halting = False
        self._call: simpy.Event | None = None

    @property
    def is_at_rest(self) -> bool:
        return not self.plan and self.heading is None and self.state in (IDLE, OFF)

    @property
    def on_course_for(self) -> Ride | None:
        """The ride to whose stop the car is driving, unless it is about to turn."""
        return None if self.heading is None or self._is_halting else self.heading.ride

    @property
    def drive(self) -> Drive:
        assert self.heading is not None
        return self.node, self.heading.node, self.since_s, self.heading.pace

    def wait_for_call(self) -> simpy.Event:
        """Return the event that happens when the car is next given a plan."""
        self._call = simpy.Event(self._world)
        return self._call

    def follow(self, plan: list[Stop]) -> None:
        """Replace the plan. A waiting driver wakes, and one who is heading elsewhere halts at the next node."""
        self.plan = plan
        if self._call is not None:
            self._call.succeed()
            self._call = None
        elif self.heading is not None and not self._is_halting and plan[:1] != [self.heading]:
            self._is_halting = True
            self.driver.interrupt()

    def call_off(self, ride: Ride) -> None:
        """Take a cancelled ride out of the plan."""
        plan = [stop for stop in self.plan if stop.ride is not ride]
        # A car that was matched while moving may not have reached the node at which it was to turn.
        if self.plan[0].ride is ride and self.plan[0] is not self.heading:
            node, _, _ = self.next_node()
            plan.insert(0, Stop(CALLED_OFF, node, ride))  # The ride gets its leg in the log, though of no length.
        self.follow(plan)

    def drive_to(self, stop: Stop) -> Generator[simpy.Event, float, bool]:
        """Drive to a stop, or to the next node if the plan changes on the way. Return whether the car got there."""
        self.stood(self.state)
        if stop.source != self.node:
            stop.source = self.node
            stop.metres, stop.seconds = self._router.totals(self.node, stop.node)
        self.heading = stop
        self._ways.is_traced[self.number] = False
        node, metres = stop.node, stop.metres
        planned_s = self._speeds.duration_s(self.since_s, metres, stop.seconds)
        try:
            now_s = yield self._world.at(self.since_s + planned_s * stop.pace)
        except simpy.Interrupt:
            node, halt_s, metres = self.next_node()
            now_s = yield self._world.at(halt_s)
        has_arrived = not self._is_halting
        self.heading = None
        self._is_halting = False
        if stop.ride is None:
            self._log_leg(REPOSITIONING, now_s, node, metres, -1)
        else:
            self._log_leg(OCCUPIED if self.on_board else EN_ROUTE, now_s, node, metres, stop.ride.trip)
        return has_arrived

    def next_node(self) -> tuple[int, float, float]:
        """Return the next node at which the car can turn, when it gets there, and the metres of this leg up to it."""
        if self.heading is None:
            return self.node, self._world.now_s, 0.0
        node, arrival_s, metres = self._ways.locate(np.array([self.number]))
        return node.item(), arrival_s.item(), metres.item()

    def stood(self, state: int, trip: int = -1) -> None:
        """Log the time since the last leg, if there was any, as standing in `state`."""
        now_s = self._world.now_s
        if now_s > self.since_s:
            self._log_leg(state, now_s, self.node, 0.0, trip)

    def stand_for(self, seconds: float, state: int, trip: int) -> None:
        """Log a stand of known length ahead of time. The next drive starts when it ends, with no event in between."""
        self._log_leg(state, to_the_tick(self.since_s + seconds), self.node, 0.0, trip)

    def go_off_shift(self, close_s: float) -> None:
        """Idle time after requests have stopped, with no ride to follow, is no part of the shift."""
        end_s = min(self._world.now_s, close_s)
        if self.state == IDLE and end_s > self.since_s:
            self._log_leg(IDLE, end_s, self.node, 0.0, -1)
        self.state = OFF

    def _log_leg(self, state: int, now_s: float, node: int, metres: float, trip: int) -> None:
        self._log.legs += leg(self.number, state, self.since_s, now_s, self.node, node, metres, trip)
        self.node = node
        self.since_s = now_s
