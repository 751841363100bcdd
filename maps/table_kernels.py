"""Compiled look-ups in a full table of weights[target, source]. See search_kernels for what a weight is."""

import numpy as np
from numba import njit

from .arrays import Array, Floats, Ints
from .search_kernels import FAR, LOW


@njit(cache=True)
def costs(table: Ints, targets: Ints, sources: Ints, shift: int, max_mm: int) -> Floats:
    result = np.empty((len(targets), len(sources)))
    for row in range(len(targets)):
        weights = table[targets[row]]
        for column in range(len(sources)):
            weight = weights[np.uint32(sources[column])]  # An unsigned index is not checked for being negative.
            result[row, column] = (weight >> 32) / 1000 if (weight >> shift) & LOW <= max_mm else np.inf
    return result


@njit(cache=True)
def nearest(table: Ints, targets: Ints, sources: Ints) -> Ints:
    result = np.empty(len(targets), np.int64)
    for row in range(len(targets)):
        weights, least = table[targets[row]], FAR
        for source in sources:
            least = min(least, weights[np.uint32(source)])
        result[row] = least
    return result


@njit(cache=True)
def fan(table: Ints, targets: Ints, first: Ints, sources: Ints) -> Array:
    result = np.empty((targets.shape[1], len(sources)), np.int32)
    for group in range(len(targets)):
        own = sources[first[group] : first[group + 1]]
        for point in range(targets.shape[1]):
            weights, row = table[targets[group, point]], result[point, first[group] : first[group + 1]]
            for column in range(len(own)):
                row[column] = weights[np.uint32(own[column])] >> 32
    return result
