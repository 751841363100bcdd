"""Read raw OpenStreetMap data, XML or PBF."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import osmium

from ...common.errors import InputError
from ...common.storage import open_unpacked
from .draft import Draft, Point
from .osm_tags import stops_cars, why_left_out
from .osm_turns import RULE_KEYS, Member, binds_cars, count_on_roads
from .osm_ways import Way, add_ways

_ROOT = re.compile(rb"<osm(\s[^>]*)?>")
_HEAD_BYTES = 65536
# Osmium's filter of ids takes up to 1.6 GB when they are far apart, however few they are. Holding every node of a
# file takes less, up to about these sizes.
_LARGE_BYTES = {"osm": 2e9}
_LARGE_PACKED_BYTES = 1.5e8


def read_osm(path: Path, file_format: str) -> Draft:
    """Read the roads first and then their nodes, which spares memory and works in any order of the two."""
    draft = Draft(str(path))
    is_large = path.stat().st_size > _LARGE_BYTES.get(file_format, _LARGE_PACKED_BYTES)
    points: dict[int, Point] = {}
    try:
        deleted = set() if file_format == "pbf" else _deleted_in_an_editor(path)
        with _as_osmium_reads_it(path, file_format) as file:
            roads, restrictions = _read_roads(file, deleted, draft, points)
            ways = [way for _, way in roads]
            barriers = _read_nodes(file, {node for nodes, _ in ways for node in nodes}, points, is_large)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path} is not readable OpenStreetMap data ({error}). Is the file cut short?") from error
    add_ways(draft, ways, points, barriers)
    nodes_of_road = {number: nodes for number, (nodes, _) in roads}
    draft.turn_restrictions = count_on_roads(restrictions, nodes_of_road, points.keys() - barriers)
    return draft


@contextmanager
def _as_osmium_reads_it(path: Path, file_format: str) -> Iterator[osmium.io.File]:
    """Osmium takes only XML that calls itself version 0.6. OSMnx and others write the same under another number."""
    with open_unpacked(path) as source:
        head = source.read(_HEAD_BYTES)
        root = None if file_format == "pbf" else _ROOT.search(head)
        if root is None or re.search(rb"\sversion=.0\.6['\"]", root[0]):
            yield osmium.io.File(str(path), file_format)
            return
        with TemporaryDirectory() as folder:
            copy = Path(folder, "map.osm")
            with copy.open("wb") as target:
                target.write(_ROOT.sub(b'<osm version="0.6">', head, count=1))
                shutil.copyfileobj(source, target)
            yield osmium.io.File(str(copy), "osm")


def _deleted_in_an_editor(path: Path) -> set[tuple[str, int]]:
    """Return the ways ("w") and relations ("r") that JOSM has marked, which osmium reads as if still there."""
    marked = re.compile(rb"<(?:way|relation) [^>]*action=.delete[^>]*>")
    with open_unpacked(path) as file:
        tags = [tag for line in file if b"action=" in line for tag in marked.findall(line)]
    return {(chr(tag[1]), int(number)) for tag in tags for number in re.findall(rb" id=.(-?\d+)", tag)}


def _read_roads(
    file: osmium.io.File, deleted: set[tuple[str, int]], draft: Draft, points: dict[int, Point]
) -> tuple[list[tuple[int, Way]], list[list[Member]]]:
    """Return the drivable ways with their ids, and the members of each turn restriction for cars.

    Coordinates that stand in a way itself, as after Overpass's `out geom`, go into `points`.
    """
    roads = []
    restrictions = []
    elements: Any = osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION)
    for element in elements.with_filter(osmium.filter.KeyFilter("highway", *RULE_KEYS)):
        tags = dict(element.tags)
        is_deleted = element.deleted or (element.type_str(), element.id) in deleted
        if element.is_relation():
            if binds_cars(tags) and not is_deleted:
                restrictions.append([Member(each.type, each.ref, each.role) for each in element.members])
        elif "highway" not in tags:
            continue
        elif reason := "deleted" if is_deleted else why_left_out(tags):
            draft.edges_cut[reason] += 1
        else:
            nodes = list(element.nodes)
            points.update((node.ref, (node.lon, node.lat)) for node in nodes if node.location.valid())
            roads.append((element.id, ([node.ref for node in nodes], tags)))
    return roads, restrictions


def _read_nodes(file: osmium.io.File, wanted: set[int], points: dict[int, Point], is_large: bool) -> set[int]:
    """Put the wanted nodes into `points`, and return those that stop a car."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    if min(wanted, default=1) <= 0:  # Neither filter nor index can hold the negative ids that editors give new nodes.
        barriers = set()
        for node in nodes:
            if node.id in wanted and node.location.valid():
                points[node.id] = (node.lon, node.lat)
                if stops_cars(dict(node.tags)):
                    barriers.add(node.id)
        return barriers

    if is_large:
        nodes = nodes.with_filter(osmium.filter.IdFilter(wanted))
    index = osmium.index.create_map("sparse_mem_map")
    nodes = nodes.with_filter(osmium.NodeLocationsForWays(index)).with_filter(osmium.filter.KeyFilter("barrier"))
    barriers = {node.id for node in nodes if node.id in wanted and stops_cars(dict(node.tags))}
    for name in wanted:
        try:
            location = index.get(name)
        except KeyError:  # It lies outside the extract.
            continue
        if location.valid():
            points[name] = (location.lon, location.lat)
    return barriers
