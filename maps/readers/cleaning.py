"""From a draft to a map on which every node can reach every other.

An edge's speed comes from the first of `speed_kph`, `travel_time` and `maxspeed`. A speed or time that a network
states is taken as it is. What comes from OpenStreetMap must be believable for its class. That means `maxspeed`, and
all three on an edge with `osmid` and `highway`.

With none of them, an edge gets the median of its class on this map if 20 edges state a speed, or else the class's
default. An edge that OSMnx merged from several classes is taken to have an equal length of each.
"""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import harmonic_mean

import numpy as np
from pyproj import Geod, Transformer
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...common.arrays import Array, Bools, Floats, Ints
from ...common.errors import InputError
from ..roadmap import RoadMap
from .draft import Draft, Edge
from .osm_tags import ROAD_CLASSES, is_believable
from .swapped_axes import swapped_axes_warning

MAX_ROUTE_KM = 1000  # Routers pack a route's millimetres and milliseconds into one 64-bit number.
_MAX_ROUTE_MS = 1e9
_ENOUGH_TO_LEARN_FROM = 20
_FASTEST_TOWN_KPH = 160
_FASTEST_ROAD_KPH = 200
_MANY_TURN_RESTRICTIONS = 3
_MANY_TURN_RESTRICTIONS_A_NODE = 0.05


def clean(draft: Draft, bbox: Sequence[float] | None = None) -> RoadMap:
    """Cut to `bbox` (west, south, east, north) and to the largest strongly connected part, and fill in speeds."""
    edges_cut = Counter(draft.edges_cut)
    nodes_cut = Counter[str]()
    position = {name: i for i, name in enumerate(draft.nodes)}
    edges = [edge for edge in draft.edges if edge.tail in position and edge.head in position]
    edges_cut["an end has no coordinates"] += len(draft.edges) - len(edges)
    if not edges:
        raise InputError(f"{draft.source} has no road that a car may drive. {_listing(edges_cut)}")
    tail, head = np.array([(position[edge.tail], position[edge.head]) for edge in edges]).T
    points = _degrees(draft, list(draft.nodes.values()))

    links = sorted(link for link, ends in draft.links.items() if all(end in position for end in ends))
    link_ends = points[[[position[end] for end in draft.links[link]] for link in links]] if links else None

    node_kept = np.ones(len(points), bool)
    edge_kept = tail != head
    edges_cut["loop on one node"] += int((~edge_kept).sum())

    def keep(nodes: Bools, reason: str) -> None:
        nodes_cut[reason] += int((node_kept & ~nodes).sum())
        both_ends = nodes[tail] & nodes[head]
        edges_cut[reason] += int((edge_kept & ~both_ends).sum())
        node_kept[~nodes] = False
        edge_kept[~both_ends] = False

    keep(np.isin(np.arange(len(points)), np.concatenate([tail, head])), "on no drivable road")
    if bbox is not None:
        keep(_inside(points, bbox, draft.source), "outside map.bbox")
    keep(_largest_part(len(points), tail[edge_kept], head[edge_kept]), "not in the largest strongly connected part")
    if not edge_kept.any():
        raise InputError(
            f"{draft.source}: no two nodes can be driven between in both directions. {_listing(edges_cut)}"
        )

    edges = [edge for edge, kept in zip(edges, edge_kept) if kept]
    renumbered = np.cumsum(node_kept) - 1
    tail = renumbered[tail[edge_kept]]
    head = renumbered[head[edge_kept]]
    points = points[node_kept]
    names = [name for name, kept in zip(draft.nodes, node_kept) if kept]
    bend_start = np.cumsum([0, *(len(edge.bends) for edge in edges)])
    bends = _degrees(draft, [bend for edge in edges for bend in edge.bends])
    if not draft.bends_in_order:
        _point_forward(bends, bend_start, points[tail], points[head])

    length_m = np.array([edge.length_m for edge in edges], dtype=float)
    notes = list(draft.notes)
    warnings = list(draft.warnings)
    if swapped := swapped_axes_warning(points[tail], points[head], length_m):
        warnings.append(swapped)
    if draft.turn_restrictions >= max(_MANY_TURN_RESTRICTIONS, _MANY_TURN_RESTRICTIONS_A_NODE * len(names)):
        warnings.append(
            f"The map has {draft.turn_restrictions:,} turn restrictions. Routes do not obey them, "
            "and so may come out too short."
        )
    no_stopping = np.array([edge.no_stopping for edge in edges])
    if no_stopping.all():
        no_stopping[:] = False
        warnings.append("Every road of the map is a motorway or in a tunnel, so trips start and end on those.")
    street_names = sorted({edge.name for edge in edges})
    name_position = {name: i for i, name in enumerate(street_names)}
    unknown = np.isnan(length_m)
    if unknown.any():
        length_m[unknown] = _course_m(points[tail], bends, bend_start, points[head])[unknown]
        if not unknown.all():
            notes.append(f"{unknown.sum():,} edges state no length; it is measured from their coordinates.")
    speed_kph, guessed = _speeds(edges, length_m)
    if np.median(speed_kph) > _FASTEST_TOWN_KPH:
        warnings.append(f"The median speed is {np.median(speed_kph):,.0f} km/h. Check the unit of speeds and times.")
    elif too_fast := int((speed_kph > _FASTEST_ROAD_KPH).sum()):
        notes.append(f"{too_fast:,} edges are driven at over {_FASTEST_ROAD_KPH} km/h, as the map states.")
    length_mm = np.rint(length_m * 1000)
    time_ms = np.rint(length_m / speed_kph * 3600)
    _check_extent(draft.source, tail, head, length_mm, time_ms)

    account = {
        "nodes": len(names),
        "edges": len(edges),
        "road_km": round(float(length_m.sum()) / 1000, 1),
        "bbox": [*points.min(axis=0).round(5).tolist(), *points.max(axis=0).round(5).tolist()],
        "crs": str(draft.crs),  # That of the source, which files beside it may share.
        "nodes_cut": dict(+nodes_cut),
        "edges_cut": dict(+edges_cut),
        "guessed_speed_share": float(guessed.mean()),
        "turn_restrictions": draft.turn_restrictions,
        "unused_columns": draft.unused_columns,
        "notes": notes,
        "warnings": warnings,
    }
    return RoadMap(
        ids=_own_ids(names),
        lon=points[:, 0].copy(),
        lat=points[:, 1].copy(),
        population=np.array([draft.population.get(name, 0.0) for name in names], dtype=float),
        tail=tail,
        head=head,
        length_mm=length_mm.astype(np.int64),
        time_ms=time_ms.astype(np.int64),
        bend_start=bend_start,
        bends=bends,
        account=account,
        no_stopping=no_stopping,
        names=np.array(street_names, dtype=str),
        edge_name=np.array([name_position[edge.name] for edge in edges], np.int32),
        link_ids=np.array(links, dtype=str) if links else None,
        link_ends=link_ends,
        edge_link=_link_positions(edges, links) if links else None,
        bend_ids=_bend_ids(edges),
    )


