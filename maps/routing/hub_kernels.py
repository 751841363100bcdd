"""Compiled queries on hub labels. See search_kernels for what a weight is.

A node's outward label lists hubs with the weight of the route to each, and its inward label with the weight from each.
Every best route passes a hub that is in both its source's outward and its target's inward label. Labels are
(first entry of each node, hub, weight), lightest first. `via` is scratch space that holds FAR on entry and on exit.
"""

import numpy as np

from ..common.arrays import Array, Ints
from ..common.compiling import compiled
from .search_kernels import FAR

Labels = tuple[Ints, Array, Ints]


@compiled
def nearest(outward: Labels, inward: Labels, sources: Ints, targets: Ints, via: Ints) -> Ints:
    """Return the weight to each target from the source that is best for it."""
    first, hub, weight = outward
    for source in sources:
        for entry in range(first[source], first[source + 1]):
            via[hub[entry]] = min(via[hub[entry]], weight[entry])
    result = np.full(len(targets), FAR)
    for row, target in enumerate(targets):
        for entry in range(inward[0][target], inward[0][target + 1]):
            result[row] = min(result[row], via[inward[1][entry]] + inward[2][entry])
    for source in sources:
        for entry in range(first[source], first[source + 1]):
            via[hub[entry]] = FAR
    return result


@compiled
def pairs(outward: Labels, inward: Labels, sources: Ints, targets: Ints, via: Ints) -> Ints:
    result = np.empty(len(sources), np.int64)
    for i in range(len(sources)):
        result[i] = nearest(outward, inward, sources[i : i + 1], targets[i : i + 1], via)[0]
    return result


@compiled
def matrix(outward: Labels, inward: Labels, sources: Ints, targets: Ints, heaviest: int, via: Ints) -> Ints:
    """Return weights[target, source], exact up to `heaviest` and above it otherwise.

    The targets are filed under their hubs, and each source then visits the files of its own.
    """
    first, hub, weight = inward
    entries = sum([first[target + 1] - first[target] for target in targets])
    files = np.empty((entries, 3), np.int64)  # The target's row, its weight, and the next entry of the same hub.
    filed = 0
    for row, target in enumerate(targets):
        for entry in range(first[target], first[target + 1]):
            if weight[entry] > heaviest:
                break
            files[filed, 0], files[filed, 1], files[filed, 2] = row, weight[entry], via[hub[entry]]
            via[hub[entry]] = filed
            filed += 1
    result = np.full((len(targets), len(sources)), FAR)
    for column, source in enumerate(sources):
        for entry in range(outward[0][source], outward[0][source + 1]):
            to_hub, at = outward[2][entry], via[outward[1][entry]]
            if to_hub > heaviest:
                break
            while at != FAR:
                result[files[at, 0], column] = min(result[files[at, 0], column], to_hub + files[at, 1])
                at = files[at, 2]
    for target in targets:
        for entry in range(first[target], first[target + 1]):
            via[hub[entry]] = FAR
    return result
