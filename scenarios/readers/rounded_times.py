"""Find from the data whether request times were rounded, and to what.

Times count as rounded if 95% of them are multiples of one step, from 10 seconds to 6 hours. To rule out chance, the
file must have 30 trips or more, at two or more times, and a tenth of them must repeat another's time. In Chicago's
files and in tables with a count, the multiples alone are enough for steps of 5 minutes or more.
"""

import numpy as np
import pandas as pd

from ...common.arrays import Ints

LONGEST_STEP_S = 86_400
_HOUR_S = 3600
_STEPS_S = (21_600, 14_400, 10_800, 7200, 3600, 1800, 1200, 900, 600, 360, 300, 180, 120, 60, 30, 15, 10)
_TICK_S = 5  # Every step is a whole number of these.
_MIN_EXPECTED_STEP_S = 300  # A few times may share a shorter step by chance.
_MIN_TRIPS = 30
_MIN_SHARE_ON_STEP = 0.95
_MIN_SHARE_REPEATED = 0.1
NOT_ROUND = -1


class RoundTimes:
    """Counts a file's trips at each round time, chunk by chunk."""

    def __init__(self) -> None:
        self._rows = 0
        self._parts: list[pd.Series] = []

    def add(self, times: pd.DatetimeIndex) -> Ints:
        """Count these times. Return the seconds since 1970 that the local clock shows, or NOT_ROUND."""
        known = times.notna()
        micros = times.tz_localize(None).to_numpy("M8[us]").view(np.int64)
        is_round = known & (micros % (_TICK_S * 1_000_000) == 0)
        shown_s = np.where(is_round, micros // 1_000_000, NOT_ROUND)
        self._rows += int(known.sum())
        self._parts.append(pd.Series(shown_s[is_round]).value_counts())
        return shown_s

    def is_one_burst(self) -> bool:
        """Tell whether many trips all have the same round time."""
        counts = pd.concat(self._parts)
        return self._rows >= _MIN_TRIPS and counts.sum() == self._rows and counts.index.nunique() == 1

    def step_s(self, *, expected: bool) -> int | None:
        """Return the interval to which nearly all times were rounded, or None.

        Round times alone prove nothing: a timetable has them, and so has one batch written by hand. So trips must
        also pile up on several of them, unless rounding is `expected` of this kind of file.
        """
        counts = pd.concat(self._parts).groupby(level=0).sum()
        times_s, rows = counts.index.to_numpy(), counts.to_numpy()
        if not len(times_s):
            return None
        piled_up = self._rows >= _MIN_TRIPS and (rows - 1).sum() >= _MIN_SHARE_REPEATED * self._rows
        if not expected and not (piled_up and len(times_s) > 1):
            return None
        if not (times_s % LONGEST_STEP_S).any() and rows.sum() == self._rows:
            return LONGEST_STEP_S if expected else None
        for step_s in _STEPS_S:
            if step_s < _MIN_EXPECTED_STEP_S and not piled_up:
                break
            on_step = times_s % step_s == 0
            if rows[on_step].sum() < _MIN_SHARE_ON_STEP * self._rows:
                continue
            # Two peaks at 8:00 and 16:00 are not a rounding to four hours.
            if step_s <= _HOUR_S or (np.diff(times_s[on_step]) == step_s).sum() >= 2:
                return step_s
        return None


def in_words(step_s: float) -> str:
    unit, unit_s = next(pair for pair in (("hour", _HOUR_S), ("minute", 60), ("second", 1)) if step_s % pair[1] == 0)
    count = step_s / unit_s
    return f"{count:g} {unit}{'' if count == 1 else 's'}"
