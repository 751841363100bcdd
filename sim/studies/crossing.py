"""Where a noisy curve crosses a target, and how sure that is. Nothing here simulates.

The curve is a measure's mean over the seeds, at the few values of a key that have been tried. Every seed is run at
every value. Two things leave the crossing in doubt:

- Other seeds would give another mean. So the interval holds each value at which the curve is within the mean's 95%
  Student margin of the target. That is Woodruff's interval, which is wide where the curve is flat.
- The curve is unknown between two tried values. `_passing` says how far that could move a crossing.
"""

from collections.abc import Callable
from itertools import combinations
from math import ceil, floor, inf, isfinite, nan, sqrt
from typing import Literal, NamedTuple

import numpy as np

from ...common.arrays import Floats

Status = Literal["found", "outside", "flat", "turns"]
_FALSE_TURNS = 0.01  # The chance that noise alone is taken for a turn.
_SMALL_TURN = 0.05  # Of the curve's height. A smaller step back is never reported.
_SMALL_TURN_OF_ONE_SEED = 0.25


class Estimate(NamedTuple):
    value: float = nan
    low: float = nan
    high: float = nan


class Crossing:
    """What the runs so far say of the value at which a measure reaches its target.

    Args:
        tried: For each value of the key, the measure under each seed.
        target: The measure's wanted mean.
        is_whole: Whether the key takes only whole numbers.
        at_most: Whether a measure below the target meets it, and not one above. A whole answer meets the target.
    """

    def __init__(self, tried: dict[float, list[float]], target: float, is_whole: bool, at_most: bool) -> None:
        self.values = np.array(sorted(tried), float)
        measured = np.array([tried[value] for value in sorted(tried)], float)  # A row a value, and a column a seed.
        self.means = measured.mean(axis=1)
        self.rises = bool(self.means[-1] >= self.means[0])
        self.is_met_below = self.rises == at_most  # Whether it is the key's lower values that meet the target.
        self._is_whole = is_whole
        # From here on, the curve is turned so that it rises, and shifted so that the target is 0.
        self._excess = (measured - target) * (1 if self.rises else -1)
        self._curve = _never_falling(self._excess.mean(axis=1))
        self._has_spread = measured.shape[1] > 1
        self._steps_back = self._clear_steps_back()

    @property
    def status(self) -> Status:
        if np.ptp(self.means) == 0:
            return "flat"
        excess = self._excess.mean(axis=1)
        is_past = excess > 0 if self.is_met_below else excess >= 0
        if any(is_past[earlier] and not is_past[later] for earlier, later in self._steps_back):
            return "turns"
        if 0 < self._first_at(0) < len(self.values):
            return "found"
        return "turns" if self._steps_back else "outside"

    @property
    def step_back(self) -> tuple[int, int] | None:
        """The positions of the two values between which the curve goes furthest against its direction, if clearly."""
        return max(self._steps_back, key=lambda pair: abs(self.means[pair[0]] - self.means[pair[1]]), default=None)

    @property
    def lies_above(self) -> bool:
        """Whether the curve is still short of the target at the highest value."""
        return self._first_at(0) == len(self.values)

    @property
    def has_direction(self) -> bool:
        """Whether the curve's two ends differ by more than noise."""
        climbs = self._excess[-1] - self._excess[0]
        return bool(climbs.mean() > _margin(climbs))

    @property
    def estimate(self) -> Estimate:
        """The crossing with its 95% interval. An end that the bounds do not contain is infinite."""
        if self.status != "found":
            return Estimate()
        margin = _margin(self._deviations())
        found = Estimate(self._passing(0).value, self._passing(-margin).low, self._passing(margin).high)
        if self._is_whole:
            found = Estimate(*(_whole(each, floor if self.is_met_below else ceil) for each in found))
        return found if self._has_spread else Estimate(found.value)

    def less(self, other: "Crossing") -> Estimate:
        """Return this crossing less another on the same seeds, with its paired 95% interval."""
        difference = self.estimate.value - other.estimate.value
        if not (self._has_spread and isfinite(difference)):
            return Estimate(difference)
        if not np.isfinite([*self.estimate, *other.estimate]).all():
            return Estimate(difference, -inf, inf)
        margin = _margin(self._shifts() - other._shifts())
        own, others = self._passing(0), other._passing(0)
        low, high = own.low - others.high - margin, own.high - others.low + margin
        if self._is_whole:
            low, high = _whole(low, floor), _whole(high, ceil)
        return Estimate(difference, low, high)

    def gaps_to_narrow(self) -> list[tuple[float, float]]:
        """Return the neighbouring tried values around the crossing, and then around each end of its interval."""
        margin = _margin(self._deviations())
        after = (self._first_at(level) for level in (0, -margin, margin))
        return [(self.values[each - 1], self.values[each]) for each in after if 0 < each < len(self.values)]

    def _first_at(self, level: float) -> int:
        """A value that is exactly at the level counts to the side on which the target is met."""
        return int(np.searchsorted(self._curve, level, side="right" if self.is_met_below else "left"))

    def _passing(self, level: float) -> Estimate:
        """Return where the curve passes a level, and how far off that may be for want of more values.

        The value is on the straight line between the two neighbours. A curve that bends one way passes between that
        line and the lines that continue the stretches on either side. If those are flat, as beside a step, or are
        missing, it may pass anywhere between the neighbours.
        """
        after = self._first_at(level)
        if after in (0, len(self.values)):
            return Estimate(*[inf if after else -inf] * 3)
        left, right = self.values[after - 1], self.values[after]

        def along(start: int, if_flat: float) -> float:
            (x0, x1), (y0, y1) = self.values[start : start + 2], self._curve[start : start + 2]
            return float(np.clip(x0 + (level - y0) * (x1 - x0) / (y1 - y0), left, right) if y1 > y0 else if_flat)

        value = along(after - 1, nan)
        if self._is_whole and right - left == 1:
            return Estimate(value, value, value)
        is_inner = 1 < after < len(self.values) - 1
        others = [along(after - 2, right), along(after, left)] if is_inner else [float(left), float(right)]
        return Estimate(value, min(value, *others), max(value, *others))

    def _deviations(self) -> Floats:
        """Return how far each seed's measure is from the mean, at the crossing."""
        value = self._passing(0).value
        at_crossing = np.array([np.interp(value, self.values, own) for own in self._excess.T])
        return at_crossing - at_crossing.mean()

    def _shifts(self) -> Floats:
        """Return how far each seed's own crossing is from the mean's, by the curve's slope across the interval."""
        deviations = self._deviations()
        margin = _margin(deviations)
        if not margin:
            return deviations
        width = self._passing(margin).value - self._passing(-margin).value
        return -deviations * width / (2 * margin)

    def _clear_steps_back(self) -> list[tuple[int, int]]:
        """Return each pair of positions between which the curve falls by more than noise explains."""
        from scipy.special import stdtrit

        count, seeds = self._excess.shape
        pairs = list(combinations(range(count), 2))
        falls = np.array([self._excess[earlier] - self._excess[later] for earlier, later in pairs])
        least = np.ptp(self.means) * (_SMALL_TURN if self._has_spread else _SMALL_TURN_OF_ONE_SEED)
        if self._has_spread:
            # A few seeds say little of one pair's noise, so it counts as no less than that of all pairs together.
            variances = falls.var(axis=1, ddof=1)
            errors = np.sqrt(np.maximum(variances, variances.mean()) / seeds)
            least = np.maximum(least, errors * stdtrit((count - 1) * (seeds - 1), 1 - _FALSE_TURNS / len(pairs)))
        return [pair for pair, is_clear in zip(pairs, falls.mean(axis=1) > least) if is_clear]


def _never_falling(means: Floats) -> Floats:
    """Return the nearest curve that never falls: neighbours that are out of order share their mean."""
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(means).x)


def _margin(by_seed: Floats) -> float:
    """Return half the width of the mean's 95% Student interval, or 0 for one seed."""
    from scipy.special import stdtrit

    seeds = len(by_seed)
    return float(stdtrit(seeds - 1, 0.975) * by_seed.std(ddof=1) / sqrt(seeds)) if seeds > 1 else 0.0


def _whole(value: float, rounded: Callable[[float], int]) -> float:
    return float(rounded(round(value, 9))) if isfinite(value) else value
