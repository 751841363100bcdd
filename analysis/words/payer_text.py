"""Who paid for privacy, and what fee would be enough, in a few sentences."""

from typing import Any, NamedTuple

import pandas as pd

from ...sim import Run
from ..between_runs.break_even import fees_under
from ..run_selection import Results, meets_at_stops
from ..within_run.groups import is_mixed
from ..within_run.payers import payers_under
from .number_text import number
from .payer_tables import fee_and_bounds, fee_assumptions
from .stop_text import NO_FEES
from .verdicts import verdict

_AIMS = {"repay_open": "just repay the open passengers", "cover_driving": "cover all the extra driving"}


class _Cell(NamedTuple):
    """A group's difference from the oracle, as `verdict` takes it."""

    measure: str
    seeds: int
    difference: float
    low: float
    high: float


def who_paid(results: Results, run: Run, own: pd.Series) -> list[str]:
    """Say what each group lost against the oracle, and then where the money went. `own` holds the run's measures."""
    if is_mixed(run):
        groups = payers_under(results, run, "is_private")
        if len(groups) == 2:
            return _open_and_private(run, groups)
    if not own.fee_cents:
        return [NO_FEES if meets_at_stops(run) else "No privacy fees were paid."]
    fifths = payers_under(results, run, "requirement").dropna(subset="net_cents")
    ends = {"those with the smallest cloaks": fifths.iloc[0], "those with the largest": fifths.iloc[-1]}
    fee, discount, to_driver, kept = (
        number("_cents", own[f"{name}_cents"] / own.served)
        for name in ("fee", "discount", "driver_discount", "platform_fee")
    )
    average = (
        f"On an average trip the passenger paid a fee of {fee} and got {discount} back, "
        f"the driver got {to_driver}, and the platform kept {kept}."
    )
    if len(fifths) == 1:
        return [average, *_loss(run, fifths)]
    nets = " and ".join(f"{who} {_paid_or_gained(group.net_cents)}" for who, group in ends.items())
    return [*_against_oracle(ends), average, f"After discounts, {nets}.", *_loss(run, fifths)]


def _open_and_private(run: Run, groups: pd.DataFrame) -> list[str]:
    shown, hidden = groups.iloc[0], groups.iloc[1]
    named = {
        f"the open passengers ({shown.requests / groups.requests.sum():.0%} of requests)": shown,
        "the private ones": hidden,
    }
    said = _against_oracle(named)
    if not hidden.fee_cents > 0:
        return [*said, NO_FEES if meets_at_stops(run) else "No privacy fees were paid."]
    said.append(
        f"A private trip paid a fee of {_cents(hidden.fee_cents)} and got {_cents(hidden.discount_cents)} back."
    )
    if pd.notna(shown.pool_share) and pd.notna(shown.discount_cents):
        said.append(
            f"An open trip paid none and got {_cents(shown.discount_cents)}, "
            f"so the open passengers took {shown.pool_share:.0%} of the discounts."
        )
    return [*said, *_loss(run, groups)]


def _cents(value: float) -> str:
    return number("_cents", value)


def _paid_or_gained(net_cents: float) -> str:
    return f"{'paid' if net_cents < 0 else 'gained'} {_cents(abs(net_cents))}"


def _against_oracle(groups: dict[str, pd.Series]) -> list[str]:
    """Give a sentence for each named group that can be set beside the oracle."""
    said: list[str] = []
    for who, group in groups.items():
        names = ["door_to_door_s"] if "extra_door_to_door_s" in group else ["pickup_m", "wait_s"]
        cells = [_cell(group, name) for name in names if pd.notna(group.get(f"extra_{name}"))]
        if cells:
            said.append(f"{'For' if said else 'Against the oracle, for'} {who}, {verdict('privacy', cells)}.")
    return said


def _cell(group: pd.Series, name: str) -> _Cell:
    low, high = (group.get(f"extra_{name}_{end}", float("nan")) for end in ("low", "high"))
    seeds = int(group.seeds) if pd.notna(low) else 1
    return _Cell(f"like_for_like_{name}", seeds, group[f"extra_{name}"], low, high)


def _loss(run: Run, groups: pd.DataFrame) -> list[str]:
    """Say how much of the paper's loss is due to privacy, since the discounts follow all of it."""
    served = groups.requests * groups.served_share
    if "extra_loss" not in groups or groups.extra_loss.isna().all():
        return []
    loss, extra = ((groups[name] * served).sum() / served.sum() for name in ("mean_loss", "extra_loss"))
    if loss <= 0:
        return []
    unit = "m" if run.scenario.map.route == "shortest" else "s"
    said = (
        f"The paper's loss averaged {loss:,.0f} {unit}, and about {max(loss - extra, 0):,.0f} {unit} under the oracle"
    )
    if extra < loss / 2:
        return [f"{said} too, so it mostly measures competition for cars."]
    return [f"{said}. That part measures competition for cars."]


def enough_fee(results: Results, run: Run) -> list[tuple[str, str]]:
    """Return a paragraph on the fees that would be enough, with its heading, if only some passengers hide."""
    if not is_mixed(run):
        return []
    table = fees_under(results, run)
    if table.why_none.nunique() == 1 and table.why_none[0]:
        return [("What fee would be enough", f"None can be given, because {table.why_none[0]}.")]
    said = [_fee_sentence(fee) for fee in table.itertuples()]
    said.append(f"The fee here was {run.scenario.pricing.fee_per_km2:,.2f}.")
    if (table.seeds == 1).any():
        said.append("These fees rest on one seed, and may be far off.")
    return [("What fee would be enough", " ".join([*said, fee_assumptions(run, table)]).rstrip())]


def _fee_sentence(fee: Any) -> str:
    aim = _AIMS[fee.aim]
    if fee.why_none:
        return f"No fee would {aim}, because {fee.why_none}."
    if fee.fee_per_km2 <= 0:
        bound = f", though up to {fee.high:,.2f} a km² lies within the noise" if fee.high > 0 else ""
        return f"It would take no fee to {aim}, as no cost showed{bound}."
    doubt = ", though the cost cannot be told from noise" if fee.low <= 0 else ""
    return f"A fee of {fee_and_bounds(fee)} a km² of cloak would {aim}{doubt}."
