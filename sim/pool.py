"""The idle drivers, and the two kinds of job that they can be given."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
import simpy

from ..maps import RoadMap
from ..maps.arrays import Ints
from ..scenarios.speeds import Speeds
from .world import World


class Ride(NamedTuple):
    """A match, as its passenger and driver live it. The driver is free at `end_s`, when `over` happens."""

    end_s: float
    end_node: int
    cancelled_s: float  # Infinite if the passenger waits for the driver.
    over: simpy.Event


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
        self.moves: dict[int, Move] = {}
        self.node = np.zeros(drivers, np.int64)
        self.ready_s = np.zeros(drivers)  # When a moving driver gets to `node`.

    def __len__(self) -> int:
        return len(self._calls)

    def join(self, driver: int, node: int) -> simpy.Event:
        """Return the event that brings this driver's next job, or None at the end of the shift."""
        self.node[driver] = node
        self._calls[driver] = call = simpy.Event(self._world)
        return call

    def drivers(self) -> Ints:
        now_s = self._world.now_s
        for driver, move in self.moves.items():
            if self.ready_s[driver] < now_s:
                self.node[driver], self.ready_s[driver], _ = move.next_stop(now_s)
        return np.fromiter(self._calls, np.int64, len(self._calls))

    def assign(self, driver: int, ride: Ride) -> None:
        self._calls.pop(driver).succeed(ride)

    def send(self, driver: int, move: Move) -> None:
        self.moves[driver] = move
        self._calls[driver].succeed(move)

    def release(self, driver: int) -> None:
        if call := self._calls.pop(driver, None):
            call.succeed(None)
