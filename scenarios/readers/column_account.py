"""Say how a trip file's columns were understood, and which of them were not used."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches
from pathlib import Path

from ...common.tables.delimited import simplified
from ...common.tables.table_file import Header, Table
from ..definition.schema import Demand
from .column_names import HOURS, MINUTES_OF_HOUR, OUTCOMES, PERHAPS_COUNTS, TRIP_NAMES, candidates, names, taken_for
from .row_account import Account
from .trip_layouts import BY_MEANING, EXTRAS, RECORDED

_CURE = (
    "If one matters, name it under [demand.columns]: as earliest_pickup_time if rides were booked for it, or as "
    "pickup_time or dropoff_time if it only records what happened."
)


def explain_columns(header: Header, path: Path, skipped: Collection[str], demand: Demand, account: Account) -> None:
    """Note which column is taken for what, and warn of near misses. The fields in `skipped` will not be read."""
    used = {field: at for field, at in header.positions.items() if field not in skipped}
    if used.get("pickup_time") == used.get("earliest_pickup_time"):
        used.pop("pickup_time", None)
    if header.meaning is BY_MEANING and (taken := taken_for(header.cells, used)):
        account.note(f"The trips' columns are read so: {taken}. [demand.columns] can say otherwise.")
    if header.is_data:
        return
    if "earliest_pickup_time" in used:
        cell = header.cells[used["earliest_pickup_time"]]
        if simplified(cell) != "earliestpickuptime":
            account.note(f'Rides are booked for {cell!r}. demand.columns.earliest_pickup_time = "" turns that off.')
    if "count" in used and "flow_end_time" not in used:
        account.note(
            f"Each row stands for as many trips as its column {header.cells[used['count']]!r} says. "
            'demand.columns.count = "" makes each row one trip.'
        )
    for cell, field in _near_misses(header):
        if field not in demand.columns:
            account.warn(f"{path}: the column {cell!r} is not read. If it is {field}, rename it.")
    for cell in _unread_minutes(header):
        account.warn(f"{path}: the column {cell!r} is not read. Put the time in one column, as 08:30.")


def list_unused(tables: Sequence[Table], fields: Collection[str], demand: Demand, account: Account) -> None:
    """List each file's columns that hold none of `fields`. A column that several files have is warned of once."""
    seen: list[str] = []
    for table in tables:
        header = table.header
        used = {at for field, at in header.positions.items() if field in fields}
        labels = ["" if header.is_data else cell.strip() for cell in header.cells]
        unused = [label or f"column {at + 1}" for at, label in enumerate(labels) if at not in used]
        account.unused(table.path.name, unused, harmless=seen + _harmless(header, demand), cure=_CURE)
        seen = list({*seen, *unused})


def _harmless(header: Header, demand: Demand) -> list[str]:
    """Return the columns that record a ride's outcome, and those of a field that the scenario turns off."""
    known = set(OUTCOMES | names(header.meaning.harmless))
    for field, column in demand.columns.items():
        if column == "":
            known.update(*TRIP_NAMES.get(field, []))
    # A pick-up's time may be the wanted one, unless the scenario says what it is or a booked time stands beside it.
    is_settled = "earliest_pickup_time" in {*header.positions, *demand.columns} or "pickup_time" in demand.columns
    records = [field for field in RECORDED if field != "pickup_time" or is_settled]
    recorded = {header.positions.get(field) for field in records}
    return [cell.strip() for at, cell in enumerate(header.cells) if at in recorded or simplified(cell) in known]


def _near_misses(header: Header) -> list[tuple[str, str]]:
    """Return the unread columns that look like an optional one, each with the field that it resembles."""
    absent = {simplified(field): field for field in EXTRAS if field not in header.positions and field != "count"}
    taken = set(header.positions.values())
    meanings = candidates(header.cells, TRIP_NAMES, taken)
    misses = [(header.cells[at], field) for field in absent.values() for at in meanings.get(field, [])]
    taken.update(*meanings.values())
    for at, cell in enumerate(header.cells):
        if at not in taken:
            misses += [(cell, absent[near]) for near in get_close_matches(simplified(cell), absent, n=1, cutoff=0.8)]
    if not header.positions.keys() & {"count", "passenger_id", "pickup_lon", "polyline"}:
        misses += [(cell, "count") for cell in header.cells if simplified(cell) in PERHAPS_COUNTS]
    return misses


def _unread_minutes(header: Header) -> list[str]:
    """Return the columns of minutes in a file whose request times are read from a column of hours."""
    time_at = header.positions.get("request_time")
    if time_at is None or simplified(header.cells[time_at]) not in HOURS:
        return []
    return [cell for cell in header.cells if simplified(cell) in MINUTES_OF_HOUR]
