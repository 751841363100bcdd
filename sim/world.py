"""SimPy's clock, with exact times and a stated order within one instant."""

from collections.abc import Generator
from typing import Any

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

Life = Generator[simpy.Event, Any, None]

# Within one instant a new day begins first, then agents act, and the provider goes last. So a request made, or a
# driver freed, exactly at a batch's time is in that batch.
NEW_DAY, AGENTS, PROVIDER = URGENT, NORMAL, EventPriority(NORMAL + 1)
_TICKS_PER_S = 1_000_000


class World(simpy.Environment):
    """Counts whole microseconds, because sums of floating-point delays miss a batch's time by a hair."""

    @property
    def now_s(self) -> float:
        return self.now / _TICKS_PER_S

    def at(self, time_s: float, priority: EventPriority = AGENTS) -> simpy.Event:
        """Return an event that happens at `time_s`, or now if that has passed."""
        moment = simpy.Event(self)
        moment._ok, moment._value = True, None  # As in simpy.Timeout, which takes no priority.
        delay = round(time_s * _TICKS_PER_S) - self.now
        self.schedule(moment, priority, delay if delay > 0 else 0)
        return moment
