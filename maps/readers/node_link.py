"""Read NetworkX's node-link JSON."""

import json
from contextlib import suppress
from typing import Any

import shapely
from pyproj import CRS

from ...common.errors import InputError
from ...common.tables.rows import Row, Rows
from ...common.tables.text_encoding import read_text
from .draft import Draft
from .map_files import MapFiles
from .node_edge_rows import NodeEdgeRows, draft_from_rows


def read_node_link(files: MapFiles, crs: CRS | None) -> Draft:
    path = files.main
    notes: list[str] = []
    try:
        document = json.loads(read_text(path, notes))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not well-formed JSON ({error}). Is the file cut short?") from error
    nodes = document.get("nodes")
    edges = document.get("edges", document.get("links"))  # NetworkX has written both.
    if not (_are_objects(nodes) and _are_objects(edges)):
        raise InputError(
            f"{path} is JSON, but has no lists of `nodes` and of `edges` or `links`. "
            "Save the graph with networkx.node_link_data, or as GraphML."
        )
    for node in nodes:
        position = node.get("pos")
        if isinstance(position, list) and len(position) >= 2:
            node.setdefault("x", position[0])
            node.setdefault("y", position[1])
    for edge in edges:
        edge["geometry"] = _line(edge.get("geometry"))
    attributes: Row = document["graph"] if isinstance(document.get("graph"), dict) else {}
    found = NodeEdgeRows(
        files,
        Rows.of(f"{path} (nodes)", map(_keyed_by_id, nodes)),
        Rows.of(f"{path} (edges)", map(_keyed_by_ends, edges)),
        notes,
        own_crs=attributes.get("crs") or document.get("crs"),
        directed=document.get("directed"),
        attributes=attributes,
    )
    return draft_from_rows(found, crs)


def _are_objects(items: object) -> bool:
    return isinstance(items, list) and all(isinstance(item, dict) for item in items)


def _keyed_by_id(node: Row) -> Row:
    """Put `id` under the name that is looked for first, so that no attribute is mistaken for it."""
    return _without(node, "id") | {"node_id": node["id"]} if "id" in node else node


def _keyed_by_ends(edge: Row) -> Row:
    """Do the same for `source` and `target`."""
    if "source" not in edge or "target" not in edge:
        return edge
    return _without(edge, "source", "target") | {"u": edge["source"], "v": edge["target"]}


def _without(row: Row, *names: str) -> Row:
    return {name: cell for name, cell in row.items() if name not in names}


def _line(geometry: Any) -> Any:
    """JSON has no lines, so people store WKT, GeoJSON or a list of points. An unreadable line counts as straight."""
    if isinstance(geometry, dict):
        geometry = geometry.get("coordinates")
    if isinstance(geometry, list):
        with suppress(ValueError, TypeError, shapely.errors.GEOSException):
            return shapely.LineString(geometry)
    return geometry
