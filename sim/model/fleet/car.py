"""A car on the road: where it is, where it is heading, and the legs that it logs."""

from collections.abc import Generator
from contextlib import suppress

import numpy as np
import simpy

from ..logbook import EN_ROUTE, IDLE, OCCUPIED, OFF, REPOSITIONING, WAITING, leg
from ..scene import Scene
from ..world import Moment, to_the_tick
from .plans import MOVE, Ride, Stop
from .positions import Drive, Positions


class Car:
    """Holds the one record of a plan. The dispatcher changes the plan, and the driver's process drives it.

    `node` and `since_s` say where and when the car's last leg ends. While passengers board, that time lies ahead.
    """

    __slots__ = (
        "_awaited",
        "_call",
        "_is_halting",
        "_log",
        "_positions",
        "_travel",
        "_world",
        "driver",
        "heading",
        "leg_m",
        "node",
        "number",
        "plan",
        "riders",
        "serving",
        "since_s",
        "state",
    )
    driver: simpy.Process

    def __init__(self, scene: Scene, positions: Positions, number: int, node: int) -> None:
        self._world = scene.world
        self._travel = scene.travel
        self._log = scene.log
        self._positions = positions
        self.number = number
        self.node = node
        self.since_s = 0.0
        self.state = OFF  # What it does while it stands.
        self.plan: list[Stop] = []
        self.riders: list[int] = []  # The trips on board.
        self.heading: Stop | None = None
        self.serving: Stop | None = None  # The stop that it reached last.
        self.leg_m = 0.0  # The length of its last drive.
        self._is_halting = False
        self._call: simpy.Event | None = None
        self._awaited: Stop | None = None  # The stop at which it stands, early.

    @property
    def is_at_rest(self) -> bool:
        has_finished = self.heading is None and self.since_s <= self._world.now_s
        return has_finished and not self.plan and self.state in (IDLE, OFF)

    @property
    def is_on_course(self) -> bool:
        """Whether the car is driving to the first stop of its plan, and is not about to turn."""
        return self.heading is not None and not self._is_halting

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
        elif self._awaited is not None and plan[:1] != [self._awaited]:
            self._awaited = None
            self.driver.interrupt()
        elif self.is_on_course and plan[:1] != [self.heading]:
            self._is_halting = True
            self.driver.interrupt()

    def take_on(self, pickup: Stop, dropoff: Stop, pickup_at: int, dropoff_at: int) -> None:
        """Put a ride's stops before those at these places in the plan. Only a move gives way."""
        if not self.plan or self.plan[0].kind == MOVE:
            self.follow([pickup, dropoff])
            return
        plan = self.plan.copy()
        plan.insert(dropoff_at, dropoff)
        plan.insert(pickup_at, pickup)
        self.follow(plan)

    def plan_without(self, ride: Ride) -> list[Stop]:
        return [stop for stop in self.plan if stop.ride is not ride]

    def drive_on(self) -> Generator[simpy.Event, float, Stop | None]:
        """Drive to the plan's first stop, and return it. If the plan changes on the way, halt and return None."""
        world = self._world
        stop = self.heading = self.plan[0]
        self._positions.is_traced[self.number] = False
        node = stop.node
        metres, planned_s = self._travel.drive(self.node, node, self.since_s)
        try:
            end_s = yield Moment(world, self.since_s + planned_s * stop.pace)
            has_left = True
        except simpy.Interrupt:
            has_left = self.since_s <= world.now_s
            node, halt_s, metres = self.next_node()
            end_s = yield world.at(halt_s)
        if has_left:
            state = OCCUPIED if self.riders else EN_ROUTE if stop.ride else REPOSITIONING
            self._log_leg(state, end_s, node, metres, stop.ride.trip if stop.ride else -1)
        self.heading = None
        if self._is_halting:
            self._is_halting = False
            return None
        self.leg_m = metres
        if stop.opens_s > self.since_s and not (yield from self._wait_at(stop)):
            return None
        self.serving = self.plan.pop(0)
        return stop

    def _wait_at(self, stop: Stop) -> Generator[simpy.Event, float, bool]:
        """Stand at a pick-up until it opens, and say whether it is then still the first stop of the plan."""
        assert stop.ride is not None
        self._awaited, self.serving = stop, None
        stop.ride.car_has_come = True
        with suppress(simpy.Interrupt):
            yield self._world.at(stop.opens_s)
        self.stood(WAITING, stop.ride.trip)
        stop.ride.car_has_come = self._awaited is stop
        self._awaited = None
        return stop.ride.car_has_come

    def next_node(self) -> tuple[int, float, float]:
        """Return the next node at which the car can turn, when it gets there, and the metres of this leg up to it."""
        if self.heading is None:
            return self.node, max(self._world.now_s, self.since_s), 0.0
        node, arrival_s, metres = self._positions.locate(np.array([self.number]))
        return node.item(), arrival_s.item(), metres.item()

    def stood(self, state: int, trip: int = -1) -> None:
        """Log the time since the last leg, if there was any, as standing in `state`."""
        now_s = self._world.now_s
        if now_s > self.since_s:
            self._log_leg(state, now_s, self.node, 0.0, trip)

    def stand_for(self, seconds: float, state: int, trip: int = -1) -> None:
        """Log a stand of known length ahead of time. The next drive starts when it ends, with no event in between."""
        self._log_leg(state, to_the_tick(self.since_s + seconds), self.node, 0.0, trip)

    def go_off_shift(self, close_s: float) -> None:
        """Idle time after requests have stopped, with no ride to follow, is no part of the shift."""
        end_s = min(self._world.now_s, close_s)
        if self.state == IDLE and end_s > self.since_s:
            self._log_leg(IDLE, end_s, self.node, 0.0, -1)
        self.state = OFF

    def reappear_at(self, node: int) -> None:
        """Log the time off shift as ending at `node`. The way there is the driver's own, and counts no metres."""
        if node != self.node:
            self._log_leg(OFF, self._world.now_s, node, 0.0, -1)

    def _log_leg(self, state: int, end_s: float, node: int, metres: float, trip: int) -> None:
        self._log.legs += leg(self.since_s, end_s, metres, self.number, state, self.node, node, trip)
        self.node = node
        self.since_s = end_s
