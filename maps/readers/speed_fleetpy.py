"""Read FleetPy's travel times by time of day.

For FleetPy, name the network's folder, a network dynamics file or one `edges_td_att.csv`. Each folder that is named
by seconds holds from then on, and an edge keeps its time until a later folder names it. A factor multiplies the
map's own times. Only the first day is used.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa

from ...common.errors import InputError
from ...common.storage import check_file
from ...common.tables.numbers_and_ids import numbers, texts
from ...common.tables.table_file import MAX_TABLE_BYTES, Table
from ..roadmap import RoadMap
from .speed_account import SpeedAccount
from .speed_columns import list_unused, open_speeds
from .speed_edges import EdgeTimes, edge_times, nothing_usable
from .speed_periods import Spells, in_periods, with_ends
from .speed_rows import DAY_S, SpeedRows, seconds_of

_FILE_NAME = "edges_td_att.csv"
Timed = list[tuple[float, Path]]  # Files, with the second from which each holds.


def files_in_folder(folder: Path) -> Timed:
    """Return the files of a network's folder, or the one file of a single time's folder."""
    timed = [
        (float(each.name), each / _FILE_NAME) for each in folder.iterdir() if each.name.isdecimal() and each.is_dir()
    ]
    if not timed and (folder / _FILE_NAME).is_file():
        return [(0, folder / _FILE_NAME)]
    if not timed:
        raise InputError(
            f"map.speeds: the folder {folder} has no folders named by seconds, such as 3600/{_FILE_NAME}. "
            "Name FleetPy's network folder, or a file."
        )
    return _checked(sorted(timed))


def files_of_dynamics(table: Table) -> Timed:
    """Return the files that a network dynamics file names. They lie in folders beside it."""
    timed = []
    for start_s, name, line in _dynamics(table, "folder"):
        if Path(name).anchor or ".." in Path(name).parts:
            raise InputError(f"map.speeds: {table.path}, row {line}: move the folder {name!r} beside this file.")
        timed.append((start_s, table.path.parent / name / _FILE_NAME))
    return _checked(timed)


def read_folders(timed: Timed, roads: RoadMap, account: SpeedAccount) -> EdgeTimes:
    """As in FleetPy, an edge keeps its time until a later file names it."""
    rows = SpeedRows(account)
    layout = None
    for start_s, (_, path) in zip(_in_first_day([start_s for start_s, _ in timed], account), timed):
        table = open_speeds(path, account)
        layout = table.header.meaning
        if layout.kind == "dynamics" or (layout.is_time, layout.unit) != (True, 1):
            raise InputError(f"map.speeds: {path} needs the columns `from_node`, `to_node` and `edge_tt`.")
        rows.read(table, start_s)
    if layout is None or not account.rows:
        raise nothing_usable(account)
    return edge_times(rows.summed(), rows.segments, layout, roads, account, wrap=False)


def read_factors(table: Table, roads: RoadMap, account: SpeedAccount) -> EdgeTimes:
    """Each factor multiplies the map's own times, until the next."""
    list_unused(table.header, account)
    rows = _dynamics(table, "factor")
    account.rows = len(rows)
    if not rows:
        raise nothing_usable(account)
    starts_s = np.array(_in_first_day([start_s for start_s, _, _ in rows], account))
    factors = numbers(pa.array([text for _, text, _ in rows]))
    for factor, (_, text, line) in zip(factors, rows):
        if not factor > 0:
            raise InputError(f"map.speeds: {table.path}, row {line}: the factor is {text!r}. It must be above 0.")
    count = len(starts_s)
    spells = Spells(np.zeros(count, np.int64), starts_s, np.full(count, np.inf), 1 / factors[:count])
    periods = in_periods(with_ends(spells, account, wrap=False), 1, account)
    factor = np.divide(periods.known, periods.rate, out=np.full_like(periods.rate, np.nan), where=periods.known > 0)
    return EdgeTimes(periods.starts_s, factor * roads.time_ms / 1000, periods.known.repeat(len(roads.tail), axis=1))


def _dynamics(table: Table, field: str) -> list[tuple[float, str, int]]:
    """Return each row's time, its cell of `field` and its line, in the order of time."""
    rows = []
    for chunk in table.chunks(["start_s", field]):
        times = chunk.columns["start_s"]
        cells = texts(chunk.columns[field]).to_pylist()
        for start_s, typed, cell, line in zip(seconds_of(times, 1), texts(times).to_pylist(), cells, chunk.lines):
            if start_s >= 0:
                rows.append((float(start_s), cell, int(line)))
            elif typed or cell:
                raise InputError(f"map.speeds: {table.path}, row {line}: the time is {typed!r}. It must be seconds.")
    return sorted(rows, key=lambda row: row[0])


def _in_first_day(starts_s: list[float], account: SpeedAccount) -> list[float]:
    """Return the times of day of those rising `starts_s` that fall on the first one's day."""
    midnight_s = min(starts_s, default=0) // DAY_S * DAY_S
    kept = [start_s - midnight_s for start_s in starts_s if start_s < midnight_s + DAY_S]
    if later := len(starts_s) - len(kept):
        tell = account.note if starts_s[-1] == midnight_s + DAY_S else account.warn
        tell(
            f"Every day of a run has the speeds of the first day of map.speeds. Its {later:,} later times are not used."
        )
    return kept


def _checked(timed: Timed) -> Timed:
    for _, path in timed:
        check_file(path, "map.speeds", MAX_TABLE_BYTES)
    return timed
