"""Each edge's travel time at each time of day, in the form that routing needs.

Periods that differ only by a common factor share their routes. With `map.route = "fastest"`, a route's cost is its
seconds at the mean of those periods. Each other period needs its own table of routes, which takes time and cache.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints

QUARTER_S = 900
QUARTERS = 96  # Of a day.
_SAME_RATIO = 2e-4  # A table of speeds is rounded.
LONGEST_EDGE_S = 7200  # A closed road. Routes must add up to less than 2 ** 31 ms.


class EdgeSpeeds(NamedTuple):
    """In quarter q of the day, edge e takes `layer_ms[layer[q], e] * factor[q]` milliseconds.

    Quarters whose times differ only by a common factor have the same routes, and so share a layer. Each layer needs a
    router of its own.
    """

    layer_ms: Ints
    layer: Ints
    factor: Floats

    @classmethod
    def of(cls, starts_s: Ints, seconds: Floats) -> "EdgeSpeeds":
        """Group seconds[period, edge] into layers. A layer holds the geometric mean of its periods.

        Each period runs from its time of day in `starts_s` to the next one's, and the last over midnight to the first.
        """
        seconds = np.minimum(seconds, LONGEST_EDGE_S)
        total_s = np.maximum(seconds.sum(axis=1, dtype=float), 1e-9)
        firsts: list[int] = []  # Each layer's first period.
        layer = np.empty(len(seconds), np.int64)
        for period, own_s in enumerate(seconds):
            alike = (
                number
                for number, first in enumerate(firsts)
                if np.allclose(own_s, seconds[first] * (total_s[period] / total_s[first]), _SAME_RATIO, 1e-6)
            )
            layer[period] = next(alike, len(firsts))
            if layer[period] == len(firsts):
                firsts.append(period)

        mean_total_s = np.exp(np.bincount(layer, np.log(total_s)) / np.bincount(layer))
        layer_ms = np.rint(1000 * seconds[firsts] * (mean_total_s / total_s[firsts])[:, None]).astype(np.int64)
        factor = (total_s / mean_total_s[layer]).round(9)
        period_of = np.searchsorted(starts_s, np.arange(QUARTERS) * QUARTER_S, "right") - 1
        return cls(layer_ms, layer[period_of], factor[period_of])
