"""Settle a finished run again under other prices."""

import pandas as pd

from ..maps import InputError
from ..maps.common.arrays import Floats
from ..policies.discounts import fairness_sigma, settle
from ..scenarios import load_scenario
from ..scenarios.definition.keys import Settings, flatten
from ..scenarios.speeds import Speeds
from ..sim import Run
from ..sim.model.journeys import quoted_rides
from ..sim.records.earlier_formats import complete_trips
from ..sim.records.id_columns import positions
from ..sim.records.money_tables import close_books
from ..sim.records.summary import summarise
from .run_selection import Source, one_run

# These pricing keys change what agents report or do, and so need a new simulation.
_SIMULATED = ("loss_report", "loss_step", "surge_max", "surge_slope", "surge_radius_m")


def resettle(source: Source, overrides: Settings) -> Run:
    """Settle a finished run under other prices, without simulating.

    Args:
        source: A run or its folder. Of a study, its main run is taken.
        overrides: `[pricing]` keys, such as {"pricing.strategy": "loss"}. A key that would have changed what happened
            on the road is refused.

    Returns:
        The run exactly as it would have been with those prices.
    """
    run = one_run(source)
    wanted = {key if "." in key else f"pricing.{key}": value for key, value in overrides.items()}
    scenario = load_scenario(run.scenario, wanted)
    before, after = flatten(run.scenario), flatten(scenario)
    for key in sorted(key for key in before.keys() | after.keys() if before.get(key) != after.get(key)):
        if not key.startswith("pricing.") or key.removeprefix("pricing.") in _SIMULATED:
            raise InputError(f"{key} changes what happens on the road, so it needs a new run.")
        if scenario.days > 1 and key != "pricing.rho":
            raise InputError(f"With several days, {key} changes who comes back, so it needs a new run.")
        if run.manifest.get("policy_read_money") and key != "pricing.rho":
            raise InputError(f"This run's policy read earnings or discounts, so another {key} needs a new run.")
    tables = {name: run.table(name) for name in run.manifest["tables"]}
    quoted = _quoted_rides(run) if scenario.pricing.fare_basis == "quote" else None
    tables |= close_books(scenario.pricing, tables, is_oracle=run.is_oracle, quoted=quoted)
    manifest = run.manifest | {"fingerprint": None, "settled_from": run.manifest["fingerprint"]}
    return Run(scenario, manifest, summarise(scenario.pricing, tables), tables, run.roads)


def strategies(source: Source) -> pd.DataFrame:
    """Return how fairly each of the paper's three strategies would have shared out a run's own fees.

    Args:
        source: A run or its folder. Of a study, its main run is taken.

    Returns:
        A row for each strategy, with sigma before and after discounts in units of cost.
    """
    run = one_run(source)
    matched = run.trips.dropna(subset="batch")
    served, pricing = (matched.outcome == "served").to_numpy(), run.scenario.pricing
    columns = [matched[name].to_numpy() for name in ("reported_loss", "contribution", "driver_contribution")]
    area_km2, loss = matched.cloak_area_km2.to_numpy() * (not run.is_oracle), matched.loss.to_numpy()[served]
    rows = []
    for strategy in ("loss", "contribution", "joint"):
        money = settle(
            pricing.model_copy(update={"strategy": strategy}), matched.batch.to_numpy(int), area_km2, *columns
        )
        discount = pd.Series(money.discount_cents[served])
        sigmas = (fairness_sigma(loss, discount.to_numpy(), rho) for rho in (0, pricing.rho or 0))
        rows.append((strategy, *sigmas, (discount == 0).mean(), discount.max()))
    names = ["strategy", "sigma_before", "sigma_after", "no_discount_share", "largest_discount_cents"]
    return pd.DataFrame(rows, columns=names)


def _quoted_rides(run: Run) -> tuple[Floats, Floats]:
    trips = complete_trips(run.trips)
    shown = positions(trips.origin_node if run.is_oracle else trips.cloak_node, run.roads.ids)
    dropoff = positions(trips.dropoff_node, run.roads.ids)
    return quoted_rides(run.roads, Speeds(run.scenario.map, run.clock), shown, dropoff, trips.request_s.to_numpy())
