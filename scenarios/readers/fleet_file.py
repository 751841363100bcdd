"""Read a fleet file: each driver's id, starting point and shift.

Each row needs `lon` and `lat`, or `node`. The file is read like a trip file, but a bad row is an error. A driver
who is further than `demand.max_snap_m` from a road is put on the nearest node, with a warning.

The vehicles of HIVE and MaaSSim, and FleetPy's `final_state.csv` for one operator, are read as they are. HIVE's
schedules and FleetPy's `final_time` are not read. HIVE's `available_seats` count only if `fleet.columns.seats`
names them.
"""

from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.arrays import Array, Bools, Floats, Ints
from ...common.tables.delimited import locate
from ...common.tables.numbers_and_ids import is_blank, numbers, texts
from ...common.tables.table_file import Header, NoHeaderError, Table, open_table
from ...maps import InputError, RoadMap
from ..clock import Clock
from ..definition.schema import MAX_FLEET, MAX_SEATS, Fleet, FleetField, Scenario
from .column_names import FLEET_NAMES, candidates, listed, taken_for, the_one
from .node_zones import NO_NODE, nodes_by_id
from .placing import why_far
from .row_account import Account
from .shift_times import SHIFT_FIELDS, Refuse, by_driver, read_shifts
from .simulator_tables import simulator_fleet

Columns = dict[str, pa.Array]
# A new optional column needs its name in FleetField, and its usual names in FLEET_NAMES.
_FIELDS = get_args(FleetField)
_FAR_M = 5000.0


class FleetRows(NamedTuple):
    ids: Array
    node: Ints
    seats: Ints
    shifts: Floats | None  # As `Drivers` has them, if the file has times.


def read_fleet(path: Path, scenario: Scenario, roads: RoadMap, account: Account, clock: Clock) -> FleetRows:
    """Read a fleet file. It is small and made by hand, so a bad row is an error and not a row left out."""
    simulated = simulator_fleet(path, scenario, roads, clock, account)
    table = simulated or _open(path, scenario.fleet, account)
    header = table.header
    columns, lines = _columns(table)
    if "driver_id" not in columns:
        account.note("The fleet file has no ids, so its drivers are named d1, d2 and so on.")
        columns["driver_id"] = pa.array([f"d{row + 1}" for row in range(len(lines))], pa.string())

    def refuse(rows: Bools, name: str, problem: str) -> None:
        if rows.any():
            row = rows.argmax()
            raise InputError(f"{path}, row {lines[row]}: {name} is {columns[name][row].as_py()[:60]!r}, {problem}.")

    ids = columns["driver_id"].to_numpy(zero_copy_only=False)
    refuse(ids == "", "driver_id", "but every driver needs an id")
    driver_of_row, _ = pd.factorize(ids)
    _, first_rows = np.unique(driver_of_row, return_index=True)
    shift_names = {field: header.cells[header.positions[field]].strip() for field in SHIFT_FIELDS if field in columns}
    if not shift_names:
        is_repeated = first_rows[driver_of_row] != np.arange(len(ids))
        refuse(is_repeated, "driver_id", "as in an earlier row, though the file has no times for several shifts")

    if "node" in columns:
        node = nodes_by_id(roads, pd.Series(columns["node"].to_pylist(), dtype=object))
        refuse(node == NO_NODE, "node", "which is not a node of the map")
    else:
        node = _snapped(path, columns, lines, scenario, roads, refuse, account)
    seats = np.full(len(ids), scenario.fleet.seats)
    if "seats" in columns:
        given = np.where(is_blank(columns["seats"]), seats, numbers(columns["seats"]))
        refuse(~np.isin(given, np.arange(1, MAX_SEATS + 1)), "seats", f"not a whole number from 1 to {MAX_SEATS}")
        seats = given.astype(np.int64)
        refuse(seats != seats[first_rows][driver_of_row], "seats", "but an earlier row gives this driver other seats")
    if not shift_names:
        return FleetRows(ids, node, seats, None)

    spans = read_shifts(path, columns, shift_names, scenario, clock, refuse, account, is_exact=bool(simulated))
    if (node != node[first_rows][driver_of_row]).any():
        account.note("A driver with several rows starts at the first row's place, and later stays where a shift ends.")
    return FleetRows(ids[first_rows], node[first_rows], seats[first_rows], by_driver(spans, driver_of_row, refuse))


