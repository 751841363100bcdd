"""Turn OpenStreetMap's ways into a graph of junctions. Files and downloads both come through here."""

from collections import Counter
from collections.abc import Mapping, Set
from itertools import groupby, pairwise

from .draft import Draft, Point
from .osm_tags import directions, going

Way = tuple[list[int], dict[str, str]]


def add_ways(draft: Draft, ways: list[Way], points: Mapping[int, Point], barriers: Set[int]) -> None:
    """Add drivable ways to a draft. A way breaks off before a node that has no point, and before a barrier."""
    draft.bends_in_order = True
    clipped = sum(any(node not in points for node in nodes) for nodes, _ in ways)
    if clipped:
        draft.notes.append(f"{clipped:,} roads run past the edge of the extract; their parts inside are kept.")
    stretches = []
    for nodes, tags in ways:
        if not barriers.isdisjoint(nodes):
            draft.edges_cut["at a barrier"] += 1
        for passable, run in groupby(nodes, lambda node: node in points and node not in barriers):
            stretch = list(run)
            if passable and len(stretch) > 1:
                stretches.append((stretch, tags))
    # An end counts twice, so every end is a junction.
    visits = Counter(node for nodes, _ in stretches for node in (nodes[0], *nodes, nodes[-1]))
    for nodes, tags in stretches:
        forward, backward = directions(tags)
        for first, last in pairwise(i for i, node in enumerate(nodes) if visits[node] > 1):
            tail, head = str(nodes[first]), str(nodes[last])
            draft.add_node(tail, points[nodes[first]])
            draft.add_node(head, points[nodes[last]])
            inner = nodes[first + 1 : last]
            bends = [points[node] for node in inner]
            if forward:
                draft.add_edge(tail, head, None, going(tags, "forward"), bends, inner)
            if backward:
                draft.add_edge(head, tail, None, going(tags, "backward"), bends[::-1], inner[::-1])
    # A saved graph lists its edges node by node. In that order a file and a download break ties between routes alike.
    position = {name: i for i, name in enumerate(draft.nodes)}
    draft.edges.sort(key=lambda edge: (position[edge.tail], position[edge.head]))
