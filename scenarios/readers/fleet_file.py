"""Read a fleet file: each driver's id, starting point and shift."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...maps import InputError, RoadMap
from ...maps.common.arrays import Array, Bools, Floats, Ints
from ..definition.schema import MAX_FLEET, Scenario
from .numbers_and_ids import is_blank, numbers, texts
from .placing import why_far
from .row_account import Account
from .table_file import Header, NoHeaderError, locate, open_table

_NAMES = {
    "driver_id": ["driver_id"],
    "lon": ["lon", "longitude", "lng"],
    "lat": ["lat", "latitude"],
    "start_s": ["start_s"],
    "end_s": ["end_s"],
}
_REQUIRED = ("driver_id", "lon", "lat")
_FAR_M = 5000.0
_LATEST_S = 1e8


def read_fleet(
    path: Path, scenario: Scenario, roads: RoadMap, account: Account
) -> tuple[Array, Ints, tuple[Floats, Floats] | None]:
    """Read a fleet file. It is small and made by hand, so a bad row is an error and not a row left out.

    Returns:
        The drivers' ids, their starting nodes, and their shifts' starts and ends in seconds from the run's start.
        The shifts are None if the file has no times.
    """
    columns, lines = _columns(path, scenario.fleet.encoding, account)

    def refuse(rows: Bools, name: str, problem: str) -> None:
        if rows.any():
            row = rows.argmax()
            raise InputError(f"{path}, row {lines[row]}: {name} is {columns[name][row].as_py()[:60]!r}, {problem}.")

    ids = columns["driver_id"].to_numpy(zero_copy_only=False)
    refuse(ids == "", "driver_id", "but every driver needs an id")
    _, first_rows = np.unique(ids, return_index=True)
    repeated = ~np.isin(np.arange(len(ids)), first_rows)
    refuse(repeated, "driver_id", "as in an earlier row")

    lon, lat = numbers(columns["lon"]), numbers(columns["lat"])
    refuse(~(np.abs(lon) <= 180), "lon", "not a longitude in decimal degrees")
    if len(ids) and not np.isnan(lat).any():
        cause = why_far(roads, lon, lat, max(_FAR_M, scenario.demand.max_snap_m))
        if cause:
            raise InputError(f"{path}: the drivers are not on the map. {cause}")
    refuse(~(np.abs(lat) <= 90), "lat", "not a latitude in decimal degrees")
    node, gap_m = roads.snap(*roads.project(lon, lat))
    far = gap_m > scenario.demand.max_snap_m
    if far.any():
        account.warn(
            f"{path}: {far.sum():,} drivers start further than demand.max_snap_m from the map, and are put on its "
            f"nearest node. The furthest is in row {lines[gap_m.argmax()]}, {gap_m.max():,.0f} m away."
        )
    if not columns.keys() & {"start_s", "end_s"}:
        return ids, node, None

    # The coordinates show which mark is the decimal one, so the other groups thousands.
    grouping = "." if pc.any(pc.match_substring(columns["lon"], ",")).as_py() else ","
    times = []
    for name, default in (("start_s", 0.0), ("end_s", np.inf)):
        column = columns.setdefault(name, pa.array([""] * len(ids), pa.string()))
        seconds = numbers(column, grouping=grouping)
        in_range = (seconds >= 0) & (seconds <= _LATEST_S)
        refuse(~is_blank(column) & ~in_range, name, "not seconds from the start")
        times.append(np.where(np.isnan(seconds), default, seconds))
    start_s, end_s = times
    refuse(end_s < start_s, "end_s", "which is before start_s")
    return ids, node, (start_s, end_s)


def _columns(path: Path, encoding: str | None, account: Account) -> tuple[dict[str, pa.Array], Ints]:
    """Return the known columns as text, without blank rows, and each row's line in the file."""

    def recognise(cells: list[str]) -> Header | None:
        positions = {}
        for field, names in _NAMES.items():
            at = locate(cells, names, path)
            if at is not None:
                positions[field] = at
        return Header(positions) if positions.keys() >= set(_REQUIRED) else None

    try:
        table = open_table(path, "fleet", recognise, encoding, account)
    except NoHeaderError as error:
        found = ", ".join(repr(cell[:40]) for cell in error.args[0][:40]) or "nothing"
        raise InputError(f"{path} needs the columns driver_id, lon and lat. It has: {found}.") from None
    read = table.header.positions.values()
    unread = [cell for at, cell in enumerate(table.header.cells) if cell and at not in read]
    if unread:
        account.note(f"The fleet file's columns {', '.join(map(repr, unread[:20]))} are not read.")
    parts: dict[str, list[pa.Array]] = {name: [pa.array([], pa.string())] for name in table.header.positions}
    lines = np.empty(0, np.int64)
    for chunk in table.chunks(_NAMES):
        if chunk.ragged.any():
            raise InputError(f"{path}, row {chunk.lines[chunk.ragged][0]} has more fields than the header.")
        filled = ~np.all([is_blank(column) for column in chunk.columns.values()], axis=0)
        lines = np.r_[lines, chunk.lines[filled]]
        if len(lines) > MAX_FLEET:
            raise InputError(f"{path} has more than {MAX_FLEET:,} drivers, which is the limit.")
        for name, column in chunk.columns.items():
            parts[name].append(texts(column).filter(filled))
    return {name: pa.concat_arrays(arrays) for name, arrays in parts.items()}, lines
