"""Read a node table and an edge table: FleetPy's, UXsim's, GMNS or plain CSV.

`map.file` names the edge table or its folder. In a folder, or in its `base/` as FleetPy has it, the edge table is
`edges.csv`, `link.csv` or a name such as `city_edges.csv`. The node table lies beside it and is named alike. Edges
that have a `geometry` need no node table. A GeoPackage's layers and JSON's lists have the same columns.

Columns such as `name`, `tunnel` and `access` are read as OpenStreetMap's tags. Names that a shapefile cut to ten
letters are understood. FleetPy's `is_stop_only` nodes are ordinary nodes here, and its travel times by time of day
are read only if `map.speeds` names them. GMNS's `geometry.csv` and `lane.csv` are not read.
"""

from pathlib import Path

from pyproj import CRS

from ...common.errors import InputError
from ...common.tables.delimited import find_column
from ...common.tables.rows import Rows, read_rows
from ...common.tables.text_encoding import read_text
from .column_names import end_columns, is_node_header, rename_columns
from .coordinate_system import gmns_config
from .draft import Draft
from .edge_access import admits_cars
from .map_files import FORMATS, MapFiles
from .node_edge_rows import NodeEdgeRows, draft_from_rows
from .turns import count_missing_turns

_UXSIM_NAMES = {"u": "speed_mps", "free_flow_speed": "speed_mps", "length": "length_m"}
_TURN_COLUMNS = ("iblinkid", "nodeid", "oblinkid")


def read_tables(files: MapFiles, crs: CRS | None) -> Draft:
    notes: list[str] = []
    edges = read_rows(files.main, lambda columns: end_columns(columns) is not None, notes)
    if edges is None:
        raise InputError(
            f"{files.main} is not {FORMATS}. It starts with {read_text(files.main, [])[:60]!r}. "
            "An edge table needs a header with `from_node` and `to_node`, `source` and `target`, or `u` and `v`."
        )
    nodes = _read_nodes(files, notes)
    found = NodeEdgeRows(files, nodes, edges, notes)
    config = gmns_config(files)
    found.length_unit = config.get("longlength")
    found.speed_unit = config.get("speed")
    if nodes and "is_stop_only" in nodes.columns:  # FleetPy's.
        found.directed = True
        found.length_unit = "m"
        stops = sum(word in ("true", "1") for word in nodes.words("is_stop_only"))
        if stops:
            notes.append(f"{stops:,} nodes are marked is_stop_only. Here, a route may pass through them.")
    if end_columns(edges.columns) == ("start", "end") and edges.find(("kappa", "jamdensity")):  # UXsim's.
        found.directed = True
        rename_columns(edges, _UXSIM_NAMES, notes)
    draft = draft_from_rows(found, crs)
    if files.movements:
        _count_turn_restrictions(files.movements, draft)
    return draft


def _count_turn_restrictions(path: Path, draft: Draft) -> None:
    """Count the turns that GMNS's movements leave out. Many tables cover only some junctions, so only those count."""
    try:
        table = read_rows(path, lambda columns: all(find_column(columns, [name]) for name in _TURN_COLUMNS), [])
        if table is None or not draft.links:
            raise InputError(f"{path} needs `node_id`, `ib_link_id` and `ob_link_id`, and the links a `link_id`.")
        inward, nodes, outward = (table.ids(table.find([name]) or name) for name in _TURN_COLUMNS)
    except InputError as error:  # The roads are whole without it.
        draft.notes.append(f"Turn restrictions are not counted. {error}")
        return
    allowed = {turn for turn, is_open in zip(zip(inward, nodes, outward), admits_cars(table)) if is_open}
    draft.turn_restrictions = count_missing_turns(draft.edges, allowed, set(nodes))


def _read_nodes(files: MapFiles, notes: list[str]) -> Rows | None:
    if files.nodes is None:
        return None
    nodes = read_rows(files.nodes, is_node_header, notes)
    if nodes is None:
        raise InputError(
            f"{files.nodes} needs a header with `node_id`, and with `lon` and `lat` or `x` and `y`. "
            f"It starts with {read_text(files.nodes, [])[:60]!r}."
        )
    notes.append(f"The nodes are read from {files.nodes.name}.")
    return nodes
