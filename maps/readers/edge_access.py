"""What the columns of an edge table say about who may use an edge, and in which direction.

A row runs from its first node to its second. A two-way row runs back too, whatever other rows join those nodes.
Only two opposite two-way rows of the same class and length are one street. An empty `oneway` means two-way.

FleetPy's and UXsim's tables are directed, and so is JSON that says so. If any other table has no column for
directions and lists no edge both ways, its rows are two-way, unless nine in ten nodes can reach each other without
that.

A row that names its users is open to cars if it has a word such as `all`, `auto`, `car` or `sov`. A GMNS link that
names none is closed if its `lanes` is 0, unless that is so on most links.
"""

import math
import re
from collections import defaultdict

import networkx as nx

from ...common.errors import InputError
from ...common.tables.delimited import simplified
from ...common.tables.rows import Row, Rows
from .osm_tags import directions, why_not_drivable
from .road_classes import class_tags, is_osm_class

Ends = tuple[str, str]
Ways = tuple[bool, bool]  # Open forward, and open backward.
_FORWARD, _BACKWARD, _BOTH = (True, False), (False, True), (True, True)
YES, _NO = ("1", "true", "yes", "t", "y"), ("0", "false", "no", "f", "n")
_ONE_WAY = dict.fromkeys(YES, _FORWARD) | dict.fromkeys(_NO, _BOTH) | {"-1": _BACKWARD}
_ONE_WAY |= {"b": _BOTH, "both": _BOTH, "forward": _FORWARD, "backward": _BACKWARD, "ft": _FORWARD, "tf": _BACKWARD}
_TWO_WAY = dict.fromkeys(YES, _BOTH) | dict.fromkeys(_NO, _FORWARD)
_DIRECTION_COLUMNS = {
    "directed": _ONE_WAY,
    "oneway": _ONE_WAY,
    "isoneway": _ONE_WAY,
    "twoway": _TWO_WAY,
    "bidirectional": _TWO_WAY,
    "direction": _ONE_WAY,
    "dirflag": {"1": _FORWARD, "-1": _FORWARD, "0": _BOTH},  # In GMNS, the sign is about the order of the geometry.
}
_CAR_USES = re.compile(r"\b(all|autos?|cars?|sov|hov\w*|taxi|tnc|drive|motor_?vehicles?|passenger)\b", re.IGNORECASE)
_USE_COLUMNS = ("alloweduses", "alloweduse", "modes")
CLASS_COLUMNS = ("highway", "facilitytype", "linktypename", "roadclass", "roadtype", "fclass", "linktype", "type")
_SAME_LENGTH = 0.01  # The share by which the two rows of one street may differ.


def access_tags(edges: Rows, notes: list[str]) -> list[Row]:
    """Return, for each edge, the OSM tags that its class and its allowed uses stand for."""
    column = edges.find(CLASS_COLUMNS)
    all_tags = []
    for road_class, is_open, has_no_lane in zip(edges.texts(column), admits_cars(edges), _without_lanes(edges, notes)):
        tags = {} if column == "highway" and is_osm_class(road_class) else dict(class_tags(road_class))
        if has_no_lane or not is_open:
            tags["motorcar"] = "no"
        all_tags.append(tags)
    return all_tags


def admits_cars(table: Rows) -> list[bool]:
    """Tell for each row whether its allowed uses include cars. A row that names none is open."""
    column = table.find(_USE_COLUMNS)
    return [not uses or bool(_CAR_USES.search(uses)) for uses in table.texts(column)]


def _without_lanes(edges: Rows, notes: list[str]) -> list[bool]:
    """Tell for each GMNS link whether it has no lane for motor vehicles, and names no uses that would overrule that."""
    if "from_node_id" not in edges.columns:
        return [False] * len(edges.rows)
    uses = edges.texts(edges.find(_USE_COLUMNS))
    zeros = [row.get("lanes") in ("0", "0.0") and not named for row, named in zip(edges.rows, uses)]
    if not 0 < sum(zeros) < len(zeros) / 2:  # If most have none, the zero stands for an unknown number.
        return [False] * len(zeros)
    edges.used.add("lanes")
    notes.append(f"{sum(zeros):,} links are closed to cars, because `lanes` is 0. `allowed_uses` can open them.")
    return zeros


