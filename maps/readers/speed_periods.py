"""From rows that start at any time of day to periods of whole quarters of an hour.

Times are on the local clock, and every day has the same speeds. A row with an `hour` holds for that hour alone. A
row with a start and no end holds until the edge's next row. The last holds until midnight, and on to the edge's
first row if that is at most 12 hours after it. Changes within a quarter of an hour are averaged over that quarter.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ..edge_speeds import QUARTER_S
from .speed_account import SpeedAccount
from .speed_rows import DAY_S

_LONGEST_NIGHT_S = DAY_S / 2


class Spells(NamedTuple):
    """Stretches of the day in which a segment has one rate: a speed, or one over a time. NaN is no rate."""

    segment: Ints
    start_s: Floats
    end_s: Floats
    rate: Floats


class Periods(NamedTuple):
    starts_s: Ints
    rate: Floats  # [period, segment]: the mean over the time for which there is one.
    known: Floats  # [period, segment]: that time's share of the period.


def with_ends(spells: Spells, account: SpeedAccount, *, wrap: bool) -> Spells:
    """End each open spell at its segment's next one, or at midnight. They must be sorted by segment and start.

    With `wrap`, a segment's last spell lasts until its first, if they are at most 12 hours apart over midnight.
    """
    segment, start_s, end_s, rate = spells
    is_first = np.diff(segment, prepend=-1) != 0
    is_last = np.roll(is_first, -1)
    first_s = start_s[is_first][np.cumsum(is_first) - 1]
    is_open = np.isinf(end_s)
    end_s = np.where(is_open, np.where(is_last, DAY_S, np.roll(start_s, -1)), end_s)
    leaves_morning = wrap & is_open & is_last & (first_s > 0)
    wraps = leaves_morning & (first_s + DAY_S - start_s <= _LONGEST_NIGHT_S)
    if wraps.any():
        account.note(f"In map.speeds, the last row of {wraps.sum():,} roads holds over midnight, until their first.")
    if stopped := (leaves_morning & ~wraps).sum():
        account.note(
            f"In map.speeds, the last row of {stopped:,} roads holds until midnight, and none holds before their "
            "first. A column `end_s` or `end_time` can say otherwise."
        )
    end_s = np.where(wraps, first_s, end_s)

    overnight = end_s < start_s
    evenings = Spells(segment, start_s, np.where(overnight, DAY_S, end_s), rate)
    mornings = Spells(segment[overnight], np.zeros(overnight.sum()), end_s[overnight], rate[overnight])
    return Spells._make(map(np.concatenate, zip(evenings, mornings)))


def in_periods(spells: Spells, segments: int, account: SpeedAccount) -> Periods:
    """Average the rates over time, so that a car gets as far in each quarter of an hour as the spells would let it."""
    has_rate = ~np.isnan(spells.rate)
    segment, start_s, end_s, rate = (column[has_rate] for column in spells)
    quarters = np.unique(np.r_[0, start_s, end_s, DAY_S]) / QUARTER_S
    if (quarters % 1).any():
        account.note("map.speeds changes within quarters of an hour, so its speeds are averaged over each quarter.")
    bounds_s = np.union1d(np.floor(quarters), np.ceil(quarters)).astype(np.int64) * QUARTER_S

    mean = np.zeros((len(bounds_s) - 1, segments))
    known = np.zeros_like(mean)
    for period in range(len(mean)):
        low_s, high_s = bounds_s[period : period + 2]
        inside = np.flatnonzero((start_s < high_s) & (end_s > low_s))
        share = (np.minimum(end_s[inside], high_s) - np.maximum(start_s[inside], low_s)) / (high_s - low_s)
        known[period] = np.bincount(segment[inside], share, segments)
        mean[period] = np.bincount(segment[inside], share * rate[inside], segments)
    np.divide(mean, known, out=mean, where=known > 0)
    return Periods(bounds_s[:-1], mean, known.round(9).clip(max=1))
