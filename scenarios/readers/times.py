"""Read a column of times, in whatever way they are spelled.

The common spellings of dates are understood. Dates with dots are read day first, and the TLC's and Chicago's month
first. Where the order is in doubt, the run stops and asks for `demand.date_order`.

Times marked as UTC are moved to `timezone`. Unix times and times with mixed offsets need that key.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...common.arrays import Array, Floats
from ...common.errors import InputError
from ...common.tables.numbers_and_ids import is_text, numbers, texts
from ..clock import localize
from .row_account import Account

_MONTH_NAMES = (
    "jan ene gen",
    "feb fév fev",
    "mar mär mrz mrt",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû ago",
    "sep set",
    "oct okt out ott",
    "nov",
    "dec dez déc dic",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_PART = r"(\d{1,4}|[^\W\d_]{3,})(?:st|nd|rd|th)?"
_CLOCK = r"(?:(?:t|[\s,_-]+(?:at\s)?)(\d{1,2})[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?\s?m\.?)?)?"
_ZONE = r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_SPELLED = re.compile(rf"{_WEEKDAY}{_PART}([-/.,\s年]+){_PART}[-/.,\s月]+(\d{{1,4}})[.日]?{_CLOCK}{_ZONE}")
_COMPACT = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)?(?=$|[z+-])")
_RESPELT = (
    (_COMPACT, r"\1-\2-\3 \4:\5\6"),
    (re.compile(r"^(?:[a-z]{3} )?([a-z]{3}) +(\d\d?) ([\d:]+) (\d{4})$"), r"\2 \1 \4 \3"),  # Mon Jan 15 08:00:06 2024
    (re.compile(r"^(\d\d)([a-z]{3})(\d{4})[: ]"), r"\1 \2 \3 "),  # 15JAN2024:08:00:06
)
_UNIX = (3e8, 5e9)  # The believable range: 1979 to 2128.
SHEET_DAYS = (25_569, 80_000)  # Likewise: 1970 to 2119.
_EPOCH = datetime(1970, 1, 1)
_UNIX_OFFSET = np.inf  # Marks a time that is in UTC and says nothing of the local clock.


class TimeReader:
    """Turns cells into local times, and into NaT where they are none.

    `whole_column` is read if day and month must be told apart. `usual_order` is the publisher's, if it is known.
    """

    def __init__(
        self,
        path: Path,
        zone: str | None,
        order: str | None,
        usual_order: str | None,
        whole_column: Callable[[], Iterable[pa.Array]],
        account: Account,
    ) -> None:
        self._path = path
        self._zone = zone
        self._order = order
        self._usual_order = usual_order
        self._whole_column = whole_column
        self._account = account
        self._offsets: set[float] = set()

    def read(self, column: pa.Array) -> pd.DatetimeIndex:
        if is_text(column):
            with suppress(pa.ArrowInvalid):
                column = column.cast(pa.timestamp("us"))
        if pa.types.is_date(column.type):
            column = column.cast(pa.timestamp("us"))
        if pa.types.is_timestamp(column.type):
            return self._from_timestamps(column)
        if is_text(column) and not pc.all(pc.ascii_is_decimal(column)).as_py():
            coded = texts(column).dictionary_encode()
            parsed = np.array([self._parse(text) for text in coded.dictionary.to_pylist()]).reshape(-1, 2)
            return self._placed(*parsed[coded.indices.to_numpy()].T)
        return self._placed(*self._from_numbers(numbers(column)))

    def _from_timestamps(self, column: pa.Array) -> pd.DatetimeIndex:
        times = column.cast(pa.timestamp("us", column.type.tz), safe=False).to_numpy(zero_copy_only=False)
        times = pd.DatetimeIndex(times)
        times = times.where((times >= "1900") & (times < "2200"))
        if column.type.tz is None:
            return localize(times, self._zone)
        if self._zone:
            local = times.tz_localize("UTC").tz_convert(self._zone)
            self._note_move(local.tz_convert(column.type.tz).tz_localize(None), local)
            return local
        self._account.warn(
            f"{self._path}: times are read on the clock of {column.type.tz}. Set timezone to the city's."
        )
        return times.tz_localize("UTC").tz_convert(column.type.tz).tz_localize(None)

    def _from_numbers(self, values: Floats) -> tuple[Floats, Floats]:
        """Read Unix time in seconds down to nanoseconds, a spreadsheet's days, or digits as in 20240115083000."""
        seconds = np.full(len(values), np.nan)
        offset_s = np.full(len(values), np.nan)
        for per_second in (1, 1e3, 1e6, 1e9):
            unix = (values >= _UNIX[0] * per_second) & (values < _UNIX[1] * per_second)
            seconds[unix] = values[unix] / per_second
            offset_s[unix] = _UNIX_OFFSET
        days = (values >= SHEET_DAYS[0]) & (values < SHEET_DAYS[1])
        if days.any():
            self._account.note("Times given as numbers near 45000 are read as a spreadsheet's days since 1900.")
            seconds[days] = ((values[days] - SHEET_DAYS[0]) * 86_400).round(2)
        digits_to_seconds = (values >= 1.9e13) & (values < 2.1e13)
        digits_to_minutes = (values >= 1.9e11) & (values < 2.1e11)
        for row in np.flatnonzero(digits_to_seconds | digits_to_minutes):
            seconds[row] = self._parse(f"{values[row]:.0f}")[0]
        if len(values) > 1 and ((values // 1e8 == 20) & (values // 1e4 % 100 <= 12) & (values % 100 <= 24)).all():
            self._account.warn(
                f"{self._path}: {values[0]:.0f} is read as Unix time. If it is a date and an hour, add minutes."
            )
        return seconds, offset_s

    def _parse(self, text: str) -> tuple[float, float]:
        """Return the seconds since 1970 as the clock shows them, and the offset from UTC if one is given."""
        text = text.strip("'=\"").lower()
        for spelling, usual in _RESPELT:
            text = spelling.sub(usual, text)
        if re.fullmatch(r"\d+([.,]\d+)?", text, re.ASCII):
            seconds, offset_s = self._from_numbers(np.array([float(text.replace(",", "."))]))
            return seconds[0], offset_s[0]
        found = _SPELLED.fullmatch(text)
        if not found:
            return np.nan, np.nan
        first, between, second, third, hour, minute, seconds_text, half, utc, sign, zone_h, zone_m = found.groups()
        hours = int(hour or 0)
        if half:
            hours = hours % 12 + 12 * (half == "p")
        rest_s = float((seconds_text or "0").replace(",", "."))
        if hours > 24 or int(minute or 0) > 59 or rest_s >= 61:
            return np.nan, np.nan
        if self._order is None and between == "-" and len(first + second + third) == 6 and (first + second).isdigit():
            raise InputError(
                f"{self._path}: in dates such as {first}-{second}-{third}, the year is ambiguous. "
                'Set demand.date_order to "ymd", "dmy" or "mdy".'
            )
        if first.isdigit() and (len(first) == 4 or self._order == "ymd"):
            year, month, day = first, second, third
        elif not first.isdigit() or (second.isdigit() and first != second and self._day_order() == "mdy"):
            year, month, day = third, first, second
        else:
            year, month, day = third, second, first
        if len(year) == 2:
            self._account.note("Dates with a two-digit year are read as in the 2000s.")
            year = f"20{year}"
        try:
            midnight = datetime(int(year), _month_number(month), int(day))
        except (ValueError, KeyError):
            return np.nan, np.nan
        if not 1900 <= midnight.year < 2200:
            return np.nan, np.nan
        if sign:
            offset_from_utc_s: float = int(f"{sign}1") * (3600 * int(zone_h) + 60 * int(zone_m or 0))
        else:
            offset_from_utc_s = 0 if utc else np.nan
        since_epoch = midnight - _EPOCH + timedelta(hours=hours, minutes=int(minute or 0))
        return since_epoch.total_seconds() + rest_s, offset_from_utc_s

    def _day_order(self) -> str:
        """Settle from the whole file whether the day or the month comes first."""
        if self._order is None:
            proofs = {}
            example = ""
            for column in self._whole_column():
                dates = pc.extract_regex(texts(column), r"^\D*(?P<date>\d{1,2}[-/., ]+\d{1,2}[-/., ]+\d{2,4})")
                for text in dates.drop_null().field("date").unique().to_pylist():
                    first, second = map(int, re.findall(r"\d+", text)[:2])
                    if min(first, second) <= 12 < max(first, second) <= 31:
                        proofs["dmy" if first > 12 else "mdy"] = text
                    example = text if first != second else example
            if len(proofs) > 1:
                raise InputError(
                    f"{self._path} mixes dates such as {' and '.join(proofs.values())}. Write them one way."
                )
            self._order = next(iter(proofs), "dmy" if "." in example else self._usual_order)
            if self._order is None:
                raise InputError(
                    f"{self._path}: in dates such as {example}, day and month are ambiguous. "
                    'Set demand.date_order to "dmy" or "mdy".'
                )
            which = "day" if self._order == "dmy" else "month"
            self._account.note(f"Dates are read with the {which} first. demand.date_order can say otherwise.")
        return self._order

    def _placed(self, seconds: Floats, offset_s: Floats) -> pd.DatetimeIndex:
        has_offset = ~np.isnan(offset_s)
        if self._zone is None and has_offset.any():
            self._offsets.update(np.unique(offset_s[has_offset]).tolist())
            if _UNIX_OFFSET in self._offsets or len(self._offsets) > 1:
                kind = "Unix times" if _UNIX_OFFSET in self._offsets else "times with different UTC offsets"
                raise InputError(
                    f'{self._path} has {kind}. Set timezone to the city\'s, as timezone = "Europe/Lisbon".'
                )
            self._account.warn(
                f"{self._path}: times carry a UTC offset and are read as written. If that is not the city's clock, "
                "set timezone."
            )
        shown = localize(_times(seconds), self._zone)
        if self._zone is None or not has_offset.any():
            return shown
        utc = _times(seconds - np.nan_to_num(offset_s, posinf=0)).tz_localize("UTC")
        local = utc.tz_convert(self._zone)
        written = np.isfinite(offset_s)
        self._note_move(_times(seconds[written]), local[written])
        return shown.where(~has_offset, local)

    def _note_move(self, written: pd.DatetimeIndex, local: pd.DatetimeIndex) -> None:
        """Say how far times were moved, since some publishers mark local times as UTC."""
        for hours in ((local.tz_localize(None) - written) / pd.Timedelta(hours=1)).dropna().round(2).unique():
            if hours:
                self._account.note(
                    f"Times marked as UTC or with an offset are moved {abs(hours):g} hours "
                    f"{'later' if hours > 0 else 'earlier'}, to the clock of {self._zone}. If they are local times "
                    "already, remove the mark or leave timezone unset."
                )


def _month_number(month: str) -> int:
    if month.isdigit():
        return int(month)
    return _MONTHS.get(month[:4]) or _MONTHS[month[:3]]


def _times(seconds: Floats) -> pd.DatetimeIndex:
    times: Array = np.rint(np.nan_to_num(seconds) * 1e6).astype(np.int64).view("M8[us]")
    times[np.isnan(seconds)] = np.datetime64("NaT", "us")
    return pd.DatetimeIndex(times)
