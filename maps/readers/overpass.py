"""Ask an Overpass server for the roads of an area, and make a graph of them by the rules for raw data."""

import json
import time
from typing import Any

import networkx as nx
import requests
import shapely
from pyproj import Geod

from .draft import BEND_IDS, Draft
from .osm_tags import NOT_FOR_CARS, stops_cars, why_left_out
from .osm_turns import Member, binds_cars, count_on_roads
from .osm_ways import add_ways

_BUSY = (429, 504)
_PAUSE_S = 15
_MARGIN_DEGREES = 0.005  # A road may leave the area and come back.


class OverpassError(Exception):
    """The server answered, but not with all of the roads."""


def fetch_elements(url: str, area: shapely.Geometry, timeout_s: int, user_agent: str) -> list[dict[str, Any]]:
    """Return the ways in and around an area that may be roads, with their nodes and turn restrictions.

    A busy server is asked again.
    """
    outline = area.convex_hull.buffer(_MARGIN_DEGREES).simplify(_MARGIN_DEGREES / 5)
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in outline.exterior.coords)
    unwanted = "|".join(sorted(NOT_FOR_CARS | {"service"}))
    query = (
        f"[out:json][timeout:{timeout_s}];"
        f'way["highway"]["highway"!~"^({unwanted})$"](poly:"{corners}")->.roads;'
        '(.roads;node(w.roads);rel(bw.roads)["type"~"^restriction"];);out;'
    )
    while True:
        response = requests.post(
            f"{url.rstrip('/')}/interpreter", {"data": query}, headers={"User-Agent": user_agent}, timeout=timeout_s
        )
        if response.status_code not in _BUSY:
            break
        time.sleep(_PAUSE_S)
    try:
        answer = response.json()
        elements = list(answer["elements"])
    except (ValueError, KeyError, TypeError):
        raise OverpassError(f"HTTP {response.status_code}, and no map data") from None
    if "error" in answer.get("remark", ""):  # It ran out of time or memory, and sent what it had.
        raise OverpassError(answer["remark"])
    return elements


def road_graph(elements: list[dict[str, Any]], area: shapely.Geometry) -> nx.MultiDiGraph:
    """Return the roads inside an area. Each edge is one direction that a car may drive."""
    draft = Draft("The download")
    nodes = [each for each in elements if each["type"] == "node"]
    ways = []
    nodes_of_road = {}
    for way in (each for each in elements if each["type"] == "way"):
        if reason := why_left_out(way.get("tags", {})):
            draft.edges_cut[reason] += 1
        else:
            ways.append((way["nodes"], way["tags"]))
            nodes_of_road[way["id"]] = way["nodes"]
    points = {node["id"]: (node["lon"], node["lat"]) for node in nodes}
    add_ways(draft, ways, points, {node["id"] for node in nodes if stops_cars(node.get("tags", {}))})

    graph = nx.MultiDiGraph(crs="epsg:4326", simplified=True, edges_cut=json.dumps(draft.edges_cut))
    shapely.prepare(area)
    for name, (lon, lat) in draft.nodes.items():
        if shapely.intersects_xy(area, lon, lat):
            graph.add_node(name, x=lon, y=lat)
    restrictions = [
        [Member(member["type"][0], member["ref"], member["role"]) for member in each["members"]]
        for each in elements
        if each["type"] == "relation" and binds_cars(each.get("tags", {}))
    ]
    graph.graph["turn_restrictions"] = count_on_roads(restrictions, nodes_of_road, set(map(int, graph)))
    globe = Geod(ellps="WGS84")
    for edge in draft.edges:
        if edge.tail in graph and edge.head in graph:
            course = shapely.LineString([draft.nodes[edge.tail], *edge.bends, draft.nodes[edge.head]])
            tags = {
                "highway": edge.road_class,
                "length": globe.geometry_length(course),
                "speed_kph": edge.speed_kph,
                "name": edge.name,
                "tunnel": "yes" if edge.no_stopping and not edge.road_class.startswith("motorway") else None,
                "geometry": course.wkt if edge.bends else None,
                BEND_IDS: " ".join(map(str, edge.bend_ids or ())),
            }
            graph.add_edge(edge.tail, edge.head, **{key: value for key, value in tags.items() if value})
    return graph
