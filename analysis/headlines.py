"""What privacy cost and who paid, in a few sentences and figures."""

from typing import Any

import pandas as pd

from ..sim import Run, Study
from .breakdowns import who_pays
from .comparison import differences
from .run_selection import Results, finished, one_run, oracle_beside, row_of, setting_name
from .wording import HEADLINE, interval, number


def answer(results: Results) -> list[str]:
    """Say what privacy cost, and who paid."""
    run = one_run(results)
    setting = setting_of(results, run)
    lead = f"With {setting}, under" if setting else "Under"
    if not run.summary["served"]:
        return [f"{lead} {run.policy}, none of the {run.summary['requests']:,} requests was served."]
    own = _own_means(results, run)
    facts = (
        f"{lead} {run.policy}, {own.served_share:.1%} of {own.requests:,.0f} requests were served, "
        f"with a mean pick-up of {own.mean_pickup_m:,.0f} m and a mean wait of {own.mean_wait_s:,.0f} s."
    )
    if run.is_oracle:
        return [facts, "This policy sees true positions, so nobody pays for privacy. Compare it with a cloaked one."]
    return [facts, _cost(results, run), *_payers(run, own)]


def tiles(results: Results) -> list[tuple[str, str]]:
    """Return the few figures with which a report opens, each with its caption."""
    run = one_run(results)
    own = _own_means(results, run)
    shown = [(number("_share", own.served_share), f"served under {run.policy}")]
    if oracle_beside(results, run) is None:
        shown += [
            (f"{number('', own.mean_pickup_m)} m", "mean pick-up"),
            (f"{number('', own.mean_wait_s)} s", "mean wait"),
        ]
    else:
        _, pickup, wait = (number("", cell.difference, signed=True) for cell in _against_oracle(results, run))
        shown += [(f"{pickup} m", "of pick-up, against no privacy"), (f"{wait} s", "of wait, against no privacy")]
    if own.served and own.fee_cents:
        net_cents = (own.fee_cents - own.discount_cents) / own.served
        shown.append((number("_cents", net_cents), "paid a trip in fees, after discounts"))
    return shown


def _own_means(results: Results, run: Run) -> pd.Series:
    rows = _same_setting(results, run, finished(results))
    return rows[rows.policy == _label(results, run)].select_dtypes("number").mean()


def _against_oracle(results: Results, run: Run) -> list[Any]:
    table = _same_setting(results, run, differences(results))
    table = table[(table.policy == _label(results, run)) & (table.baseline == "oracle-optimal")]
    return [next(table[table.measure == name].itertuples()) for name in HEADLINE]


def _cost(results: Results, run: Run) -> str:
    if oracle_beside(results, run) is None:
        return "What privacy cost in metres and seconds needs the oracle beside it: use `cloakride compare`."
    served, pickup, wait = map(interval, _against_oracle(results, run))
    return (
        f"Against dispatch on true positions, privacy changed the pick-up by {pickup} m, the wait by {wait} s, and the "
        f"served share by {served} points."
    )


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
            f"After discounts, those with the largest cloaks {most} a trip, and those with the smallest {least}."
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
