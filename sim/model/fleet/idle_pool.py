"""The drivers who can be matched."""

import numpy as np

from ....common.arrays import Floats, Ints
from ..world import World
from .car import Car
from .plans import Stop
from .positions import Positions

_NO_RIDE_YET = -1


class IdlePool:
    """Idle drivers, longest idle first. They join it themselves, and the dispatcher takes them out.

    One who is repositioning counts as being at their next node.

    Of those who become idle at the same moment, any who start their shift come first, then the others in the order in
    which they were last matched.
    """

    def __init__(self, world: World, cars: list[Car], positions: Positions) -> None:
        self._world = world
        self.cars = cars
        self._positions = positions
        self.node = np.zeros(len(cars), np.int64)
        self.ready_s = np.zeros(len(cars))  # When a moving car gets to `node`.
        self.moving: dict[int, Car] = {}
        self._queue = np.empty(0, np.int64)
        self._is_queued = np.zeros(len(cars), bool)
        self._newcomers: dict[int, Car] = {}  # Those who have joined since the last look.
        self._last_match = np.full(len(cars), _NO_RIDE_YET)
        self._matches = 0

    def sign_on(self, car: Car) -> None:
        self._last_match[car.number] = _NO_RIDE_YET

    def leave(self, car: Car) -> None:
        self._is_queued[car.number] = False
        self._newcomers.pop(car.number, None)
        self.moving.pop(car.number, None)

    def join(self, car: Car) -> None:
        """Add a driver who has no plan. One who comes from a move has kept their place."""
        self._newcomers[car.number] = car

    def send_home(self, car: Car) -> None:
        """End the shift of a driver who is idle. One with a ride goes home after it."""
        if self._is_queued[car.number] or car.number in self._newcomers:
            self.leave(car)
            car.follow([])

    def drivers(self) -> Ints:
        """Return the idle drivers, and bring `node` and `ready_s` up to date for them."""
        self._queue = np.concatenate([self._queue[self._is_queued[self._queue]], self._admit_newcomers()])
        if self.moving:
            moving = np.fromiter(self.moving, np.int64, len(self.moving))
            passed = moving[self.ready_s[moving] < self._world.now_s]
            self.node[passed], self.ready_s[passed], _ = self._positions.locate(passed)
        return self._queue

    def take(self, drivers: Ints) -> None:
        """Take matched drivers out of the pool."""
        self._is_queued[drivers] = False
        self._last_match[drivers] = self._matches + np.arange(len(drivers))
        self._matches += len(drivers)
        if self.moving:
            for driver in drivers.tolist():
                self.moving.pop(driver, None)

    def move(self, driver: int, stop: Stop) -> None:
        """Send a standing driver somewhere, and keep them on offer."""
        self.moving[driver] = self.cars[driver]
        self.cars[driver].follow([stop])

    def standing_s(self, drivers: Ints) -> Floats:
        """Return for how long each driver has stood since their last leg."""
        now_s = self._world.now_s
        cars = (self.cars[driver] for driver in drivers.tolist())
        return np.array([0 if car.plan else now_s - car.since_s for car in cars], float)

    def _admit_newcomers(self) -> Ints:
        cars = self._newcomers.values()
        joined = np.array(list(self._newcomers), np.int64)
        since_s = np.array([car.since_s for car in cars])
        self.node[joined] = [car.node for car in cars]
        if self.moving:
            for driver in self._newcomers:
                self.moving.pop(driver, None)
        self._newcomers.clear()
        joined = joined[np.lexsort((self._last_match[joined], since_s))]
        joined = joined[~self._is_queued[joined]]
        self._is_queued[joined] = True
        return joined
