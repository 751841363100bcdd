"""The privacy fee that would repay the open passengers, and the one that would cover the extra driving.

Each is worked out seed by seed, with the rides as they were. A seed in which privacy happened to help gives a negative
fee, so that chance does not push the mean upwards.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...policies.discounts import STRATEGIES
from ...sim import Run
from ...sim.records.money_tables import books_of
from ..arguments import checked
from ..run_selection import Results, Source, meets_at_stops, one_run, open_results
from .comparison import over_seeds
from .trip_pairs import less_oracle, measured_trips, seed_pairs

_HIGHEST_FEE_PER_KM2 = 10_000.0
_TOLERANCE = 1e-3


class _NoFeeError(Exception):
    """No fee meets the aim. The argument says why."""


class _Fee(NamedTuple):
    """One seed's answer."""

    owed_cents: float
    fee_per_km2: float


@checked
def break_even_fees(source: Source, *, oracle: Run | None = None) -> pd.DataFrame:
    """Find the `pricing.fee_per_km2` that would repay the open passengers, and the one that covers the extra driving.

    Both assume that the fee changes nobody's cloak or ride. docs/who-pays.md gives the other assumptions.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main policy and setting are used: a cloaked
            one, `global-cloaked` if it is there.
        oracle: A run on true positions with the same demand and seed. A study supplies its own.

    Returns:
        A row for each `aim`. At the fee of "repay_open", the open passengers' discounts times `pricing.rho` equal
        their extra pick-up against the oracle. At that of "cover_driving", all fees together pay for the extra
        kilometres at `pricing.fare_per_km`. `fee_per_km2` is the mean over `seeds`, and `low` and `high` bound its 95%
        Student interval. Below 0, nothing is owed. `owed_cents` is the cost for each open trip, or for each served
        trip, and `trip_fee_cents` what a private trip would pay on average. If no fee meets the aim, `why_none` says
        why.
    """
    results = open_results(source)
    return fees_under(results, one_run(results), oracle)


def fees_under(results: Results, run: Run, oracle: Run | None = None) -> pd.DataFrame:
    """As `break_even_fees`, under the policy and the setting of one of the results' runs."""
    aims = {"repay_open": _repay_open, "cover_driving": _cover_driving}
    found: dict[str, list[tuple[float, ...]]] = {aim: [] for aim in aims}
    why_none: dict[str, str] = {}
    for own, twin in seed_pairs(results, run, oracle):
        trips = measured_trips(own)
        mean_area_km2 = trips.cloak_area_km2[(trips.outcome == "served") & trips.is_private].mean()
        for aim in aims.keys() - why_none.keys():
            try:
                fee = aims[aim](own, trips, _checked_oracle(own, twin, mean_area_km2))
                found[aim].append((*fee, 100 * fee.fee_per_km2 * mean_area_km2))
            except _NoFeeError as error:
                found[aim], why_none[aim] = [], str(error)

    rows = []
    for aim, by_seed in found.items():
        table = over_seeds(pd.DataFrame(by_seed, columns=[*_Fee._fields, "trip_fee_cents"]))
        seeds, *fee_and_bounds = table.loc["fee_per_km2"]
        means = table["mean"]
        rows.append((aim, *fee_and_bounds, int(seeds), means.owed_cents, means.trip_fee_cents, why_none.get(aim, "")))
    columns = ["aim", "fee_per_km2", "low", "high", "seeds", "owed_cents", "trip_fee_cents", "why_none"]
    return pd.DataFrame(rows, columns=columns)


def _checked_oracle(run: Run, oracle: Run | None, mean_area_km2: float) -> Run:
    """Return the oracle, if the run has a fee to set and something to compare it with."""
    if run.is_oracle:
        raise _NoFeeError("an oracle charges no fee")
    if meets_at_stops(run):
        raise _NoFeeError("passengers at stops have no cloak to charge for")
    if not mean_area_km2 > 0:
        raise _NoFeeError("no served trip had a cloak to charge for")
    if oracle is None:
        raise _NoFeeError("there is no run of the oracle to compare with")
    return oracle


