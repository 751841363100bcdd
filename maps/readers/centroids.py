"""Find the nodes that stand for a zone. Their links are no roads, and would give routes a short cut.

A node whose `node_type` is `centroid`, or that has `is_centroid`, is cut with its links, unless most nodes are so
marked. If none is marked, the links of an unknown class may be taken as connectors. Nine in ten of them must lead
to a node that has its own id as `zone_id`, and no link of another class.
"""

from collections import defaultdict

from ...common.tables.rows import Rows
from .edge_access import YES, Ends
from .road_classes import class_tags

_NEARLY_ALL = 0.9


def centroids(nodes: Rows, ids: list[str], ends: list[Ends], classes: list[str], notes: list[str]) -> set[str]:
    """Return the nodes that are marked as centroids, or else those that their zones and links show to be."""
    kinds = nodes.words(nodes.find(("nodetype", "type")))
    flags = nodes.words(nodes.find(("iscentroid", "centroid")))
    marked = {name for name, kind, flag in zip(ids, kinds, flags) if "centroid" in kind or flag in YES}
    if 2 * len(marked) > len(ids):
        notes.append("Most nodes are marked as centroids, so they are taken as junctions and kept.")
        return set()
    return marked or _unmarked(nodes, ids, ends, classes, notes)


def _unmarked(nodes: Rows, ids: list[str], ends: list[Ends], classes: list[str], notes: list[str]) -> set[str]:
    """Travel models give a centroid its zone's number. A junction may have that too, so the links must agree."""
    own_zone = {name for row, name in zip(nodes.rows, ids) if name in (row.get("zone_id"), row.get("zone"))}
    if not 1 < len(own_zone) < len(ids) / 2:
        return set()
    links_of_class = defaultdict(list)
    classes_at_node = defaultdict(set)
    for pair, road_class in zip(ends, classes):
        links_of_class[road_class].append(pair)
        for node in pair:
            classes_at_node[node].add(road_class)

    found: set[str] = set()
    for road_class, links in links_of_class.items():
        if not road_class or class_tags(road_class):
            continue
        on_no_other = {node for pair in links for node in pair if classes_at_node[node] == {road_class}}
        likely = on_no_other & own_zone
        connectors = sum((tail in likely) != (head in likely) for tail, head in links)
        if connectors >= _NEARLY_ALL * len(links) and 2 * len(on_no_other) < len(ids):
            found |= on_no_other
            notes.append(
                f"Links of the class {road_class!r} are taken as connectors, because they lead to nodes that have "
                "their own id as their zone, and no other link. If they are streets, give them a class such as `local`."
            )
    if not found:
        notes.append(
            f"{len(own_zone):,} nodes have their own id as their zone, and routes may pass through them. "
            "If they are centroids, give them the `node_type` centroid."
        )
    return found
