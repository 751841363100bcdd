"""Fit speeds, by hour or by street and hour, to the durations that a trip file recorded.

`calibrate` leaves out trips under a minute or 200 m, over four hours, or outside 1 to 130 km/h. It does not read
the scenario's own `map.speeds`. Its hourly models are medians by clock hour. An hour with under 10 trips gets the
median of all trips.

`map.time_noise` is the deviation of the logarithm of recorded over predicted duration. `map.detour_noise` is the
same for metered over routed length. Both are taken from the quartiles, since real records hold wild values.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..common.arrays import Bools, Floats
from ..common.call_checks import NUMBER, PATH, SETTINGS, SWITCH, checked
from ..maps import InputError, RoadMap
from .day import load_roads, load_trips
from .definition.keys import Settings
from .definition.scenario_file import SCENARIO, ScenarioLike, load_scenario
from .fit_roads import BAND_OF_HOUR, BANDS, FitRoads, Rides
from .fitted_files import check_free, held_back_file, write_fit
from .readers.row_account import Account
from .speed_fit import FittedSpeeds, fit_speeds, hourly_medians, thin_hours
from .streams import stream

_MIN_DURATION_S = 60
_MAX_DURATION_S = 4 * 3600
_MIN_SPEED_KPH = 1
_MAX_SPEED_KPH = 130
_MIN_ROUTE_M = 200
_MIN_TRIPS = 50
_SAME_ERROR = 1e-4  # A map's times are rounded.
_NORMAL_QUARTILE_SPAN = 1.349
_METRES_PER_MILE = 1609.344


@dataclass(frozen=True)
class StreetFit:
    """The table of speeds by street and hour that `calibrate` wrote."""

    file: Path
    held_back_file: Path
    route: str  # The `map.route` that it was fitted for.
    error: float  # As the hourly models' errors.
    time_noise: float  # These two are as in `Calibration`, but around this table and on the trips held back.
    detour_noise: float | None
    busiest_hours: list[int]  # One for each band of the day that has trips.
    speeds: FittedSpeeds


@dataclass(frozen=True)
class Calibration:
    """What `scenarios.calibrate` found. An error is the median of |predicted - recorded| / recorded on the trips held
    back.

    Attributes:
        speed_kph: 24 values for `map.speed_kph`, from midnight on.
        speed_kph_error: The error with those.
        speed_factor: 24 values for `map.speed_factor`.
        speed_factor_error: The error with those.
        uncalibrated_error: The error with the roads' own speeds.
        fitted_trips: How many trips were fitted.
        held_back_trips: How many were held back.
        metered_ratio: The median of metered over routed length, if the file has a meter reading.
        account: Which rows were `left_out` and why, with `notes` and `warnings`.
        time_noise: A value for `map.time_noise`: a robust deviation of the logarithm of recorded over predicted
            durations, around `speed_kph`.
        detour_noise: Likewise for `map.detour_noise`, from metered over routed lengths.
        streets: Only with `out`: the `file` of speeds by street, with its own `error`, `time_noise` and `detour_noise`.
        held_back: A row for each trip held back: its time and ends, `recorded_s`, and the seconds by each model.
    """

    speed_kph: list[float]
    speed_kph_error: float
    speed_factor: list[float]
    speed_factor_error: float
    uncalibrated_error: float
    fitted_trips: int
    held_back_trips: int
    metered_ratio: float | None
    account: Account
    time_noise: float = 0.0
    detour_noise: float | None = None
    streets: StreetFit | None = None
    held_back: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)

    @property
    def better_hourly_key(self) -> str | None:
        """The key of the hourly model that beats the table, if one does."""
        errors = {"speed_kph": self.speed_kph_error, "speed_factor": self.speed_factor_error}
        best = min(errors, key=errors.__getitem__)
        return best if self.streets and self.streets.error > errors[best] + _SAME_ERROR else None


@checked(scenario=SCENARIO, overrides=SETTINGS, hold_back=NUMBER, out=PATH, force=SWITCH)
def calibrate(
    scenario: ScenarioLike,
    *,
    overrides: Settings | None = None,
    hold_back: float = 0.2,
    out: str | Path | None = None,
    force: bool = False,
) -> Calibration:
    """Fit `map.speed_kph` and `map.speed_factor` as medians by clock hour, on all but a seeded share of the trips.

    Args:
        scenario: A scenario, its file, or a shipped one's name. Its `demand.file` must record durations.
        overrides: Settings to change, by dotted key.
        hold_back: The share of usable trips, between 0 and 1, kept out of the fit to measure its error.
        out: Also fit each street's speed at each hour, and write that table for `map.speeds` to this Parquet or CSV
            file. The list of the trips held back goes beside it.
        force: Whether to replace those files.

    Returns:
        24 speeds in km/h and 24 factors on the edges' own speeds, from midnight on. Each model comes with its median
        relative error on the trips held back, where 0.1 is 10%. Values for `map.time_noise` and
        `map.detour_noise` come with them. With `out`, `streets` says the same of the table.

    Raises:
        InputError: The scenario has no recorded durations, fewer than 50 trips are left to fit, or `out` exists.
    """
    scenario = load_scenario(scenario, overrides)
    account = Account()
    if scenario.demand.file is None:
        raise InputError("Calibration needs recorded trips. Set demand.file.")
    if not 0 < hold_back < 1:
        raise InputError(f"The share to hold back must lie between 0 and 1, not {hold_back}.")
    if out is not None:
        check_free(Path(out), force)
    roads = load_roads(scenario.map.model_copy(update={"speeds": None}))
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
    thin = thin_hours(hour[~held])
    if thin.any():
        account.warn(f"Hours {np.flatnonzero(thin).tolist()} have too few trips, and get the median of all trips.")

    def fit(amount: Floats, digits: int) -> tuple[list[float], float]:
        """Return the median of `amount` a second for each hour, and the error of predicting by it."""
        hourly = hourly_medians((amount / duration_s)[~held], hour[~held]).round(digits)
        return hourly.tolist(), error(amount / hourly[hour])

    def error(predicted_s: Floats) -> float:
        return _median_error(predicted_s[held], duration_s[held])

    speed_kph, speed_kph_error = fit(3.6 * metres, digits=1)
    speed_factor, speed_factor_error = fit(free_s, digits=3)
    predicted_s = 3.6 * metres / np.array(speed_kph)[hour]
    trips = trips[usable]
    metered = _metered_over_routed(trips, metres)
    factor_s = free_s / np.array(speed_factor)[hour]
    listed = _listed(trips, roads).assign(recorded_s=duration_s, speed_kph_s=predicted_s, speed_factor_s=factor_s)
    hourly = Calibration(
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
        held_back=listed[held].reset_index(drop=True),
    )
    if out is None:
        return hourly

    rides = Rides(trips.origin.to_numpy(), trips.destination.to_numpy(), hour, duration_s)
    fitted, tested = rides.only(~held), rides.only(held)
    kph_is_better = _median_error(predicted_s[~held], fitted.seconds) < _median_error(factor_s[~held], fitted.seconds)
    speeds = _best_table(FitRoads(roads), hourly, kph_is_better, fitted, tested, scenario.seed)
    _warn_of_fast_roads(speeds, account)
    table_s, table_m = speeds.drives(tested)
    metered = _metered_over_routed(trips[held], table_m)
    streets = StreetFit(
        file=Path(out),
        held_back_file=held_back_file(Path(out)),
        route=scenario.map.route,
        error=_median_error(table_s, tested.seconds),
        time_noise=_log_deviation(tested.seconds / table_s),
        detour_noise=_log_deviation(metered) if len(metered) else None,
        busiest_hours=pd.Series(hour).value_counts().groupby(BAND_OF_HOUR.take).idxmax().tolist(),
        speeds=speeds,
    )
    result = replace(hourly, streets=streets, held_back=hourly.held_back.assign(speeds_s=table_s))
    write_fit(Path(out), speeds, result.held_back)
    return result


def _best_table(
    roads: FitRoads, hourly: Calibration, kph_is_better: bool, fitted: Rides, tested: Rides, seed: int
) -> FittedSpeeds:
    """Return speeds by street, or else the better hourly model as a table. Only this choice sees the tested rides."""

    def error(speeds: FittedSpeeds) -> float:
        return _median_error(speeds.drives(tested)[0], tested.seconds)

    even_pace = np.full(len(roads.free_pace), 3.6)  # That of 1 km/h, so its factor is `speed_kph`.
    by_street = fit_speeds(roads, even_pace if kph_is_better else roads.free_pace, fitted, stream(seed, "smoothing"))
    hourly_error = min(hourly.speed_kph_error, hourly.speed_factor_error)
    if by_street is not None and error(by_street) <= hourly_error:
        return by_street

    models = {"speed_kph": (even_pace, hourly.speed_kph), "speed_factor": (roads.free_pace, hourly.speed_factor)}
    tables = {
        name: FittedSpeeds(roads, np.tile(pace, (BANDS, 1)), np.array(factor))
        for name, (pace, factor) in models.items()
    }
    errors = {name: error(table) for name, table in tables.items()}
    name = min(errors, key=errors.__getitem__)
    why = "do not clearly beat it on these trips" if by_street is None else "did worse on the trips held back"
    hourly.account.warn(
        f"The table holds the hourly model {name}, because speeds by street {why}. The trips held back chose "
        "this model, so its error there is a little flattering."
    )
    if errors[name] > hourly_error + _SAME_ERROR:
        hourly.account.warn(
            "As a table, the hourly model takes other routes, and does worse. Use its line for [map] instead."
        )
    return tables[name]


def _warn_of_fast_roads(speeds: FittedSpeeds, account: Account) -> None:
    """Nothing bounds one road's fitted speed, and the error of whole trips does not show a wild one."""
    top_kph = np.max([speeds.kph(hour) for hour in range(24)], axis=0)
    too_fast = top_kph > np.maximum(_MAX_SPEED_KPH, 3.6 / speeds.roads.free_pace)
    if too_fast.any():
        account.warn(
            f"In some hour, {too_fast.sum():,} of {len(too_fast):,} roads are fitted at over {_MAX_SPEED_KPH} km/h "
            f"and over their own speed, up to {top_kph[too_fast].max():.0f} km/h. The fit matches whole trips, so "
            "do not quote one road's speed. Check the durations, and whether the map lacks a road that the trips took."
        )


def _listed(trips: pd.DataFrame, roads: RoadMap) -> pd.DataFrame:
    """Return what tells trips apart, under the names that a run's `trips` has."""
    listed = trips[["request_s", "origin_lon", "origin_lat", "destination_lon", "destination_lat"]]
    return listed.assign(origin_node=roads.ids[trips.origin], destination_node=roads.ids[trips.destination])


def _median_error(predicted_s: Floats, recorded_s: Floats) -> float:
    return float(np.median(np.abs(predicted_s / recorded_s - 1)))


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
