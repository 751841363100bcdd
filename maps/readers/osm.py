"""Read raw OpenStreetMap data, XML or PBF, into a graph of junctions."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import osmium

from ..common.errors import InputError
from ..common.storage import open_unpacked
from .draft import Draft, Point
from .osm_tags import directions, road_class, why_not_drivable

Way = tuple[list[int], dict[str, str]]
_LEFT_OUT = {"": "not a road for cars", "service": "service road"}  # As in OSMnx's drivable network.


def read_osm(path: Path, file_format: str) -> Draft:
    """Read the roads first and then their nodes, which spares memory and works in any order of the two."""
    draft = Draft(str(path))
    try:
        deleted = set() if file_format == "pbf" else _deleted_in_an_editor(path)
        ways = list(_drivable_ways(osmium.io.File(str(path), file_format), deleted, draft))
        points = _locate(osmium.io.File(str(path), file_format), {node for nodes, _ in ways for node in nodes})
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path} is not readable OpenStreetMap data ({error}). Is the file cut short?") from error

    clipped = sum(any(node not in points for node in nodes) for nodes, _ in ways)
    if clipped:
        draft.notes.append(f"{clipped:,} roads run past the edge of the extract; their parts inside are kept.")
    stretches = []
    for nodes, tags in ways:
        for inside, run in groupby(nodes, lambda node: node in points):
            if inside:
                stretches.append((list(run), tags))
    # An end counts twice, so every end is a junction.
    visits = Counter(node for nodes, _ in stretches for node in (nodes[0], *nodes, nodes[-1]))
    for nodes, tags in stretches:
        forward, backward = directions(tags)
        for first, last in pairwise(i for i, node in enumerate(nodes) if visits[node] > 1):
            tail, head = str(nodes[first]), str(nodes[last])
            draft.add_node(tail, points[nodes[first]])
            draft.add_node(head, points[nodes[last]])
            bends = [points[node] for node in nodes[first + 1 : last]]
            if forward:
                draft.add_edge(tail, head, None, _one_way(tags, "forward"), bends)
            if backward:
                draft.add_edge(head, tail, None, _one_way(tags, "backward"), bends[::-1])
    return draft


def _one_way(tags: dict[str, str], direction: str) -> dict[str, str]:
    limit = tags.get(f"maxspeed:{direction}")
    return tags | {"maxspeed": limit} if limit else tags


def _deleted_in_an_editor(path: Path) -> set[int]:
    """Return the ways that JOSM has marked, which osmium reads as if they were still there."""
    with open_unpacked(path) as file:
        tags = [
            tag for line in file if b"action=" in line for tag in re.findall(rb"<way [^>]*action=.delete[^>]*>", line)
        ]
    return {int(number) for tag in tags for number in re.findall(rb" id=.(-?\d+)", tag)}


def _drivable_ways(file: osmium.io.File, deleted: set[int], draft: Draft) -> Iterator[Way]:
    way: Any
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway")):
        tags = dict(way.tags)
        if way.deleted or way.id in deleted:
            draft.edges_cut["deleted"] += 1
        elif reason := why_not_drivable(tags) or _LEFT_OUT.get(road_class(tags)):
            draft.edges_cut[reason] += 1
        else:
            yield [node.ref for node in way.nodes], tags


def _locate(file: osmium.io.File, wanted: set[int]) -> dict[int, Point]:
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    if wanted and min(wanted) > 0:  # The filter cannot hold the negative ids that editors give to new nodes.
        nodes = nodes.with_filter(osmium.filter.IdFilter(wanted))
    return {node.id: (node.lon, node.lat) for node in nodes if node.id in wanted and node.location.valid()}
