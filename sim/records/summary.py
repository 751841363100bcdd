"""A run in numbers. `measures.py` describes each; None stands for a measure with nothing to measure."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...common.arrays import Array, Bools, Floats
from ...policies.discounts import fairness_sigma
from ...policies.settings import Pricing
from ...scenarios import Scenario
from ...scenarios.bookings import ON_TIME_S
from ...scenarios.clock import Clock
from ...scenarios.promises import Promises
from ..model.ledger import Charges
from ..model.logbook import OFF, OUTCOMES, STATES
from .earlier_formats import complete_trips
from .id_columns import positions
from .totals import riders
from .warm_up import Periods, Tables, rides_after_warm_up

Summary = dict[str, float | None]


def measure(scenario: Scenario, clock: Clock, tables: Tables) -> Summary:
    """Return a run's summary, which leaves its warm-up out."""
    periods = Periods(scenario, clock)
    counted = tables | rides_after_warm_up(tables, periods) if scenario.warm_up_hours else tables
    pickup_m = counted["trips"].pickup_m.dropna().to_numpy()
    over_limit = {"pickup_over_limit_share": _mean(pickup_m > scenario.dispatch.max_pickup_m)}
    summary = summarise(scenario.pricing, counted) | _plain(_time_shares(tables["legs"], periods) | over_limit)
    shares_rides = "seats" in tables["drivers"] and (tables["drivers"].seats > 1).any()
    if not Promises.of(scenario, shares_rides).are_made:
        summary.pop("broken_promise_share", None)
    return summary


def summarise(pricing: Pricing, tables: Mapping[str, pd.DataFrame]) -> Summary:
    trips, drivers = complete_trips(tables["trips"]), tables["drivers"]
    is_served = trips.pickup_s.notna().to_numpy()
    names = ("request_s", "matched_s", "pickup_s", "wait_s", "pickup_m", "loss", "surge", "walk_m", "door_to_door_s")
    money = [name for name in (*Charges._fields, "metered_fare_cents") if name in trips]
    served = {name: trips[name].to_numpy()[is_served] for name in (*names, *money)}
    measures = _passengers(trips, served) | _drivers(drivers) | _scheme(pricing, served)
    if "is_private" in tables["trips"]:
        is_private = trips.is_private.to_numpy()
        measures["private_share"] = _mean(is_private)
        measures["private_walk_m"] = _mean(served["walk_m"][is_private[is_served]])
    if "booked_at_s" in trips:
        measures["on_time_share"] = _mean((trips.wait_s <= ON_TIME_S)[trips.booked_at_s.notna()].to_numpy())
    measures |= _sharing(trips, is_served, tables)
    if "attendance" in tables:
        last = tables["attendance"][lambda days: days.day == days.day.max()]
        measures |= {f"{kind}_retention": last.came[last.agent_type == kind].mean() for kind in ("passenger", "driver")}
    return _plain(measures)


def _time_shares(legs: pd.DataFrame, periods: Periods) -> dict[str, float]:
    """Return what the drivers on shift did while requests came."""
    seconds = pd.Series(periods.seconds_within(legs.start_s.to_numpy(), legs.end_s.to_numpy()))
    by_state = seconds.groupby(positions(legs.state, np.array(STATES))).sum().reindex(range(OFF), fill_value=0)
    return {f"{state}_share": _ratio(total, by_state.sum()) for state, total in zip(STATES, by_state)}


def _plain(measures: dict[str, float]) -> Summary:
    return {name: None if np.isnan(value) else np.asarray(value).item() for name, value in measures.items()}


def gini(values: Floats) -> float:
    if not values.sum() > 0:
        return np.nan
    ranks = 2 * np.arange(1, len(values) + 1) - len(values) - 1
    return float((ranks * np.sort(values)).sum() / (len(values) * values.sum()))


