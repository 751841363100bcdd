"""Fit hourly speeds to the durations that a trip file recorded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..maps import InputError
from ..maps.common.arrays import Floats
from .day import load_roads, load_trips
from .definition.scenario_file import ScenarioLike, Settings, load_scenario
from .readers.row_account import Account
from .streams import stream

_DURATION_S, _SPEED_KPH, _MIN_ROUTE_M = (60, 4 * 3600), (1, 130), 200
_MIN_TRIPS, _MIN_TRIPS_AN_HOUR = 50, 10
_METRES_PER_MILE = 1609.344


@dataclass(frozen=True)
class Calibration:
    """Two models, each with its median of |predicted - recorded| / recorded on the trips held back."""

    speed_kph: list[float]
    speed_kph_error: float
    speed_factor: list[float]
    speed_factor_error: float
    uncalibrated_error: float  # The edges' own speeds.
    fitted_trips: int
    held_back_trips: int
    metered_ratio: float | None  # The median of metered over routed length, if the file has a meter reading.
    account: Account


def calibrate(scenario: ScenarioLike, *, overrides: Settings | None = None, hold_back: float = 0.2) -> Calibration:
    """Fit `map.speed_kph` and `map.speed_factor` as medians by clock hour, on all but a seeded share of the trips."""
    scenario, account = load_scenario(scenario, overrides), Account()
    if scenario.demand.file is None:
        raise InputError("Calibration needs recorded trips. Set demand.file.")
    if not 0 < hold_back < 1:
        raise InputError(f"The share to hold back must lie between 0 and 1, not {hold_back}.")
    roads = load_roads(scenario.map)
    clock, trips = load_trips(scenario, roads, account, recorded=True)
    if "duration_s" not in trips and "dropoff_s" not in trips:
        raise InputError(
            f"{scenario.demand.file} records no durations. Add a column dropoff_time or duration_s, or name yours "
            "under [demand.columns]."
        )
    start_s = trips.get("pickup_s", trips.request_s).fillna(trips.request_s)
    duration_s = (trips.duration_s if "duration_s" in trips else trips.dropoff_s - start_s).to_numpy()
    routes = roads.router.between(trips.origin, trips.destination)
    usable = (duration_s >= _DURATION_S[0]) & (duration_s <= _DURATION_S[1]) & (routes.metres >= _MIN_ROUTE_M)
    usable &= (3.6 * routes.metres >= _SPEED_KPH[0] * duration_s) & (3.6 * routes.metres <= _SPEED_KPH[1] * duration_s)
    account.leave_out("too short, too long or too fast to calibrate on", (~usable).sum())
    held = stream(scenario.seed, "hold back").permutation(usable.sum()) < hold_back * usable.sum()
    if (~held).sum() < _MIN_TRIPS:
        raise InputError(f"Only {(~held).sum()} trips are left to fit, and {_MIN_TRIPS} are needed. Raise hours.")
    metres, free_s, duration_s = routes.metres[usable], routes.seconds[usable], duration_s[usable]
    hour = clock.hour_of(start_s.to_numpy()[usable])
    thin = np.bincount(hour[~held], minlength=24) < _MIN_TRIPS_AN_HOUR
    if thin.any():
        account.warn(f"Hours {np.flatnonzero(thin).tolist()} have too few trips, and get the median of all trips.")

    def fit(amount: Floats, digits: int) -> tuple[list[float], float]:
        rate = pd.Series(amount / duration_s)[~held]
        hourly = np.where(thin, rate.median(), rate.groupby(hour[~held]).median().reindex(range(24))).round(digits)
        return hourly.tolist(), error(amount / hourly[hour])

    def error(predicted_s: Floats) -> float:
        return float(np.median(np.abs(predicted_s / duration_s - 1)[held]))

    metered_m = _METRES_PER_MILE * trips.metered_miles.to_numpy()[usable] if "metered_miles" in trips else 0 * metres
    ratio = float(np.median((metered_m / metres)[metered_m > 0])) if (metered_m > 0).any() else None
    counts = int((~held).sum()), int(held.sum())
    return Calibration(*fit(3.6 * metres, 1), *fit(free_s, 3), error(free_s), *counts, ratio, account)
