"""Settle a finished run again under other prices."""

import pandas as pd

from ...common.arrays import Floats
from ...maps import InputError
from ...policies.discounts import STRATEGIES, fairness_sigma
from ...scenarios import Scenario, load_scenario
from ...scenarios.definition.keys import KEYS, Settings, flatten, own_functions, settle_key
from ...sim import Run
from ...sim.records.earlier_formats import complete_trips
from ...sim.records.id_columns import positions
from ...sim.records.money_tables import books_of, close_books
from ...sim.records.run_folder import FORMAT_VERSION
from ...sim.records.summary import measure
from ..arguments import checked
from ..run_selection import Source, one_run

PAPER_STRATEGIES = ("loss", "contribution", "joint")


@checked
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
        _check_is_money_only(run, scenario, key)
    if _has_own_rule(scenario) and "pricing.strategy" not in map(settle_key, wanted):
        raise InputError("This run had a discount rule of its own, and a folder never runs code. Set pricing.strategy.")

    tables = {name: run.table(name) for name in run.manifest["tables"]}
    tables |= close_books(
        scenario.pricing,
        tables,
        is_oracle=run.is_oracle,
        quoted=_quoted_rides(run) if scenario.pricing.fare_basis == "quote" else None,
        knows_passengers=scenario.privacy.knows_passengers,
    )
    summary = measure(scenario, run.clock, tables)
    if "pickup_node" not in run.trips:  # A run of format 1, whose other figures stay as they were stored.
        summary = run.summary | {name: value for name, value in summary.items() if _is_of_money(name)}
    manifest = run.manifest | {"fingerprint": None, "settled_from": run.manifest["fingerprint"]}
    if manifest["format_version"] != FORMAT_VERSION:  # An audit must know by which rules the cloaks were drawn.
        manifest.setdefault("simulated_in_format", manifest["format_version"])
    manifest |= {"format_version": FORMAT_VERSION}  # Its scenario.toml has today's keys.
    return Run(scenario, manifest, summary, tables, run.roads)


def _check_is_money_only(run: Run, wanted: Scenario, key: str) -> None:
    """Refuse a key that would have changed what happened on the road."""
    if not KEYS[key].traits.money_only:
        raise InputError(f"{key} changes what happens on the road, so it needs a new run.")
    if key == "pricing.rho" and wanted.pricing.strategy in PAPER_STRATEGIES:
        return  # It enters only the measure of fairness.
    if wanted.days > 1 and not wanted.behaviour.everyone_returns:
        raise InputError(f"With several days, {key} changes who comes back, so it needs a new run.")
    if run.manifest.get("policy_read_money"):
        raise InputError(f"This run's policy read earnings or discounts, so another {key} needs a new run.")


def _has_own_rule(scenario: Scenario) -> bool:
    return "pricing.strategy" in own_functions(scenario)


def _is_of_money(measure: str) -> bool:
    return measure.endswith("_cents") or measure.startswith(("sigma", "discount", "earnings"))


@checked
def strategies(source: Source) -> pd.DataFrame:
    """Return how fairly each built-in strategy would have shared out a run's own fees.

    Args:
        source: A run or its folder. Of a study, its main run is taken.

    Returns:
        A row for each strategy, with sigma before and after discounts in units of cost.
    """
    run = one_run(source)
    pricing = run.scenario.pricing
    names = ["trips", "passengers", "drivers", "delays"]
    tables = {name: run.table(name) for name in names if name in run.manifest["tables"]}
    counts = run.trips.trip_id.isin(run.measured.trips.query("outcome == 'served'").trip_id).to_numpy()
    loss = run.trips.loss.to_numpy()[counts]
    rows = []
    for strategy in STRATEGIES:
        books = books_of(pricing.model_copy(update={"strategy": strategy}), tables, is_oracle=run.is_oracle)
        discount = pd.Series(books.paid_discount_cents()[counts])
        sigmas = (fairness_sigma(loss, discount.to_numpy(), rho) for rho in (0, pricing.rho or 0))
        rows.append((strategy, *sigmas, (discount == 0).mean(), discount.max()))
    names = ["strategy", "sigma_before", "sigma_after", "no_discount_share", "largest_discount_cents"]
    return pd.DataFrame(rows, columns=names)


def _quoted_rides(run: Run) -> tuple[Floats, Floats]:
    trips = complete_trips(run.trips)
    shown = positions(trips.origin_node if run.is_oracle else trips.cloak_node, run.roads.ids)
    dropoff = positions(trips.dropoff_node, run.roads.ids)
    quoted = run.travel.drives(shown, dropoff, trips.sent_s.to_numpy())
    return quoted.metres, quoted.seconds
