"""Which values of a key to try next, in search of the one at which a measure meets its target."""

from itertools import pairwise
from math import floor, log10, sqrt

from .crossing import Crossing

FEWEST_STEPS = 5  # Also the values that are tried before a search gives up, in case the curve has a hump.
_WIDE_RATIO = 4


class Search:
    """One policy's search. Put the measures at each of `next_values()` into `tried`, until there are none.

    It tries the bounds and their middle, and from then on halves a gap between tried values. Halving needs no slope,
    so noise cannot throw it far. Policies with like answers also try the same values, where their runs pair up.
    """

    def __init__(self, bounds: tuple[float, float], target: float, is_whole: bool, steps: int, at_most: bool) -> None:
        self.tried: dict[float, list[float]] = {}  # For each value, the measure under each seed.
        self._bounds = bounds
        self._target = target
        self._is_whole = is_whole
        self._steps = steps
        self._at_most = at_most

    @property
    def crossing(self) -> Crossing:
        return Crossing(self.tried, self._target, self._is_whole, self._at_most)

    def next_values(self) -> list[float]:
        if not self.tried:
            return [*self._bounds, *self._middles([self._bounds])]
        crossing = self.crossing
        if crossing.status != "found":
            return self._middles(list(pairwise(sorted(self.tried))))[: max(FEWEST_STEPS - len(self.tried), 0)]
        if len(self.tried) >= self._steps:
            return []
        at_crossing, *at_ends = crossing.gaps_to_narrow()

        def worth(gap: tuple[float, float]) -> float:
            """The gap at the crossing counts double, since the value and its differences rest on it."""
            return (gap[1] - gap[0]) * (2 if gap == at_crossing else 1)

        return self._middles(sorted([at_crossing, *at_ends], key=worth, reverse=True))[:1]

    def _middles(self, gaps: list[tuple[float, float]]) -> list[float]:
        """Return a round value near the middle of each gap that has room. From 10 to 1,000, the middle is 100."""
        middles = []
        for left, right in gaps:
            middle = sqrt(left * right) if 0 < _WIDE_RATIO * left < right else (left + right) / 2
            if left < middle < right:
                digits = 1 - floor(log10(middle - left))
                middle = round(middle) if self._is_whole else round(float(middle), digits)
            if left < middle < right:
                middles.append(middle)
        return middles
