"""Read times that may lack a date: a time of day, or a number counted from the start or from midnight.

A time of day takes its date from `request_date`, or else lies in the simulated period. A number such as 28817 is
seconds from `start` or from midnight, whichever puts trips in the period. It is hours or minutes if the column's
name says so. A number such as 45306.35 is a spreadsheet's date. Where two readings fit, the run stops and asks for
`demand.numeric_times`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.tables.delimited import simplified
from ...common.tables.numbers_and_ids import grouping_mark, is_blank, is_text, numbers, texts
from ..clock import ANY_MONDAY, Clock, localize
from ..definition.schema import Scenario
from .column_names import HOURS, SINCE_MIDNIGHT, SINCE_START
from .row_account import Account
from .times import SHEET_DAYS, TimeReader

Columns = dict[str, pa.Array]
DAY_S = 86_400
_TIME_OF_DAY = re.compile(r"(?:(\d) days?,? )?(\d\d?)[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?\s?m\.?)?")
# RidePy's pickup_timewindow_min is a minimum.
_UNITS_S = {r"(hours?|hrs?|timeh|hourofday)$": 3600, r"minutes|(?<!window)min$": 60, r"(secs?|seconds|times)$": 1}
_STARTS_WITH_DATE = r"^\d{4}-\d\d-"
_LARGEST_COUNT = 1.9e7  # Larger numbers are dates, as 20240115, or Unix times.
_MAX_SHEET_SPAN_DAYS = 1000
_RECENT_SHEET_DAYS = (36_526, 51_136)  # 2000 to 2039.
_SAMPLE_ROWS = 100
_ENOUGH_TO_SEE_DIGITS = 30
_ENOUGH_TO_SEE_A_SPAN = 10
_MINUTES_IN_TWO_DAYS = 2880
_SMALL_PART_OF_PERIOD = 1 / 30  # Minutes that are read as seconds fill a sixtieth of it.


def seconds_of_day(column: pa.Array) -> Floats:
    """Read cells such as 08:02:38, 8:02 pm or a timetable's 25:10:00 as seconds since midnight, and others as NaN."""
    coded = texts(column).dictionary_encode()
    return np.array([_second_of_day(text) for text in coded.dictionary.to_pylist()])[coded.indices.to_numpy()]


def _second_of_day(text: str) -> float:
    found = _TIME_OF_DAY.fullmatch(text.strip("'=\"").lower())
    if not found:
        return np.nan
    days, hour, minute, second, half = found.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    seconds = float((second or "0").replace(",", "."))
    if hours >= 48 or int(minute) > 59 or seconds >= 61:
        return np.nan
    return int(days or 0) * DAY_S + hours * 3600 + int(minute) * 60 + seconds


