"""SimPy's environment, with exact times and a stated order within one instant."""

from collections.abc import Generator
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


class World(simpy.Environment):
    """Counts whole microseconds, because sums of floating-point delays miss a batch's time by a hair."""

    @property
    def now_s(self) -> float:
        return self.now / _TICKS_PER_S

    def at(self, time_s: float, priority: EventPriority = AGENTS) -> simpy.Event:
        """Return an event that happens at `time_s`, or now if that has passed. Its value is its time in seconds."""
        return Moment(self, round(time_s * _TICKS_PER_S), priority)

    def next_instant(self, priority: EventPriority) -> simpy.Event:
        """Return an event that happens at the time of the next one that is scheduled."""
        return Moment(self, self.peek(), priority)


class Moment(simpy.Event):
    """As simpy.Timeout, which takes no priority."""

    def __init__(self, world: World, tick: float, priority: EventPriority) -> None:
        now = world.now
        if tick < now:
            tick = now
        self.env = world
        self.callbacks = []
        self._ok = True
        self._value = tick / _TICKS_PER_S
        world.schedule(self, priority, tick - now)
