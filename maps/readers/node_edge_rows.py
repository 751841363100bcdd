"""From rows of nodes and edges, out of any file, to a draft. Their tags follow the rules of an OSMnx graph."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer

from ...common.errors import InputError
from ...common.tables.rows import Row, Rows
from .centroids import centroids
from .column_names import (
    CUT_OFF_NAMES,
    DEGREE_COLUMNS,
    GEOMETRY_COLUMNS,
    ID_COLUMNS,
    PLANE_COLUMNS,
    end_columns,
    find_pair,
    is_node_header,
    rename_columns,
)
from .coordinate_system import are_degrees, crs_for, stated_crs
from .draft import LINK_ID, Draft, Point
from .edge_access import CLASS_COLUMNS, Ends, access_tags, arcs, likely_ways, stated_ways
from .edge_units import Column, lengths_m, speeds_kph, times_s
from .graphml import EDGE_KEYS, read_graph
from .map_files import MapFiles
from .road_classes import note_unknown_classes

_NODE_TAGS = {"population", "barrier", "locked", "access", "vehicle", "motor_vehicle", "motorcar"}
_RESTATED = {"speed_kph", "travel_time", "length", "geometry"}  # These are tags only once a column was read into them.
_HARMLESS = ("dir_flag",)  # Beside GMNS's `directed`, it only gives the order of a line's points.


@dataclass
class NodeEdgeRows:
    """What a reader found in its files."""

    files: MapFiles
    nodes: Rows | None  # Without them, the edges' lines place the nodes.
    edges: Rows
    notes: list[str] = field(default_factory=list)
    own_crs: object = None
    directed: bool | None = None  # None if the format leaves it open.
    length_unit: str | None = None
    speed_unit: str | None = None
    attributes: Row = field(default_factory=dict)  # Of the graph as a whole.


def draft_from_rows(found: NodeEdgeRows, given_crs: CRS | None) -> Draft:
    edges, notes = found.edges, found.notes
    if not edges.rows:
        raise InputError(f"{edges.source} has no edges.")
    rename_columns(edges, CUT_OFF_NAMES, notes)
    columns = end_columns(edges.columns)
    if columns is None:
        raise InputError(f"{edges.source} does not name its edges' nodes. It needs `from_node` and `to_node`.")
    undirected = found.directed is False
    if not found.directed and columns == ("u", "v") and _is_osmnx_undirected(edges):
        columns = ("from", "to")
        undirected = True
    ends = list(zip(edges.ids(columns[0]), edges.ids(columns[1])))
    lines = _geometries(edges)
    classes = edges.texts(edges.find(CLASS_COLUMNS))

    crs = stated_crs(found.own_crs, found.files, given_crs, notes)
    zones: set[str] = set()
    if found.nodes is None:
        nodes = _nodes_at_line_ends(edges, ends, lines)
    else:
        if not is_node_header(found.nodes.columns):
            raise InputError(f"{found.nodes.source}: nodes need an `id`, and `x` and `y` or `lon` and `lat`.")
        ids = found.nodes.ids(_id_column(found.nodes, ends, notes))
        nodes, crs = _listed_nodes(found.nodes, ids, crs)
        zones = centroids(found.nodes, ids, ends, classes, notes)
        _check_ends(edges, ends, found.nodes.source, nodes)
    note_unknown_classes((name for name, pair in zip(classes, ends) if zones.isdisjoint(pair)), notes)
    points = {name: (row["x"], row["y"]) for name, row in nodes.items()}
    crs = crs_for(points.values(), crs, found.files.main, notes)
    if crs.is_geographic != are_degrees(shapely.get_coordinates(lines).tolist()) and any(lines):
        notes.append("The edges' lines are not used, because they are not in the nodes' coordinate system.")
        lines = [None] * len(lines)

    graph = nx.MultiGraph() if undirected else nx.MultiDiGraph()
    graph.graph.update(found.attributes, crs=crs)
    graph.add_nodes_from(nodes.items())
    tags = _edge_tags(found, _straight_m(points, ends, crs), lines)
    links: dict[str, Ends] = {}
    for row, pair, link in zip(tags, ends, edges.texts(edges.find(("linkid", "edgeid", "id")))):
        if link:
            row[LINK_ID] = link.removesuffix(".0")
            links.setdefault(row[LINK_ID], pair)
        if zones.intersection(pair):
            row["highway"] = "no"
    by_osmnx = {"osmid", "highway", "reversed"} <= set(edges.columns) or "created_with" in found.attributes
    if undirected or by_osmnx:  # The rules for graphs settle the directions.
        graph.add_edges_from((*pair, row) for pair, row in zip(ends, tags))
    else:
        ways = stated_ways(edges, notes)
        if ways is None:
            ways = [(True, False)] * len(ends) if found.directed else likely_ways(ends, notes)
        graph.add_edges_from(arcs(ends, tags, ways))
    draft = read_graph(graph, source=str(found.files.main))
    draft.notes[:0] = notes
    draft.links = links
    if zones:
        draft.notes.append(f"The centroids ({len(zones):,}) are cut with their connectors, which are no roads.")
    _list_unused(found, draft)
    return draft


def _is_osmnx_undirected(edges: Rows) -> bool:
    """OSMnx repeats the ends of an undirected edge in `from` and `to`, in the order in which it is driven."""
    if not all("from" in row and "to" in row for row in edges.rows):
        return False
    rows = zip(*map(edges.ids, ("u", "v", "from", "to")))
    return all({u, v} == {tail, head} for u, v, tail, head in rows)


def _id_column(nodes: Rows, ends: list[Ends], notes: list[str]) -> str:
    """Return the column that has most of the edges' ends. One with an unusual name counts only if no other has any."""
    wanted = {name for pair in ends for name in pair}
    probe = replace(nodes, used=set())
    complete = [column for column in nodes.columns if all(column in row for row in nodes.rows)]
    ids = {column: probe.ids(column) for column in complete}
    hits = {column: len(wanted.intersection(ids[column])) for column in complete}
    usual = [column for name in ID_COLUMNS if (column := nodes.find([name])) is not None]
    others = [column for column in complete if hits[column] and len(set(ids[column])) == len(nodes.rows)]
    if usual and (not others or any(hits.get(column) for column in usual)):
        return max(usual, key=lambda column: hits.get(column, -1))
    if not others:
        raise InputError(f"{nodes.source} has no column with the ids that the edges use. Add one named `node_id`.")
    best = max(others, key=hits.__getitem__)
    rivals = [column for column in others if hits[column] == hits[best] and ids[column] != ids[best]]
    if rivals:
        raise InputError(
            f"{nodes.source}: both `{best}` and `{rivals[0]}` may be the ids. Name the right one `node_id`."
        )
    notes.append(f"`{best}` is taken as the nodes' ids, because the edges use its values.")
    return best


