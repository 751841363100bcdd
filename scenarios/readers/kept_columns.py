"""Carry the columns that `demand.keep` names from a trip file towards the log of trips.

A column in `demand.keep` is kept as numbers if all its cells in the period are numbers or blank, and as truth
values if all are `true` or `false`. One id such as `00123`, or of 16 digits or more, makes it text. Text in Parquet
or a DataFrame stays text, and dates there must be made text first. The trips of a row with a `count` all get its
values.

A name that the results use themselves, such as `day` or `area`, is refused. Write `Day`, which finds the same
column.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.errors import InputError
from ...common.pandas_versions import TEXT_DTYPE
from ...common.tables.delimited import locate, simplified
from ...common.tables.numbers_and_ids import is_blank, is_text, texts, with_decimal_points
from ...common.tables.table_file import Table
from ..definition.schema import Demand
from .column_names import listed
from .row_account import Account

# Every column that the log of trips has under some setting. Analysis and attacks find them by name, so a kept column
# must not have such a name even in a run that lacks ours.
LOGGED = """
    trip_id passenger_id request_s day origin_node destination_node origin_lon origin_lat destination_lon
    destination_lat cloak_node cloak_lon cloak_lat cloak_area_km2 outcome reason first_batch last_batch declines batch
    matched_s driver_id driver_node pickup_s dropoff_s cancelled_s wait_s ride_s pickup_m trip_m loss reported_loss
    contribution driver_contribution surge pickup_node dropoff_node walk_m pickup_walk_m sent_s metered_m back_s warm_up
    door_to_door_s party_size shared diverted direct_s delay_s wait_promise_broken delay_promise_broken booked_at_s
    held_until_s earliest_s dropoff_cloak_node dropoff_cloak_lon dropoff_cloak_lat dropoff_cloak_area_km2 refused_node
    refused_set_off_s match_loss match_reported_loss fare_cents commission_cents fee_cents discount_cents
    driver_discount_cents metered_fare_cents is_private is_liar
"""
_GROUPINGS = "requirement hour area walk"  # Those that `who_pays` has built in.
_NUMBER = re.compile(r"-?((0|[1-9]\d*)([.,]\d+)*|\.\d+)([eE][-+]\d+)?", re.ASCII)  # Not 007, +4930123 or 12E3.
_LONG_ID = re.compile(r"-?\d{16,}")  # A float would round it.


def field(name: str) -> str:
    """Return the name that a kept column goes by, so that a user's `x` or `count` cannot be taken for ours."""
    return f"demand.keep's {name!r}"


def check_kept(demand: Demand) -> None:
    """Refuse a `demand.keep` that no file could satisfy."""
    if demand.keep and not demand.file:
        raise InputError(
            "demand.keep names columns of a trip file, but these trips are generated. "
            "Set demand.file, give a DataFrame as trips=, or remove demand.keep."
        )
    for name in demand.keep or ():
        if name in (*LOGGED.split(), *_GROUPINGS.split()):
            raise clash(name)


def clash(name: str) -> InputError:
    return InputError(
        f"demand.keep: {name!r} is a name that cloakride uses in its own results. Rename the column, or write it as "
        f"{name.capitalize()!r} in demand.keep, which finds the same column and logs it under that name."
    )


def with_kept(table: Table, names: Sequence[str]) -> Table:
    """Return the table with a field for each kept column."""
    positions = {field(name): _position(table, name) for name in names}
    return replace(table, header=replace(table.header, positions={**table.header.positions, **positions}))


def _position(table: Table, name: str) -> int:
    """Find a column by its very name, or else whatever its case and punctuation."""
    if table.header.is_data:
        raise InputError(f"demand.keep: {table.path} has no header, so it has no column {name!r}. Add a header line.")
    cells = [cell.strip() for cell in table.header.cells]
    if cells.count(name) == 1:
        return cells.index(name)
    at = locate(cells, [name], table.path) if simplified(name) else None
    if at is None:
        near = "".join(f" Did you mean {cell!r}?" for cell in get_close_matches(name, cells, n=1))
        raise InputError(f"demand.keep: {table.path} has no column {name!r}.{near} It has: {listed(cells)}.")
    return at


class KeptColumns:
    """Takes the kept columns chunk by chunk as text, and gives each its type once all of it is known."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = {field(name): name for name in names}
        self.fields = tuple(self._names)
        self._declared_text: set[str] = set()
        self._delimiter = ","

    def as_text(self, table: Table, columns: dict[str, pa.Array]) -> dict[str, pd.Series]:
        """Return the kept ones among a chunk's `columns`."""
        if table.is_typed:
            self._declared_text.update(each for each in self.fields if is_text(columns[each]))
        self._delimiter = table.delimiter
        return {each: pd.Series(pd.array(texts(columns[each]), dtype=TEXT_DTYPE)) for each in self.fields}

    def typed(self, rows: pd.DataFrame, account: Account) -> pd.DataFrame:
        """Return `rows` with numbers in each kept column that holds nothing else, and with blanks as missing."""
        for each, name in self._names.items():
            text = rows[each]
            values = None if each in self._declared_text else _as_values(text, self._delimiter)
            rows[each] = text.mask(text == "") if values is None else values
            kind = "text" if values is None else "true or false" if values.dtype == bool else "numbers"
            account.note(f"The column {name!r} is kept, as {kind}.")
        return rows


def _as_values(text: pd.Series, delimiter: str) -> pd.Series | None:
    """Return a column as numbers or as truth values, or None if any cell is something else."""
    codes, distinct = pd.factorize(text)
    cells = distinct.tolist()
    if {cell.lower() for cell in cells} <= {"true", "false"}:
        return text.str.lower().eq("true").astype(bool)
    blank = is_blank(pa.array(cells, pa.string()))
    filled = [cell for cell, is_empty in zip(cells, blank) if not is_empty]
    if not filled or not all(_NUMBER.fullmatch(cell) and not _LONG_ID.fullmatch(cell) for cell in filled):
        return None
    values = np.full(len(cells), np.nan)
    try:
        values[~blank] = [float(cell) for cell in with_decimal_points(filled, delimiter)]
    except ValueError:  # As for 1.2.3.
        return None
    is_whole = not blank.any() and (np.abs(values) < 1e15).all() and not (values % 1).any()
    return pd.Series(values[codes], text.index).astype(np.int64 if is_whole else float)


def kept_of(trips: pd.DataFrame, demand: Demand) -> pd.DataFrame:
    """Return the kept columns under their own names. A day with no trips has them too."""
    names = demand.keep or []
    return trips.reindex(columns=[field(name) for name in names]).set_axis(names, axis=1)
