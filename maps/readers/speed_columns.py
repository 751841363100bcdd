"""Tell the layout of a table of speeds from its header.

A row names its edge by both ends, with the map's own node ids, or by a link's id. It holds for one direction, and
for all parallel edges unless `key` picks one, counted from 0 among those that the map kept.

- **OSRM's** segment speed file has no header: two OSM node ids and km/h, for the whole day.
- **Uber Movement's** hourly series and quarterly statistics need `osm_start_node_id` and `osm_end_node_id`. All
  days are averaged, so filter the file to get weekdays alone.
"""

import re
from pathlib import Path
from typing import Literal, NamedTuple

from ...common.errors import InputError
from ...common.tables.column_kinds import unused_warning
from ...common.tables.delimited import locate, simplified
from ...common.tables.table_file import Header, NoHeaderError, Table, open_table
from .column_names import end_columns, find_pair
from .speed_account import SpeedAccount

Kind = Literal["table", "osrm", "uber", "fleetpy", "dynamics"]
_LAYOUTS = {
    "table": "a table of speeds",
    "osrm": "OSRM's segment speeds (from, to, km/h)",
    "uber": "Uber Movement's speeds",
    "fleetpy": "FleetPy's travel times",
    "dynamics": "FleetPy's network dynamics",
}
_OSM_ENDS: dict[tuple[str, str], Kind] = {("osmstartnodeid", "osmendnodeid"): "uber", ("fromosmid", "toosmid"): "osrm"}
_SPEED_UNITS = {"kph": 1 / 3.6, "kmh": 1 / 3.6, "kmph": 1 / 3.6, "mph": 0.44704, "mps": 1.0, "m_s": 1.0}  # In m/s.
_SPEED_NAMES = ("speed_{}", "speed_{}_mean", "mean_speed_{}", "avg_speed_{}", "edge_speed_in_{}", "{}", "speed_{}_p50")
_SPEEDS = {name.format(unit): size for name in _SPEED_NAMES for unit, size in _SPEED_UNITS.items()}
_TIMES = dict.fromkeys(("travel_time_s", "travel_time_sec", "travel_time", "edge_tt", "duration_s"), 1.0)
_TIMES["travel_time_min"] = 60.0
_OPTIONAL = {
    "key": ("key",),
    "link": ("link_id", "edge_id", "link", "edge"),
    "start_s": ("start_s", "start_time", "time_of_day", "from_time", "start", "time"),
    "end_s": ("end_s", "end_time", "to_time", "end"),
    "hour": ("hour", "hour_of_day", "hod"),
}
_DYNAMICS = {"start_s": "simulation_time", "folder": "travel_time_folder", "factor": "travel_time_factor"}
_MOST_OSRM_CELLS = 8  # A rate and a comment may follow the speed.
_WANTED = (
    "It needs `from_node` and `to_node`, or `link_id`; and `speed_kph`, `speed_mph`, `speed_mps` or `travel_time_s`."
)


class Layout(NamedTuple):
    kind: Kind
    is_time: bool = False  # Is the value a travel time, and not a speed?
    unit: float = 1.0  # The value's, in seconds or in metres a second.


def open_speeds(path: Path, account: SpeedAccount) -> Table:
    """Open a table. Its header's `meaning` is a `Layout`."""
    follows_a_header = False

    def recognise(cells: list[str]) -> Header | None:
        nonlocal follows_a_header
        header = _named(cells, path) or (None if follows_a_header else _osrm(cells, path))
        follows_a_header |= sum(map(bool, cells)) >= 3
        return header

    try:
        table = open_table(path, "map", recognise, None, account)
    except NoHeaderError as error:
        raise InputError(f"map.speeds: {path} {_fault(error.args[0])}") from None
    account.layout = _LAYOUTS[table.header.meaning.kind]
    return table


def list_unused(header: Header, account: SpeedAccount) -> None:
    """List the columns that are not read. In a free-form table, warn of those that look as if they should be."""
    unused = [cell for i, cell in enumerate(header.cells) if cell.strip() and i not in header.positions.values()]
    if header.is_data:
        if unused:
            account.note("What follows the speed in map.speeds, such as OSRM's rate, is not used.")
        return
    account.unused_columns = list(dict.fromkeys([*account.unused_columns, *unused]))
    cure = "A time of day is read from `start_s`, `start_time` or `hour`, and one speed or travel time from each row."
    if header.meaning.kind == "table" and (warning := unused_warning(account.name, unused, harmless=(), cure=cure)):
        account.warn(warning)


def _named(cells: list[str], path: Path) -> Header | None:
    dynamics = {field: at for field, name in _DYNAMICS.items() if (at := locate(cells, [name], path)) is not None}
    if "start_s" in dynamics and len(dynamics) > 1:
        if "folder" in dynamics:  # FleetPy then ignores the factors.
            dynamics.pop("factor", None)
        return Header(dynamics, meaning=Layout("dynamics"))

    value = next((name for name in (*_SPEEDS, *_TIMES) if locate(cells, [name], path) is not None), None)
    osm_ends = find_pair(cells, _OSM_ENDS)
    ends = osm_ends or end_columns(cells)
    if value is None:
        return None
    others = [cell if cell not in (ends or ()) else "" for cell in cells]
    found = {field: locate(others, names, path) for field, names in _OPTIONAL.items()}
    found["value"] = locate(cells, [value], path)
    if ends:
        found |= {"tail": locate(cells, ends[:1], path), "head": locate(cells, ends[1:], path)}
    elif found["link"] is None:
        return None
    if found["start_s"] is None:
        found["end_s"] = None
    else:
        found["hour"] = None

    kind: Kind = "fleetpy" if value == "edge_tt" else "table"
    if osm_ends:
        kind = _OSM_ENDS[simplified(osm_ends[0]), simplified(osm_ends[1])]
    layout = Layout(kind, value in _TIMES, (_SPEEDS | _TIMES)[value])
    return Header({field: at for field, at in found.items() if at is not None}, meaning=layout)


def _osrm(cells: list[str], path: Path) -> Header | None:
    if len(cells) < 3 or not all(re.fullmatch(r"\s*-?\d+\s*", cell) for cell in cells[:2]):
        return None
    if sum(map(bool, cells)) > _MOST_OSRM_CELLS:
        raise InputError(
            f"map.speeds: {path} has no header and {len(cells):,} columns, so it is not OSRM's from, to and km/h. "
            "Give each edge and time a row, under the header `from_node,to_node,start_s,speed_kph`."
        )
    return Header({"tail": 0, "head": 1, "value": 2}, is_data=True, meaning=Layout("osrm", unit=_SPEED_UNITS["kph"]))


def _fault(cells: list[str]) -> str:
    names = {simplified(cell) for cell in cells}
    if not any(names):
        return f"is empty. {_WANTED}"
    if "startjunctionid" in names and "osmstartnodeid" not in names:
        return (
            "has only Uber's own junction ids. Join Uber's table of junctions to OSM nodes to it, "
            "as the columns `osm_start_node_id` and `osm_end_node_id`."
        )
    if "speed" in names:
        return f"has a column `speed`, which states no unit. {_WANTED}"
    return f"has the columns {', '.join(map(repr, cells[:12]))}. {_WANTED}"
