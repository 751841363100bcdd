"""Compiled shortest-path searches.

A weight is one integer: the cost in its high half, and the other measure (time or length) in its low half. Sums of
weights then order routes by cost and break ties by the other measure, so every router finds the same totals.

A graph is (first edge of each node, far end of each edge, weight of each edge). `best` is scratch space that holds
FAR for every node on entry and on exit.
"""

from heapq import heappop, heappush

import numpy as np

from ...common.arrays import Bools, Ints
from ...common.compiling import compiled

Graph = tuple[Ints, Ints, Ints]
FAR = 1 << 62
LOW = (1 << 32) - 1


@compiled
def spread(graph: Graph, root: int, wanted: Bools, enough: int, shift: int, max_mm: int, best: Ints) -> list[int]:
    """Run Dijkstra until `enough` wanted nodes are settled, or every open route is longer than `max_mm`.

    `shift` brings a weight's length into its low half. Returns the nodes whose `best` the caller must reset.
    """
    first, far_end, weight = graph
    best[root] = 0
    heap, touched, within = [(0, root)], [root], 1
    while within and enough:
        total, node = heappop(heap)
        within -= (total >> shift) & LOW <= max_mm
        if total > best[node]:
            continue
        enough -= wanted[node]
        for edge in range(first[node], first[node + 1]):
            other, longer = far_end[edge], total + weight[edge]
            if longer < best[other]:
                if best[other] == FAR:
                    touched.append(other)
                best[other] = longer
                within += (longer >> shift) & LOW <= max_mm
                heappush(heap, (longer, other))
    return touched


@compiled
def search_many(
    backward: Graph, targets: Ints, sources: Ints, any_one: bool, shift: int, max_mm: int, best: Ints
) -> Ints:
    """Return weights[target, source]. Those past `max_mm`, or with `any_one` all but a row's least, are loose."""
    wanted = np.zeros(len(best), np.bool_)
    for source in sources:
        wanted[source] = True
    enough = 1 if any_one else wanted.sum()
    result = np.empty((len(targets), len(sources)), np.int64)
    for row in range(len(targets)):
        touched = spread(backward, targets[row], wanted, enough, shift, max_mm, best)
        for column in range(len(sources)):
            result[row, column] = best[sources[column]]
        for node in touched:
            best[node] = FAR
    return result


@compiled
def search_one(
    forward: Graph, source: int, target: int, potential: Ints, best: Ints, previous: Ints
) -> tuple[Ints, Ints]:
    """Run A*, where no route from a to b weighs less than any of potential[b] - potential[a].

    Returns the route's nodes and their weights.
    """
    first, far_end, weight = forward
    best[source] = 0
    heap, touched = [(0, 0, source)], [source]
    while True:
        _, depth, node = heappop(heap)
        if node == target:
            break
        total = -depth  # Of equal promises, the one furthest on goes first.
        if total > best[node]:
            continue
        for edge in range(first[node], first[node + 1]):
            other, longer = far_end[edge], total + weight[edge]
            if longer < best[other]:
                if best[other] == FAR:
                    touched.append(other)
                best[other], previous[other] = longer, node
                at_least = 0
                for mark in range(potential.shape[1]):
                    at_least = max(at_least, potential[target, mark] - potential[other, mark])
                heappush(heap, (longer + at_least, -longer, other))
    route = [target]
    while route[-1] != source:
        route.append(previous[route[-1]])
    nodes = np.array(route[::-1])
    weights = np.array([best[node] for node in nodes])
    for node in touched:
        best[node] = FAR
    return nodes, weights