def _passengers(trips: pd.DataFrame, served: dict[str, Array]) -> dict[str, float]:
    counts = trips.outcome.value_counts()
    measures = {"requests": len(trips), "served_share": _ratio(len(served["wait_s"]), len(trips))}
    measures |= {outcome.replace("-", "_"): counts.get(outcome, 0) for outcome, _ in OUTCOMES.values()}
    waits_from_s = np.maximum(served["matched_s"], served["request_s"])  # A booking may be matched before its time.
    spreads = {
        "pickup_m": served["pickup_m"],
        "wait_s": served["wait_s"],
        "matching_wait_s": waits_from_s - served["request_s"],
        "pickup_wait_s": served["pickup_s"] - waits_from_s,
    }
    for name, values in spreads.items():
        median, p90, p95 = np.percentile(values, [50, 90, 95]) if len(values) else [np.nan] * 3
        measures |= {f"mean_{name}": _mean(values), f"median_{name}": median, f"p90_{name}": p90, f"p95_{name}": p95}
    p95_walk_m, max_walk_m = np.percentile(served["walk_m"], [95, 100]) if len(served["walk_m"]) else [np.nan] * 2
    return measures | {
        "mean_door_to_door_s": _mean(served["door_to_door_s"]),
        "mean_walk_m": _mean(served["walk_m"]),
        "p95_walk_m": p95_walk_m,
        "longest_walk_m": max_walk_m,
    }


def _drivers(drivers: pd.DataFrame) -> dict[str, float]:
    on_shift_s = drivers.on_shift_s.sum()
    states = [state for state in STATES[:OFF] if f"{state}_s" in drivers]
    return {
        "drivers": len(drivers),
        **{f"{state}_share": _ratio(drivers[f"{state}_s"].sum(), on_shift_s) for state in states},
        **{f"{kind}_km": drivers[f"{kind}_m"].sum() / 1000 for kind in ("empty", "repositioning", "occupied")},
        "earnings_per_hour_cents": _ratio(3600 * drivers.balance_cents.sum(), on_shift_s),
        "earnings_gini": gini(drivers.earnings_per_hour_cents.dropna().to_numpy()),
    }


def _sharing(trips: pd.DataFrame, is_served: Bools, tables: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    """A one-seat fleet has these too, so that it can be set beside a shared one."""
    drivers = tables["drivers"]
    direct_m = trips.trip_m.to_numpy()[is_served].sum()
    measures = {"vehicle_km_per_passenger_km": _ratio(drivers.empty_m.sum() + drivers.occupied_m.sum(), direct_m)}
    if "shared" not in trips:
        alone = {"shared_share": 0.0, "mean_delay_s": 0.0, "mean_occupancy": 1.0}
        return measures | (alone if is_served.any() else dict.fromkeys(alone, np.nan))
    legs = tables["legs"]
    leg, rider = riders(legs)
    is_for_another = legs.trip_id.to_numpy(np.int64, na_value=-1)[leg] != rider
    # A ride with no other stop on its way differs from the plan by noise alone, as it would in a car of one seat.
    delay_s = trips.delay_s.where(trips.trip_id.isin(rider[is_for_another]), 0.0)
    broken = trips.wait_promise_broken | trips.delay_promise_broken
    return measures | {
        "shared_share": _mean(trips.shared.to_numpy()[is_served]),
        "mean_delay_s": _mean(delay_s.to_numpy()[is_served]),
        "mean_occupancy": _ratio(legs.distance_m.to_numpy()[leg].sum(), drivers.occupied_m.sum()),
        "broken_promise_share": _mean(broken.to_numpy()[is_served]),
    }


def _scheme(pricing: Pricing, served: dict[str, Array]) -> dict[str, float]:
    assert pricing.rho is not None
    cents = {name: values.sum() for name, values in served.items() if name.endswith("_cents")}
    kept = cents["fee_cents"] - cents["discount_cents"] - cents["driver_discount_cents"]
    if "metered_fare_cents" in served:
        cents["mean_quote_gap_cents"] = _mean(np.abs(served["fare_cents"] - served["metered_fare_cents"]))
    return cents | {
        "platform_fee_cents": kept,
        "platform_cents": kept + cents["commission_cents"],
        "mean_surge": _mean(served["surge"]),
        "mean_loss": _mean(served["loss"]),
        "sigma_before": fairness_sigma(served["loss"], served["discount_cents"], 0),
        "sigma_after": fairness_sigma(served["loss"], served["discount_cents"], pricing.rho),
        "discount_exceeds_fare_share": _mean(served["discount_cents"] > served["fare_cents"]),
    }


def _mean(values: Array) -> float:
    return _ratio(values.sum(), len(values))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
