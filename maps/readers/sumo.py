"""Read a SUMO network (.net.xml). Each edge is one direction, in metres and metres a second.

An edge is kept if `allow` and `disallow` open one of its lanes to the class `passenger`. The fastest such lane
gives its speed, length and course. Junctions become nodes, so internal edges and connectors are left out. In a
network with internal lanes, the way from a lane's end to the junction's middle is added to its length.
"""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pyproj import CRS

from ...common.errors import InputError
from .coordinate_system import crs_for, missing_crs, stated_crs
from .draft import LINK_ID, Draft, Point
from .map_files import MapFiles
from .road_classes import class_tags, note_unknown_classes
from .turns import Turn, count_missing_turns
from .xml_stream import elements, number_of, text_of

_WITHIN_JUNCTIONS = ("internal", "crossing", "walkingarea")
_CAR_CLASSES = {"passenger", "all"}


class _Road(NamedTuple):
    tail: str
    head: str
    lane_m: float
    lane_shape: list[Point]
    tags: dict[str, object]
    kind: str
    car_lanes: set[str]  # Their positions, counted from the right.


def read_sumo(files: MapFiles, crs: CRS | None) -> Draft:
    path = files.main
    draft = Draft(str(path))
    offset = (0.0, 0.0)
    projection = None
    junctions: dict[str, Point] = {}
    roads: dict[str, _Road] = {}
    connections: list[dict[str, str]] = []
    has_internal_lanes = False
    for element in elements(path, ("location", "edge", "junction", "connection")):
        if element.tag == "edge" and {"id", "from", "to"} <= element.attrib.keys():
            draft.links[element.attrib["id"]] = element.attrib["from"], element.attrib["to"]
        if element.tag == "location":
            offset = next(iter(_points(element, "netOffset", path)), offset)
            projection = element.get("projParameter")
        elif element.tag == "connection":
            if not element.get("from", ":").startswith(":"):  # The others lie within a junction.
                connections.append(element.attrib)
        elif element.tag == "junction":
            if element.get("type") != "internal":
                junctions[text_of(element, "id", path)] = (number_of(element, "x", path), number_of(element, "y", path))
        elif element.get("function") in _WITHIN_JUNCTIONS:
            has_internal_lanes |= element.get("function") == "internal"
        elif element.get("function") == "connector":
            draft.edges_cut["not a road for cars"] += 1
        elif road := _road(element, path):
            roads[element.attrib["id"]] = road
        else:
            draft.edges_cut["closed to cars"] += 1

    def projected(point: Point) -> Point:
        return point[0] - offset[0], point[1] - offset[1]

    for name, point in junctions.items():
        draft.add_node(name, projected(point))
    for road in roads.values():
        length_m = road.lane_m + (_within_junctions_m(road, junctions) if has_internal_lanes else 0)
        draft.add_edge(road.tail, road.head, length_m, road.tags, [projected(bend) for bend in road.lane_shape[1:-1]])
    note_unknown_classes((road.kind for road in roads.values()), draft.notes)
    if connections:
        draft.turn_restrictions = count_missing_turns(draft.edges, _car_turns(connections, roads), junctions)
    crs = stated_crs(None if projection == "!" else projection, files, crs, draft.notes)
    if crs is None:  # SUMO's coordinates are metres, however small they are.
        raise missing_crs(path, draft.notes)
    draft.crs = crs_for(draft.nodes.values(), crs, path, draft.notes)
    return draft


def _road(edge: Element, path: Path) -> _Road | None:
    """Describe an edge by the fastest lane that a car may use. Return None if there is none."""
    lanes = {str(index): lane for index, lane in enumerate(edge.iter("lane")) if _admits_cars(lane.attrib)}
    if not lanes:
        return None
    lane = max(lanes.values(), key=lambda lane: number_of(lane, "speed", path))
    own = {param.get("key"): param.get("value") for param in edge.findall("param")}
    tags: dict[str, object] = {
        LINK_ID: text_of(edge, "id", path),
        **class_tags(edge.get("type", "")),
        "speed_kph": number_of(lane, "speed", path) * 3.6,
    }
    tags |= {key: text for key, text in (("name", edge.get("name")), ("tunnel", own.get("tunnel"))) if text}
    tail, head = text_of(edge, "from", path), text_of(edge, "to", path)
    lane_m = number_of(lane, "length", path, lowest=0)
    return _Road(tail, head, lane_m, _points(lane, "shape", path), tags, edge.get("type", ""), set(lanes))


def _car_turns(connections: list[dict[str, str]], roads: dict[str, _Road]) -> set[Turn]:
    """Return the turns for which a connection leads from a car's lane to a car's lane."""
    turns = set()
    for connection in filter(_admits_cars, connections):
        before, after = connection["from"], connection.get("to", "")
        lanes = ((before, connection.get("fromLane")), (after, connection.get("toLane")))
        if all(edge in roads and lane in roads[edge].car_lanes for edge, lane in lanes):
            turns.add((before, roads[before].head, after))
    return turns


def _admits_cars(attributes: dict[str, str]) -> bool:
    """Tell whether a lane or a connection is open to cars."""
    allowed = attributes.get("allow", "").split()
    if allowed:
        return bool(_CAR_CLASSES.intersection(allowed))
    return _CAR_CLASSES.isdisjoint(attributes.get("disallow", "").split())


def _points(element: Element, name: str, path: Path) -> list[Point]:
    """Read positions written as "x,y x,y". A third number is the height."""
    positions = [position.split(",") for position in element.get(name, "").replace(", ", ",").split()]
    try:
        return [(float(x), float(y)) for x, y, *_ in positions]
    except ValueError:
        raise InputError(f"{path}: the {name} {element.get(name)!r} is not a list of x,y. Mend it.") from None


def _within_junctions_m(road: _Road, junctions: dict[str, Point]) -> float:
    """Return the way from both ends of a lane on to the middle of their junctions, which its length leaves out."""
    shape = road.lane_shape
    if len(shape) < 2 or road.tail not in junctions or road.head not in junctions:
        return 0
    return _ahead_m(shape[1], shape[0], junctions[road.tail]) + _ahead_m(shape[-2], shape[-1], junctions[road.head])


def _ahead_m(before: Point, end: Point, junction: Point) -> float:
    """Return how far a junction lies beyond a lane's end, measured in the lane's direction."""
    step_m = math.dist(before, end)
    along = sum((e - b) * (j - e) for b, e, j in zip(before, end, junction))
    return max(along / step_m, 0) if step_m else 0
