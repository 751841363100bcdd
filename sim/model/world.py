"""SimPy's environment, with exact times and a stated order within one instant."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

Life = Generator[simpy.Event, Any, None]

# Within one instant a new day begins first, then agents act, then passengers whose car has not come give up, and the
# provider goes last. So a request made, or a driver freed, exactly at a batch's time is in that batch.
NEW_DAY = URGENT
AGENTS = NORMAL
GIVING_UP = EventPriority(NORMAL + 1)
PROVIDER = EventPriority(NORMAL + 2)
_TICKS_PER_S = 1_000_000


def to_the_tick(time_s: float) -> float:
    """Return a time as the world's clock would show it."""
    return round(time_s * _TICKS_PER_S) / _TICKS_PER_S


class Moment(simpy.Event):
    """An event that happens at `time_s`, or now if that has passed. Its value is its time in seconds.

    It is built like simpy.Timeout, which takes no priority.
    """

    def __init__(self, world: simpy.Environment, time_s: float, priority: EventPriority = AGENTS) -> None:
        now = world.now
        tick: float = round(time_s * _TICKS_PER_S)
        if tick < now:
            tick = now
        self.env = world
        self.callbacks = []
        self._ok = True
        self._value = tick / _TICKS_PER_S
        world.schedule(self, priority, tick - now)


class World(simpy.Environment):
    """Counts whole microseconds, because sums of floating-point delays miss a batch's time by a hair."""

    def __init__(self) -> None:
        super().__init__()
        self.at: Callable[..., simpy.Event] = partial(Moment, self)  # As world.at(time_s, priority).

    @property
    def now_s(self) -> float:
        return self.now / _TICKS_PER_S

    def next_instant(self, priority: EventPriority) -> simpy.Event:
        """Return an event that happens at the time of the next one that is scheduled."""
        return self.at(self.peek() / _TICKS_PER_S, priority)
