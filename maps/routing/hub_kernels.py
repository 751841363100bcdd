"""Compiled queries on hub labels. See search_kernels for what a weight is.

A node's outward label lists hubs with the weight of the route to each, and its inward label with the weight from each.
Every best route passes a hub that is in both its source's outward and its target's inward label. Labels are
(first entry of each node, hub, weight), lightest first. `via` is scratch space that holds FAR on entry and on exit.
"""

import numpy as np

from ...common.arrays import Array, Ints
from ...common.compiling import compiled
from .search_kernels import FAR

Labels = tuple[Ints, Array, Ints]
_MANY_SOURCES = 100  # With more, it is quicker to wipe all of `via` than to find what they wrote.
_FAR_COST = 1 << 30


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
    if len(sources) > _MANY_SOURCES:
        via[:] = FAR
        return result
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


@compiled
def fan(outward: Labels, inward: Labels, targets: Ints, first: Ints, sources: Ints, longest: int, via: Ints) -> Array:
    """As Router.fan. The points of a group lie close together, and so share most of their hubs.

    Each such hub gets a row with its cost to every point, and `via` says which row that is. No inward label
    has more than `longest` hubs.
    """
    label_first, hub, weight = inward
    points = targets.shape[1]
    result = np.empty((points, len(sources)), np.int32)
    from_hub = np.empty((points * longest, points), np.int32)
    hubs = np.empty(len(from_hub), np.int64)
    least = np.empty(points, np.int32)
    for group in range(len(targets)):
        if first[group] == first[group + 1]:
            continue
        rows = 0
        for point, target in enumerate(targets[group]):
            for entry in range(label_first[target], label_first[target + 1]):
                if via[hub[entry]] == FAR:
                    via[hub[entry]], hubs[rows] = rows, hub[entry]
                    from_hub[rows] = _FAR_COST
                    rows += 1
                from_hub[via[hub[entry]], point] = weight[entry] >> 32
        for column in range(first[group], first[group + 1]):
            least[:] = _FAR_COST
            for entry in range(outward[0][sources[column]], outward[0][sources[column] + 1]):
                row = via[outward[1][entry]]
                if row != FAR:
                    to_hub = np.int32(outward[2][entry] >> 32)
                    for point in range(points):
                        least[point] = min(least[point], np.int32(to_hub + from_hub[row, point]))
            for point in range(points):
                result[point, column] = least[point]
        for row in range(rows):
            via[hubs[row]] = FAR
    return result
