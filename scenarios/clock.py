"""The local clock of a run.

`hours` counts on the local clock, so on the day of a clock change 24 hours last 23 or 25. The logs count real
seconds. A local time that occurs twice means the first, and one that is skipped moves on an hour.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints

ANY_MONDAY = datetime(2024, 1, 15)  # The day of a scenario and trips that name none.
_QUARTER_S = 900  # Every clock change and zone offset is a whole number of these.


def localize(times: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    """Place clock readings in a zone. One that occurs twice means the first; one that is skipped moves on an hour."""
    if zone is None:
        return times
    return times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent=timedelta(hours=1))


@dataclass(frozen=True)
class Clock:
    """Seconds are real ones since `start`. `hours` is counted on the local clock, so 24 may last 23 or 25."""

    start: datetime
    hours: float
    days: int = 1
    zone: str | None = None

    @cached_property
    def origin(self) -> pd.Timestamp:
        if self.start.tzinfo is not None:
            return pd.Timestamp(self.start).tz_convert(self.zone)
        return localize(pd.DatetimeIndex([self.start]), self.zone)[0]

    @cached_property
    def open_s(self) -> float:
        """How long requests come, on each day."""
        close = self.origin.tz_localize(None) + timedelta(hours=self.hours)
        return float((localize(pd.DatetimeIndex([close]), self.zone)[0] - self.origin).total_seconds())

    @property
    def day_s(self) -> float:
        return max(86_400.0, self.open_s)

    @property
    def close_s(self) -> float:
        """When requests stop on the last day."""
        return (self.days - 1) * self.day_s + self.open_s

    def seconds(self, times: pd.DatetimeIndex) -> Floats:
        return np.asarray((times - self.origin).to_numpy() / np.timedelta64(1, "s"))

    def readings(self, seconds: Floats) -> pd.DatetimeIndex:
        """Return what the local clock shows. Repeated days all keep the first one's clock."""
        day, into_day = np.divmod(seconds, self.day_s) if self.days > 1 else (0 * seconds, seconds)
        return (self.origin + pd.to_timedelta(into_day, "s")).tz_localize(None) + pd.to_timedelta(day, "D")

    def hour_of(self, seconds: Floats) -> Ints:
        """Return the hour that the local clock shows."""
        return self.quarter_of(seconds) // 4

    def quarter_of(self, seconds: Floats) -> Ints:
        """Return which quarter of an hour of the day the local clock shows, from 0 to 95."""
        seconds = seconds % self.day_s if self.days > 1 else seconds
        return self._quarters.take(((seconds + self._into_quarter_s) // _QUARTER_S).astype(np.int64), mode="clip")

    def quarters(self) -> tuple[float, Floats]:
        """Return how far into a quarter of an hour the run starts, and a time in each from then until well after."""
        count = (self.close_s + 2 * 86_400) // _QUARTER_S
        return float(self._into_quarter_s), (np.arange(count) * _QUARTER_S - self._into_quarter_s).clip(min=0)

    @cached_property
    def _into_quarter_s(self) -> int:
        return (self.origin.minute * 60 + self.origin.second) % _QUARTER_S

    @cached_property
    def _quarters(self) -> Ints:
        quarters = pd.date_range(self.origin, periods=int(4 * (self.hours + 24 * 30)), freq=f"{_QUARTER_S}s")
        return (4 * quarters.hour + quarters.minute // 15).to_numpy(np.int64)
