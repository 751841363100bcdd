"""From rows of nodes and edges, out of any file, to a draft. Their tags follow the rules of an OSMnx graph."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer

from ...common.errors import InputError
from ...common.tables.delimited import find_column
from ...common.tables.rows import Row, Rows
from .coordinate_system import are_degrees, crs_for, stated_crs
from .draft import LINK_ID, Draft, Point
from .edge_access import Ends, access_tags, likely_ways, stated_ways
from .edge_units import Column, lengths_m, speeds_kph, times_s
from .graphml import read_graph
from .map_files import MapFiles

_END_WORDS = (("from", "to"), ("source", "target"), ("start", "end"), ("origin", "destination"), ("tail", "head"))
_END_COLUMNS = [
    ("u", "v"),
    *[(one + suffix, other + suffix) for suffix in ("nodeid", "node", "id", "") for one, other in _END_WORDS],
    *[("src", "dst"), ("anode", "bnode"), ("initnode", "termnode"), ("node1", "node2"), ("nodefrom", "nodeto")],
]
_ID_COLUMNS = ("nodeid", "nodeindex", "id", "node", "osmid", "index", "name", "")  # pandas leaves its index unnamed.
_DEGREE_COLUMNS = [(x, y) for x in ("lon", "lng", "long", "longitude") for y in ("lat", "latitude")]
_PLANE_COLUMNS = [("x", "y"), ("xcoord", "ycoord"), ("posx", "posy"), ("coordx", "coordy"), ("easting", "northing")]
_GEOMETRY_COLUMNS = ("geometry", "wkt", "geom", "thegeom")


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


def end_columns(columns: list[str]) -> tuple[str, str] | None:
    """Return the columns that name an edge's two nodes."""
    return _pair(columns, _END_COLUMNS)


def is_node_header(columns: list[str]) -> bool:
    is_placed = _pair(columns, _PLANE_COLUMNS + _DEGREE_COLUMNS) or find_column(columns, _GEOMETRY_COLUMNS)
    return bool(is_placed) and find_column(columns, _ID_COLUMNS) is not None


def draft_from_rows(found: NodeEdgeRows, given_crs: CRS | None) -> Draft:
    edges, notes = found.edges, found.notes
    if not edges.rows:
        raise InputError(f"{edges.source} has no edges.")
    columns = end_columns(edges.columns)
    if columns is None:
        raise InputError(f"{edges.source} does not name its edges' nodes. It needs `from_node` and `to_node`.")
    undirected = found.directed is False
    if not found.directed and columns == ("u", "v") and _is_osmnx_undirected(edges):
        columns = ("from", "to")
        undirected = True
    ends = list(zip(edges.ids(columns[0]), edges.ids(columns[1])))
    lines = _geometries(edges)

    crs = stated_crs(found.own_crs, found.files, given_crs, notes)
    if found.nodes is None:
        nodes = _nodes_at_line_ends(edges, ends, lines)
    else:
        nodes, crs = _listed_nodes(found.nodes, ends, crs)
        _check_ends(edges, ends, found.nodes.source, nodes)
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
    id_column = edges.find(("linkid", "edgeid", "id"))
    for row, pair in zip(tags, ends):
        if id_column in row:
            row[LINK_ID] = str(row[id_column]).removesuffix(".0")
            links.setdefault(row[LINK_ID], pair)
    by_osmnx = {"osmid", "highway", "reversed"} <= set(edges.columns) or "created_with" in found.attributes
    if undirected or by_osmnx:  # The rules for graphs settle the directions.
        graph.add_edges_from((*pair, row) for pair, row in zip(ends, tags))
    else:
        _add_directed(graph, found, ends, tags)
    draft = read_graph(graph, source=str(found.files.main))
    draft.notes[:0] = notes
    draft.links = links
    return draft


def _pair(columns: list[str], pairs: Iterable[tuple[str, str]]) -> tuple[str, str] | None:
    for one, other in pairs:
        first, second = find_column(columns, [one]), find_column(columns, [other])
        if first and second:
            return first, second
    return None


