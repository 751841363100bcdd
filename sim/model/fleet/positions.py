"""Where moving cars are. A drive's nodes are worked out only when somebody asks."""

from collections.abc import Callable

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.compiling import compiled
from ..scene import Scene

Drive = tuple[int, int, float, float]  # Its source, target, starting time and pace.
_LEAST_ROOM = 10_000


class Positions:
    """Tells the idle pool, the timetable and a halting car where a drive has got to.

    It keeps each car's present drive as steps: a node, the time at which it is reached, and the metres up to it.
    """

    def __init__(self, scene: Scene, drive_of: Callable[[int], Drive]) -> None:
        cars = len(scene.day.drivers)
        self._world = scene.world
        self._travel = scene.travel
        self._drive_of = drive_of
        self.is_traced = bytearray(cars)  # A car clears its entry when it sets off.
        self._step = np.zeros(cars, np.int64)  # The step that each car had next when it was last located.
        self._last_step = np.zeros(cars, np.int64)
        self.set_off_s = np.zeros(cars)  # Of the cars that have been located.
        self._used = 0  # Steps.
        self._start_afresh(_LEAST_ROOM)

    def locate(self, cars: Ints) -> tuple[Ints, Floats, Floats]:
        """Return each moving car's next node, when it gets there, and the metres of its drive up to there."""
        while not self._trace(cars[~np.frombuffer(self.is_traced, bool)[cars]]):
            pass  # The steps were full and have been cleared, so all of these cars need tracing again.
        steps = _advance(cars, self._step, self._last_step, self._arrival_s, self._world.now_s)
        return self._node[steps], self._arrival_s[steps], self._metres[steps]

    def _trace(self, cars: Ints) -> bool:
        """Add the steps of these cars' drives, and say whether there was room for them."""
        if not len(cars):
            return True
        sources, targets, start_s, pace = map(np.array, zip(*map(self._drive_of, cars.tolist())))
        first, nodes, metres, arrival_s = self._travel.paths(sources, targets, start_s, pace)
        new = slice(self._used, self._used + len(nodes))
        if new.stop > len(self._node):
            steps_ahead = (self._last_step - self._step).sum()
            self._start_afresh(max(len(self._node), 16 * (steps_ahead + len(nodes))))
            return False
        self._node[new] = nodes
        self._metres[new] = metres
        self._arrival_s[new] = arrival_s
        self.set_off_s[cars] = start_s
        self._step[cars] = new.start + first[:-1]
        self._last_step[cars] = new.start + first[1:] - 1
        np.frombuffer(self.is_traced, bool)[cars] = True
        self._used = new.stop
        return True

    def _start_afresh(self, room: int) -> None:
        self._node = np.empty(room, np.int64)
        self._arrival_s = np.empty(room)
        self._metres = np.empty(room)
        self._used = 0
        np.frombuffer(self.is_traced, bool)[:] = False


@compiled
def _advance(cars: Ints, step: Ints, last_step: Ints, arrival_s: Floats, now_s: float) -> Ints:
    """Move each car on to its first step at or after now, or to its last if the drive is over. Return those steps."""
    steps = np.empty_like(cars)
    for place, car in enumerate(cars):
        if arrival_s[last_step[car]] <= now_s:
            step[car] = last_step[car]
        while step[car] < last_step[car] and arrival_s[step[car]] < now_s:
            step[car] += 1
        steps[place] = step[car]
    return steps
