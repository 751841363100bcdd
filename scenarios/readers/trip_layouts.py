"""Recognise a trip file by its columns: as a published layout, or else by what their names mean.

- **NYC TLC:** yellow, green, high-volume FHV, and FHV once its files have drop-off zones.
- **Chicago:** the portal's export, its API or BigQuery. Times are rounded, and places are areas' centres.
- **Porto:** a trip runs from the first point of its polyline to the last.
- **DiDi's Chengdu orders** have no header: an id, the start and end in Unix time, and both ends in GCJ-02. This is
  tested on made-up rows only.
- **UXsim:** each row is a flow, and each trip's time is drawn within the row's span. UXsim itself sends platoons at
  even steps. The rows are all of a town's cars, so set `fleet.size` to match.
- **MaaSSim:** its vehicles' shifts count from its own start, so set `start` to that.
- **HIVE** snaps from any distance, so raise `demand.max_snap_m` to keep every trip. Its Unix times need `timezone =
  "UTC"`.
- **FleetPy and RidePy** have nodes as places and seconds as times. A request's own latest times are not read.
- **GMNS** has trips by zone. Set `demand.zones` to the network's `node.csv`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.tables.delimited import locate, simplified
from ...common.tables.table_file import Header
from ..definition.schema import Demand
from .column_names import (
    BOOKING_TIMES,
    DATES,
    PERHAPS_COUNTS,
    RIDE_TIMES,
    TRIP_NAMES,
    candidates,
    listed,
    names,
    the_one,
)

COORDINATES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
ZONES = ("pickup_zone", "dropoff_zone")
NODES = ("pickup_node", "dropoff_node")
TIMES = ("request_time", "request_date")
# Optional columns. A new one needs its name here and in TripField, and its usual names in TRIP_NAMES.
BOOKED = ("earliest_pickup_time", "earliest_pickup_date")
FLOW = ("flow_end_time", "trips_per_s")  # A steady flow of trips, which starts at the row's request time.
IF_CLEAR = ("party_size", *BOOKED)  # Left unread if two columns could be meant.
EXTRAS = ("count", "passenger_id", "cloak_area_km2", "cloak_lon", "cloak_lat")
RECORDED = ("pickup_time", "dropoff_time", "duration_s", "metered_miles")


@dataclass(frozen=True)
class Layout:
    """For each of our fields, the names that a publisher has given it, the preferred one first."""

    name: str
    columns: Mapping[str, str]
    date_order: str | None = None
    timezone: str | None = None
    datum: str = "wgs84"
    is_rounded: bool = False  # The publisher rounds times, and gives areas' centres as places.
    marks: str = ""  # If there are any, a file must have one of these columns to be of this layout.
    harmless: str = ""  # Columns that a run is known not to need, whatever their names suggest.


_TLC_PICKUP = "tpep_pickup_datetime lpep_pickup_datetime pickup_datetime trip_pickup_datetime pickup_date"
OURS = Layout("cloakride", {})
BY_MEANING = Layout("columns known by their names", {})
DIDI = Layout("DiDi orders", {}, timezone="Asia/Shanghai", datum="gcj02")
_TLC_MARKS = "tpep_pickup_datetime lpep_pickup_datetime VendorID PULocationID dispatching_base_num hack_license"
_TLC = Layout(
    "NYC TLC",
    {
        "request_time": f"request_datetime {_TLC_PICKUP}",
        "pickup_time": _TLC_PICKUP,
        "dropoff_time": "tpep_dropoff_datetime lpep_dropoff_datetime dropoff_datetime trip_dropoff_datetime",
        "pickup_lon": "pickup_longitude start_lon",
        "pickup_lat": "pickup_latitude start_lat",
        "dropoff_lon": "dropoff_longitude end_lon",
        "dropoff_lat": "dropoff_latitude end_lat",
        "pickup_zone": "PULocationID locationID",
        "dropoff_zone": "DOLocationID",
        "metered_miles": "trip_distance trip_miles",
    },
    harmless=f"{_TLC_PICKUP} on_scene_datetime trip_time_in_secs",
)
_LAYOUTS = (
    OURS,
    replace(_TLC, date_order="mdy", marks=_TLC_MARKS),
    _TLC,  # Others borrow its names, and may put the day first.
    Layout(
        "UXsim",
        {
            "request_time": "start_t t_start",
            "flow_end_time": "end_t t_end",
            "trips_per_s": "q flow_rate flow",
            "count": "volume",
            "pickup_node": "orig",
            "dropoff_node": "dest",
        },
        marks="q flow_rate flow volume",
    ),
    Layout(
        "MaaSSim",
        {"request_time": "treq", "pickup_node": "origin", "dropoff_node": "destination", "passenger_id": "pax_id"},
        harmless="pax",  # The passenger's number, and no party's size.
    ),
    Layout(
        "Chicago",
        {
            "request_time": "trip_start_timestamp",
            "duration_s": "trip_seconds",
            "metered_miles": "trip_miles",
            "pickup_lon": "pickup_centroid_longitude pickup_longitude",
            "pickup_lat": "pickup_centroid_latitude pickup_latitude",
            "dropoff_lon": "dropoff_centroid_longitude dropoff_longitude",
            "dropoff_lat": "dropoff_centroid_latitude dropoff_latitude",
            "pickup_zone": "pickup_community_area",
            "dropoff_zone": "dropoff_community_area",
        },
        date_order="mdy",
        is_rounded=True,
        harmless="trip_start_hour percent_time_chicago",
    ),
    Layout("Porto", {"request_time": "timestamp", "polyline": "polyline"}, timezone="Europe/Lisbon"),
)
_DIDI_ROW = re.compile(r"[^ ]+( \d{10}){2}( \d{2,3}[.,]\d+ \d\d[.,]\d+){2}( [^ ]*)?")
_DIDI_POSITIONS = {"request_time": 1, "dropoff_time": 2} | dict(zip(COORDINATES, range(3, 7)))
_FIELDS = (*TIMES, *COORDINATES, *ZONES, *NODES, "polyline", *EXTRAS, *FLOW, *IF_CLEAR, *RECORDED)
_NUMBER_OR_TIME = re.compile(r"\d{2}|^\s*\d([.,]\d*)?\s*$")

Candidates = dict[str, list[int]]


def recognise(cells: list[str], demand: Demand, path: Path) -> Header | None:
    """Return the layout for which this row gives a time and both ends of a trip, with just one way to those ends."""
    if _is_numbered(demand):
        return _numbered(cells, demand)
    if not demand.columns and _DIDI_ROW.fullmatch(" ".join(map(str.strip, cells))):
        return Header(_DIDI_POSITIONS, True, DIDI)
    named = {field for field, column in demand.columns.items() if column}
    simple = set(map(simplified, cells))
    for layout in (*_LAYOUTS, BY_MEANING):
        if layout.marks and not names(layout.marks) & simple:
            continue
        if layout is _TLC and BOOKING_TIMES & simple:  # The TLC has no such column.
            continue
        found = _candidates(cells, layout, demand, path)
        way = _way_to_ends(found, demand)
        if "polyline" in layout.columns and "polyline" not in found:
            continue  # A column named timestamp does not put a file in Porto.
        if "flow_end_time" in layout.columns and "flow_end_time" not in found:
            continue
        is_timed = "request_time" in found or (
            layout is BY_MEANING and "count" in found and "passenger_id" not in found
        )
        if way and is_timed and found.keys() >= named:
            if layout is not BY_MEANING:
                _add_date_and_count(found, cells, demand)
            if "passenger_id" in found and "count" not in named:  # One person's row is no origin-destination total.
                found.pop("count", None)
            used = (field for field in found if field in (*TIMES, *way, *EXTRAS, *FLOW, *RECORDED))
            positions = {field: the_one(found[field], cells, f"demand.columns.{field}", path) for field in used}
            return Header(positions | _if_clear(cells, layout, positions, found, demand), False, layout)
    return None


def _if_clear(
    cells: list[str], layout: Layout, positions: dict[str, int], found: Candidates, demand: Demand
) -> dict[str, int]:
    """Return the optional fields that just one column can hold, given the `positions` of the others."""
    needless = [at for at, cell in enumerate(cells) if simplified(cell) in names(layout.harmless)]
    meant = candidates(cells, TRIP_NAMES, [*positions.values(), *needless])
    time_at = positions.get("request_time")
    is_booking = time_at is not None and simplified(cells[time_at]) in BOOKING_TIMES
    is_record = "dropoff_time" in positions or "pickup_time" in demand.columns  # Then the pick-up is what happened.
    if is_booking and not is_record:
        meant.setdefault(
            "earliest_pickup_time", [at for at, cell in enumerate(cells) if simplified(cell) in RIDE_TIMES]
        )
    clear = {}
    for field in IF_CLEAR:
        own = found.get(field, []) if field in demand.columns else meant.get(field, [])
        if len(own) == 1:
            clear[field] = own[0]
    if "earliest_pickup_time" not in clear:
        clear.pop("earliest_pickup_date", None)
    return clear


def explain_unrecognised(cells: list[str], demand: Demand, path: Path) -> InputError:
    if not any(cells):
        return InputError(f"{path} is empty. Even a day with no trips needs the header line.")
    if _is_numbered(demand):
        return _explain_numbered(cells, demand, path)
    has = f"It has: {listed(cells)}."
    for field, column in demand.columns.items():
        if column and locate(cells, [column], path) is None:
            near = "".join(f" Did you mean {name!r}?" for name in get_close_matches(column, cells, n=1))
            return InputError(f"demand.columns.{field}: {path} has no column {column!r}.{near} {has}")
    readings = (_candidates(cells, layout, demand, path) for layout in (BY_MEANING, *_LAYOUTS))
    best = min(readings, key=lambda found: len(_missing(found, demand)))
    missing = _missing(best, demand)
    if missing == ["dropoff_zone"] and any("locationid" in simplified(cell) for cell in cells):
        return InputError(
            f"{path} has no drop-off zones. The TLC's FHV files have them from mid-2017; use a later one."
        )
    cure = f'Name yours under [demand.columns], as {missing[0]} = "my column".'
    has_one_place = any(field.startswith("pickup") and field != "pickup_time" for field in best)
    has_one_place |= any(simplified(cell) in ("lat", "latitude") for cell in cells)
    if has_one_place and not any(field.startswith("dropoff") and field != "dropoff_time" for field in best):
        dropoffs = [field for field in missing if field.startswith("dropoff")]
        return InputError(
            f"{path} has no drop-offs, and a trip needs both ends. {has} If some of these are the drop-off, name "
            f"them under [demand.columns] as {' and '.join(dropoffs)}. Otherwise use a file that has them."
        )
    return InputError(f"{path} has no column for {', '.join(missing)}. {has} {cure}")


def _is_numbered(demand: Demand) -> bool:
    return any(isinstance(column, int) for column in demand.columns.values())


def _numbered(cells: list[str], demand: Demand) -> Header | None:
    numbered: dict[str, int] = {field: column - 1 for field, column in demand.columns.items()}
    way = _way_to_ends(numbered, demand)
    telling = numbered.get("request_time", numbered.get("count"))
    if not way or telling is None or max(numbered.values()) >= len(cells) or not _NUMBER_OR_TIME.search(cells[telling]):
        return None
    used = {field: at for field, at in numbered.items() if field in (*TIMES, *way, *EXTRAS, *IF_CLEAR, *RECORDED)}
    return Header(used, True, OURS)


def _explain_numbered(cells: list[str], demand: Demand, path: Path) -> InputError:
    missing = _missing(demand.columns, demand)
    first_row = f"A row of {path} has {len(cells)} columns: {listed(cells)}."
    if missing:
        return InputError(f"[demand.columns] gives no position for {', '.join(missing)}. Add each. {first_row}")
    for field, column in demand.columns.items():
        if column > len(cells):
            return InputError(f"demand.columns.{field} = {column} is past the last column. {first_row}")
    return InputError(f"demand.columns.request_time names a column that holds no times. {first_row}")


def _candidates(cells: list[str], layout: Layout, demand: Demand, path: Path) -> Candidates:
    """Return the columns that may hold each field. What the scenario names comes first, and "" names none."""
    own: Mapping[Any, Any] = demand.columns

    def known_as(field: str) -> list[str]:
        if field in own:
            return [own[field]] if own[field] else []
        known = layout.columns.get(field, "").split()
        if layout is OURS or field != "request_time":
            known.append(field)
        return known

    located = {field: locate(cells, known_as(field), path) for field in _FIELDS}
    found = {field: [at] for field, at in located.items() if at is not None}
    claimed = {found[field][0] for field in own if field in found}
    if "count" not in own and located["count"] in claimed:
        del found["count"]
    if layout is not BY_MEANING:
        return found
    meant = candidates(cells, TRIP_NAMES, claimed)
    for end in ("pickup", "dropoff"):
        if f"{end}_place" in meant:
            meant.setdefault(f"{end}_zone" if demand.zones else f"{end}_node", meant[f"{end}_place"])
    if "request_time" not in meant and "request_time" not in found and "request_date" in meant:
        meant["request_time"] = meant.pop("request_date")
    for field, positions in meant.items():
        is_needless_doubt = field in RECORDED and len(positions) > 1
        if field in _FIELDS and field not in own and not is_needless_doubt:
            found.setdefault(field, positions)
    is_matrix = len(cells) == 3 and simplified(cells[2]) in PERHAPS_COUNTS  # Beside two ends, `total` is no fare.
    if is_matrix and "count" not in own and 2 not in claimed:
        found.setdefault("count", [2])
    return found


def _add_date_and_count(found: Candidates, cells: list[str], demand: Demand) -> None:
    """Add to a published layout the two columns without which its rows would be misread."""
    (time_at,) = found["request_time"]
    if "request_time" not in demand.columns and simplified(cells[time_at]) in DATES:
        clock_times = candidates(cells, TRIP_NAMES).get("request_time")
        if clock_times:
            found.update(request_date=[time_at], request_time=clock_times)
            found.pop("pickup_time", None)
    meant = candidates(cells, TRIP_NAMES, {at for positions in found.values() for at in positions})
    if "count" in meant and "count" not in demand.columns:
        found.setdefault("count", meant["count"])
    if len(meant.get("request_date", ())) == 1 and "request_date" not in demand.columns:
        found.setdefault("request_date", meant["request_date"])


def _ways(demand: Demand) -> list[tuple[str, ...]]:
    """Return the sets of fields that give both ends, the preferred first. Those that the scenario names lead."""
    ways: list[tuple[str, ...]] = [COORDINATES, ("polyline",), ZONES, NODES]
    if demand.zones:
        ways = [ZONES, COORDINATES, ("polyline",), NODES]
    elif "pickup_zone" not in demand.columns:
        ways = [COORDINATES, ("polyline",), NODES, ZONES]
    return [NODES, *ways] if demand.columns.get("pickup_node") else ways


def _way_to_ends(found: Mapping[Any, Any], demand: Demand) -> tuple[str, ...] | None:
    return next((way for way in _ways(demand) if all(field in found for field in way)), None)


def _missing(found: Mapping[Any, Any], demand: Demand) -> list[str]:
    """Return what the most nearly complete reading lacks."""
    nearest = max(_ways(demand), key=lambda way: sum(field in found for field in way) / len(way))
    needed = nearest if "count" in found else ("request_time", *nearest)
    return [field for field in needed if field not in found]
