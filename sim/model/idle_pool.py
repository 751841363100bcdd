"""The idle drivers, and the two kinds of job that they can be given."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import simpy

from ...maps import RoadMap
from ...maps.common.arrays import Ints
from ...scenarios.speeds import Speeds
from .world import World


@dataclass(slots=True)
class Ride:
    """A match, as its passenger and driver live it. The driver is free again at `end_s`."""

    matched_s: float
    end_s: float
    end_node: int
    cancelled_s: float  # Infinite if the passenger waits for the driver.


class Move(NamedTuple):
    """A drive without a passenger, node by node."""

    nodes: list[int]
    arrival_s: list[float]
    metres: list[float]

    @classmethod
    def plan(cls, roads: RoadMap, speeds: Speeds, start_s: float, source: int, target: int) -> "Move":
        nodes, routes = roads.router.path(source, target)
        return cls(nodes.tolist(), speeds.arrival_s(np.array([start_s]), routes).tolist(), routes.metres.tolist())

    def next_stop(self, time_s: float) -> tuple[int, float, float]:
        """Return the first node reached at or after `time_s`, with its time and the metres up to it."""
        step = bisect_left(self.arrival_s, time_s) if time_s < self.arrival_s[-1] else -1
        return self.nodes[step], self.arrival_s[step], self.metres[step]


class IdlePool:
    """Drivers who can be matched, longest idle first. A moving one counts as being at its next node."""

    def __init__(self, world: World, drivers: int) -> None:
        self._world = world
        self._calls: dict[int, simpy.Event] = {}
        self._queue = np.empty(0, np.int64)
        self._newcomers: dict[int, int] = {}  # Driver and node, of those who have joined since the last look.
        self._listed = np.zeros(drivers, bool)
        self.moves: dict[int, Move] = {}
        self.node = np.zeros(drivers, np.int64)
        self.ready_s = np.zeros(drivers)  # When a moving driver gets to `node`.

    def __len__(self) -> int:
        return len(self._calls)

    def join(self, driver: int, node: int) -> simpy.Event:
        """Return the event that wakes this driver: with a Move to make, a Ride that is over, or None to go home."""
        self._newcomers[driver] = node
        self._calls[driver] = call = simpy.Event(self._world)
        return call

    def drivers(self) -> Ints:
        joined = np.array(list(self._newcomers), np.int64)
        self.node[joined] = list(self._newcomers.values())
        self._newcomers.clear()
        self._queue = np.concatenate([self._queue[self._listed[self._queue]], joined[~self._listed[joined]]])
        self._listed[joined] = True
        if self.moves:
            moving, now_s = np.fromiter(self.moves, np.int64, len(self.moves)), self._world.now_s
            for driver in moving[self.ready_s[moving] < now_s].tolist():
                self.node[driver], self.ready_s[driver], _ = self.moves[driver].next_stop(now_s)
        return self._queue

    def assign(self, drivers: Ints, rides: Iterable[Ride]) -> list[simpy.Event]:
        """Take drivers out of the pool, and return the event that ends each one's ride."""
        self._listed[drivers] = False
        calls = list(map(self._calls.pop, drivers.tolist()))
        for call, ride in zip(calls, rides):
            self._world.trigger(call, ride.end_s, ride)
        for driver in self.moves.keys() & drivers.tolist() if self.moves else ():
            del self.moves[driver]
        return calls

    def send(self, driver: int, move: Move) -> None:
        self.moves[driver] = move
        self._calls[driver].succeed(move)

    def release(self, driver: int) -> None:
        if call := self._calls.pop(driver, None):
            self._newcomers.pop(driver, None)
            self._listed[driver] = False
            call.succeed(None)