def _cover_driving(run: Run, trips: pd.DataFrame, oracle: Run) -> _Fee:
    served = trips[trips.outcome == "served"]
    if less_oracle(trips, oracle).extra_pickup_m.isna().all():
        raise _NoFeeError("the oracle served none of the same trips")
    owed = run.scenario.pricing.fare_per_km * (_unpaid_km(run) - _unpaid_km(oracle))
    return _Fee(100 * owed, owed / served.cloak_area_km2.mean())


def _unpaid_km(run: Run) -> float:
    """Return all driving beyond the served trips' direct routes, for each served trip: pick-ups, moves and detours."""
    direct_m = measured_trips(run).query("outcome == 'served'").trip_m
    return (run.summary["empty_km"] + run.summary["occupied_km"] - direct_m.sum() / 1000) / len(direct_m)


def _repay_open(run: Run, trips: pd.DataFrame, oracle: Run) -> _Fee:
    rho = run.scenario.pricing.rho
    is_open = (trips.outcome == "served") & ~trips.is_private
    if not is_open.any():
        raise _NoFeeError("everyone hides" if run.scenario.privacy.share == 1 else "no open passenger was served")
    if not rho:
        raise _NoFeeError("pricing.rho is 0, so no discount makes up for anything")
    owed_cents = _extra_cost(run, trips, oracle)[is_open].mean() / rho
    if np.isnan(owed_cents):
        raise _NoFeeError("the oracle served none of the open passengers' trips")
    fee_per_km2 = _fee_that_pays(abs(owed_cents), _discount_at(run, trips[is_open]))
    return _Fee(owed_cents, np.sign(owed_cents) * fee_per_km2)


def _extra_cost(run: Run, trips: pd.DataFrame, oracle: Run) -> pd.Series:
    """Return what each trip lost against the oracle, in the unit of `pricing.rho`."""
    extra = less_oracle(trips, oracle)
    if run.scenario.map.route == "fastest":
        return extra.extra_door_to_door_s
    if not run.manifest.get("shows_stops"):
        return extra.extra_pickup_m
    # A pick-up's length misses the stops for others, so the lost time counts, as metres at the rides' usual speed.
    served = trips[trips.outcome == "served"]
    return extra.extra_door_to_door_s * served.trip_m.sum() / (served.direct_s.sum() or np.inf)


def _discount_at(run: Run, some: pd.DataFrame) -> Callable[[float], float]:
    """Return a function that gives the mean discount of `some` trips, in cents, at any fee."""
    pricing = run.scenario.pricing
    if pricing.strategy not in STRATEGIES:  # Analysis never runs a folder's code, so the rule's shares are held fixed.
        if not pricing.fee_per_km2:
            raise _NoFeeError("the run's own discount rule had no fees to share out")
        return lambda fee_per_km2: some.discount_cents.mean() * fee_per_km2 / pricing.fee_per_km2

    names = [name for name in ("trips", "passengers", "drivers", "delays") if name in run.manifest["tables"]]
    tables = {name: run.table(name) for name in names}
    counts = run.trips.trip_id.isin(some.trip_id).to_numpy()

    @cache
    def settled(fee_per_km2: float) -> float:
        prices = pricing.model_copy(update={"fee_per_km2": fee_per_km2, "fare_basis": "meter"})
        return books_of(prices, tables, is_oracle=False).paid_discount_cents()[counts].mean()

    return settled


def _fee_that_pays(owed_cents: float, discount_at: Callable[[float], float]) -> float:
    """Search for the fee, since discounts are whole cents and `level` is not in proportion to it."""
    from scipy.optimize import brentq

    if not owed_cents:
        return 0.0
    enough = 1.0
    while discount_at(enough) < owed_cents:
        if enough >= _HIGHEST_FEE_PER_KM2:
            raise _NoFeeError("too little of any fee reaches the open passengers")
        enough *= 10
    return brentq(lambda fee: discount_at(fee) - owed_cents, 0, enough, xtol=_TOLERANCE / 10, rtol=_TOLERANCE)
