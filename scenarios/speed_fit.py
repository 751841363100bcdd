"""Fit each road's speed at each hour to trips' ends and durations. Nothing here sees the held-back trips.

The fit by street starts from the better hourly model, and corrects the logarithm of each edge's pace. A correction
has a part for the whole day, and one for each of five bands, which start at 0, 7, 10, 16 and 20 o'clock. Within a
band, hours differ by one factor. Each edge is drawn towards its neighbours, most of all the one straight ahead.
Wild durations count little (Cauchy's loss). The trips are then routed by the new speeds and fitted again, twice.

The strength of smoothing is chosen on a quarter of the fitted trips, and at most 10,000. If streets gain less than
one standard error there, the table is the hourly model. Beyond 40,000 edges, those of a small square with about the
same bearing and free-flow speed share a correction.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.arrays import Bools, Floats, Ints
from .fit_roads import BAND_OF_HOUR, BANDS, FitRoads, Rides
from .pace_solver import PaceSolver

_MIN_TRIPS_AN_HOUR = 10
_STRENGTHS = (100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03)
_TRIAL_SHARE = 0.25
_MOST_TRIAL_TRIPS = 10_000
_ENOUGH_AN_HOUR = 1_000  # For a median, to about 1%.
_WILD_MISS = 1.0  # In log duration. A larger one counts no more.
_REROUTINGS = 2


@dataclass(frozen=True, eq=False, repr=False)
class FittedSpeeds:
    """In hour h, a road's speed in metres a second is `factor[h] / pace[BAND_OF_HOUR[h], road]`."""

    roads: FitRoads
    pace: Floats
    factor: Floats
    smoothing: float | None = None  # None if this is an hourly model, with nothing fitted by road.

    def kph(self, hour: int) -> Floats:
        """Return each road's speed in a clock hour."""
        return 3.6 * self.factor[hour] / self.pace[BAND_OF_HOUR[hour]]

    def drives(self, rides: Rides) -> tuple[Floats, Floats]:
        """Return rides' seconds and metres, at the speeds of the hours in which they begin."""
        seconds, metres = self.roads.drives(rides, self.pace)
        return seconds / self.factor[rides.hour], metres


def thin_hours(hour: Ints) -> Bools:
    """Say which of the 24 hours have too few trips for a median of their own."""
    return np.bincount(hour, minlength=24) < _MIN_TRIPS_AN_HOUR


def hourly_medians(values: Floats, hour: Ints) -> Floats:
    """Return the median for each of the 24 hours, or that of all values for a thin one."""
    by_hour = pd.Series(values).groupby(hour).median().reindex(range(24))
    return np.where(thin_hours(hour), np.median(values), by_hour)


def fit_speeds(roads: FitRoads, base_pace: Floats, rides: Rides, rng: np.random.Generator) -> FittedSpeeds | None:
    """Correct a base pace road by road. Return None if that does not clearly beat an hourly factor on it.

    The smoothing is weakened step by step, for as long as a trial share of the rides, which the solver does not see,
    gains by it. Then all rides are fitted, and routed again by the speeds found.
    """
    rides = rides.only(rng.permutation(len(rides.hour)))
    solver = PaceSolver(roads.neighbours(), BANDS)
    hour = np.where(thin_hours(rides.hour)[rides.hour], 24, rides.hour)  # Thin hours share a factor.
    is_trial = np.arange(len(hour)) < min(_TRIAL_SHARE * len(hour), _MOST_TRIAL_TRIPS)
    trial, rest = rides.only(is_trial), rides.only(~is_trial)

    def pace(parts: Floats) -> Floats:
        return base_pace * np.exp(solver.corrections(parts))[:, roads.patch]

    def trial_misses(parts: Floats) -> Floats:
        rate = roads.drives(trial, pace(parts))[0] / trial.seconds
        rest_rate = rest_s @ np.exp(solver.corrections(parts)).ravel() / rest.seconds
        miss = np.log(rate / hourly_medians(rest_rate, rest.hour)[trial.hour])
        # New routes are quicker all round, which the final factors make up for.
        return np.abs(miss - np.median(miss)).clip(max=_WILD_MISS)

    best = parts = solver.no_parts
    base_s = roads.base_seconds(rides, pace(parts), base_pace)
    rest_s = base_s[~is_trial]
    least = hourly = trial_misses(parts)
    smoothing = None
    for strength in _STRENGTHS:
        parts = solver.improve(parts, rest_s, rest.seconds, hour[~is_trial], strength)
        misses = trial_misses(parts)
        if misses.mean() >= least.mean():
            break
        best, least, smoothing = parts, misses, strength
    gain = hourly - least
    if smoothing is None or gain.mean() <= gain.std() / np.sqrt(len(gain)):
        return None

    for done in range(1, _REROUTINGS + 1):
        # Each ride is spread over all its routes so far. On the newest alone, routes would swing to and fro.
        base_s = (done * base_s + roads.base_seconds(rides, pace(best), base_pace)) / (done + 1)
        best = solver.improve(best, base_s, rides.seconds, hour, smoothing)

    some = rides.only(pd.Series(rides.hour).groupby(rides.hour).cumcount().to_numpy() < _ENOUGH_AN_HOUR)
    factor = hourly_medians(roads.drives(some, pace(best))[0] / some.seconds, some.hour)
    return FittedSpeeds(roads, pace(best), factor, smoothing)
