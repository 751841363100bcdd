"""Compiled look-ups in full tables of thousandths of cost[target, source].

They are bound by memory, so a table holds 4 bytes a pair. An unsigned index is not checked for being negative.
"""

import numpy as np

from ...common.arrays import Array, Floats, Ints
from ...common.compiling import compiled
from .search_kernels import Graph


@compiled
def within(cost: Array, near: Array, targets: Ints, sources: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the parts of a Sparse matrix. `near` has a bit for each pair, and so fits the processor's cache."""
    first, count = np.zeros(len(targets) + 1, np.int64), np.uint64(0)
    columns = np.empty(len(targets) * len(sources) + 1, np.int64)
    byte, bit = (sources >> 3).astype(np.uint32), (128 >> (sources & 7)).astype(np.uint8)
    for row in range(len(targets)):
        bits = near[targets[row]]
        for column in range(len(sources)):
            columns[count] = column  # Written in any case, and kept only if it is near: a branch would cost more.
            count += np.uint64(bits[byte[column]] & bit[column] != 0)
        first[row + 1] = count
    costs = np.empty(count)
    for row in range(len(targets)):
        to_target = cost[targets[row]]
        for entry in range(np.uint64(first[row]), np.uint64(first[row + 1])):
            costs[entry] = to_target[np.uint32(sources[np.uint32(columns[entry])])]
    costs /= 1000
    return first, columns[:count], costs


@compiled
def nearest(cost: Array, targets: Ints, sources: Ints) -> Ints:
    result = np.empty(len(targets), np.int64)
    for row in range(len(targets)):
        to_target, least = cost[targets[row]], np.iinfo(np.int32).max
        for source in sources:
            least = min(least, to_target[np.uint32(source)])
        result[row] = least
    return result


@compiled
def fan(cost: Array, targets: Ints, first: Ints, sources: Ints) -> Array:
    result = np.empty((targets.shape[1], len(sources)), np.int32)
    for group in range(len(targets)):
        own = sources[first[group] : first[group + 1]]
        for point in range(targets.shape[1]):
            to_target, row = cost[targets[group, point]], result[point, first[group] : first[group + 1]]
            for column in range(len(own)):
                row[column] = to_target[np.uint32(own[column])]
    return result


@compiled
def trace(forward: Graph, cost: Array, other: Array, sources: Ints, targets: Ints) -> tuple[Ints, Ints, Ints]:
    """Follow the tables along each route. Return where each starts in the nodes, those nodes, and their weights.

    A route that is not the only best one gets no nodes, so that one rule alone, the search's, settles ties.
    """
    first, far_end, weight = forward
    starts = np.zeros(len(sources) + 1, np.int64)
    nodes = [0][:0]  # Empty, with a type that Numba can see.
    weights = [0][:0]
    for route in range(len(sources)):
        node, target = sources[route], targets[route]
        whole = left = np.int64(cost[target, node]) << 32 | other[target, node]
        while True:
            nodes.append(node)
            weights.append(whole - left)
            if node == target:
                break
            ways_on, best_edge = 0, 0
            for edge in range(first[node], first[node + 1]):
                beyond = np.int64(cost[target, far_end[edge]]) << 32 | other[target, far_end[edge]]
                if weight[edge] + beyond == left:
                    ways_on, best_edge = ways_on + 1, edge
            if ways_on > 1 or weight[best_edge] == 0:
                del nodes[starts[route] :]
                del weights[starts[route] :]
                break
            node = far_end[best_edge]
            left -= weight[best_edge]
        starts[route + 1] = len(nodes)
    return starts, np.array(nodes), np.array(weights)