class TripTimes:
    """Reads a trip file's times, with or without a date. `undated` tells whether any took its date from `start`.

    Args:
        names: The header of each field's column, which may state its unit.
        chunks: Reads these fields from the start of the file, for what only a whole column can settle.
    """

    def __init__(
        self,
        path: Path,
        names: Mapping[str, str],
        scenario: Scenario,
        zone: str | None,
        usual_order: str | None,
        chunks: Callable[[list[str]], Iterator[Columns]],
        account: Account,
    ) -> None:
        self.undated = False
        self._path = path
        self._names = names
        self._scenario = scenario
        self._chunks = chunks
        self._account = account
        self._clock = Clock(scenario.start or ANY_MONDAY, scenario.hours, zone=zone)
        start = self._clock.origin.tz_localize(None)
        self._midnight = start.normalize()
        self._start_s = (start - self._midnight).total_seconds()

        def reader(*fields: str) -> TimeReader:
            def whole_column() -> Iterator[pa.Array]:
                return (column for columns in chunks(list(fields)) for column in columns.values())

            return TimeReader(path, zone, scenario.demand.date_order, usual_order, whole_column, account)

        self._dated = reader("request_time", "earliest_pickup_time")
        self._dates = reader("request_date", "earliest_pickup_date")

    def read(self, columns: Columns, field: str) -> pd.DatetimeIndex:
        """Return the local times in one of a chunk's columns, with NaT where a cell holds none."""
        column = columns[field]
        if field == "earliest_pickup_time" and "earliest_pickup_date" in columns:
            columns = columns | {"request_date": columns["earliest_pickup_date"]}
        if pa.types.is_temporal(column.type):
            return self._dated.read(column)
        sample = _sample(column)
        if not len(sample) or pc.all(pc.match_substring_regex(texts(sample), _STARTS_WITH_DATE)).as_py():
            return self._dated.read(column)
        if _are_times_of_day(sample):
            return self._from_times_of_day(seconds_of_day(column), columns)
        if (numbers(sample, grouping=",") < _LARGEST_COUNT).sum() <= len(sample) / 2:
            return self._dated.read(column)
        if "request_date" in columns and (numbers(sample) < 1).all() and self._unit_s(field) == 1:
            return self._on_dates(numbers(column) * DAY_S, columns)  # A spreadsheet's time of day.
        if self._counted == "spreadsheet-days":
            return self._dated.read(column)
        seconds = _counts(columns, field) * self._unit_s(field)
        if self._counted == "from-start":
            self.undated = True
            return self._clock.origin + _spans(seconds)
        return self._on_dates(seconds, columns)

    def is_clock_only(self, columns: Columns, field: str) -> bool:
        """Tell whether a column's cells, such as 06:30 or 6.5 hours, leave open on which day they are."""
        column = columns[field]
        if pa.types.is_temporal(column.type):
            return False
        sample = _sample(column)
        if not len(sample):
            return False
        in_hours = self._unit_s(field) == 3600 and (numbers(sample) < 48).any() and self._counted == "from-midnight"
        return bool(in_hours) or _are_times_of_day(sample)

    def _from_times_of_day(self, seconds: Floats, columns: Columns) -> pd.DatetimeIndex:
        if "request_date" not in columns:
            self._account.note("The times have no date, so they are read as times of day in the simulated period.")
            after_midnight = seconds < min(self._start_s, self._start_s + self._clock.hours * 3600 - DAY_S)
            seconds = seconds + DAY_S * after_midnight
        return self._on_dates(seconds, columns)

    def _on_dates(self, seconds: Floats, columns: Columns) -> pd.DatetimeIndex:
        """Add clock seconds to each row's date, or to the start's if the file has none."""
        if "request_date" not in columns:
            self.undated = True
            return localize(self._midnight + _spans(seconds), self._clock.zone)
        dates = columns["request_date"]
        if not pa.types.is_temporal(dates.type):
            dates = pc.replace_substring_regex(texts(dates), r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
        self._account.note("The date and the time of day are read from two columns.")
        midnights = self._dates.read(dates).tz_localize(None).normalize()
        return localize(midnights + _spans(seconds), self._clock.zone)

    def _unit_s(self, field: str = "request_time") -> int:
        """Return the seconds in the unit that a column's name states, or else in that of the request times."""
        name = simplified(self._names.get(field, ""))
        stated = (unit_s for pattern, unit_s in _UNITS_S.items() if re.search(pattern, name))
        return next(stated, 1 if field == "request_time" else self._unit_s())

    @cached_property
    def _counted(self) -> str:
        """Settle what small numbers count, as a value of demand.numeric_times."""
        counted: str = self._scenario.demand.numeric_times or self._only_reading()
        if counted != "spreadsheet-days":
            unit = {1: "seconds", 60: "minutes", 3600: "hours"}[self._unit_s()]
            self._account.note(
                f"Times are read as {unit} {counted.replace('-', ' ')}. demand.numeric_times can say otherwise."
            )
        return counted

    def _only_reading(self) -> str:
        name = simplified(self._names.get("request_time", ""))
        if name in SINCE_START or name == "requests":
            return "from-start"
        if name in SINCE_MIDNIGHT or name in HOURS:
            return "from-midnight"
        parts, wanted_parts = [], []
        has_dates = False
        for columns in self._chunks(["request_time", "request_date", "earliest_pickup_time", "pickup_lon"]):
            has_dates |= "request_date" in columns
            counts = _counts(columns, "request_time")
            parts.append(np.unique(counts[np.isfinite(counts)]))
            if "earliest_pickup_time" in columns:  # The time of the ride tells more than that of its booking.
                scale = self._unit_s("earliest_pickup_time") / self._unit_s()
                counts = np.fmax(counts, _counts(columns, "earliest_pickup_time") * scale)
            wanted_parts.append(np.unique(counts[np.isfinite(counts)]))
        values = np.unique(np.concatenate(parts))
        wanted = np.unique(np.concatenate(wanted_parts))
        if not len(values):  # Only another column has numbers, and the requests have their dates.
            in_other_unit = self._unit_s("earliest_pickup_time") > 1
            return "from-midnight" if in_other_unit else "spreadsheet-days"
        if self._unit_s() == 1 and self._are_sheet_days(values):
            return "spreadsheet-days"
        could_be_digits = (values % 1 == 0).all() and (values % 100 < 60).all() and values[-1] > 100
        if could_be_digits and len(values) >= _ENOUGH_TO_SEE_DIGITS:
            raise InputError(
                f"{self._path}: times such as {values[-1]:.0f} seem to be a clock's digits. Write them as 08:30:00. "
                'If they are seconds, set demand.numeric_times to "from-start" or "from-midnight".'
            )
        self._warn_if_not_seconds(wanted)
        if has_dates or not self._start_s:
            return "from-midnight"
        seconds = wanted * self._unit_s()
        fits_start = (seconds < self._clock.open_s).any()
        fits_midnight = ((seconds >= self._start_s) & (seconds < self._start_s + self._clock.open_s)).any()
        if fits_start and fits_midnight:
            raise self._in_doubt(wanted, "count from start or from midnight", '"from-start" or "from-midnight"')
        return "from-start" if fits_start else "from-midnight"

    def _warn_if_not_seconds(self, values: Floats) -> None:
        """Minutes, hours or parts of a day that are taken for seconds bring all requests nearly at once."""
        could_be_minutes = len(values) >= _ENOUGH_TO_SEE_A_SPAN and values[-1] <= _MINUTES_IN_TWO_DAYS
        could_be_booked_hours = "earliest_pickup_time" in self._names and 0 < values[-1] <= 48
        could_be_longer = self._unit_s() == 1 and (could_be_minutes or could_be_booked_hours)
        if could_be_longer and np.ptp(values) < self._clock.open_s * _SMALL_PART_OF_PERIOD:
            self._account.warn(
                f"{self._path}: the times run only from {values[0]:.6g} to {values[-1]:.6g}, and are read as seconds. "
                "If they are minutes or hours, name the column request_time_min or hour. Write parts of a day as "
                "08:30:00. If they are seconds, setting demand.numeric_times ends this warning."
            )

    def _are_sheet_days(self, values: Floats) -> bool:
        days = values[(values >= SHEET_DAYS[0]) & (values < SHEET_DAYS[1])]
        if len(days) < len(values[values > 0]) * 0.9 or not len(days):
            return False
        has_fractions = bool((days % 1).any())
        if self._scenario.start:
            start_day = SHEET_DAYS[0] + (self._midnight - pd.Timestamp("1970")).days
            if (np.abs(days - start_day) <= 1 + self._clock.hours / 24).any() and (has_fractions or len(days) < 3):
                return True
        recent = _RECENT_SHEET_DAYS[0] <= np.median(days) < _RECENT_SHEET_DAYS[1]
        if np.ptp(days) > _MAX_SHEET_SPAN_DAYS or not recent:
            return False
        if self._scenario.start:
            since_start_s = days - self._start_s
            in_period = ((since_start_s >= 0) & (since_start_s < self._clock.open_s)).any()
            if not (has_fractions and in_period):
                return has_fractions
        elif has_fractions:
            return True
        raise self._in_doubt(values, "be seconds or a spreadsheet's dates", '"from-midnight" or "spreadsheet-days"')

    def _in_doubt(self, values: Floats, readings: str, choices: str) -> InputError:
        return InputError(
            f"{self._path}: the times run from {values[0]:.10g} to {values[-1]:.10g}, and may {readings}. "
            f"Set demand.numeric_times to {choices}."
        )


def _are_times_of_day(sample: pa.Array) -> bool:
    return bool(np.isfinite(seconds_of_day(sample)).sum() > len(sample) / 2)


def _sample(column: pa.Array) -> pa.Array:
    """Return some cells that are not blank, from all over the column."""
    some = column.take(np.arange(0, len(column), len(column) // _SAMPLE_ROWS + 1))
    some = some.filter(~is_blank(some))
    return some if len(some) else column.filter(~is_blank(column))[:_SAMPLE_ROWS]


def _counts(columns: Columns, field: str) -> Floats:
    column = columns[field]
    if pa.types.is_temporal(column.type):
        return np.full(len(column), np.nan)
    values = numbers(column, grouping=grouping_mark(columns, [field]) if is_text(column) else "")
    return np.where(np.abs(values) < _LARGEST_COUNT, values, np.nan)


def _spans(seconds: Floats) -> pd.TimedeltaIndex:
    believable = np.where(np.abs(seconds) < _LARGEST_COUNT * 60, seconds, np.nan)
    return pd.to_timedelta(np.rint(believable * 1e6), "us").as_unit("us")