def _geometries(table: Rows) -> list[Any]:
    """Return each row's point or line, or None."""
    column = table.find(GEOMETRY_COLUMNS) or "geometry"
    table.used.add(column)
    shapes = []
    for row in table.rows:
        cell = row.get(column)
        shape = shapely.from_wkt(cell, on_invalid="ignore") if isinstance(cell, str) else cell
        if isinstance(shape, shapely.MultiLineString):
            shape = shapely.line_merge(shape, directed=True)
        shapes.append(shape if isinstance(shape, shapely.Point | shapely.LineString) and shape else None)
    return shapes


def _listed_nodes(table: Rows, ids: list[str], crs: CRS | None) -> tuple[dict[str, Row], CRS | None]:
    """Return the nodes that have a place, each with `x` and `y`, and the system that those are in."""
    plane = find_pair(table.columns, PLANE_COLUMNS)
    degrees = find_pair(table.columns, DEGREE_COLUMNS)
    if degrees and (plane is None or crs is None):
        points = _points(table, degrees)
        if are_degrees([point for point in points if point]):
            crs = CRS(4326)
    elif plane:
        points = _points(table, plane)
    else:
        points = [shape and (shape.centroid.x, shape.centroid.y) for shape in _geometries(table)]
    nodes: dict[str, Row] = {}
    for index, (name, point) in enumerate(zip(ids, points)):
        if point is None:
            continue
        if name in nodes and (nodes[name]["x"], nodes[name]["y"]) != point:
            raise InputError(f"{table.where(index)}: node {name} is listed again, at another place. Keep one of them.")
        nodes[name] = table.rows[index] | {"x": point[0], "y": point[1]}
    return nodes, crs


