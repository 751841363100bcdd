"""Read GraphML files and NetworkX graphs."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import shapely
from pyproj import CRS, Transformer

from ...common.errors import InputError
from ...common.storage import open_unpacked
from .coordinate_system import are_degrees, degrees_despite, parse_crs, stated_crs
from .draft import Draft, Point
from .graph_roads import GRAPH_KEYS, GraphEdge, add_roads, note_lost_tags
from .map_files import MapFiles
from .osm_tags import number, stops_cars
from .road_classes import class_tags, is_osm_class

Attributes = dict[str, Any]
# ("graph", (), ...), ("node", (id,), ...), ("edge", (tail, head), ...) or ("undirected", (one end, the other), ...)
Record = tuple[str, tuple[str, ...], Attributes]
# From what a graph states as its `crs`, to the system to use. It may add to the notes.
ChooseCrs = Callable[[object, list[str]], CRS | None]
EDGE_KEYS = GRAPH_KEYS | {"length", "geometry"}  # The attributes of an edge that are read.
_DEGREE_KEYS = (("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"))


def read_graphml(path: Path, crs: CRS | None = None, settings: tuple[Path, ...] = ()) -> Draft:
    """Read a file, which is in `crs` unless it or one of the `settings` files beside it states a system."""
    files = MapFiles("graphml", path, settings=settings)
    try:
        return _draft(str(path), _file_records(path), lambda own, notes: stated_crs(own, files, crs, notes))
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"{path} is not well-formed GraphML ({error}). Is the file cut short?") from error


def read_graph(graph: Any, crs: CRS | None = None, source: str = "The graph") -> Draft:
    """Read an OSMnx or NetworkX graph, without changing it. It is in `crs` unless it states its own system."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"graph must be an OSMnx or NetworkX graph, not {type(graph).__name__}.")

    def records() -> Iterator[Record]:
        yield "graph", (), graph.graph
        yield from (("node", (str(node),), data) for node, data in graph.nodes(data=True))
        kind = "edge" if graph.is_directed() else "undirected"
        yield from ((kind, (str(u), str(v)), data) for u, v, data in graph.edges(data=True))

    return _draft(source, records(), lambda own, _: parse_crs(own) or crs)


