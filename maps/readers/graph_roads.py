"""Choose the edges of a graph that a car may drive, and their directions.

An OSMnx graph gets the rules of raw OpenStreetMap data as far as it kept the tags. These limits remain:

- OSMnx writes `oneway=False` both for `oneway=no` and for no tag, so a two-way motorway is read as one-way. It also
  overwrites `oneway=reversible`. A graph made with `all_oneway=True` keeps the tag, and gets both directions of its
  two-way streets.
- Simplifying drops the barriers between junctions. It may also merge a street with a way that is not for cars. Such
  an edge is kept whole if it is a dead end, and is cut otherwise.
- A graph without OSMnx's `reversed` attribute is taken to be filtered by its maker, and keeps its service roads. It
  also keeps tracks and `access=no` edges, unless it has access tags for cars or other ways that are closed to them.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .draft import BEND_IDS, LINK_ID, Draft, Point
from .osm_tags import (
    NOT_FOR_CARS,
    ROAD_CLASSES,
    ROAD_KEYS,
    Tags,
    directions,
    going,
    is_borderline,
    values,
    why_left_out,
    why_not_drivable,
)

GRAPH_KEYS = ROAD_KEYS | {"osmid", "reversed", "from", "to", LINK_ID, BEND_IDS}
_CAR_KEYS = ("motorcar", "motor_vehicle", "vehicle")
_OSMNX_FLAGS = ("True", "False")  # OSMnx writes its own verdict over the tag `oneway`, unless `all_oneway` is set.
_FEW_TWINS = 0.2  # With one edge a street, only the halves of a ring join the same two nodes both ways.
_CAR_ONEWAY_KEYS = tuple(f"oneway:{key}" for key in _CAR_KEYS)
_CURE = "For an exact map, use the raw OpenStreetMap file, or run `cloakride map fetch PLACE --refresh`."
_MERGED_KEPT = "dead-end edges are kept whole, though OSMnx merged a street in them with a way not for cars"
_MERGED_CUT = "edges are cut whole, though OSMnx merged a street in them with a way not for cars"
_AGAINST_DEFAULT = "edges against a motorway or a circular junction are cut, since those are one-way by default"
# These show that OSMnx lost something that matters on this very map.
_WARNINGS = {
    _MERGED_KEPT: "The graph does not say where the street ends.",
    _MERGED_CUT: "The graph does not say where the street ends.",
    _AGAINST_DEFAULT: "OSMnx opened them, and may have opened other one-way streets that the graph does not show.",
}
_OTHER_DIRECTION = {"forward": "backward", "backward": "forward"}


class GraphEdge(NamedTuple):
    tail: str
    head: str
    is_directed: bool
    length_m: float | None
    bends: Sequence[Point]
    tags: dict[str, Any]


def add_roads(draft: Draft, edges: list[GraphEdge], barriers: set[str], by_osmnx: bool) -> None:
    """Add the edges that a car may drive to the draft, each in the directions in which it may."""
    doubts: Counter[str] = Counter()
    one_edge_a_street = _has_one_edge_a_street(edges, by_osmnx)
    if one_edge_a_street:
        draft.notes.append("The graph has one edge for each street, so its two-way streets get the other direction.")
    for edge in _drivable(draft, edges, barriers, doubts):
        if not edge.is_directed:
            ways = _undirected_ways(edge, doubts)
        elif one_edge_a_street:
            ways = _street_ways(edge, by_osmnx)
        else:
            ways = _directed_ways(edge, doubts)
        if not ways:
            draft.edges_cut["closed in this direction"] += 1
        ids = _bend_ids(edge)
        for is_along, tags in ways:
            if is_along:
                draft.add_edge(edge.tail, edge.head, edge.length_m, tags, edge.bends, ids)
            else:
                draft.add_edge(edge.head, edge.tail, edge.length_m, tags, edge.bends[::-1], ids and ids[::-1])
    for doubt, count in (+doubts).items():
        if doubt in _WARNINGS:
            draft.warnings.append(f"{count:,} {doubt}. {_WARNINGS[doubt]} {_CURE}")
        else:
            draft.notes.append(f"{count:,} {doubt}.")


def note_lost_tags(draft: Draft, edges: list[GraphEdge]) -> None:
    """Note that an OSMnx graph shows none of the tags for cars, which OSMnx drops by default."""
    has_car_tags = any(key in edge.tags for edge in edges for key in (*_CAR_KEYS, *_CAR_ONEWAY_KEYS))
    if not has_car_tags and any(_is_osmnx_way(edge.tags) for edge in edges):
        draft.notes.append(
            "The graph has no tags such as `motor_vehicle` or `oneway:motor_vehicle`, which OSMnx drops by default. "
            "A street that only such a tag closes is open here."
        )


def _bend_ids(edge: GraphEdge) -> list[int] | None:
    words = str(edge.tags.get(BEND_IDS, "")).split()
    are_ids = words and all(re.fullmatch(r"-?[0-9]{1,18}", word) for word in words)
    return [int(word) for word in words] if are_ids else None


def _drivable(draft: Draft, edges: list[GraphEdge], barriers: set[str], doubts: Counter[str]) -> list[GraphEdge]:
    reasons = [_why_cut(edge, barriers) for edge in edges]
    borderline = [
        i for i, edge in enumerate(edges) if reasons[i] and is_borderline(edge.tags) and barriers.isdisjoint(edge[:2])
    ]
    # An old graph with nothing plainly closed to cars was filtered by its maker, who saw more tags than it holds.
    kept_tags = any(_is_osmnx_way(edge.tags) or any(key in edge.tags for key in _CAR_KEYS) for edge in edges)
    if not kept_tags and len(borderline) == sum(map(bool, reasons)):
        for i in borderline:
            reasons[i] = None
            doubts["tracks or access=no edges are kept, because the graph is already cut to roads for cars"] += 1
    mixed = _partly_drivable(edges, reasons, barriers)
    dead_ends = list(_dead_ends(mixed, edges, reasons))
    for i in dead_ends:
        reasons[i] = None
    doubts[_MERGED_KEPT] = len(dead_ends)
    doubts[_MERGED_CUT] = len(mixed) - len(dead_ends)
    draft.edges_cut.update(filter(None, reasons))
    return [edge for edge, reason in zip(edges, reasons) if reason is None]


def _is_osmnx_way(tags: Tags) -> bool:
    """Tell whether an edge has the marks that OSMnx, from version 1.2 on, gives an OpenStreetMap way."""
    return "reversed" in tags and "osmid" in tags and "highway" in tags


def _why_cut(edge: GraphEdge, barriers: set[str]) -> str | None:
    tags = edge.tags
    if _is_osmnx_way(tags):
        reasons = (why_left_out(tags | {"highway": kind}) for kind in sorted(values(tags["highway"])))
        reason = next(filter(None, reasons), None)
    else:
        reason = why_not_drivable(tags)
    return reason or ("at a barrier" if edge.tail in barriers or edge.head in barriers else None)


def _partly_drivable(edges: list[GraphEdge], reasons: list[str | None], barriers: set[str]) -> list[int]:
    """Return the edges that are cut only because a street was merged with a way that is not for cars."""
    mixed = []
    for i, edge in enumerate(edges):
        kinds = set(values(edge.tags.get("highway"))) if reasons[i] else set()
        streets = sorted(kinds.intersection(ROAD_CLASSES) - {"service"})
        if streets and kinds & (NOT_FOR_CARS | {"service"}):
            as_street = edge._replace(tags=edge.tags | {"highway": streets, "service": None})
            if _why_cut(as_street, barriers) is None:
                mixed.append(i)
    return mixed


def _dead_ends(mixed: list[int], edges: list[GraphEdge], reasons: list[str | None]) -> Iterator[int]:
    """Yield those of the merged edges that lead to no other road. Keeping them opens no short cut."""
    if not mixed:
        return
    neighbours = defaultdict(set)
    for i in [*mixed, *(i for i, reason in enumerate(reasons) if reason is None)]:
        neighbours[edges[i].tail].add(edges[i].head)
        neighbours[edges[i].head].add(edges[i].tail)
    on_streets = {end for edge, reason in zip(edges, reasons) if reason is None for end in edge[:2]}
    for i in mixed:
        if any(len(neighbours[end]) == 1 and end not in on_streets for end in edges[i][:2]):
            yield i


def _has_one_edge_a_street(edges: list[GraphEdge], by_osmnx: bool) -> bool:
    """Tell whether two-way streets are stored in one direction only, as under OSMnx's `all_oneway`."""
    if not edges or not all(edge.is_directed for edge in edges):
        return False
    if any(str(edge.tags.get("oneway")) in _OSMNX_FLAGS for edge in edges):
        return False
    if any("true" in values(edge.tags.get("reversed")) for edge in edges):
        return False
    if all(_is_osmnx_way(edge.tags) for edge in edges):
        return True
    stated = {values(edge.tags.get("oneway")) for edge in edges} - {()}
    if not (("no",) in stated or (by_osmnx and stated)):  # With the tag stripped, as by HIVE, a graph is as it says.
        return False
    ends = {edge[:2] for edge in edges}
    return sum((head, tail) in ends for tail, head in ends) <= _FEW_TWINS * len(ends)


