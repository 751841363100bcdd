"""What the columns of an edge table say about who may use an edge, and in which direction."""

import re

import networkx as nx

from ...common.errors import InputError
from ...common.tables.delimited import simplified
from ...common.tables.rows import Row, Rows
from .osm_tags import ROAD_CLASSES, directions

Ends = tuple[str, str]
Ways = tuple[bool, bool]  # Open forward, and open backward.
_FORWARD, _BACKWARD, _BOTH = (True, False), (False, True), (True, True)
_YES, _NO = ("1", "true", "yes", "t", "y"), ("0", "false", "no", "f", "n")
_ONE_WAY = dict.fromkeys(_YES, _FORWARD) | dict.fromkeys(_NO, _BOTH) | {"-1": _BACKWARD}
_ONE_WAY |= {"b": _BOTH, "both": _BOTH, "forward": _FORWARD, "backward": _BACKWARD, "ft": _FORWARD, "tf": _BACKWARD}
_TWO_WAY = dict.fromkeys(_YES, _BOTH) | dict.fromkeys(_NO, _FORWARD)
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
_CLASS_COLUMNS = ("highway", "facilitytype", "linktypename", "roadclass", "roadtype", "fclass", "linktype", "type")
_OSM_CLASSES = {
    **dict.fromkeys(("freeway", "interstate", "expressway"), "motorway"),
    **dict.fromkeys(("sidewalk", "crosswalk", "walkway", "footpath"), "footway"),
    **dict.fromkeys(("bikeway", "bike_path", "shared_use_path"), "cycleway"),
    **dict.fromkeys(("rail", "railway", "centroid_connector"), "no"),
    **{name: name for name in ("footway", "cycleway", "path", "steps", "pedestrian", "busway", *ROAD_CLASSES) if name},
}


def access_tags(edges: Rows) -> list[Row]:
    """Return, for each edge, the OSM tags that its class and its allowed uses stand for."""
    class_column = edges.find(_CLASS_COLUMNS)
    uses_column = edges.find(("alloweduses", "alloweduse", "modes"))
    all_tags = []
    for row in edges.rows:
        tags = {}
        road_class = re.sub(r"[ -]", "_", str(row.get(class_column or "", "")).lower())
        if road_class in _OSM_CLASSES:
            tags["highway"] = _OSM_CLASSES[road_class]
        if uses_column in row and not _CAR_USES.search(str(row[uses_column])):
            tags["motorcar"] = "no"
        all_tags.append(tags)
    return all_tags


def stated_ways(edges: Rows, notes: list[str]) -> list[Ways] | None:
    """Return the directions in which each row may be driven, or None if no column says."""
    column = edges.find(_DIRECTION_COLUMNS)
    if column is None:
        return None
    meanings = _DIRECTION_COLUMNS[simplified(column)]
    words = [str(row.get(column, "")).lower().removesuffix(".0") for row in edges.rows]
    unknown = [index for index, word in enumerate(words) if word and word not in meanings]
    if unknown and column == "direction":  # It may hold a compass point.
        notes.append(f"`direction` is not used, because it holds {words[unknown[0]]!r}.")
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
