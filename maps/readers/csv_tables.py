"""Read a node table and an edge table: FleetPy's, GMNS or plain CSV."""

from pyproj import CRS

from ...common.errors import InputError
from ...common.tables.rows import Rows, read_rows
from ...common.tables.text_encoding import read_text
from .coordinate_system import gmns_config
from .draft import Draft
from .map_files import FORMATS, MapFiles
from .node_edge_rows import NodeEdgeRows, draft_from_rows, end_columns, is_node_header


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
        stops = sum(row.get("is_stop_only", "").lower() in ("true", "1") for row in nodes.rows)
        if stops:
            notes.append(f"{stops:,} nodes are marked is_stop_only. Here, a route may pass through them.")
    return draft_from_rows(found, crs)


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