def stated_ways(edges: Rows, notes: list[str]) -> list[Ways] | None:
    """Return the directions in which each row may be driven, or None if no column says."""
    column = edges.find(_DIRECTION_COLUMNS)
    if column is None:
        return None
    meanings = _DIRECTION_COLUMNS[simplified(column)]
    words = edges.words(column)
    unknown = [index for index, word in enumerate(words) if word and word not in meanings]
    if unknown and column == "direction":  # It may hold a compass point.
        notes.append(f"`direction` is not used, because it holds {words[unknown[0]]!r}.")
        edges.used.remove(column)
        return None
    is_osm = column == "oneway" and "highway" in edges.columns  # OSM's rarer values are left to the rules for tags.
    if unknown and not is_osm:
        raise InputError(
            f"{edges.where(unknown[0])}: `{column}` is {words[unknown[0]]!r}. Choose from: {', '.join(meanings)}."
        )
    if is_osm:
        return [meanings.get(word) or directions(row) for word, row in zip(words, edges.rows)]
    unmarked = _BOTH if "oneway" in simplified(column) else _FORWARD
    return [meanings.get(word, unmarked) for word in words]


def likely_ways(ends: list[Ends], notes: list[str]) -> list[Ways]:
    """Take each row as one direction, unless no row has a reverse and one-way rows would not make a network."""
    pairs = {(tail, head) for tail, head in ends if tail != head}
    if not pairs or any((head, tail) in pairs for tail, head in pairs):
        return [_FORWARD] * len(ends)
    graph = nx.DiGraph(list(pairs))
    connected = max(map(len, nx.strongly_connected_components(graph))) >= 0.9 * len(graph)
    reading = "one-way" if connected else "two-way"
    notes.append(f"No edge is listed in both directions, and each is taken as {reading}. A `oneway` column settles it.")
    return [_FORWARD if connected else _BOTH] * len(ends)


def arcs(ends: list[Ends], tags: list[Row], ways: list[Ways]) -> list[tuple[str, str, Row]]:
    """Return each row once for each direction in which it is driven. A closed row comes once, to be counted as cut."""
    is_open = [any(way) and why_not_drivable(row) is None for row, way in zip(tags, ways)]
    two_way = [index for index, way in enumerate(ways) if all(way) and is_open[index]]
    twins = _twins(two_way, ends, tags)
    found = []
    for index, ((tail, head), row, (forward, backward)) in enumerate(zip(ends, tags, ways)):
        if not is_open[index]:
            found.append((tail, head, row if why_not_drivable(row) else row | {"motorcar": "no"}))
            continue
        settled = row | {"oneway": not (forward and backward)}
        if forward:
            found.append((tail, head, settled))
        if backward and index not in twins:
            found.append((head, tail, settled))
    return found


def _twins(two_way: list[int], ends: list[Ends], tags: list[Row]) -> set[int]:
    """Return the two-way rows whose street is listed again from its other end, as two-way and just as long."""
    single: defaultdict[Ends, list[int]] = defaultdict(list)
    twins = set()
    for index in two_way:
        tail, head = ends[index]
        opposite = single[head, tail]
        twin = next((other for other in opposite if _is_same_street(tags[index], tags[other])), None)
        if twin is None:
            single[tail, head].append(index)
        else:
            opposite.remove(twin)
            twins |= {index, twin}
    return twins


def _is_same_street(one: Row, other: Row) -> bool:
    lengths = [row["length"] or getattr(row["geometry"], "length", 0) for row in (one, other)]
    return one.get("highway") == other.get("highway") and math.isclose(*lengths, rel_tol=_SAME_LENGTH)
