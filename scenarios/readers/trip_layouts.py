"""The trip files that are recognised by their columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ...maps.common.errors import InputError
from ..definition.schema import Demand
from .table_file import Header, locate, simplified

COORDINATES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
ZONES = ("pickup_zone", "dropoff_zone")
EXTRAS = ("passenger_id", "cloak_area_km2", "cloak_lon", "cloak_lat")
RECORDED = ("pickup_time", "dropoff_time", "duration_s", "metered_miles")


@dataclass(frozen=True)
class Layout:
    """For each of our fields, the names that a publisher has given it, the preferred one first."""

    name: str
    columns: Mapping[str, str]
    date_order: str | None = None
    timezone: str | None = None
    datum: str = "wgs84"
    caveat: str | None = None


_TLC_PICKUP = "tpep_pickup_datetime lpep_pickup_datetime pickup_datetime trip_pickup_datetime pickup_date"
OURS = Layout("cloakride", {})
DIDI = Layout("DiDi orders", {}, timezone="Asia/Shanghai", datum="gcj02")
_LAYOUTS = (
    OURS,
    Layout(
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
    ),
    Layout(
        "Chicago",
        {
            "request_time": "trip_start_timestamp",
            "duration_s": "trip_seconds",
            "metered_miles": "trip_miles",
            "pickup_lon": "pickup_centroid_longitude",
            "pickup_lat": "pickup_centroid_latitude",
            "dropoff_lon": "dropoff_centroid_longitude",
            "dropoff_lat": "dropoff_centroid_latitude",
            "pickup_zone": "pickup_community_area",
            "dropoff_zone": "dropoff_community_area",
        },
        date_order="mdy",
        caveat="Chicago rounds times to 15 minutes and places to an area's centre, so requests come in bursts.",
    ),
    Layout("Porto", {"request_time": "timestamp", "polyline": "polyline"}, timezone="Europe/Lisbon"),
)
_DIDI_ROW = re.compile(r"[^ ]+( \d{10}){2}( \d{2,3}[.,]\d+ \d\d[.,]\d+){2}( [^ ]*)?")
_DIDI_POSITIONS = {"request_time": 1, "dropoff_time": 2} | dict(zip(COORDINATES, range(3, 7)))
_FIELDS = ("request_time", *COORDINATES, *ZONES, "polyline", *EXTRAS, *RECORDED)


def recognise(cells: list[str], demand: Demand, path: Path) -> Header | None:
    """Return the layout for which this row gives a time and both ends of a trip, with just one way to those ends."""
    if demand.columns and all(isinstance(column, int) for column in demand.columns.values()):
        numbered: dict[str, int] = {field: column - 1 for field, column in demand.columns.items()}
        usable = _one_way_to_ends(numbered, demand) if max(numbered.values()) < len(cells) else None
        return Header(usable, True, OURS) if usable and re.search(r"\d{2}", cells[usable["request_time"]]) else None
    if not demand.columns and _DIDI_ROW.fullmatch(" ".join(map(str.strip, cells))):
        return Header(_DIDI_POSITIONS, True, DIDI)
    for layout in _LAYOUTS:
        positions = _positions(cells, layout, demand.columns, path)
        usable = _one_way_to_ends(positions, demand)
        if usable and positions.keys() >= demand.columns.keys():
            return Header(usable, False, layout)
    return None


def explain_unrecognised(cells: list[str], demand: Demand, path: Path) -> InputError:
    if not any(cells):
        return InputError(f"{path} is empty. Even a day with no trips needs the header line.")
    found = ", ".join(repr(cell[:40]) for cell in cells[:40])
    for field, column in demand.columns.items():
        if isinstance(column, str) and locate(cells, [column], path) is None:
            near = "".join(f" Did you mean {name!r}?" for name in get_close_matches(column, cells, n=1))
            return InputError(f"demand.columns.{field}: {path} has no column {column!r}.{near} It has: {found}.")
    best = max((_positions(cells, layout, demand.columns, path) for layout in _LAYOUTS), key=len)
    if "pickup_zone" in best and "dropoff_zone" not in best:
        return InputError(
            f"{path} has no drop-off zones. The TLC's FHV files have them from mid-2017; use a later one."
        )
    missing = ", ".join(field for field in ("request_time", *COORDINATES) if field not in best)
    return InputError(
        f"{path} has no column for {missing}. It has: {found}. "
        'Name yours under [demand.columns], as request_time = "my column".'
    )


def near_misses(header: Header) -> list[tuple[str, str]]:
    """Return the unread columns that look like a misspelt optional one, each with the name that it resembles."""
    absent = {simplified(field): field for field in EXTRAS if field not in header.positions}
    unread = (cell for i, cell in enumerate(header.cells) if i not in header.positions.values())
    misses = []
    for cell in unread:
        for near in get_close_matches(simplified(cell), absent, n=1, cutoff=0.8):
            misses.append((cell, absent[near]))
    return misses


def _positions(cells: list[str], layout: Layout, own: Mapping[Any, Any], path: Path) -> dict[str, int]:
    def names(field: str) -> list[str]:
        if field in own:
            return [str(own[field])]
        known = layout.columns.get(field, "").split()
        if layout is OURS or field != "request_time":
            known.append(field)
        return known

    located = {field: locate(cells, names(field), path) for field in _FIELDS}
    return {field: at for field, at in located.items() if at is not None}


def _one_way_to_ends(positions: dict[str, int], demand: Demand) -> dict[str, int] | None:
    ways = [ZONES, COORDINATES, ("polyline",)] if demand.zones else [COORDINATES, ("polyline",), ZONES]
    way = next((way for way in ways if all(field in positions for field in way)), None)
    if way is None or "request_time" not in positions:
        return None
    return {field: at for field, at in positions.items() if field in ("request_time", *way, *EXTRAS, *RECORDED)}