def _bend_ids(edges: list[Edge]) -> Ints | None:
    """Return the ids of all bends, if the source gives them all."""
    if all(edge.bend_ids is None for edge in edges) or any(len(e.bend_ids or ()) != len(e.bends) for e in edges):
        return None
    return np.array([node for edge in edges for node in edge.bend_ids or ()], np.int64)


def _link_positions(edges: list[Edge], links: list[str]) -> Ints:
    position: dict[str | None, int] = {link: i for i, link in enumerate(links)}
    return np.array([position.get(edge.link, -1) for edge in edges], np.int32)


def _listing(cut: Counter[str]) -> str:
    return "Cut: " + ("; ".join(f"{count:,} {reason}" for reason, count in (+cut).items()) or "nothing") + "."


def _degrees(draft: Draft, points: list[tuple[float, float]]) -> Floats:
    transformer = Transformer.from_crs(draft.crs, 4326, always_xy=True)
    result = np.column_stack(transformer.transform([x for x, _ in points], [y for _, y in points])).astype(float)
    if not (np.abs(result) <= [180, 90]).all():
        raise InputError(
            f"{draft.source}: some coordinates are not on the globe under its CRS ({draft.crs}). Are x and y swapped?"
        )
    return result


def _inside(points: Floats, bbox: Sequence[float], source: str) -> Bools:
    inside = np.asarray(((points >= bbox[:2]) & (points <= bbox[2:])).all(axis=1))
    if not inside.any():
        extent = np.concatenate([points.min(axis=0), points.max(axis=0)]).round(4).tolist()
        raise InputError(f"map.bbox {list(bbox)} misses {source}, which spans {extent} (west, south, east, north).")
    return inside