def _is_osmnx_undirected(edges: Rows) -> bool:
    """OSMnx repeats the ends of an undirected edge in `from` and `to`, in the order in which it is driven."""
    if not all("from" in row and "to" in row for row in edges.rows):
        return False
    rows = zip(*map(edges.ids, ("u", "v", "from", "to")))
    return all({u, v} == {tail, head} for u, v, tail, head in rows)


def _id_column(nodes: Rows, ends: list[Ends]) -> str:
    """Of the columns that may hold ids, return the one that has most of the edges' ends."""
    wanted = {name for pair in ends for name in pair}
    columns = [column for name in _ID_COLUMNS if (column := nodes.find([name])) is not None]
    complete = [column for column in columns if all(column in row for row in nodes.rows)]
    return max(complete, key=lambda column: len(wanted.intersection(nodes.ids(column))), default=columns[0])


def _geometries(table: Rows) -> list[Any]:
    """Return each row's point or line, or None."""
    column = table.find(_GEOMETRY_COLUMNS) or "geometry"
    shapes = []
    for row in table.rows:
        cell = row.get(column)
        shape = shapely.from_wkt(cell, on_invalid="ignore") if isinstance(cell, str) else cell
        if isinstance(shape, shapely.MultiLineString):
            shape = shapely.line_merge(shape, directed=True)
        shapes.append(shape if isinstance(shape, shapely.Point | shapely.LineString) and shape else None)
    return shapes


def _listed_nodes(table: Rows, ends: list[Ends], crs: CRS | None) -> tuple[dict[str, Row], CRS | None]:
    """Return the nodes that have a place, each with `x` and `y`, and the system that those are in."""
    plane = _pair(table.columns, _PLANE_COLUMNS)
    degrees = _pair(table.columns, _DEGREE_COLUMNS)
    if not is_node_header(table.columns):
        raise InputError(f"{table.source}: nodes need an `id`, and `x` and `y` or `lon` and `lat`.")
    if degrees and (plane is None or crs is None):
        points = _points(table, degrees)
        if are_degrees([point for point in points if point]):
            crs = CRS(4326)
    elif plane:
        points = _points(table, plane)
    else:
        points = [shape and (shape.centroid.x, shape.centroid.y) for shape in _geometries(table)]
    nodes: dict[str, Row] = {}
    for index, (name, point) in enumerate(zip(table.ids(_id_column(table, ends)), points)):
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
    """Return each edge's own cells, with its measures under OSMnx's names and in its units."""
    edges = found.edges
    lengths, unit_m = lengths_m(edges, straight_m, found.length_unit, found.notes)
    speeds = speeds_kph(edges, found.speed_unit, unit_m, found.notes)
    times = times_s(edges, found.notes)
    return [
        row | access | {"length": length, "speed_kph": speed, "travel_time": time, "geometry": line}
        for row, access, length, speed, time, line in zip(edges.rows, access_tags(edges), lengths, speeds, times, lines)
    ]


def _add_directed(graph: nx.MultiDiGraph, found: NodeEdgeRows, ends: list[Ends], tags: list[Row]) -> None:
    """Add each row, and the way back of a two-way row that has no row of its own for it."""
    ways = stated_ways(found.edges, found.notes)
    if ways is None:
        ways = [(True, False)] * len(ends) if found.directed else likely_ways(ends, found.notes)
    listed = {pair for pair, row in zip(ends, tags) if row.get("motorcar") != "no"}
    arcs = []
    for (tail, head), row, (forward, backward) in zip(ends, tags, ways):
        settled = row | {"oneway": not (forward and backward)}
        if forward:
            arcs.append((tail, head, settled))
        if backward and not (forward and (head, tail) in listed):
            arcs.append((head, tail, settled))
        if not (forward or backward):
            arcs.append((tail, head, row | {"motorcar": "no"}))  # So that it is counted as cut.
    graph.add_edges_from(arcs)
