"""Put a booking and its ride on the right days, where a file gives a date for only one of them or for neither.

Beside a column such as `booking_time`, `pickup_time` says when the ride is wanted, unless the file has drop-off
times too. A column such as `date` is the ride's day, and `booking_date` is the booking's.

If either time lacks a date, the ride comes within a day of its booking. For example, one booked at 21:15 for 06:30
is on the next morning. If neither has a date and that morning lies past the period, the ride stays, and the booking
moves to the evening before. A time up to 30 minutes before the booking means "at once".
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...common.tables.delimited import simplified
from ...common.tables.numbers_and_ids import is_blank
from ..clock import Clock, localize
from .column_names import ASKED_DATES
from .row_account import Account
from .undated_times import Columns, TripTimes

_DAY = pd.Timedelta(days=1)
_AT_ONCE = pd.Timedelta(minutes=30)  # A call at 08:03 for 08:00 means now, and not tomorrow.
_WANTED = "earliest_pickup_time"

Times: TypeAlias = pd.DatetimeIndex


class BookedTimes:
    """Reads when rides are wanted. `names` holds the header of each field's column."""

    def __init__(self, path: Path, names: Mapping[str, str], times: TripTimes, account: Account) -> None:
        self._path = path
        self._times = times
        self._account = account
        self._date_is_of_booking = simplified(names.get("request_date", "")) in ASKED_DATES

    def read(self, columns: Columns, asked: Times, clock: Clock | None) -> tuple[Times, Times]:
        """Return the time for which each row wants its pick-up, and when it was booked, or NaT if it was not."""
        wanted = self._times.read(columns, _WANTED)
        if (wanted.isna() & ~is_blank(columns[_WANTED])).any():
            self._account.warn(f"{self._path}: some earliest pick-up times cannot be read. Those trips are not booked.")
        if (asked.isna() & wanted.notna()).any():
            self._account.note("Where a row has no request time, it is requested at its booked time.")
        booked, wanted = self._on_their_days(columns, asked, wanted, clock)
        is_booked = wanted > booked
        return wanted.where(is_booked | asked.isna(), asked), booked.where(is_booked)

    def _on_their_days(self, columns: Columns, asked: Times, wanted: Times, clock: Clock | None) -> tuple[Times, Times]:
        """Give a time with no date of its own the day that puts the booking shortly before the ride."""
        has_booking_date = "request_date" in columns and self._date_is_of_booking
        has_ride_date = "earliest_pickup_date" in columns or ("request_date" in columns and not has_booking_date)
        asked_is_dated = has_booking_date or not self._times.is_clock_only(columns, "request_time")
        wanted_is_dated = has_ride_date or not self._times.is_clock_only(columns, _WANTED)
        if asked_is_dated and wanted_is_dated:
            return asked, wanted

        zone = str(asked.tz) if asked.tz else None
        asked, wanted = asked.tz_localize(None), wanted.tz_localize(None)
        if asked_is_dated:
            wanted = _on_day_of(asked, wanted)
        elif wanted_is_dated:
            asked = _on_day_of(wanted, asked)
        overnight = wanted < asked - _AT_ONCE
        ride_moves = np.full(len(asked), not wanted_is_dated)
        if clock and not asked_is_dated:  # With no date at all, the ride stays in the period if it can.
            ride_moves &= clock.seconds(localize(wanted + _DAY, zone)) < clock.open_s
        if overnight.any():
            self._account.note("A ride whose time of day is earlier than its booking's was booked on the day before.")
        wanted = wanted.where(~(overnight & ride_moves), wanted + _DAY)
        asked = asked.where(~(overnight & ~ride_moves), asked - _DAY)
        return localize(asked, zone), localize(wanted, zone)


def _on_day_of(dated: Times, clock_only: Times) -> Times:
    moved = dated.normalize() + (clock_only - clock_only.normalize())
    return moved.where(dated.notna(), clock_only)
