"""Read an operator's stops.

| File | What is read |
|---|---|
| A table | `lon` and `lat`, or `node`, or `x` and `y` in the map's system. `id` and `name` are optional. |
| GTFS: `stops.txt`, or the feed's zip | The stops and platforms, without stations and entrances |
| MATSim's transit schedule | Each `stopFacility`, at its `x` and `y` |

Each stop goes to its nearest node, and a warning names those that are off the map. If an end of a trip has no stop
within `privacy.max_walk_m`, the trip is `skipped`. A warning counts these trips and names their places.
"""

import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyproj import CRS, Transformer

from ...common.arrays import Array, Floats, Ints
from ...common.errors import InputError
from ...common.storage import DAMAGED, check_file, open_unpacked
from ...common.tables.delimited import find_column, simplified
from ...common.tables.numbers_and_ids import numbers, texts
from ...common.tables.table_file import Header, NoHeaderError, open_table
from ...maps import RoadMap
from ...maps.readers.coordinate_system import are_degrees, parse_crs
from ...maps.readers.xml_stream import elements, number_of, text_of
from ..definition.schema import Scenario
from .column_names import listed
from .node_zones import NO_NODE, nodes_by_id
from .row_account import Account

_MAX_BYTES = 2e9
_GTFS_NO_STOPS = (1, 2, 3, 4)  # Values of location_type.
_NAMES = {
    "id": ("stop_id", "id", "stop", "code"),
    "name": ("stop_name", "name"),
    "lon": ("stop_lon", "lon", "lng", "long", "longitude"),
    "lat": ("stop_lat", "lat", "latitude"),
    "x": ("x", "x_coord", "easting"),
    "y": ("y", "y_coord", "northing"),
    "node": ("node", "node_id", "osmid"),
    "kind": ("location_type",),
}
_PLACES = (("lon", "lat"), ("node",), ("x", "y"))  # The ways to say where a stop is. The first that a file has counts.


class StopRows(NamedTuple):
    ids: Array
    names: Array
    node: Ints  # NO_NODE for a stop that is not on the map.


def read_stops(path: Path, scenario: Scenario, roads: RoadMap, account: Account) -> StopRows:
    check_file(path, "privacy.stops", _MAX_BYTES)
    try:
        if feed_member := _gtfs_member(path):
            with zipfile.ZipFile(path) as feed, TemporaryDirectory() as folder:
                return _from_table(Path(feed.extract(feed_member, folder)), scenario, roads, account, path)
        is_xml = _is_xml(path)
    except DAMAGED as error:
        raise InputError(f"{path} cannot be read ({error}). Is the file damaged or cut short?") from error
    return _from_matsim(path, scenario, roads) if is_xml else _from_table(path, scenario, roads, account, path)


def _gtfs_member(path: Path) -> str | None:
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as feed:
        members = [each for each in feed.infolist() if Path(each.filename).name == "stops.txt"]
    if members and members[0].file_size > _MAX_BYTES:
        raise InputError(f"The stops.txt in {path} is larger than {_MAX_BYTES / 1e9:g} GB, which is the limit.")
    return members[0].filename if members else None


def _is_xml(path: Path) -> bool:
    if zipfile.is_zipfile(path):  # A workbook, or a packed table.
        return False
    with open_unpacked(path) as file:
        return file.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")


def _from_matsim(path: Path, scenario: Scenario, roads: RoadMap) -> StopRows:
    own_crs, rows = None, []
    for element in elements(path, ("attribute", "stopFacility")):
        if element.tag == "stopFacility":
            place = number_of(element, "x", path), number_of(element, "y", path)
            rows.append((text_of(element, "id", path), element.get("name", ""), *place))
        elif element.get("name") == "coordinateReferenceSystem":
            own_crs = (element.text or "").strip()
    if not rows:
        raise InputError(f"{path} holds no stopFacility. An XML file of stops must be a MATSim transit schedule.")
    ids, names, x, y = zip(*rows)
    lon, lat = _degrees(np.array(x), np.array(y), own_crs, path, scenario, roads)
    return StopRows(np.array(ids, object), np.array(names, object), _snapped(lon, lat, scenario, roads))


