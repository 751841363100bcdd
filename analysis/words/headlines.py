"""What privacy cost, who paid and how private it was, in a few sentences and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy.special import stdtrit

from ...sim import Run, Study
from ...sim.records.measures import MEASURES
from ..between_runs.comparison import against_oracle, cost_measure
from ..between_runs.served_gap import served_gap
from ..privacy.caveats import only_the_private
from ..run_selection import (
    Results,
    finished,
    meets_at_stops,
    one_run,
    oracle_beside,
    policy_label,
    row_of,
    setting_name,
    varied,
)
from .number_text import ONE_SEED, interval, number
from .payer_text import enough_fee, who_paid
from .served_text import why_more
from .stop_text import ADVICE, walks
from .verdicts import Cells, cells_of, on_shared_trips, tile, verdict

if TYPE_CHECKING:  # A run that is not audited need not import the attacks.
    from ..privacy.run_audit import Summary

_COST = "What privacy cost"
_COMPARE = "The command cloakride compare runs both."
_LARGE_SHARE_OVER_LIMIT = 0.05


def answer(results: Results, run: Run | None = None) -> list[tuple[str, str]]:
    """Say what privacy cost and who paid, under `run` or else the main one. Each paragraph comes with its heading."""
    run = run or one_run(results)
    own = _own_means(results, run)
    subject = " with ".join(filter(None, [run.policy, setting_of(results, run)]))
    if not run.summary["requests"]:
        return [(_COST, "Nothing, because there were no requests.")]
    if not run.summary["served"]:
        return [(_COST, f"Under {subject}, none of the {run.summary['requests']:,} requests was served.")]
    if run.is_oracle:
        return [(_COST, f"Nothing, because {run.policy} sees true positions. Compare it with a cloaked policy.")]
    cost = [*_cost(results, run, subject), *_across_settings(results, run), *_sharing(results, run, own)]
    cost += _bookings(results, run, own)
    paid = who_paid(results, run, own)
    if own.get("mean_walk_m", 0) > 0:
        paid.append(walks(own, len(_own_rows(results, run))))
    return [(_COST, " ".join(cost)), ("Who paid", " ".join(paid)), *enough_fee(results, run), *_why_more(results, run)]


def _why_more(results: Results, run: Run) -> list[tuple[str, str]]:
    if not isinstance(results, Study):
        return []
    gap = served_gap(results, _same_setting(results, run, finished(results)))
    return [why_more(gap, run.scenario.dispatch)] if gap else []


def privacy(run: Run, audited: Summary | None) -> tuple[str, str]:
    """Say how private a run was, from what `glance` found."""
    return "How private it was", in_words(run, audited)


def in_words(run: Run, audited: Summary | None) -> str:
    """Say how far off the provider's guess is: at the pick-up for three attackers, and at the drop-off for the last."""
    if audited is None:
        return "Nobody is cloaked in this run, so the provider knows every position."
    settings = run.scenario.privacy
    cloak, books, tracking = (_error(audited[attack]) for attack in ("cloak", "combined", "tracking"))
    said = [
        *only_the_private([run]),
        f"From the {'stop' if meets_at_stops(run) else 'cloak'} alone, "
        f"the provider's guess at where a passenger set out is {cloak} off.",
        f"With its own books (the combined attack) it is {books} off.",
        f"If it also tracks its cars, it is {tracking} off, "
        f"and names the very node for {audited['tracking']['node_hit_share']:.0%} of requests.",
        _at_dropoff(settings.leave, audited["tracking"]),
        f"These are means over {audited['cloak']['requests']:,} requests of seed {run.scenario.seed}, "
        "and a cleverer attacker may do better.",
    ]
    if "door" in (settings.meet, settings.leave):
        said.append(ADVICE)
    return " ".join(said)


def _at_dropoff(leave: str, tracking: dict[str, Any]) -> str:
    if leave == "door":
        return "Nothing hides a drop-off at the door, so there any provider is about 0 m off."
    if tracking["dropoff_mean_error_m"] is None:
        return "The drop-offs could not be attacked, because the folder lacks their likelihood."
    return f"At the drop-off, that tracking provider's guess at the destination is {_error(tracking, 'dropoff_')} off."


def _error(scores: dict[str, Any], prefix: str = "") -> str:
    """Return one attack's mean error with its 95% interval. `prefix` picks the end of the trip."""
    mean_m, standard_error_m = scores[f"{prefix}mean_error_m"], scores[f"{prefix}standard_error_m"]
    if standard_error_m is None:
        return f"{mean_m:,.0f} m"
    reach_m = stdtrit(scores["requests"] - 1, 0.975) * standard_error_m
    return f"{mean_m:,.0f} m [{max(mean_m - reach_m, 0):,.0f}, {mean_m + reach_m:,.0f}]"


def small_print(results: Results) -> list[str]:
    """Return what a reader must know to take the answer rightly."""
    seeds = finished(results).seed.nunique()
    said = []
    if seeds > 1:
        said.append(f"Costs and money are means over {seeds} seeds, and any brackets hold 95% intervals.")
    elif len(finished(results)) > 1:
        said.append(ONE_SEED)
    return [*said, *_wait_at_stops(results), *_retention(results), *warm_up(results), *over_limit(results)]


def _wait_at_stops(results: Results) -> list[str]:
    if not meets_at_stops(one_run(results)):
        return []
    return ["A wait counts from the wish to travel, so it includes the walk to the stop."]


