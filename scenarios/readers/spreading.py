"""Turn rows that stand for several trips, or for an interval of time, into single requests.

A row with a `count` becomes that many trips, unless the file has a `passenger_id`. A fraction is rounded up or down
at random. A table with no times is spread over all of `hours`. A matrix with a column for each destination is
refused.

A request with a rounded time is drawn within the interval that follows it. For example, 08:15 in a file of quarter
hours becomes some time from 08:15 to 08:30. Chicago rounds to the nearest quarter, so its requests come 7.5 minutes
late on average. `calibrate` uses the times as written. All draws follow the scenario's seed.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ..clock import Clock
from ..definition.schema import MAX_REQUESTS, Scenario
from ..streams import stream
from .rounded_times import LONGEST_STEP_S, RoundTimes, in_words
from .row_account import Account

OTHER_TIME = "outside the simulated period"


class Spreader:
    """`fields` are those that the file has. `is_rounded` says that its publisher is known to round times."""

    def __init__(self, path: Path, fields: set[str], is_rounded: bool, scenario: Scenario, account: Account) -> None:
        self._path = path
        self._fields = fields
        self._expects_rounding = is_rounded or "count" in fields
        self._scenario = scenario
        self._account = account

    def check_size(self, trips: float) -> None:
        if trips > MAX_REQUESTS:
            raise InputError(f"{self._path} has more than {MAX_REQUESTS:,} trips in the period. Lower hours.")

    def in_period(self, rows: pd.DataFrame, round_times: RoundTimes, clock: Clock, *, as_written: bool) -> pd.DataFrame:
        """Make a row of each trip, give it a time within its interval, and keep those in the period."""
        if "flow_end_s" in rows:
            return self._within(self._from_flows(rows.drop(columns="shown_s")), clock)
        step_s = None if as_written else self._step_s(round_times, clock)
        rows = self._without(rows, rows.request_s + (step_s or 0) < 0, OTHER_TIME)
        if "count" in rows:
            rows = self._one_row_a_trip(rows)
        shown_s = rows.pop("shown_s").to_numpy()
        if step_s:
            on_step = (shown_s % step_s == 0) | ("request_time" not in self._fields)
            late_s = stream(self._scenario.seed, "rounded times").random(len(rows)) * step_s
            rows = rows.assign(request_s=rows.request_s + on_step * np.floor(late_s * 1000) / 1000)
        return self._within(rows, clock)

    def _from_flows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Draw the trips of steady flows. As in UXsim, a count above zero overrules the rate."""
        self._account.note(
            "Each row is a steady flow of trips. Their times are drawn, seeded, from its start to its end."
        )
        rows = self._without(rows, ~(rows.flow_end_s > rows.request_s), "the flow does not end after its start")
        span_s = rows.flow_end_s - rows.request_s
        counts = rows["trips_per_s"] * span_s if "trips_per_s" in rows else rows["count"]
        if "count" in rows:
            counts = counts.mask(rows["count"] > 0, rows["count"])
        rows = rows.drop(columns=["flow_end_s", "trips_per_s"], errors="ignore")
        trips = self._one_row_a_trip(rows.assign(count=counts.round(6), span_s=span_s))
        late_s = stream(self._scenario.seed, "rounded times").random(len(trips)) * trips.pop("span_s")
        return trips.assign(request_s=trips.request_s + np.floor(late_s * 1000) / 1000)

    def _within(self, rows: pd.DataFrame, clock: Clock) -> pd.DataFrame:
        return self._without(rows, (rows.request_s < 0) | (rows.request_s >= clock.open_s), OTHER_TIME)

    def _without(self, rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        self._account.leave_out(reason, unwanted.sum())
        return rows[~unwanted] if unwanted.any() else rows

    def _step_s(self, round_times: RoundTimes, clock: Clock) -> float | None:
        """Return the interval over which to spread each time, and say so."""
        if "request_time" not in self._fields:
            self._account.warn(f"{self._path} has no times, so its trips are drawn over all {clock.hours:g} hours.")
            return clock.open_s
        step_s = round_times.step_s(expected=self._expects_rounding)
        if step_s is None and round_times.is_one_burst():
            self._account.note(
                "All requests have the same time, and come as one burst. If that time is a rounded one, add a "
                "column count of 1s, and they are spread over its interval."
            )
        if step_s is None or (step_s == LONGEST_STEP_S and "count" not in self._fields):
            return None
        found = f"{self._path}: the times are rounded to {in_words(step_s)}"
        if not self._scenario.demand.spread_times:
            self._account.warn(f"{found} and demand.spread_times is off, so requests come in bursts.")
            return None
        self._account.warn(
            f"{found}. Each request is drawn, seeded, within the {in_words(step_s)} after its time. "
            "demand.spread_times = false keeps the times as written."
        )
        return step_s

    def _one_row_a_trip(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Repeat each row by its count. From here on, the account counts those trips and not their row."""
        usable = np.isfinite(rows["count"]) & (rows["count"] >= 0)
        if len(rows) and not usable.any():
            raise InputError(
                f"{self._path}: the column taken as the count of trips holds no counts. Name the right one as "
                'demand.columns.count, or set that to "" if each row is one trip.'
            )
        rows = self._without(rows, ~usable, "the count is missing, unreadable or negative")
        rows = self._without(rows, rows["count"] == 0, "the count is zero")
        counts = rows["count"].to_numpy()
        self.check_size(counts.sum())
        if (counts % 1).any():
            self._account.note("Counts with a fraction are rounded up or down at random, seeded, to keep their mean.")
            counts = np.floor(counts + stream(self._scenario.seed, "counts").random(len(rows)))
        self._account.rows += int(counts.sum()) - len(rows)
        return rows.drop(columns="count").iloc[np.arange(len(rows)).repeat(counts.astype(int))].reset_index(drop=True)