def _file_records(path: Path) -> Iterator[Record]:
    """Stream the file. NetworkX's reader holds the whole document, which is gigabytes for a metro area."""
    names: dict[str, str] = {}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}, "graph": {}}
    directed = "true"
    with open_unpacked(path) as file:
        for event, element in ElementTree.iterparse(file, events=("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if event == "start":
                if tag == "graph":
                    directed = "false" if element.get("edgedefault") == "undirected" else "true"
            elif tag == "key":
                name = names[element.attrib["id"]] = element.get("attr.name", element.attrib["id"]).lower()
                default = element.findtext("{*}default")
                for kind in defaults:
                    if default and element.get("for", "all") in (kind, "all"):
                        defaults[kind][name] = default
            elif tag in defaults:
                data = dict(defaults[tag])
                for child in element:
                    key = child.get("key")
                    if key:
                        data[names.get(key, key)] = child.text
                if tag == "edge":
                    kind = "edge" if element.get("directed", directed) in ("true", "1") else "undirected"
                    yield kind, (element.attrib["source"], element.attrib["target"]), data
                else:
                    yield tag, (element.attrib["id"],) if tag == "node" else (), data
                element.clear()


def _draft(source: str, records: Iterable[Record], choose_crs: ChooseCrs) -> Draft:
    draft = Draft(source)
    own_crs = None
    degrees: dict[str, Point] = {}
    edges: list[GraphEdge] = []
    barriers: set[str] = set()
    by_osmnx = False
    is_download = False
    edge_keys: set[str] = set()
    for kind, ends, data in records:
        if kind == "graph":
            own_crs = data.get("crs")
            by_osmnx = "osmnx" in str(data.get("created_with")).lower()
            is_download = "edges_cut" in data
            with suppress(KeyError, ValueError, TypeError, AttributeError):  # What a download has already cut.
                draft.edges_cut.update({why: int(count) for why, count in json.loads(data["edges_cut"]).items()})
                draft.turn_restrictions = int(data["turn_restrictions"])
        elif kind == "node":
            in_degrees = next(filter(None, (_point(data, *keys) for keys in _DEGREE_KEYS)), None)
            if in_degrees:
                degrees[ends[0]] = in_degrees
            point = _point(data, "x", "y") or in_degrees
            if point:
                draft.add_node(ends[0], point)
            people = number(data.get("population"))
            if people:
                draft.population[ends[0]] = max(people, 0)
            if stops_cars(data):
                barriers.add(ends[0])
        else:
            edges.append(_edge(source, (kind, ends, data)))
            edge_keys.update(data)
    if not draft.nodes:
        raise InputError(f"{source} has no nodes with coordinates. Nodes need `x` and `y`, or `lon` and `lat`.")
    for i, edge in enumerate(edges):
        edges[i] = edge._replace(bends=_bends(edge, draft.nodes))
    draft.bends_in_order = True
    add_roads(draft, edges, barriers, by_osmnx)
    if not is_download:
        note_lost_tags(draft, edges)
        draft.unused(Path(source).name, sorted(map(str, edge_keys - EDGE_KEYS)))
    _settle_crs(draft, choose_crs(own_crs, draft.notes), own_crs, degrees)
    return draft


def _edge(source: str, record: Record) -> GraphEdge:
    kind, (tail, head), data = record
    length_m = number(data.get("length"))
    tags = {key: value for key, value in data.items() if key in GRAPH_KEYS}
    if "highway" in tags and not is_osm_class(tags["highway"]):
        tags |= class_tags(str(tags["highway"]))
    if length_m is not None and length_m < 0:
        raise InputError(f"{source}: the edge {tail} -> {head} has length {length_m}. Mend or remove it.")
    return GraphEdge(tail, head, kind == "edge", length_m, _course(data.get("geometry")), tags)


def _point(data: Attributes, x_key: str, y_key: str) -> Point | None:
    x, y = number(data.get(x_key)), number(data.get(y_key))
    return None if x is None or y is None else (x, y)


def _course(geometry: object) -> list[Point]:
    """Return the points of an edge's line. An unreadable line counts as straight."""
    if geometry is None:
        return []
    line = shapely.from_wkt(geometry, on_invalid="ignore") if isinstance(geometry, str) else geometry
    if not isinstance(line, shapely.LineString):
        return []
    return [(x, y) for x, y in shapely.get_coordinates(line).tolist() if math.isfinite(x + y)]


def _bends(edge: GraphEdge, nodes: dict[str, Point]) -> list[Point]:
    """Return the inner points of an edge's whole line, from tail to head. It may be stored the other way round."""
    line = list(edge.bends)
    tail = nodes.get(edge.tail)
    if line and tail and math.dist(line[-1], tail) < math.dist(line[0], tail):
        line.reverse()
    return line[1:-1]


def _settle_crs(draft: Draft, crs: CRS | None, stated: object, degrees: dict[str, Point]) -> None:
    like_degrees = are_degrees(draft.nodes.values())
    if crs is not None and degrees_despite(crs, draft.nodes.values(), draft.notes):
        return
    if crs is not None and (crs.is_projected or like_degrees):
        draft.crs = crs
        if len(degrees) < len(draft.nodes) or _agrees(crs, draft.nodes, degrees):
            return
    if len(degrees) == len(draft.nodes):  # Old OSMnx wrote no hemisphere into the CRS, but kept each node's degrees.
        if degrees != draft.nodes:
            draft.edges = [edge._replace(bends=()) for edge in draft.edges]
            draft.notes.append("The nodes' `lon` and `lat` are used, because the CRS does not explain `x` and `y`.")
        draft.crs = "EPSG:4326"
        draft.nodes = degrees
    elif like_degrees:
        draft.notes.append("The map names no readable CRS; its coordinates are taken as longitude and latitude.")
    elif all(abs(x) <= 90 and 90 < abs(y) <= 180 for x, y in draft.nodes.values()):
        raise InputError(
            f"{draft.source}: x and y seem to be swapped, since y is beyond 90 and so is no latitude. Give each node "
            "its longitude as x and its latitude as y. If they are not degrees, name their projection in `crs`."
        )
    else:
        raise InputError(
            f"{draft.source}: the coordinates are not degrees, and the graph's `crs` ({stated!r}) does not say what "
            "they are. Set that attribute or map.crs to their projection, such as 'EPSG:32618'."
        )


def _agrees(crs: CRS, nodes: dict[str, Point], degrees: dict[str, Point]) -> bool:
    name = next(iter(nodes))
    return math.dist(Transformer.from_crs(crs, 4326, always_xy=True).transform(*nodes[name]), degrees[name]) < 0.01
