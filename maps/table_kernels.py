"""Compiled look-ups in full tables of thousandths of cost[target, source].

They are bound by memory, so a table holds 4 bytes a pair. An unsigned index is not checked for being negative.
"""

import numpy as np
from numba import njit

from .arrays import Array, Floats, Ints


@njit(cache=True)
def costs(cost: Array, length_mm: Array, targets: Ints, sources: Ints, max_mm: int) -> Floats:
    result = np.empty((len(targets), len(sources)))
    for row in range(len(targets)):
        to_target, lengths = cost[targets[row]], length_mm[targets[row]]
        for column in range(len(sources)):
            source = np.uint32(sources[column])
            result[row, column] = to_target[source] / 1000 if lengths[source] <= max_mm else np.inf
    return result


@njit(cache=True)
def nearest(cost: Array, targets: Ints, sources: Ints) -> Ints:
    result = np.empty(len(targets), np.int64)
    for row in range(len(targets)):
        to_target, least = cost[targets[row]], np.iinfo(np.int32).max
        for source in sources:
            least = min(least, to_target[np.uint32(source)])
        result[row] = least
    return result


@njit(cache=True)
def fan(cost: Array, targets: Ints, first: Ints, sources: Ints) -> Array:
    result = np.empty((targets.shape[1], len(sources)), np.int32)
    for group in range(len(targets)):
        own = sources[first[group] : first[group + 1]]
        for point in range(targets.shape[1]):
            to_target, row = cost[targets[group, point]], result[point, first[group] : first[group + 1]]
            for column in range(len(own)):
                row[column] = to_target[np.uint32(own[column])]
    return result
