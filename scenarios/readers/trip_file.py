"""Read the rows of a trip file that fall in the simulated period, without holding the others in memory."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...maps import InputError
from ...maps.common.arrays import Bools
from ..clock import Clock
from ..definition.schema import MAX_REQUESTS, Scenario
from .numbers_and_ids import is_blank, is_text, numbers, texts
from .row_account import Account
from .table_file import Chunk, NoHeaderError, open_table
from .times import TimeReader
from .trip_layouts import COORDINATES, EXTRAS, RECORDED, ZONES, Layout, explain_unrecognised, near_misses, recognise

OTHER_TIME = "outside the simulated period"
_POLYLINE_STEP_S = 15
_POINT = r"\[\s*(?P<lon>[-+\d.eE]+)\s*,\s*(?P<lat>[-+\d.eE]+)\s*\]"


class TripFile:
    def __init__(self, scenario: Scenario, account: Account) -> None:
        demand = scenario.demand
        assert demand.file is not None
        self.path = demand.file
        self._account = account
        try:
            known = partial(recognise, demand=demand, path=self.path)
            self._table = open_table(self.path, "demand", known, demand.encoding, account)
        except NoHeaderError as error:
            raise explain_unrecognised(error.args[0], demand, self.path) from None
        self.fields = set(self._table.header.positions)
        layout: Layout = self._table.header.meaning
        self.timezone = scenario.timezone or layout.timezone
        self.datum = demand.datum or layout.datum

        account.trip_format = "your own columns" if demand.columns else layout.name
        if self.timezone != scenario.timezone:
            account.note(f"Times are read in {self.timezone}, as usual for this format. timezone can say otherwise.")
        if self.datum != (demand.datum or "wgs84"):
            account.note("Coordinates are read as GCJ-02, as usual for this format. demand.datum can say otherwise.")
        if layout.caveat:
            account.warn(layout.caveat)
        for cell, field in near_misses(self._table.header):
            account.warn(f"{self.path}: the column {cell!r} is not read. If it is {field}, rename it.")
        if len(self.fields & {"cloak_lon", "cloak_lat"}) == 1:
            raise InputError(f"{self.path} has only one of cloak_lon and cloak_lat. Give both or neither.")

        def whole_column() -> Iterator[pa.Array]:
            return (chunk.columns["request_time"] for chunk in self._table.chunks(["request_time"]))

        self._times = TimeReader(self.path, self.timezone, demand.date_order, layout.date_order, whole_column, account)
        self._unreadable = ""

    def first_full_day(self) -> datetime | None:
        """Return the first day that is not a stray: it has a quarter of a usual day's trips, and starts as early."""
        days = self._days()
        if days.empty:
            return None
        running_trips = np.sort(days.trips).cumsum()
        middle = np.searchsorted(running_trips, days.trips.sum() / 2)
        usual = days.sort_values("trips").iloc[middle]
        days = days[days.trips >= usual.trips / 4]
        starts_late = len(days) > 1 and days.first_s.iloc[0] > days.first_s.iloc[1:].median() + 7200
        return days.index[int(starts_late)].to_pydatetime()

    def read(self, clock: Clock, *, recorded: bool = False) -> pd.DataFrame:
        """Return the period's rows in order of request. With `recorded`, add the durations and meter readings."""
        fields = ["request_time", "pickup_time", *COORDINATES, *ZONES, "polyline", *EXTRAS, *(RECORDED * recorded)]
        parts = []
        count = 0
        any_clock_time = False
        for chunk in self._table.chunks(fields):
            times = self._request_times(chunk)
            seconds = clock.seconds(times)
            any_clock_time = any_clock_time or bool((times.notna() & (times != times.normalize())).any())
            inside = self._screen(chunk, times) & (seconds >= 0) & (seconds < clock.open_s)
            self._account.leave_out(OTHER_TIME, (~chunk.ragged & times.notna() & ~inside).sum())
            count += int(inside.sum())
            if count > MAX_REQUESTS:
                raise InputError(f"{self.path} has more than {MAX_REQUESTS:,} trips in the period. Lower hours.")
            if inside.any():
                columns = {name: column.filter(inside) for name, column in chunk.columns.items()}
                parts.append(self._values(columns, clock, recorded).assign(request_s=seconds[inside]))
        if self._unreadable:
            self._account.note(f"The first unreadable time is {self._unreadable}.")
        if not parts:
            self._stop_if_rows_were_lost(clock)
            return pd.DataFrame()
        if not any_clock_time and count > 20:
            self._account.warn(f"{self.path}: every request is at midnight. Was the time of day lost?")
        return pd.concat(parts).sort_values("request_s", kind="stable", ignore_index=True)

    def _request_times(self, chunk: Chunk) -> pd.DatetimeIndex:
        times = self._times.read(chunk.columns["request_time"])
        positions = self._table.header.positions
        if times.hasnans and positions.get("pickup_time", positions["request_time"]) != positions["request_time"]:
            self._account.note("Where a row has no request time, its pick-up time is used.")
            times = times.where(times.notna(), self._times.read(chunk.columns["pickup_time"]))
        return times

    def _screen(self, chunk: Chunk, times: pd.DatetimeIndex) -> Bools:
        """Count the rows, and those that cannot be placed in time. Return the others."""
        lost = np.flatnonzero(times.isna() & ~chunk.ragged)
        empty = np.all([is_blank(column.take(lost)) for column in chunk.columns.values()], axis=0)
        self._account.rows += len(times)
        self._account.leave_out("more fields than the header", chunk.ragged.sum())
        self._account.leave_out("empty", empty.sum())
        self._account.leave_out("no readable time", (~empty).sum())
        if not self._unreadable and not empty.all():
            row = lost[~empty][0]
            cell = texts(chunk.columns["request_time"][row : row + 1])[0].as_py()
            self._unreadable = f"{cell[:60]!r}, in row {chunk.lines[row]}"
        return ~chunk.ragged & times.notna()

    def _values(self, columns: dict[str, pa.Array], clock: Clock, recorded: bool) -> pd.DataFrame:
        values = {}
        if "polyline" in columns:
            line = columns["polyline"]
            line = texts(line) if is_text(line) else pa.array(list(map(str, line.to_pylist())), pa.string())
            for end, pattern in (("pickup", rf"^\[\s*{_POINT}"), ("dropoff", rf"{_POINT}\s*\]$")):
                lon, lat = pc.extract_regex(line, pattern).flatten()
                values[f"{end}_lon"] = numbers(lon)
                values[f"{end}_lat"] = numbers(lat)
            values["duration_s"] = (numbers(pc.count_substring(line, "[")) - 2) * _POLYLINE_STEP_S
        for name, column in columns.items():
            if name in ("passenger_id", *ZONES):
                values[name] = pd.array(texts(column), dtype="str")
            elif name in ("pickup_time", "dropoff_time"):
                if recorded:
                    values[name.replace("_time", "_s")] = clock.seconds(self._times.read(column))
            elif name not in ("request_time", "polyline"):
                values[name] = numbers(column)
                if name in EXTRAS:  # These may be blank, so a value that is there but unreadable needs another mark.
                    values[name][np.isnan(values[name]) & ~is_blank(column)] = np.inf
        return pd.DataFrame(values)

    def _days(self) -> pd.DataFrame:
        """Count the trips of each local day, and find the second at which its first one comes."""
        parts = []
        for chunk in self._table.chunks(["request_time", "pickup_time"]):
            times = self._request_times(chunk).dropna().tz_localize(None)
            into_day = pd.Series((times - times.normalize()).total_seconds())
            parts.append(into_day.groupby(times.normalize()).agg(trips="size", first_s="min"))
        if not parts:
            return pd.DataFrame()
        return pd.concat(parts).groupby(level=0).agg({"trips": "sum", "first_s": "min"})

    def _stop_if_rows_were_lost(self, clock: Clock) -> None:
        left_out = self._account.left_out
        if OTHER_TIME in left_out and left_out[OTHER_TIME] >= left_out.get("no readable time", 0):
            days = self._days()
            first = days.index[0] + pd.Timedelta(seconds=days.first_s.iloc[0])
            raise InputError(
                f"{self.path} has no trips in the {clock.hours:g} hours from {clock.start}. Is it of another date or "
                f"hour? Its trips run from {first:%Y-%m-%d %H:%M} to {days.index[-1]:%Y-%m-%d}, with most on "
                f"{days.trips.idxmax():%Y-%m-%d}. Set start and hours to match."
            )
        if self._unreadable:
            raise InputError(
                f"{self.path}: the times cannot be read, such as {self._unreadable}. Write them as 2024-01-15 08:30:00."
            )
        if "more fields than the header" in left_out:
            raise InputError(
                f"{self.path}: rows have more fields than the header. Put numbers with decimal commas in quotes."
            )