def _points(table: Rows, columns: tuple[str, str]) -> list[Point | None]:
    pairs = zip(table.numbers(columns[0]), table.numbers(columns[1]))
    return [None if x is None or y is None else (x, y) for x, y in pairs]


def _nodes_at_line_ends(edges: Rows, ends: list[Ends], lines: list[Any]) -> dict[str, Row]:
    nodes: dict[str, Row] = {}
    for row, pair, line in zip(edges.rows, ends, lines):
        if line is not None:
            names = pair[::-1] if row.get("dir_flag") == "-1" else pair
            for name, point in zip(names, (line.coords[0], line.coords[-1])):
                nodes.setdefault(name, {"x": point[0], "y": point[1]})
    if not nodes:
        raise InputError(
            f"{edges.source} has no node table beside it, and no `geometry` column. "
            "Put a nodes.csv with `node_id`, `lon` and `lat` into the same folder."
        )
    return nodes


def _check_ends(edges: Rows, ends: list[Ends], nodes_source: str, nodes: dict[str, Row]) -> None:
    """Refuse tables that do not belong together. A few edges with an unknown end are cut and counted later."""
    unknown = [(index, name) for index, pair in enumerate(ends) for name in pair if name not in nodes]
    if len(unknown) > len(ends):
        index, name = unknown[0]
        raise InputError(
            f"{edges.where(index)}: node {name} has no coordinates in {nodes_source}, nor have most others. "
            "The two must use the same ids."
        )


def _straight_m(points: dict[str, Point], ends: list[Ends], crs: CRS) -> Column:
    to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
    nowhere = (math.nan, math.nan)
    tails = np.array([points.get(tail, nowhere) for tail, _ in ends]).T.tolist()
    heads = np.array([points.get(head, nowhere) for _, head in ends]).T.tolist()
    metres = Geod(ellps="WGS84").inv(*to_degrees.transform(*tails), *to_degrees.transform(*heads))[2]
    return [distance if math.isfinite(distance) else None for distance in metres]


def _edge_tags(found: NodeEdgeRows, straight_m: Column, lines: list[Any]) -> list[Row]:
    """Return each edge's cells that are tags, with its measures under OSMnx's names and in its units."""
    edges = found.edges
    rows = [{key: cell for key, cell in row.items() if key in EDGE_KEYS} for row in edges.rows]
    lengths, unit_m = lengths_m(edges, straight_m, found.length_unit, found.notes)
    speeds = speeds_kph(edges, found.speed_unit, unit_m, found.notes)
    times = times_s(edges, found.notes)
    accesses = access_tags(edges, found.notes)
    return [
        row | access | {"length": length, "speed_kph": speed, "travel_time": time, "geometry": line}
        for row, access, length, speed, time, line in zip(rows, accesses, lengths, speeds, times, lines)
    ]


def _list_unused(found: NodeEdgeRows, draft: Draft) -> None:
    tables = [(found.edges, EDGE_KEYS - _RESTATED | {"key"}), (found.nodes, _NODE_TAGS)]
    for table, tags in tables:
        if table is not None:
            filled = {column for row in table.rows for column in row}
            unused = [column for column in table.columns if column in filled - table.used - tags]
            draft.unused(Path(table.source).name, unused, _HARMLESS)