def _from_table(path: Path, scenario: Scenario, roads: RoadMap, account: Account, source: Path) -> StopRows:
    rows = _rows(path, account, source)
    if "kind" in rows:  # GTFS also lists stations, entrances and boarding areas, at which no vehicle stops.
        is_stop = ~pd.to_numeric(rows.kind, errors="coerce").isin(_GTFS_NO_STOPS)
        if not is_stop.all():
            account.note(f"{(~is_stop).sum():,} rows of {source.name} are stations or their parts, and no stops.")
        rows = rows[is_stop]
    if rows.empty:
        raise InputError(f"{source} lists no stops. It needs a row for each place at which a car may stop.")
    lines = rows.index.to_series().astype(str)
    ids = rows.get("id", lines).mask(lambda given: given == "", lines).to_numpy(object)
    names = rows.get("name", pd.Series([""] * len(rows))).to_numpy(object)
    if "node" in rows:
        return StopRows(ids, names, nodes_by_id(roads, rows.node.astype(object).reset_index(drop=True)))

    def coordinates(field: str, limit: float) -> Floats:
        values = numbers(pa.array(rows[field].tolist(), pa.string()))
        if (bad := ~(np.abs(values) <= limit)).any():
            cell = rows[field].iloc[bad.argmax()][:60]
            raise InputError(f"{source}, row {rows.index[bad.argmax()]}: {field} is {cell!r}, which is no coordinate.")
        return values

    if "lon" in rows:
        lon, lat = coordinates("lon", 180), coordinates("lat", 90)
    else:
        lon, lat = _degrees(coordinates("x", 1e9), coordinates("y", 1e9), None, source, scenario, roads)
    return StopRows(ids, names, _snapped(lon, lat, scenario, roads))


def _rows(path: Path, account: Account, source: Path) -> pd.DataFrame:
    """Return the known columns as text, without blank rows. The index is each row's line in the file."""
    try:
        table = open_table(path, "privacy", _recognise, None, account)
    except NoHeaderError as error:
        raise InputError(f"{source} needs the columns lon and lat, or node. It has: {listed(error.args[0])}.") from None
    parts = [pd.DataFrame(columns=list(table.header.positions), dtype=object)]
    for chunk in table.chunks(_NAMES):
        if chunk.ragged.any():
            raise InputError(f"{source}, row {chunk.lines[chunk.ragged][0]} has more fields than the header.")
        cells = {name: texts(column).to_pylist() for name, column in chunk.columns.items()}
        parts.append(pd.DataFrame(cells, index=chunk.lines, dtype=object))
    rows = pd.concat(parts)
    return rows[(rows != "").any(axis=1)]


def _recognise(cells: list[str]) -> Header | None:
    found = {field: column for field, names in _NAMES.items() if (column := find_column(cells, map(simplified, names)))}
    place = next((fields for fields in _PLACES if found.keys() >= set(fields)), None)
    if place is None:
        return None
    used = [field for field in found if field in (*place, "id", "name", "kind")]
    return Header({field: cells.index(found[field]) for field in used})


def _degrees(
    x: Floats, y: Floats, own_crs: str | None, path: Path, scenario: Scenario, roads: RoadMap
) -> tuple[Floats, Floats]:
    """Coordinates are in the file's own system, or else in degrees if they can be, or else in the map file's."""
    crs = parse_crs(own_crs) if own_crs else None
    if crs is None and are_degrees(list(zip(x, y))):
        crs = CRS(4326)
    crs = crs or parse_crs(roads.account.get("crs") or scenario.map.crs or "")
    if crs is None:
        raise InputError(f"{path}: the coordinates are not degrees. Set map.crs to their system, such as 'EPSG:32632'.")
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(x.tolist(), y.tolist())
    return np.array(lon), np.array(lat)


def _snapped(lon: Floats, lat: Floats, scenario: Scenario, roads: RoadMap) -> Ints:
    node, _, near = roads.snapping.snap_near_roads(*roads.project(lon, lat), scenario.demand.max_snap_m)
    return np.where(near, node, NO_NODE)
