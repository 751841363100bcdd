"""Read the times of a fleet file's shifts, and put them on the run's clock.

- `07:00` to `16:00` means those times on every day of the period.
- `22:00` to `06:00` runs over midnight, so a run of one day has both a morning and an evening.
- `7` to `16.5` are hours of the day, if no number is above 48 and the column's name does not say seconds.
- `25200` to `57600` are seconds from `start`.
- Dates with their times mean that one shift.

A driver with several shifts has a row for each. They start at the first row's place, and begin a later shift where
the last one ended.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError
from ...common.tables.numbers_and_ids import grouping_mark, is_blank, numbers
from ..clock import Clock, localize
from ..definition.schema import Scenario
from .row_account import Account
from .times import TimeReader
from .undated_times import DAY_S, seconds_of_day

Refuse = Callable[[Bools, str, str], None]  # Takes the rows that are wrong, their field, and what is wrong.
SHIFT_FIELDS = ("start_s", "end_s")
_LATEST_S = 1e8
_LATEST_HOUR = 48
_LATEST_MINUTE = 2880  # Times such as 1630 are below this too.
_SAYS_SECONDS = re.compile(r"[\W_](s|secs?|seconds)\W*$", re.IGNORECASE)


class Spans(NamedTuple):
    """Stretches of duty, in seconds from the run's start. A row of the file gives one for each day that it covers."""

    row: Ints
    start_s: Floats
    end_s: Floats


def read_shifts(
    path: Path,
    columns: dict[str, pa.Array],
    names: dict[str, str],
    scenario: Scenario,
    clock: Clock,
    refuse: Refuse,
    account: Account,
    *,
    is_exact: bool,
) -> Spans:
    """Read times that are seconds from the start, hours or times of the day, or dates with their times.

    `names` holds the header of each of the SHIFT_FIELDS that the file has. With `is_exact`, numbers are known to be
    seconds from the start, however small they are.
    """
    rows = len(columns["driver_id"])
    written = [columns.setdefault(field, pa.array([""] * rows, pa.string())) for field in SHIFT_FIELDS]
    grouping = grouping_mark(columns, SHIFT_FIELDS)
    counted = np.array([numbers(column, grouping=grouping) for column in written])  # By field and row, as is the next.
    of_day_s = np.array([seconds_of_day(column) for column in written], float)
    for field, values in zip(SHIFT_FIELDS, counted):
        refuse((values < 0) | (values > _LATEST_S), field, "not seconds from the start")

    largest = np.nanmax(counted, initial=0)
    if 0 < largest <= _LATEST_HOUR and not any(map(_SAYS_SECONDS.search, names.values())):
        account.note(f"The fleet's {_listed(names)} are read as hours of the day.")
        of_day_s = np.where(np.isnan(counted), of_day_s, (3600 * counted).round())
        counted[:] = np.nan
    elif largest and not is_exact:
        counting = {field: names[field] for field, values in zip(SHIFT_FIELDS, counted) if (values > 0).any()}
        _check_seconds(path, counting, largest, scenario, clock, account)

    times_s = np.where(np.isnan(counted), _on_the_clock(of_day_s, clock), counted)
    dated = TimeReader(path, clock.zone, scenario.demand.date_order, None, lambda: written, account)
    for field, column, seconds in zip(SHIFT_FIELDS, written, times_s):
        others = np.isnan(seconds) & ~is_blank(column)
        if others.any():
            seconds[others] = clock.seconds(dated.read(column.filter(others)))
        refuse(others & np.isnan(seconds), field, "not seconds from the start, a time of day or a date with its time")
    start_s = np.where(np.isnan(times_s[0]), 0, times_s[0])
    end_s = np.where(np.isnan(times_s[1]), np.inf, times_s[1])

    is_daily = np.isfinite(of_day_s).all(axis=0)
    refuse((end_s < start_s) & ~is_daily, "end_s", "which is before start_s")
    once = np.flatnonzero(~is_daily)
    parts = Spans(once, start_s[once], end_s[once]), _each_day(np.flatnonzero(is_daily), of_day_s, clock)
    return Spans._make(np.concatenate(column).clip(min=0) for column in zip(*parts))


def by_driver(spans: Spans, driver_of_row: Ints, refuse: Refuse) -> Floats:
    """Return each driver's shifts in order, as [turn, driver, start or end]. A turn that one lacks is from 0 to 0."""
    shifts: list[list[list[float]]] = [[] for _ in range(driver_of_row.max(initial=-1) + 1)]
    for row, start_s, end_s in sorted(zip(*(column.tolist() for column in spans)), key=lambda span: span[1:]):
        own = shifts[driver_of_row[row]]
        if end_s == start_s:
            continue
        if own and start_s < own[-1][1]:
            is_this_row = np.arange(len(driver_of_row)) == row
            refuse(is_this_row, "driver_id", "as in another row, and the two shifts overlap")
        if own and start_s == own[-1][1]:
            own[-1][1] = end_s
        else:
            own.append([start_s, end_s])
    table = np.zeros((max([1, *map(len, shifts)]), len(shifts), 2))
    for driver, own in enumerate(shifts):
        table[: len(own), driver] = np.reshape(own, (-1, 2))
    return table


def _each_day(rows: Ints, of_day_s: Floats, clock: Clock) -> Spans:
    """Repeat shifts by the clock on every day of the period, and on the one before, whose night may reach into it."""
    start_s, end_s = of_day_s[:, rows]
    end_s = end_s + DAY_S * (end_s < start_s)  # A night shift.
    end_s = np.minimum(end_s, start_s + DAY_S)
    midnights_s = DAY_S * np.arange(-2, clock.open_s // DAY_S + 2)[:, None]
    start_s, end_s = _on_the_clock(midnights_s + start_s, clock), _on_the_clock(midnights_s + end_s, clock)
    counts = (end_s > 0) & (start_s < clock.open_s)  # By day and row.
    return Spans(np.broadcast_to(rows, counts.shape)[counts], start_s[counts], end_s[counts])


def _on_the_clock(of_day_s: Floats, clock: Clock) -> Floats:
    """Turn readings of the local clock, in seconds since the first day's midnight, into seconds from the start."""
    midnight = clock.origin.tz_localize(None).normalize()
    readings = pd.DatetimeIndex(midnight + pd.to_timedelta(of_day_s.ravel(), "s"))
    return clock.seconds(localize(readings, clock.zone)).reshape(of_day_s.shape)


def _check_seconds(
    path: Path, names: dict[str, str], largest: float, scenario: Scenario, clock: Clock, account: Account
) -> None:
    """Only our own names, and those that the scenario gives, say that a number counts from the start."""
    starts_at_midnight = clock.origin == clock.origin.normalize()
    for field, name in names.items():
        is_ours = re.sub(r"[\W_]", "", name.lower()) == field.replace("_", "")
        if not (starts_at_midnight or is_ours or field in scenario.fleet.columns):
            raise InputError(
                f"{path}: the numbers in {name!r} may count from start or from midnight. If they are seconds from "
                f'start, set fleet.columns.{field} = "{name}". Otherwise write them as 08:30:00.'
            )
    if "end_s" in names and largest <= min(_LATEST_MINUTE, clock.open_s / 10):
        account.warn(
            f"{path}: {_listed(names)} are read as seconds, and none is above {largest:g}. "
            "If they are hours, minutes or times such as 1630, write them as 16:30."
        )


def _listed(names: dict[str, str]) -> str:
    return " and ".join(map(repr, names.values()))