def _snapped(
    path: Path, columns: Columns, lines: Ints, scenario: Scenario, roads: RoadMap, refuse: Refuse, account: Account
) -> Ints:
    lon, lat = numbers(columns["lon"]), numbers(columns["lat"])
    refuse(~(np.abs(lon) <= 180), "lon", "not a longitude in decimal degrees")
    if len(lines) and not np.isnan(lat).any():
        cause = why_far(roads, lon, lat, max(_FAR_M, scenario.demand.max_snap_m))
        if cause:
            raise InputError(f"{path}: the drivers are not on the map. {cause}")
    refuse(~(np.abs(lat) <= 90), "lat", "not a latitude in decimal degrees")
    node, gap_m, near = roads.snapping.snap_near_roads(*roads.project(lon, lat), scenario.demand.max_snap_m)
    far = ~near
    if far.any():
        account.warn(
            f"{path}: {far.sum():,} drivers start further than demand.max_snap_m from the map, and are put on its "
            f"nearest node. The furthest is in row {lines[(gap_m * far).argmax()]}, {gap_m[far].max():,.0f} m away."
        )
    return node


def _recognise(cells: list[str], own: dict[Any, Any], path: Path) -> Header | None:
    is_data = any(isinstance(column, int) for column in own.values())
    if is_data:
        found = {field: [column - 1] for field, column in own.items()}
        place = own.get("lon", own.get("node", 1))
        if max(own.values()) > len(cells) or not any(map(str.isdigit, cells[place - 1])):
            return None
    else:
        named = {field: locate(cells, [column], path) for field, column in own.items() if column}
        found = {field: [at] for field, at in named.items() if at is not None}
        if len(found) < len(named):
            return None
        meant = candidates(cells, FLEET_NAMES, named.values())
        found |= {field: positions for field, positions in meant.items() if field in _FIELDS and field not in own}
    by_degrees = found.keys() >= {"lon", "lat"} and not own.get("node")
    if not by_degrees and "node" not in found:
        return None
    used = (field for field in found if field not in (("node",) if by_degrees else ("lon", "lat")))
    return Header({field: the_one(found[field], cells, f"fleet.columns.{field}", path) for field in used}, is_data)


def _explain_unrecognised(cells: list[str], fleet: Fleet, path: Path) -> InputError:
    for field, column in fleet.columns.items():
        is_absent = column > len(cells) if isinstance(column, int) else column and locate(cells, [column], path) is None
        if is_absent:
            return InputError(f"fleet.columns.{field}: {path} has no column {column!r}. It has: {listed(cells)}.")
    return InputError(
        f"{path} needs the columns lon and lat, or node. It has: {listed(cells)}. "
        'Name yours under [fleet.columns], as lon = "my column".'
    )


def _open(path: Path, fleet: Fleet, account: Account) -> Table:
    """Open a table of drivers, and say how its columns are read."""
    try:
        table = open_table(path, "fleet", lambda cells: _recognise(cells, fleet.columns, path), fleet.encoding, account)
    except NoHeaderError as error:
        raise _explain_unrecognised(error.args[0], fleet, path) from None
    if not table.header.is_data and (taken := taken_for(table.header.cells, table.header.positions)):
        account.note(f"The fleet's columns are read so: {taken}. [fleet.columns] can say otherwise.")
    read = table.header.positions.values()
    unread = [cell for at, cell in enumerate(table.header.cells) if cell and at not in read]
    if not table.header.is_data:
        account.unused(path.name, unread, cure="[fleet.columns] can name a shift's start_s and end_s.")
    if "schedule_id" in unread and not table.header.positions.keys() & set(SHIFT_FIELDS):
        account.warn(f"{path}: the schedules that 'schedule_id' names are not read. Add shift_start and shift_end.")
    return table


def _columns(table: Table) -> tuple[Columns, Ints]:
    """Return the known columns as text, without blank rows, and each row's line in the file."""
    path = table.path
    parts: dict[str, list[pa.Array]] = {name: [pa.array([], pa.string())] for name in table.header.positions}
    lines = np.empty(0, np.int64)
    for chunk in table.chunks(_FIELDS):
        if chunk.ragged.any():
            raise InputError(f"{path}, row {chunk.lines[chunk.ragged][0]} has more fields than the header.")
        filled = ~np.all([is_blank(column) for column in chunk.columns.values()], axis=0)
        lines = np.r_[lines, chunk.lines[filled]]
        if len(lines) > MAX_FLEET:
            raise InputError(f"{path} has more than {MAX_FLEET:,} drivers, which is the limit.")
        for name, column in chunk.columns.items():
            parts[name].append(texts(column).filter(filled))
    return {name: pa.concat_arrays(arrays) for name, arrays in parts.items()}, lines