# Each of the following returns the ways to drive an edge: whether from its tail to its head, and the tags that hold.


def _street_ways(edge: GraphEdge, by_osmnx: bool) -> list[tuple[bool, Tags]]:
    """The edge stands for both directions of its street."""
    tags = edge.tags
    turned = {"-1", "reverse"}.intersection(values(tags.get("oneway")))
    # OSMnx has turned such a street round, and left its tag.
    along = "backward" if turned and (by_osmnx or _is_osmnx_way(tags)) else "forward"
    is_open = dict(zip(("forward", "backward"), directions(tags)))
    sides = ((True, along), (False, _OTHER_DIRECTION[along]))
    return [(is_along, going(tags, direction)) for is_along, direction in sides if is_open[direction]]


def _directed_ways(edge: GraphEdge, doubts: Counter[str]) -> list[tuple[bool, Tags]]:
    """The edge is one direction of its street. OSMnx opens some that tags other than `oneway` close."""
    tags = edge.tags
    is_reversed = str(tags.get("reversed"))
    oneway = str(tags.get("oneway"))
    if is_reversed not in _OSMNX_FLAGS or oneway not in _OSMNX_FLAGS:
        return [(True, tags)]
    if oneway == "True":
        # A tag such as `oneway:motor_vehicle=no` may open the other direction to cars.
        return _street_ways(edge, by_osmnx=False) if all(directions(tags)) else [(True, going(tags, "forward"))]
    direction = "backward" if is_reversed == "True" else "forward"
    is_open = directions(tags | {"oneway": None})[direction == "backward"]
    if not is_open and directions(tags)[direction == "backward"]:
        doubts[_AGAINST_DEFAULT] += 1
    return [(True, going(tags, direction))] if is_open else []


def _undirected_ways(edge: GraphEdge, doubts: Counter[str]) -> list[tuple[bool, Tags]]:
    """OSMnx keeps a one-way street's direction in `from` and `to`."""
    tags = edge.tags
    if {"true", "yes", "1"}.intersection(values(tags.get("oneway"))):
        start, end = str(tags.get("from")), str(tags.get("to"))
        if {start, end} == {edge.tail, edge.head}:
            return [(start == edge.tail, tags)]
        doubts["one-way edges of this undirected graph do not say which way; they are open both ways"] += 1
    return [(True, tags), (False, tags)]
