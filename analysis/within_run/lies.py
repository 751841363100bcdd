"""What lying gains: a run's rides, settled once with the reports as they came and once with true ones."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from ...common.key_declaration import Function
from ...maps import InputError
from ...policies.discounts import STRATEGIES, bucketed, fairness_sigma
from ...policies.settings import Pricing
from ...scenarios import load_scenario
from ...sim import Run
from ...sim.notebook import shows_progress
from ...sim.records.money_tables import books_of
from ...sim.records.warm_up import Tables
from ...sim.studies.completing import listed
from ..arguments import checked
from ..between_runs.comparison import means_by
from ..progress import Progress, part_of
from ..run_selection import Source, each_run, finished, open_results, varied

_ATTACKS = {"loss_report_error_m": "loss-report", "combined_error_m": "combined"}


@checked
@shows_progress("Settling with and without lies")
def lying(
    source: Source,
    *,
    strategies: Iterable[Function] | None = None,
    sample: int = 0,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Say what a liar gains and an honest passenger loses under each discount rule, on the same rides.

    Both are set against a day on which everyone reports truly. Lies only move cents within a pool, so the more
    passengers lie, the less each of them gains.

    Args:
        source: A Run, a Study, or the folder of either, with `behaviour.liar_share` or `decisions.report` set.
        strategies: The discount rules, each a name, `file.py:name` or a function. Default: the built-in ones.
        sample: The requests to attack in each run, to see what the reports leak. With 0, there is no attack.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        A row for each setting, policy and `strategy`, with means over served trips and then over the `seeds`.
        A liar's discount would be `truthful_cents`, and is `liar_gain_cents` more. An honest passenger's is
        `honest_loss_cents` less. `sigma` and `truthful_sigma` measure fairness with the lies and without, by the true
        losses. With a sample, `loss_report_error_m` and `combined_error_m` are those two attacks' mean errors.
        NAME_low and NAME_high bound a mean's 95% Student interval, and are NaN with one seed.
    """
    results = open_results(source)
    rules = list(STRATEGIES) if strategies is None else listed(strategies, "strategies")
    if not any("is_liar" in run.trips for run in each_run(results)):
        raise InputError("Nobody could lie in these results. Run again with behaviour.liar_share, such as 0.1.")
    keys = [*varied(results), "policy"]
    settings = finished(results)[keys].to_dict("records")
    rows = []
    for done, (setting, run) in enumerate(zip(settings, each_run(results))):
        advance = part_of(progress, done / len(settings), (done + 1) / len(settings))
        leaks = _leaks(run, sample, advance) if sample else {}
        rows += [setting | row | leaks for row in _by_rule(run, rules)]
        advance(1)
    table, keys = pd.DataFrame(rows), [*keys, "strategy"]
    return means_by(table, keys, [name for name in table if name not in keys])


def _by_rule(run: Run, rules: list[Function]) -> Iterator[dict[str, Any]]:
    names = ["trips", "passengers", "drivers", "delays"]
    as_told = {name: run.table(name) for name in names if name in run.manifest["tables"]}
    if_true = _with_true_reports(as_told, run.scenario.pricing)
    trips = run.trips
    counts = trips.trip_id.isin(run.measured.trips.query("outcome == 'served'").trip_id)
    is_liar = trips.get("is_liar", pd.Series(False, trips.index))
    for rule in rules:
        pricing = load_scenario(run.scenario, {"pricing.strategy": rule}).pricing
        paid, truthful = (_discount_cents(run, pricing, tables) for tables in (as_told, if_true))
        loss, rho = trips.loss[counts].to_numpy(), pricing.rho or 0
        yield {
            "strategy": getattr(rule, "__name__", str(rule)),
            "truthful_cents": truthful[counts & is_liar].mean(),
            "liar_gain_cents": (paid - truthful)[counts & is_liar].mean(),
            "honest_loss_cents": (truthful - paid)[counts & ~is_liar].mean(),
            "truthful_sigma": fairness_sigma(loss, truthful[counts].to_numpy(), rho),
            "sigma": fairness_sigma(loss, paid[counts].to_numpy(), rho),
        }


def _discount_cents(run: Run, pricing: Pricing, tables: Tables) -> pd.Series:
    knows_passengers = run.scenario.privacy.knows_passengers
    books = books_of(pricing, tables, is_oracle=run.is_oracle, knows_passengers=knows_passengers)
    return pd.Series(books.paid_discount_cents(), run.trips.index)


def _with_true_reports(tables: Tables, pricing: Pricing) -> Tables:
    """A cap cuts no true report, and an estimate takes none."""
    if pricing.loss_report == "estimated":
        return tables

    def reported(loss: pd.Series) -> Any:
        step = pricing.loss_step if pricing.loss_report == "bucketed" else None
        return bucketed(loss.to_numpy(), step) if step else loss

    trips = tables["trips"]
    if "delays" not in tables:
        return tables | {"trips": trips.assign(reported_loss=reported(trips.loss))}
    return tables | {
        "trips": trips.assign(match_reported_loss=reported(trips.match_loss)),
        "delays": tables["delays"].assign(reported_loss=reported(tables["delays"].loss)),
    }


def _leaks(run: Run, sample: int, progress: Progress) -> dict[str, float]:
    """Where cars show their stops, the audit has no `loss-report`, because those tell more."""
    from ..privacy.run_audit import audit

    found = audit(run, sample=sample, progress=progress).summary
    errors_m = {name: found.get(attack, {}).get("mean_error_m") for name, attack in _ATTACKS.items()}
    return {name: float("nan") if error_m is None else error_m for name, error_m in errors_m.items()}