def _retention(results: Results) -> list[str]:
    run = one_run(results)
    if run.scenario.days == 1 or run.scenario.behaviour.everyone_returns:
        return []
    own = _own_means(results, run)
    passengers, drivers = (number(name, own.get(name)) for name in ("passenger_retention", "driver_retention"))
    return [f"Under {run.policy}, {passengers} of passengers and {drivers} of drivers came on the last day."]


def warm_up(results: Results) -> list[str]:
    """Say that a warm-up was left out, if one was."""
    runs = results.runs.values() if isinstance(results, Study) else [results]
    hours = sorted({run.scenario.warm_up_hours for run in runs})
    if not any(hours):
        return []
    minutes = " or ".join(f"{60 * each:g}" for each in hours)
    return [f"A warm-up of {minutes} minutes is left out."]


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


def tiles(results: Results, audited: Summary | None) -> list[tuple[str, str]]:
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
        if own.get("mean_walk_m", 0) > 0:
            shown.append((f"{number('', own.mean_walk_m)} m", "mean walk, both ends together"))
    else:
        changes = [tile(cell, "against the oracle") for cell in on_shared_trips(cells)]
        shown = [*changes, *shown]
    if own.served and own.fee_cents:
        net_cents = (own.fee_cents - own.discount_cents) / own.served
        over_all = ", over open and private trips alike" if run.scenario.privacy.share < 1 else ""
        shown.append((number("_cents", net_cents), f"in fees for each trip, after discounts{over_all}"))
    if audited is not None:
        whose = ", for private passengers" if run.scenario.privacy.share < 1 else ""
        for end, measure in (("pick-up", "mean_error_m"), ("drop-off", "dropoff_mean_error_m")):
            if (error_m := audited["tracking"][measure]) is not None:
                shown.append((f"{error_m:,.0f} m", f"mean {end} error of a provider that tracks its cars{whose}"))
    return shown


def _own_rows(results: Results, run: Run) -> pd.DataFrame:
    """Return a row of measures for each seed of this run's policy and setting."""
    rows = _same_setting(results, run, finished(results))
    return rows[rows.policy == policy_label(results, run)]


def _own_means(results: Results, run: Run) -> pd.Series:
    return _own_rows(results, run).select_dtypes("number").mean()


def _against_oracle(results: Results, run: Run) -> Cells:
    if oracle_beside(results, run) is None:
        return {}
    table = _same_setting(results, run, against_oracle(results))
    return cells_of(table[table.policy == policy_label(results, run)])


def _cost(results: Results, run: Run, subject: str) -> list[str]:
    cells = _against_oracle(results, run)
    if "served_share" not in cells:
        cure = "Add --policy oracle-optimal to the same command." if isinstance(results, Study) else _COMPARE
        return [f"To tell, {subject} must be set beside a run on true positions. {cure}"]
    served = f"Over all requests, {verdict('it', [cells['served_share']])}."
    shared = on_shared_trips(cells)
    if not shared:
        return [f"No trip was served both under {subject} and on true positions, so none can be compared.", served]
    cost = f"like_for_like_{cost_measure(results)}"
    shared.sort(key=lambda cell: cell.measure != cost)
    return [f"Under {subject}, against the same trips on true positions, {verdict('privacy', shared)}.", served]


def _across_settings(results: Results, run: Run) -> list[str]:
    """Name the settings of a sweep at which the main policy cost the least and the most."""
    cost, keys, table = cost_measure(results), varied(results), against_oracle(results)
    table = table[(table.policy == policy_label(results, run)) & (table.measure == f"like_for_like_{cost}")]
    table = table.dropna(subset="difference").sort_values("difference")
    if len(table) < 2:
        return []
    measure = MEASURES[f"like_for_like_{cost}"]
    ends = table.iloc[0], table.iloc[-1]
    least, most = (f"{interval(end)} {measure.unit} with {setting_name(end, keys)}" for end in ends)
    said = f"Over the sweep, the extra {measure.phrase.removeprefix('the ')} ran from {least} to {most}."
    are_apart = table.high.iloc[0] < table.low.iloc[-1]
    return [said] if are_apart else [said, "That gap may be noise."]


def _sharing(results: Results, run: Run, own: pd.Series) -> list[str]:
    """Noise breaks promises too, so only the difference from the oracle is a cost of privacy."""
    said = []
    if own.get("shared_share"):
        said.append(f"{own.shared_share:.0%} of rides were shared.")
    if pd.notna(own.get("broken_promise_share")):
        broken = f"A promised wait or delay was broken on {own.broken_promise_share:.1%} of rides"
        cell = _against_oracle(results, run).get("broken_promise_share")
        said.append(
            f"{broken}. Against the oracle, {verdict('privacy', [cell])}." if cell else f"{broken}, from any cause."
        )
    return said


def _bookings(results: Results, run: Run, own: pd.Series) -> list[str]:
    if pd.isna(own.get("on_time_share")):
        return []
    on_time = f"{own.on_time_share:.1%} of bookings were met on time."
    cell = _against_oracle(results, run).get("on_time_share")
    return [on_time, f"Against the oracle, {verdict('privacy', [cell])}."] if cell else [on_time]


def setting_of(results: Results, run: Run) -> str:
    """Return a sweep's values for one of its runs, in words."""
    if not isinstance(results, Study):
        return ""
    row = row_of(results, run).to_dict("records")[0]
    return setting_name(row, results.varied)


def _same_setting(results: Results, run: Run, table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(results, Study) and results.varied:
        return table.merge(row_of(results, run)[results.varied])
    return table
