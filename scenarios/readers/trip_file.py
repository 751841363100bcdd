"""Read the rows of a trip file that fall in the simulated period, without holding the others in memory."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...common.arrays import Bools
from ...common.pandas_versions import TEXT_DTYPE
from ...common.tables.delimited import simplified
from ...common.tables.numbers_and_ids import grouping_mark, is_blank, is_text, numbers, texts
from ...common.tables.table_file import Chunk, NoHeaderError, Table, open_table
from ...maps import InputError, RoadMap
from ..clock import Clock
from ..definition.schema import Scenario
from .booked_times import BookedTimes
from .column_account import explain_columns, list_unused
from .kept_columns import KeptColumns, with_kept
from .rounded_times import LONGEST_STEP_S, NOT_ROUND, RoundTimes
from .row_account import Account
from .simulator_tables import simulator_trips
from .spreading import OTHER_TIME, Spreader
from .trip_layouts import (
    BOOKED,
    COORDINATES,
    EXTRAS,
    FLOW,
    IF_CLEAR,
    NODES,
    RECORDED,
    TIMES,
    ZONES,
    Layout,
    explain_unrecognised,
    recognise,
)
from .trip_paths import trip_files
from .undated_times import TripTimes
from .wide_matrix import refuse_wide_matrix

_IDS = ("passenger_id", *ZONES, *NODES)
_GROUPED = ("count", "duration_s", "metered_miles")  # These may be written as 1,457.
_POLYLINE_STEP_S = 15
_POINT = r"\[\s*(?P<lon>[-+\d.eE]+)\s*,\s*(?P<lat>[-+\d.eE]+)\s*\]"


class TripFile:
    """The trips of `demand.file`, which may be several files of one layout. A simulator's XML needs `roads`."""

    def __init__(self, scenario: Scenario, account: Account, roads: RoadMap | None = None) -> None:
        demand = scenario.demand
        assert demand.file is not None
        self.path = demand.file
        self._scenario = scenario
        self._account = account
        may_share = scenario.fleet.seats > 1 or scenario.fleet.file is not None
        self._skipped = () if may_share else ("party_size",)
        self._kept = KeptColumns(demand.keep or ())
        paths = trip_files(self.path)
        simulated = simulator_trips(paths, scenario, roads, account)
        self._is_exact = simulated is not None  # A simulator means its times, however round they are.
        self._tables = [with_kept(simulated, demand.keep or ())] if simulated else [self._open(path) for path in paths]
        self._check_alike()
        header = self._tables[0].header
        self.fields = set(header.positions)
        layout: Layout = header.meaning
        names = {field: "" if header.is_data else header.cells[at] for field, at in header.positions.items()}
        self.has_centres = layout.is_rounded or "centroid" in simplified(names.get("pickup_lon", ""))
        self._spreader = Spreader(self.path, self.fields, layout.is_rounded, scenario, account)
        self.timezone = scenario.timezone or layout.timezone
        self.datum = demand.datum or layout.datum

        account.trip_format = "your own columns" if demand.columns else layout.name
        if self.timezone != scenario.timezone:
            account.note(f"Times are read in {self.timezone}, as usual for this format. timezone can say otherwise.")
        if self.datum != (demand.datum or "wgs84"):
            account.note("Coordinates are read as GCJ-02, as usual for this format. demand.datum can say otherwise.")
        if len(self.fields & {"cloak_lon", "cloak_lat"}) == 1:
            raise InputError(f"{self.path} has only one of cloak_lon and cloak_lat. Give both or neither.")

        def chunks(fields: list[str]) -> Iterator[dict[str, pa.Array]]:
            return (chunk.columns for _, chunk in self._chunks(fields))

        self._times = TripTimes(self.path, names, scenario, self.timezone, layout.date_order, chunks, account)
        self._booked = BookedTimes(self.path, names, self._times, account)
        self._unreadable = ""

    def _open(self, path: Path) -> Table:
        demand = self._scenario.demand
        try:
            known = partial(recognise, demand=demand, path=path)
            table = open_table(path, "demand", known, demand.encoding, self._account)
        except NoHeaderError as error:
            likeliest, tried = error.args
            refuse_wide_matrix(tried, path)
            raise explain_unrecognised(likeliest, demand, path) from None
        table = with_kept(table, demand.keep or ())
        explain_columns(table.header, self.path, (*self._skipped, *self._kept.fields), demand, self._account)
        return table

    def _check_alike(self) -> None:
        first, *others = self._tables
        for other in others:
            differing = (first.header.positions.keys() ^ other.header.positions.keys()) - {*RECORDED, *IF_CLEAR}
            clocks = {(table.header.meaning.timezone, table.header.meaning.datum) for table in (first, other)}
            if differing or len(clocks) > 1:
                raise InputError(
                    f"demand.file: {first.path} and {other.path} differ in {', '.join(sorted(differing)) or 'layout'}. "
                    "Name files of one kind with a pattern, as trips/yellow_*.csv."
                )
        if others:
            self._account.note(f"{len(self._tables)} files are read, from {first.path.name} to {others[-1].path.name}.")

    def _chunks(self, fields: list[str]) -> Iterator[tuple[Table, Chunk]]:
        return ((table, chunk) for table in self._tables for chunk in table.chunks(fields) if len(chunk.lines))

    def first_full_day(self) -> datetime | None:
        """Return the first day that is not a stray: it has a quarter of a usual day's trips, and starts as early.

        There is none if the file has no dates.
        """
        if "request_time" not in self.fields:
            return None
        days = self._days()
        if days.empty or self._times.undated:
            return None
        running_trips = np.sort(days.trips).cumsum()
        middle = np.searchsorted(running_trips, days.trips.sum() / 2)
        usual = days.sort_values("trips").iloc[middle]
        days = days[days.trips >= usual.trips / 4]
        starts_late = len(days) > 1 and days.first_s.iloc[0] > days.first_s.iloc[1:].median() + 7200
        return days.index[int(starts_late)].to_pydatetime()

    def read(self, clock: Clock, *, recorded: bool = False) -> pd.DataFrame:
        """Return the period's trips in order of request.

        With `recorded`, add the durations and meter readings, and leave rounded times as they are written.
        """
        fields = [
            *TIMES,
            "pickup_time",
            *COORDINATES,
            *ZONES,
            *NODES,
            "polyline",
            *EXTRAS,
            *FLOW,
            *self._kept.fields,
            *(RECORDED * recorded),
        ]
        fields += [field for field in IF_CLEAR if field not in self._skipped]
        used = [field for field in fields if recorded or field not in RECORDED]
        list_unused(self._tables, used, self._scenario.demand, self._account)
        parts = []
        count = 0
        any_clock_time = False
        round_times = RoundTimes()
        for table, chunk in self._chunks(fields):
            times, booked_at = self._wanted_times(chunk, clock, as_asked=recorded)
            seconds = clock.seconds(times)
            shown_s = round_times.add(times if booked_at is None else times.where(booked_at.isna()))
            any_clock_time = any_clock_time or bool((times.notna() & (shown_s % LONGEST_STEP_S != 0)).any())
            readable = self._screen(table.path, chunk, times)
            # A rounded time before the start may stand for one after it.
            may_reach = (shown_s != NOT_ROUND) & (seconds > -LONGEST_STEP_S)
            may_reach |= "flow_end_time" in self.fields
            wanted = readable & ((seconds >= 0) | may_reach) & (seconds < clock.open_s)
            self._account.leave_out(OTHER_TIME, (readable & ~wanted).sum())
            count += int((wanted & (seconds >= 0)).sum())
            self._spreader.check_size(count)
            if wanted.any():
                columns = chunk.columns
                if not wanted.all():
                    columns = {name: column.filter(wanted) for name, column in columns.items()}
                values = self._values(columns, clock, recorded).assign(**self._kept.as_text(table, columns))
                if booked_at is not None:
                    values["booked_at_s"] = clock.seconds(booked_at[wanted])
                parts.append(values.assign(request_s=seconds[wanted], shown_s=shown_s[wanted]))
        if self._unreadable:
            self._account.note(f"The first unreadable time is {self._unreadable}.")
        rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        if parts:
            rows = self._kept.typed(rows, self._account)
            rows = self._spreader.in_period(rows, round_times, clock, as_written=recorded or self._is_exact)
        if rows.empty:
            self._stop_if_rows_were_lost(clock)
            return pd.DataFrame()
        if not (any_clock_time or self._is_exact) and count > 20 and not self.fields & {"count", "flow_end_time"}:
            self._account.warn(f"{self.path}: every request is at midnight. Was the time of day lost?")
        return rows.sort_values("request_s", kind="stable", ignore_index=True)

    def _request_times(self, chunk: Chunk, clock: Clock | None = None) -> pd.DatetimeIndex:
        if clock and "request_time" not in self.fields:
            return pd.DatetimeIndex([clock.origin]).repeat(len(chunk.lines))
        times = self._times.read(chunk.columns, "request_time")
        pickups = chunk.columns.get("pickup_time")
        if times.hasnans and pickups is not None and not pickups.equals(chunk.columns["request_time"]):
            self._account.note("Where a row has no request time, its pick-up time is used.")
            times = times.where(times.notna(), self._times.read(chunk.columns, "pickup_time"))
        return times

    def _wanted_times(
        self, chunk: Chunk, clock: Clock | None = None, *, as_asked: bool = False
    ) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex | None]:
        """Return when each row wants its pick-up, and when it was booked if the file has bookings."""
        asked = self._request_times(chunk, clock)
        if as_asked or not chunk.columns.keys() >= {"request_time", "earliest_pickup_time"}:
            return asked, None
        return self._booked.read(chunk.columns, asked, clock)

    def _screen(self, path: Path, chunk: Chunk, times: pd.DatetimeIndex) -> Bools:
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
            self._unreadable += f" of {path.name}" if len(self._tables) > 1 else ""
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
            if name in _IDS:
                values[name] = pd.array(texts(column), dtype=TEXT_DTYPE)
            elif name in ("pickup_time", "dropoff_time"):
                if recorded:
                    values[name.replace("_time", "_s")] = clock.seconds(self._times.read(columns, name))
            elif name == "flow_end_time":
                values["flow_end_s"] = clock.seconds(self._times.read(columns, name))
            elif name in _GROUPED:
                values[name] = numbers(column, grouping=grouping_mark(columns, [name]))
            elif name not in (*TIMES, *BOOKED, "polyline", *self._kept.fields):
                values[name] = numbers(column)
                if name in EXTRAS:  # These may be blank, so a value that is there but unreadable needs another mark.
                    values[name][np.isnan(values[name]) & ~is_blank(column)] = np.inf
        return pd.DataFrame(values)

    def _days(self) -> pd.DataFrame:
        """Count the trips of each local day, and find the second at which its first one comes."""
        parts = []
        for _, chunk in self._chunks([*TIMES, "pickup_time", *BOOKED]):
            times = self._wanted_times(chunk)[0]  # A booking belongs to the day for which it was made.
            times = times.tz_localize(None).dropna()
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
