"""Read zones from a table that gives each node's zone, as GMNS's node.csv does.

`demand.zones` may also be a CSV table with `node_id` and `zone_id`. A zone with no node on the map, such as a lone
centroid, takes the node nearest to its `x_coord` and `y_coord`, if a road is within `demand.max_snap_m`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.arrays import Ints
from ...common.tables.delimited import locate
from ...common.tables.numbers_and_ids import is_blank, numbers, plain_id, texts
from ...common.tables.table_file import Header, NoHeaderError, open_table
from ...maps import InputError, RoadMap
from ..definition.schema import Demand
from .row_account import Account

NO_NODE = -1
_NAMES = {
    "node": ["node_id", "node_index", "node"],
    "zone": ["zone_id", "taz", "zone"],
    "x": ["x_coord", "x"],
    "y": ["y_coord", "y"],
}


def nodes_by_id(roads: RoadMap, ids: pd.Series) -> Ints:
    """Return the node that has each of the map's own ids, or NO_NODE."""
    nodes = {str(name): node for node, name in enumerate(roads.ids.tolist())}
    which, names = pd.factorize(ids)
    return np.array([nodes.get(name, nodes.get(plain_id(name), NO_NODE)) for name in names], np.int64)[which]


def read_node_zones(path: Path, demand: Demand, roads: RoadMap, account: Account) -> dict[str, Ints] | None:
    """Return the map's nodes in each zone, or None if the file is no table of nodes."""
    if path.suffix.lower() != ".csv":
        return None
    try:
        table = open_table(path, "demand", lambda cells: _recognise(cells, demand, path), demand.encoding, account)
    except NoHeaderError:
        return None
    parts = [_with_a_zone(chunk.columns) for chunk in table.chunks(list(_NAMES))]
    column = table.header.cells[table.header.positions["zone"]]
    if not any(map(len, parts)):
        raise InputError(f"demand.zones: no node in {path} has a {column!r}. Name a file of the zones' polygons.")
    account.note(f"Each end is drawn among the nodes that have its zone as their {column!r} in {path.name}.")

    rows = pd.concat(parts, ignore_index=True)
    nodes = nodes_by_id(roads, rows.node)
    is_adrift = ~rows.zone.isin(rows.zone[nodes != NO_NODE]).to_numpy()
    if is_adrift.any() and {"x", "y"} <= set(rows) and "crs" in roads.account:
        nodes[is_adrift] = _nearest(rows[is_adrift], roads, demand.max_snap_m)
        account.note("A zone with no node on the map, such as a centroid, takes the nearest within demand.max_snap_m.")
    return {zone: np.setdiff1d(nodes[at], [NO_NODE]) for zone, at in rows.groupby("zone").indices.items()}


def _recognise(cells: list[str], demand: Demand, path: Path) -> Header | None:
    names = _NAMES | ({"zone": [demand.zone_id]} if demand.zone_id else {})
    found = {field: at for field, known in names.items() if (at := locate(cells, known, path)) is not None}
    has_polygons = locate(cells, ["wkt"], path) is not None
    return Header(found, False) if found.keys() >= {"node", "zone"} and not has_polygons else None


def _with_a_zone(columns: dict[str, pa.Array]) -> pd.DataFrame:
    ids = {field: texts(columns[field]).to_pylist() for field in ("node", "zone")}
    place = {field: numbers(columns[field]) for field in ("x", "y") if field in columns}
    return pd.DataFrame(ids | place)[~is_blank(columns["zone"])]


def _nearest(rows: pd.DataFrame, roads: RoadMap, max_snap_m: float) -> Ints:
    """Snap points that are in the coordinates of the map's source. One that is too far gets NO_NODE."""
    from pyproj import Transformer

    to_degrees = Transformer.from_crs(roads.account["crs"], 4326, always_xy=True)
    lon, lat = to_degrees.transform(rows.x.to_numpy(), rows.y.to_numpy())
    known = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    nearest, _, is_near = roads.snapping.snap_near_roads(*roads.project(lon[known], lat[known]), max_snap_m)
    nodes = np.full(len(rows), NO_NODE)
    nodes[known] = np.where(is_near, nearest, NO_NODE)
    return nodes
