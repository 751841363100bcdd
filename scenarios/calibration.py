"""Fit hourly speeds to the durations that a trip file recorded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.arrays import Bools, Floats
from ..common.call_checks import NUMBER, SETTINGS, checked
from ..maps import InputError
from .day import load_roads, load_trips
from .definition.keys import Settings
from .definition.scenario_file import SCENARIO, ScenarioLike, load_scenario
from .readers.row_account import Account
from .streams import stream

_MIN_DURATION_S = 60
_MAX_DURATION_S = 4 * 3600
_MIN_SPEED_KPH = 1
_MAX_SPEED_KPH = 130
_MIN_ROUTE_M = 200
_MIN_TRIPS = 50
_MIN_TRIPS_AN_HOUR = 10
_NORMAL_QUARTILE_SPAN = 1.349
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
    # The deviations of the logarithm, taken robustly, of recorded over predicted durations and of metered over routed
    # lengths. The first is around the speed_kph model.
    time_noise: float = 0.0
    detour_noise: float | None = None


@checked(scenario=SCENARIO, overrides=SETTINGS, hold_back=NUMBER)
def calibrate(scenario: ScenarioLike, *, overrides: Settings | None = None, hold_back: float = 0.2) -> Calibration:
    """Fit `map.speed_kph` and `map.speed_factor` as medians by clock hour, on all but a seeded share of the trips.

    Args:
        scenario: A scenario, its file, or a shipped one's name. Its `demand.file` must record durations.
        overrides: Settings to change, by dotted key.
        hold_back: The share of usable trips, between 0 and 1, kept out of the fit to measure its error.

    Returns:
        24 speeds in km/h and 24 factors on the edges' own speeds, from midnight on. Each model comes with its median
        relative error on the trips held back, where 0.1 is 10%. Values for `map.time_noise` and
        `map.detour_noise` come with them.

    Raises:
        InputError: The scenario has no recorded durations, or fewer than 50 trips are left to fit.
    """
    scenario = load_scenario(scenario, overrides)
    account = Account()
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
    usable = _plausible(routes.metres, duration_s)
    account.leave_out("too short, too long or too fast to calibrate on", (~usable).sum())

    rank = stream(scenario.seed, "hold back").permutation(usable.sum())
    held = rank < hold_back * usable.sum()
    fitted_trips = int((~held).sum())
    if fitted_trips < _MIN_TRIPS:
        raise InputError(f"Only {fitted_trips} trips are left to fit, and {_MIN_TRIPS} are needed. Raise hours.")

    metres = routes.metres[usable]
    free_s = routes.seconds[usable]
    duration_s = duration_s[usable]
    hour = clock.hour_of(start_s.to_numpy()[usable])
    thin = np.bincount(hour[~held], minlength=24) < _MIN_TRIPS_AN_HOUR
    if thin.any():
        account.warn(f"Hours {np.flatnonzero(thin).tolist()} have too few trips, and get the median of all trips.")

    def fit(amount: Floats, digits: int) -> tuple[list[float], float]:
        """Return the median of `amount` a second for each hour, and the error of predicting by it."""
        rate = pd.Series(amount / duration_s)[~held]
        by_hour = rate.groupby(hour[~held]).median().reindex(range(24))
        hourly = np.where(thin, rate.median(), by_hour).round(digits)
        return hourly.tolist(), error(amount / hourly[hour])

    def error(predicted_s: Floats) -> float:
        return float(np.median(np.abs(predicted_s / duration_s - 1)[held]))

    speed_kph, speed_kph_error = fit(3.6 * metres, digits=1)
    speed_factor, speed_factor_error = fit(free_s, digits=3)
    predicted_s = 3.6 * metres / np.array(speed_kph)[hour]
    metered = _metered_over_routed(trips[usable], metres)
    return Calibration(
        speed_kph=speed_kph,
        speed_kph_error=speed_kph_error,
        speed_factor=speed_factor,
        speed_factor_error=speed_factor_error,
        uncalibrated_error=error(free_s),
        fitted_trips=fitted_trips,
        held_back_trips=int(held.sum()),
        metered_ratio=float(np.median(metered)) if len(metered) else None,
        account=account,
        time_noise=_log_deviation(duration_s / predicted_s),
        detour_noise=_log_deviation(metered) if len(metered) else None,
    )


def _plausible(metres: Floats, duration_s: Floats) -> Bools:
    """Return which trips have a duration, length and speed that a real ride could have."""
    timely = (duration_s >= _MIN_DURATION_S) & (duration_s <= _MAX_DURATION_S)
    long_enough = metres >= _MIN_ROUTE_M
    fast_enough = 3.6 * metres >= _MIN_SPEED_KPH * duration_s
    slow_enough = 3.6 * metres <= _MAX_SPEED_KPH * duration_s
    return timely & long_enough & fast_enough & slow_enough


def _metered_over_routed(trips: pd.DataFrame, routed_m: Floats) -> Floats:
    """Return the ratio for each trip that has a meter reading."""
    if "metered_miles" not in trips:
        return np.empty(0)
    ratio = _METRES_PER_MILE * trips.metered_miles.to_numpy() / routed_m
    return ratio[ratio > 0]


def _log_deviation(ratios: Floats) -> float:
    """Go by the quartiles, since real records hold wild values."""
    low, high = np.percentile(np.log(ratios), [25, 75])
    return round(float(high - low) / _NORMAL_QUARTILE_SPAN, 3)
