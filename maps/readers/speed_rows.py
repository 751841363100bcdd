"""Read the rows of a table of speeds, and sum those that speak of the same road and time."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...common.arrays import Bools, Floats, Ints
from ...common.tables.delimited import simplified
from ...common.tables.numbers_and_ids import grouping_mark, is_blank, numbers, texts
from ...common.tables.table_file import Chunk, Table
from .speed_account import SpeedAccount
from .speed_columns import Layout, list_unused

DAY_S = 86_400
HOUR_S = 3600
FASTEST_MPS = 300 / 3.6
TOO_FAST = "with a speed that no car reaches"
_KEYS = ["segment", "start_s", "end_s"]
_ID_FIELDS = ("tail", "head", "key", "link")
_BETWEEN_IDS = "\x1f"
_UNSUMMED_ROWS = 2_000_000
_CLOCK = re.compile(r"(?:\d{4}-\d\d-\d\d[t ])?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?")


class Segment(NamedTuple):
    """A road as a file names it. What it does not state is ""."""

    tail: str = ""
    head: str = ""
    key: str = ""
    link: str = ""

    def __str__(self) -> str:
        return f"{self.tail[:40]!r} to {self.head[:40]!r}" if self.tail or self.head else f"link {self.link[:40]!r}"


class SpeedRows:
    """The rows of one or more tables.

    `summed` gives one row for each segment and time. Its `total` adds up the seconds, or the seconds a metre, of
    `usable` rows. `end_s` is infinite where the file states no end.
    """

    def __init__(self, account: SpeedAccount) -> None:
        self._account = account
        self._numbers: dict[str, int] = {}  # Of segments, by their joined ids.
        self._parts: list[pd.DataFrame] = []

    @property
    def segments(self) -> list[Segment]:
        return [Segment(*ids.split(_BETWEEN_IDS)[:4]) for ids in self._numbers]

    def read(self, table: Table, start_s: float = 0) -> None:
        """Add a table's rows. Those that state no time start at `start_s`."""
        list_unused(table.header, self._account)
        for chunk in table.chunks(table.header.positions):
            self._add(table, chunk, start_s)
            if sum(map(len, self._parts[1:])) > _UNSUMMED_ROWS:
                self._parts = [self.summed()]

    def summed(self) -> pd.DataFrame:
        """Return the sums, in the order of segment and time."""
        return pd.concat(self._parts).groupby(_KEYS, as_index=False).sum()

    def _add(self, table: Table, chunk: Chunk, start_s: float) -> None:
        layout: Layout = table.header.meaning
        cells = chunk.columns["value"]
        is_row = ~np.logical_and.reduce([is_blank(column) for column in chunk.columns.values()])
        if not table.header.is_data:  # Joined files repeat their header.
            name = table.header.cells[table.header.positions["value"]]
            is_row &= pc.not_equal(texts(cells), name.strip()).to_numpy(zero_copy_only=False)
        self._account.rows += int(is_row.sum())
        is_usable = is_row.copy()

        def leave_out(is_bad: Bools, reason: str) -> None:
            lines = chunk.lines[is_bad & is_usable]
            if len(lines):
                self._account.leave_out(reason, len(lines), f"row {lines[0]} of {table.path.name}")
                is_usable[is_bad] = False

        starts_s, ends_s = _times_s(table, chunk, start_s)
        leave_out(chunk.ragged, "with more fields than the header")
        is_timely = (starts_s >= 0) & (starts_s < DAY_S) & (ends_s >= 0) & ((ends_s <= DAY_S) | np.isinf(ends_s))
        leave_out(~is_timely, "with no time of day such as 08:15, an `hour` from 0 to 23 or a `start_s` below 86400")
        is_placed = is_usable.copy()  # Even with no usable speed, such a row ends the one before it.

        # No speed has thousands, so there 26,636 is a fraction.
        grouping = grouping_mark({"value": cells}, ["value"]) if layout.is_time else ""
        values = numbers(cells, grouping=grouping) * layout.unit
        leave_out(is_blank(cells), "with no speed or time")
        leave_out(np.isnan(values), "with a speed or time that is no number")
        leave_out(values < 0, "with a negative speed or time")
        if layout.kind == "uber":  # These are measured, and averaged over days.
            leave_out(values == 0, "with a measured speed of 0")
            leave_out(values > FASTEST_MPS, TOO_FAST)
        with np.errstate(divide="ignore"):
            total = np.where(is_usable, values if layout.is_time else 1 / np.abs(values), 0)
        columns = {"segment": self._segment_numbers(chunk), "start_s": starts_s, "end_s": ends_s}
        rows = pd.DataFrame(columns | {"total": total, "usable": is_usable.astype(np.int64)})
        self._parts.append(rows[is_placed])

    def _segment_numbers(self, chunk: Chunk) -> Ints:
        ids = [_id_texts(chunk.columns[field]) if field in chunk.columns else "" for field in _ID_FIELDS]
        coded = pc.binary_join_element_wise(*ids, _BETWEEN_IDS).dictionary_encode()
        distinct = [self._numbers.setdefault(each, len(self._numbers)) for each in coded.dictionary.to_pylist()]
        return np.array(distinct, np.int64)[coded.indices.to_numpy()]


def clock_s(text: str) -> float:
    """Return the seconds since midnight of "08:15", "8:15:30 PM" or "25:00:00", and NaN for anything else."""
    found = _CLOCK.fullmatch(text.strip().lower())
    if not found:
        return np.nan
    hours, minutes, seconds, half = found.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    return hour * HOUR_S + int(minutes) * 60 + float(seconds or 0)


def seconds_of(column: pa.Array, unit_s: float) -> Floats:
    """Read times of day. A plain number counts in `unit_s`, which is NaN if the column's name states no unit."""
    coded = texts(column).dictionary_encode()
    by_clock = np.array([clock_s(text) for text in coded.dictionary.to_pylist()], float)
    by_number = numbers(coded.dictionary, grouping=grouping_mark({"time": coded.dictionary}, ["time"])) * unit_s
    return np.where(np.isnan(by_clock), by_number, by_clock)[coded.indices.to_numpy()]


def _times_s(table: Table, chunk: Chunk, start_s: float) -> tuple[Floats, Floats]:
    """Return when each row starts and ends."""
    count = len(chunk.lines)
    if "hour" in chunk.columns:
        starts_s = seconds_of(chunk.columns["hour"], HOUR_S)
        return starts_s, np.minimum((np.floor(starts_s / HOUR_S) + 1) * HOUR_S, DAY_S)
    times_s = {"start_s": np.full(count, float(start_s)), "end_s": np.full(count, np.inf)}
    for field in times_s.keys() & chunk.columns.keys():
        is_in_seconds = simplified(table.header.cells[table.header.positions[field]]) == simplified(field)
        times_s[field] = seconds_of(chunk.columns[field], 1 if is_in_seconds else np.nan)
    if "end_s" in chunk.columns:
        times_s["end_s"][is_blank(chunk.columns["end_s"])] = np.inf
    return times_s["start_s"], times_s["end_s"]


def _id_texts(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):  # A long one would be written with an exponent.
        with suppress(pa.ArrowInvalid):
            column = pc.if_else(pc.is_nan(column), None, column).cast(pa.int64())
    return texts(column)
