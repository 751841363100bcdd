"""What privacy cost and who paid, in a few sentences and figures."""

import pandas as pd

from ..sim import Run, Study
from .breakdowns import who_pays
from .comparison import against_oracle
from .number_text import number
from .run_selection import Results, finished, one_run, oracle_beside, row_of, setting_name
from .verdicts import Cells, cells_of, on_shared_trips, tile, verdict

_LARGE_SHARE_OVER_LIMIT = 0.05


def answer(results: Results) -> list[str]:
    """Say what privacy cost, and who paid."""
    run = one_run(results)
    setting = setting_of(results, run)
    lead = f"With {setting}, under" if setting else "Under"
    if not run.summary["served"]:
        return [f"{lead} {run.policy}, none of the {run.summary['requests']:,} requests was served.", *warm_up(results)]
    own = _own_means(results, run)
    facts = (
        f"{lead} {run.policy}, {own.served_share:.1%} of {own.requests:,.0f} requests were served, "
        f"with a mean pick-up of {own.mean_pickup_m:,.0f} m and a mean wait of {own.mean_wait_s:,.0f} s."
    )
    if run.is_oracle:
        advice = "This policy sees true positions, so nobody pays for privacy. Compare it with a cloaked one."
        return [facts, advice, *warm_up(results)]
    cost = _cost(results, run)
    rest = [*_sharing(run, own), *over_limit(results), *_payers(run, own), *warm_up(results)]
    if oracle_beside(results, run) is None:
        return [facts, *cost, *rest]
    return [*cost, facts, *rest]


def warm_up(results: Results) -> list[str]:
    """Say that a warm-up was left out, if one was."""
    runs = results.runs.values() if isinstance(results, Study) else [results]
    hours = sorted({run.scenario.warm_up_hours for run in runs})
    if not any(hours):
        return []
    minutes = " or ".join(f"{60 * each:g}" for each in hours)
    return [f"A warm-up of {minutes} minutes was simulated and logged, and is left out of every measure and figure."]


def over_limit(results: Results) -> list[str]:
    """Say so if many of the main run's pick-ups are longer than the limit, which binds only the oracle's."""
    run = one_run(results)
    share = _own_means(results, run).get("pickup_over_limit_share", 0)
    if run.is_oracle or not share >= _LARGE_SHARE_OVER_LIMIT:
        return []
    return [
        f"Under {run.policy}, {share:.0%} of pick-ups were longer than max_pickup_m, "
        f"{run.scenario.dispatch.max_pickup_m:,.0f} m. "
        "That limit holds for the way to a cloak's centre; only for the oracle is that the true pick-up."
    ]


def tiles(results: Results) -> list[tuple[str, str]]:
    """Return the few figures with which a report opens, each with its caption."""
    run = one_run(results)
    own = _own_means(results, run)
    shown = [(number("_share", own.served_share), f"served under {run.policy}")]
    cells = _against_oracle(results, run)
    if not on_shared_trips(cells):
        shown += [
            (f"{number('', own.mean_pickup_m)} m", "mean pick-up"),
            (f"{number('', own.mean_wait_s)} s", "mean wait"),
        ]
    else:
        changes = [tile(cell, "against the oracle, on trips that both served") for cell in on_shared_trips(cells)]
        shown = [*changes, tile(cells["served_share"], "against the oracle"), *shown]
    if own.served and own.fee_cents:
        net_cents = (own.fee_cents - own.discount_cents) / own.served
        shown.append((number("_cents", net_cents), "paid a trip in fees, after discounts"))
    return shown


def _own_means(results: Results, run: Run) -> pd.Series:
    rows = _same_setting(results, run, finished(results))
    return rows[rows.policy == _label(results, run)].select_dtypes("number").mean()


def _against_oracle(results: Results, run: Run) -> Cells:
    if oracle_beside(results, run) is None:
        return {}
    table = _same_setting(results, run, against_oracle(results))
    return cells_of(table[table.policy == _label(results, run)])


def _cost(results: Results, run: Run) -> list[str]:
    cells = _against_oracle(results, run)
    if "served_share" not in cells:
        return ["What privacy cost in metres and seconds needs the oracle beside it: use `cloakride compare`."]
    subject = ", ".join(filter(None, [run.policy, setting_of(results, run)]))
    served = f"Over all requests, {verdict('privacy', [cells['served_share']])}."
    shared = on_shared_trips(cells)
    if not shared:
        return [f"No trip was served both under {subject} and on true positions, so none can be compared.", served]
    lost, won = (cells[f"{name}_served_share"].difference for name in ("no_longer", "newly"))
    if lost or won:
        served += f" Only the oracle served {lost:.1%} of them, and only {run.policy} {won:.1%}."
    return [f"On the trips served both under {subject} and on true positions, {verdict('privacy', shared)}.", served]


def _sharing(run: Run, own: pd.Series) -> list[str]:
    if not run.manifest.get("shows_stops"):
        return []
    shared = f"{own.shared_share:.0%} of rides were shared, and the mean delay on board was {own.mean_delay_s:,.0f} s. "
    broken = f"A promised wait or delay was broken on {own.broken_promise_share:.1%} of rides."
    return [shared * bool(own.shared_share) + broken]


def _payers(run: Run, own: pd.Series) -> list[str]:
    if not own.fee_cents:
        return ["No privacy fees were paid."]
    said = [
        f"Passengers paid {number('_cents', own.fee_cents)} in privacy fees "
        f"and got {number('_cents', own.discount_cents)} back. "
        f"Drivers got {number('_cents', own.driver_discount_cents)}, "
        f"and the platform kept {number('_cents', own.platform_fee_cents)}."
    ]
    net_cents = who_pays(run).net_cents.dropna()
    if len(net_cents) > 1:
        least = _paid_or_gained(net_cents.iloc[0])
        most = _paid_or_gained(net_cents.iloc[-1])
        said.append(
            f"In the run with seed {run.scenario.seed}, those with the largest cloaks {most} a trip after discounts, "
            f"and those with the smallest {least}."
        )
    return said


def _paid_or_gained(net_cents: float) -> str:
    verb = "paid" if net_cents < 0 else "gained"
    return f"{verb} {abs(net_cents) / 100:.2f}"


def setting_of(results: Results, run: Run) -> str:
    """Return a sweep's values for one of its runs, in words."""
    if not isinstance(results, Study):
        return ""
    row = row_of(results, run).to_dict("records")[0]
    return setting_name(row, results.varied)


def _label(results: Results, run: Run) -> str:
    return run.policy if isinstance(results, Run) else str(row_of(results, run).policy.iloc[0])


def _same_setting(results: Results, run: Run, table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(results, Study) and results.varied:
        return table.merge(row_of(results, run)[results.varied])
    return table
