"""When each driver works."""

from collections.abc import Iterator

import numpy as np

from ....common.arrays import Floats
from ..scene import Scene


class Shifts:
    """Knows start_s[day, turn, driver] and end_s, and who `came` on each day so far, which `Attendance` fills in.

    An open-ended shift lasts while that day's requests can be waiting, and on the last day for ever.
    """

    def __init__(self, scene: Scene) -> None:
        self._world = scene.world
        self._clock = clock = scene.day.clock
        drivers, patience_s = scene.day.drivers, scene.day.scenario.demand.patience_s
        first_start_s, first_end_s = drivers.shifts.transpose(2, 0, 1)
        midnight_s = np.arange(clock.days)[:, None, None] * clock.day_s
        sent_into_day_s = scene.journeys.sent_s - scene.day.requests.day * clock.day_s
        open_end_s = min(sent_into_day_s.max(initial=clock.open_s) + patience_s + 1e-6, clock.day_s)
        end_s = midnight_s + np.where(first_end_s < np.inf, np.minimum(first_end_s, clock.day_s), open_end_s)
        end_s[-1] = midnight_s[-1] + first_end_s
        start_s = midnight_s + (np.minimum(first_start_s, clock.day_s) if clock.days > 1 else first_start_s)
        self.start_s = start_s.round(6)
        self.end_s = end_s.round(6)
        self._home_s = self.end_s.copy()
        if scene.day.scenario.behaviour.everyone_returns:  # A shift may run on into the next day's.
            for turn in range(start_s.shape[1]):
                runs_on = self.end_s[:-1] == self.start_s[1:, turn, None]
                self._home_s[:-1] = np.maximum(self._home_s[:-1], np.where(runs_on, self.end_s[1:, turn, None], 0))
        self.came = [np.ones(len(drivers), bool)]

    def of(self, driver: int) -> Iterator[tuple[int, float, float]]:
        """Yield a driver's shifts in order, each as its day, its start and its end."""
        for day in range(self._clock.days):
            for start_s, end_s in zip(self.start_s[day, :, driver].tolist(), self.end_s[day, :, driver].tolist()):
                if start_s < end_s:
                    yield day, start_s, end_s

    def fresh_starts_s(self, driver: int) -> set[float]:
        """Return when a driver begins anew on each day after the first: with its first shift that follows a break.

        So a night shift is not cut at midnight. One who works round the clock begins anew with the day.
        """
        first_s: dict[int, float] = {}
        rested_s: dict[int, float] = {}
        last_end_s = 0.0
        for day, start_s, end_s in self.of(driver):
            if day > 0:
                first_s.setdefault(day, start_s)
                if start_s > last_end_s:
                    rested_s.setdefault(day, start_s)
            last_end_s = end_s
        return set((first_s | rested_s).values())

    def hours(self, day: int) -> Floats:
        """Return how long each driver's shifts of a day are in all."""
        return (self.end_s[day] - self.start_s[day]).clip(min=0).sum(axis=0) / 3600

    def close_s(self, day: int) -> float:
        """Return when a day's requests stop."""
        return day * self._clock.day_s + self._clock.open_s

    def off_s(self) -> Floats:
        """Return when each driver's present shift ends. It is 0 for one who is not on today's shift now.

        A driver may still be driving a ride of an earlier shift.
        """
        now_s = self._world.now_s
        today = min(int(now_s // self._clock.day_s), len(self.came) - 1)
        is_now = self.came[today] & (self.start_s[today] <= now_s) & (now_s < self.end_s[today])
        return np.where(is_now, self._home_s[today], 0).max(axis=0, initial=0)