def _largest_part(count: int, tail: Ints, head: Ints) -> Bools:
    graph = csr_array((np.ones(len(tail)), (tail, head)), (count, count))
    _, part = connected_components(graph, connection="strong")
    return part == np.bincount(part).argmax()


def _point_forward(bends: Floats, start: Ints, tails: Floats, heads: Floats) -> None:
    """Reverse the lines that are stored from head to tail, as on one direction of an undirected edge."""
    bent = np.flatnonzero(np.diff(start) > 1)
    first, last = bends[start[bent]], bends[start[bent + 1] - 1]

    def slack(one: Floats, other: Floats) -> Floats:
        return np.hypot(*(one - tails[bent]).T) + np.hypot(*(other - heads[bent]).T)

    for edge in bent[slack(last, first) < slack(first, last)]:
        bends[start[edge] : start[edge + 1]] = bends[start[edge] : start[edge + 1]][::-1]


def _course_m(tails: Floats, bends: Floats, start: Ints, heads: Floats) -> Floats:
    """Measure every edge along its bends."""
    before = np.insert(bends, start[:-1], tails, axis=0)
    after = np.insert(bends, start[1:], heads, axis=0)
    steps = Geod(ellps="WGS84").inv(*before.T, *after.T)[2]
    return np.add.reduceat(steps, start[:-1] + np.arange(len(tails)))


def _speeds(edges: list[Edge], length_m: Floats) -> tuple[Floats, Bools]:
    """Give an edge with no speed the median of its class on this map, or the class's default if few have one.

    An edge that was merged from several classes is taken to have an equal length of each.
    """
    speed = np.array([_own_speed_kph(*each) for each in zip(edges, length_m.tolist())], dtype=float)
    guessed = np.isnan(speed)
    codes = {name: code for code, name in enumerate(ROAD_CLASSES)}
    classes = np.array([codes[edge.road_class] for edge in edges])
    usual_kph = {}
    for code, (name, (default, _)) in enumerate(ROAD_CLASSES.items()):
        known = speed[(classes == code) & ~guessed]
        usual_kph[name] = float(np.median(known)) if len(known) >= _ENOUGH_TO_LEARN_FROM else default
        speed[(classes == code) & guessed] = usual_kph[name]
    for i, edge in enumerate(edges):
        if edge.other_classes and guessed[i]:
            speed[i] = harmonic_mean([usual_kph[name] for name in (edge.road_class, *edge.other_classes)])
    return speed, guessed


def _own_speed_kph(edge: Edge, length_m: float) -> float | None:
    timed_kph = 3.6 * length_m / edge.time_s if edge.time_s else None
    return timed_kph if is_believable(timed_kph, edge.believable_kph) else edge.speed_kph


def _check_extent(source: str, tail: Ints, head: Ints, length_mm: Floats, time_ms: Floats) -> None:
    """Bound every route by the way to node 0 and on from there."""
    ends = tail.astype(np.int32), head.astype(np.int32)  # SciPy 1.14's Dijkstra takes no wider ones.
    for weight, limit in ((length_mm, MAX_ROUTE_KM * 1e6), (time_ms, _MAX_ROUTE_MS)):
        graph = csr_array((weight + 1, ends))  # Parallel edges add up here, which only loosens the bound.
        outward = dijkstra(graph, indices=0).max()
        inward = dijkstra(graph.T, indices=0).max()
        if max(weight.max(), outward + inward) > limit:
            raise InputError(
                f"{source} is too wide: routes may exceed {MAX_ROUTE_KM:,} km. Check that `length` is in metres, "
                "or cut the map with map.bbox."
            )


def _own_ids(names: list[str]) -> Array:
    """Keep ids as whole numbers if that changes the spelling of none, and as text otherwise."""
    whole = re.compile(r"0|-?[1-9][0-9]{0,17}")
    return np.array(names, dtype=np.int64 if all(map(whole.fullmatch, names)) else str)
