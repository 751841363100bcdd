"""Build hub labels by pruned searches, taking next the hubs that lie on most routes that no hub covers yet.

Any order of hubs gives exact labels. A good one, estimated here from sampled route trees, gives short ones.
"""

from heapq import heapify, heappop, heappush

import numpy as np

from ...common.arrays import Array, Bools, Ints
from ...common.compiling import compiled
from .search_kernels import FAR, Graph

Growing = tuple[Ints, Array, Ints]  # Entries of each node, hub[node, entry], weight[node, entry].
_MAX_LABEL = 384
_SAMPLE_PER_NODE = 24


def build_labels(forward: Graph, backward: Graph) -> tuple[Array, ...]:
    """Return the three arrays of the outward labels and then of the inward ones; all empty if a label gets too long."""
    count = len(forward[0]) - 1
    outward, inward = (
        (np.zeros(count, np.int64), np.empty((count, _MAX_LABEL), np.int32), np.empty((count, _MAX_LABEL), np.int64))
        for _ in range(2)
    )
    rng, is_hub = np.random.default_rng(0), np.zeros(count, bool)
    while not is_hub.all():
        roots = rng.permutation(np.flatnonzero(~is_hub))
        nodes, parents = _sample_trees(forward, outward, inward, roots, _SAMPLE_PER_NODE * count)
        hubs = _best_hubs(nodes, parents, np.argsort(nodes, kind="stable"), is_hub, 8 + int(is_hub.sum()) // 3)
        if not _add_hubs(forward, backward, outward, inward, hubs):
            return tuple(np.empty(0, np.int64) for _ in range(6))
        is_hub[hubs] = True
    return *_packed(outward), *_packed(inward)


def _packed(labels: Growing) -> tuple[Array, ...]:
    size, hub, weight = labels
    used = np.arange(_MAX_LABEL) < size[:, None]
    hub, weight = hub[used], weight[used]
    order = np.lexsort((weight, np.repeat(np.arange(len(size)), size)))
    return np.concatenate([[0], np.cumsum(size)]), hub[order], weight[order]


@compiled
def _uncovered(
    graph: Graph, own: Growing, others: Growing, root: int, best: Ints, via: Ints
) -> list[tuple[int, int, int]]:
    """Return (node, weight, parent's place in this list) for the best routes from `root` that no hub covers."""
    first, far_end, weight = graph
    for entry in range(own[0][root]):
        via[own[1][root, entry]] = own[2][root, entry]
    best[root] = 0
    heap, touched, tree = [(0, root, -1)], [root], [(0, 0, 0)][:0]
    while heap:
        total, node, parent = heappop(heap)
        covered = total > best[node]
        for entry in range(others[0][node]):
            if covered:
                break
            covered = via[others[1][node, entry]] + others[2][node, entry] <= total
        if covered:
            continue
        for edge in range(first[node], first[node + 1]):
            if total + weight[edge] < best[far_end[edge]]:
                best[far_end[edge]] = total + weight[edge]
                touched.append(far_end[edge])
                heappush(heap, (total + weight[edge], far_end[edge], len(tree)))
        tree.append((node, total, parent))
    for node in touched:
        best[node] = FAR
    for entry in range(own[0][root]):
        via[own[1][root, entry]] = FAR
    return tree


@compiled
def _add_hubs(forward: Graph, backward: Graph, outward: Growing, inward: Growing, hubs: Ints) -> bool:
    best, via = np.full(len(outward[0]), FAR), np.full(len(outward[0]), FAR)
    for hub in hubs:
        for graph, own, others in ((forward, outward, inward), (backward, inward, outward)):
            size = others[0]
            for node, total, _ in _uncovered(graph, own, others, hub, best, via):
                if size[node] == _MAX_LABEL:
                    return False
                others[1][node, size[node]], others[2][node, size[node]] = hub, total
                size[node] += 1
    return True


@compiled
def _sample_trees(forward: Graph, outward: Growing, inward: Growing, roots: Ints, budget: int) -> tuple[Ints, Ints]:
    """Return a forest of uncovered routes, as each entry's node and the place of its parent, which comes earlier."""
    count = len(outward[0])
    best, via = np.full(count, FAR), np.full(count, FAR)
    nodes, parents, used = np.empty(budget + count, np.int64), np.empty(budget + count, np.int64), 0
    for root in roots:
        base = used
        for node, _, parent in _uncovered(forward, outward, inward, root, best, via):
            nodes[used], parents[used] = node, base + parent if parent >= 0 else -1
            used += 1
        if used >= budget:
            break
    return nodes[:used], parents[:used]


@compiled
def _best_hubs(nodes: Ints, parents: Ints, by_node: Ints, is_hub: Bools, wanted: int) -> Ints:
    """Pick, one after another, the node with most of the forest below it, and cut that part away."""
    below, score = np.ones(len(nodes), np.int64), np.zeros(len(is_hub), np.int64)
    child, sibling = np.full(len(nodes), -1), np.full(len(nodes), -1)
    first = np.full(len(is_hub), len(nodes))
    for entry in range(len(nodes) - 1, -1, -1):
        score[nodes[entry]] += below[entry]
        first[nodes[by_node[entry]]] = entry
        if parents[entry] >= 0:
            below[parents[entry]] += below[entry]
            sibling[entry], child[parents[entry]] = child[parents[entry]], entry
    heap = [(-score[node], node) for node in range(len(is_hub)) if not is_hub[node]]
    heapify(heap)
    hubs = [0][:0]
    while heap and len(hubs) < wanted:
        stale, hub = heappop(heap)
        if -stale != score[hub]:
            heappush(heap, (-score[hub], hub))
            continue
        hubs.append(hub)
        for entry in by_node[first[hub] :]:
            if nodes[entry] != hub:
                break
            cut, above, stack = below[entry], parents[entry], [entry]
            while cut and above >= 0:
                below[above] -= cut
                score[nodes[above]] -= cut
                above = parents[above]
            while stack:
                at = stack.pop()
                if at >= 0 and at != entry:
                    stack.append(sibling[at])
                if at >= 0 and below[at]:
                    score[nodes[at]] -= below[at]
                    below[at] = 0
                    stack.append(child[at])
    return np.array(hubs)
