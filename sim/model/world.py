"""SimPy's environment, with exact times and a stated order within one instant."""

from collections.abc import Generator
from heapq import heappop, heappush
from typing import Any

import simpy
from simpy.core import EmptySchedule, SimTime
from simpy.events import NORMAL, URGENT, EventPriority

Life = Generator[simpy.Event, Any, None]

# Within one instant a new day begins first, then agents act, and the provider goes last. So a request made, or a
# driver freed, exactly at a batch's time is in that batch.
NEW_DAY, AGENTS, PROVIDER = URGENT, NORMAL, EventPriority(NORMAL + 1)
_PRIORITIES = 3
_TICKS_PER_S = 1_000_000


class Visit(simpy.Process):
    """A process that starts at once, and for whose end nothing can wait. That saves two of a trip's three events."""

    def __init__(self, world: "World", life: Life) -> None:
        self.env, self.callbacks, self._generator = world, [], life
        self._resume(world.begun)


class World(simpy.Environment):
    """Counts whole microseconds, because sums of floating-point delays miss a batch's time by a hair.

    Most events share their instant with many others, so the queue holds a list for each instant and priority.
    """

    def __init__(self) -> None:
        super().__init__()
        self.now_s = 0.0
        self._turns: list[int] = []
        self._due: dict[int, list[simpy.Event]] = {}
        self.begun = self.at(0)

    def at(self, time_s: float, priority: EventPriority = AGENTS) -> simpy.Event:
        self.trigger(moment := simpy.Event(self), time_s, None, priority)
        return moment

    def trigger(self, event: simpy.Event, time_s: float, value: object, priority: EventPriority = AGENTS) -> None:
        """Make an event happen at `time_s`, or now if that has passed."""
        event._ok, event._value = True, value  # As in simpy.Timeout, which takes no priority.
        self.schedule(event, priority, round(time_s * _TICKS_PER_S) - self._now if time_s > self.now_s else 0)

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: SimTime = 0) -> None:
        if type(event) is Visit and event._ok:
            return
        turn: Any = (self._now + delay) * _PRIORITIES + priority
        if turn in self._due:
            self._due[turn].append(event)
        else:
            self._due[turn] = [event]
            heappush(self._turns, turn)

    def step(self) -> None:
        """Go on up to and including the provider's next turn."""
        turns, due, turn = self._turns, self._due, 0
        while turn % _PRIORITIES != PROVIDER:
            if not turns:
                raise EmptySchedule
            turn = heappop(turns)
            self._now = now = turn // _PRIORITIES
            self.now_s = now / _TICKS_PER_S
            for event in due.pop(turn):
                callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
                for callback in callbacks:
                    callback(event)
                if not event._ok and not event.defused:
                    raise event._value
