"""Results as tables of text, for the terminal and the report alike."""

from typing import Any

import pandas as pd

from ...common.pandas_versions import TEXT_DTYPE
from ...sim import Run
from ..between_runs.comparison import ORACLE, against_first_setting, against_oracle, cost_measure, differences, means
from ..run_selection import Results, finished, one_run, policy_label, varied
from . import verdicts
from .number_text import ONE_SEED as ONE_SEED
from .number_text import interval as interval
from .number_text import number as number
from .verdicts import between_policies

HEADLINE = ("served_share", "mean_pickup_m", "mean_wait_s")
_SPREAD = {"mean": "mean", "median": "median", "p90": "90th percentile", "p95": "95th percentile"}
MEASURES = {
    "requests": "Requests",
    "served_share": "Served",
    **{f"{key}_pickup_m": f"Pick-up, {word} (m)" for key, word in _SPREAD.items()},
    **{f"{key}_wait_s": f"Wait, {word} (s)" for key, word in _SPREAD.items()},
    **{f"{key}_matching_wait_s": f"Wait for a match, {word} (s)" for key, word in _SPREAD.items()},
    **{f"{key}_pickup_wait_s": f"Wait for the car, {word} (s)" for key, word in _SPREAD.items()},
    "pickup_over_limit_share": "Pick-up beyond max_pickup_m",
    "mean_door_to_door_s": "Door to door, mean (s)",
    "mean_walk_m": "Walk, mean (m)",
    "shared_share": "Rides shared",
    "mean_occupancy": "People on board, mean",
    "mean_delay_s": "Delay on board, mean (s)",
    "broken_promise_share": "Promises broken",
    "vehicle_km_per_passenger_km": "Vehicle km a passenger km",
    "expired": "Expired",
    "refused": "Refused",
    "cancelled": "Cancelled",
    "priced_out": "Priced out",
    "skipped": "Skipped",
    "idle_share": "Drivers idle",
    "en_route_share": "Drivers en route",
    "boarding_share": "Drivers boarding",
    "occupied_share": "Drivers occupied",
    "repositioning_share": "Drivers repositioning",
    "waiting_share": "Drivers waiting for a passenger",
    "held_share": "Drivers held out of view",
    "empty_km": "Empty driving (km)",
    "repositioning_km": "Repositioning (km)",
    "earnings_per_hour_cents": "Earnings an hour",
    "earnings_gini": "Gini of earnings an hour",
    "fare_cents": "Fares",
    "metered_fare_cents": "Fares by the meter",
    "mean_quote_gap_cents": "Quote from the meter, mean",
    "fee_cents": "Privacy fees",
    "discount_cents": "Passengers' discounts",
    "driver_discount_cents": "Drivers' discounts",
    "platform_fee_cents": "Platform's part of the fees",
    "commission_cents": "Platform's commission",
    "sigma_before": "Fairness σ before discounts",
    "sigma_after": "Fairness σ after discounts",
    "discount_exceeds_fare_share": "Discount exceeds the fare",
    "passenger_retention": "Passengers on the last day",
    "driver_retention": "Drivers on the last day",
}
_COLUMNS = MEASURES | {
    "mean_loss": "Loss",
    "fee_cents": "Fee",
    "discount_cents": "Discount",
    "net_cents": "Net",
    "gains_share": "Come out ahead",
    "extra_wait_s": "Extra wait (s)",
    "extra_pickup_m": "Extra pick-up (m)",
    "from_km2": "Cloak from (km²)",
    "to_km2": "to (km²)",
    "no_discount_share": "Get none",
    "largest_discount_cents": "Largest discount",
    "mean_error_m": "Error, mean (m)",
    "median_error_m": "Error, median (m)",
    "p10_error_m": "Most exposed tenth, within (m)",
    "node_hit_share": "Names the node",
    "standard_error_m": "Standard error (m)",
    "mean_area_km2": "Area left (km²)",
    "in_90_region_share": "Truth in the 90% region",
    "amount_cents": "Amount",
    "balance_cents": "Balance",
    "trip_id": "Trip",
}
_ONLY_IF_ANY = (
    "refused",
    "cancelled",
    "priced_out",
    "skipped",
    "pickup_over_limit_share",
    "mean_walk_m",
    "waiting_share",
    "held_share",
    "boarding_share",
    "repositioning_share",
    "repositioning_km",
)
_OF_AN_ATTACK = (
    "mean_error_m",
    "standard_error_m",
    "median_error_m",
    "p10_error_m",
    "node_hit_share",
    "mean_area_km2",
    "in_90_region_share",
)
_IF_SHARED = ("shared_share", "mean_occupancy", "mean_delay_s")
_DETAIL = tuple(name for name in MEASURES if name.startswith(("median", "p9")))
MAX_ROWS = 12
_HEADINGS = {
    "served_share": "Served",
    "mean_pickup_m": "Pick-up (m)",
    "mean_wait_s": "Wait (s)",
    "mean_door_to_door_s": "Door to door (s)",
}
_EXTRA_HEADINGS = {"pickup_m": "Extra pick-up (m)", "door_to_door_s": "Extra time (s)"}


def readable(table: pd.DataFrame, as_given: list[str] | None = None) -> pd.DataFrame:
    """Return a table as text, under headings in words. The columns in `as_given` are a sweep's keys."""
    keys = as_given or []
    text = {name: [str(v) if name in keys else number(name, v) for v in column] for name, column in table.items()}
    headings = [name if name in keys else _COLUMNS.get(name, name.replace("_", " ").capitalize()) for name in table]
    return pd.DataFrame(text).set_axis(headings, axis=1)


def side_by_side(results: Results, *, brief: bool = False) -> pd.DataFrame:
    """Measures down and policies across. A sweep has a row for each setting and policy instead."""
    table = means(results)
    if keys := varied(results):
        retention = [name for name in table if name.endswith("_retention")]
        return readable(table[[*keys, "policy", *HEADLINE, "sigma_after", *retention]], keys)
    shown = [name for name in MEASURES if name in table and not (brief and name in _DETAIL)]
    if "shared_share" in table and not table.shared_share.any():
        shown = [name for name in shown if name not in _IF_SHARED]
    rows = [
        [MEASURES[name], *(number(name, value) for value in table[name])]
        for name in shown
        if name not in _ONLY_IF_ANY or table[name].any()
    ]
    return pd.DataFrame(rows, columns=["", *table.policy])


def paired(results: Results) -> tuple[pd.DataFrame, str]:
    """Return the differences between policies in the headline measures, and a note on how to read them."""
    return between_policies(results)


def payers(groups: pd.DataFrame) -> pd.DataFrame:
    """Return the telling columns of `who_pays`."""
    return readable(groups.drop(columns=["mean_pickup_m", "mean_loss"]))


def story(day: pd.DataFrame) -> pd.DataFrame:
    money = {
        name: day[name].astype(object).where(day.amount_cents != 0, "") for name in ("amount_cents", "balance_cents")
    }
    trips = day.trip_id.astype(TEXT_DTYPE).fillna("")
    return readable(
        day.drop(columns="time_s").assign(time=day.time.dt.strftime("%m-%d %H:%M:%S"), trip_id=trips, **money)
    )


def before_and_after(before: Run, after: Run) -> pd.DataFrame:
    money = [name for name in MEASURES if name.endswith("_cents") or name.startswith(("sigma", "discount", "earnings"))]
    names = [name for name in money if name in after.summary]
    rows = [
        [MEASURES[name], number(name, before.summary.get(name)), number(name, after.summary[name])] for name in names
    ]
    return pd.DataFrame(rows, columns=["", "As run", "Settled again"])


def regret(batches: pd.DataFrame, run: Run) -> str:
    same, bounded = batches.dropna(subset="regret"), batches[batches.bound_applies]
    if same.empty:
        return "no batch can be set beside the oracle's."
    unit = "m" if run.scenario.map.route == "shortest" else "s"
    return (
        f"in {len(same):,} of {len(batches):,} batches the oracle makes as many matches. There the regret is "
        f"{number('', same.regret.mean())} {unit} a batch, beside a bound of {number('', same.bound.mean())} {unit}. "
        f"The bound's conditions hold in {len(bounded):,} batches, and it is exceeded in "
        f"{(bounded.regret > bounded.bound + 1e-3).sum():,} of them."
    )


def attacks(audited: dict[str, dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(audited).T
    table = table.filter(_OF_AN_ATTACK)
    return readable(table.reset_index(names="attack"))


def mean_and_bounds(row: Any, name: str) -> str:
    """Format a mean from a row of `means` or `frontier`, with its interval if it has one."""
    mean, low, high = (number(name, row[name + end]) for end in ("", "_low", "_high"))
    return mean if pd.isna(row[f"{name}_low"]) else f"{mean} [{low}, {high}]"


def short_table(results: Results) -> tuple[pd.DataFrame, str]:
    """Return the table as text, and a note on how to read it."""
    keys, cost, table = varied(results), cost_measure(results), means(results)
    notes = []
    if keys and len(table) > MAX_ROWS and table.policy.nunique() > 1:
        main = policy_label(results, one_run(results))
        table = table[table.policy == main].reset_index(drop=True)
        notes.append(f"Only {main} is shown.")
    text = table[[*keys, "policy"]].astype(str).rename(columns={"policy": "Policy"})
    for name, heading in _HEADINGS.items():
        if name != "mean_door_to_door_s" or cost == "door_to_door_s":
            text[heading] = [number(name, value) for value in table[name]]

    paired, baseline = _against_baseline(results)
    paired = paired[(paired.measure == f"like_for_like_{cost}") & (paired.seeds > 0)]
    if len(paired):
        extra = paired[[*keys, "policy"]].assign(extra=[verdicts.marked(cell) for cell in paired.itertuples()])
        text[_EXTRA_HEADINGS[cost]] = table[[*keys, "policy"]].merge(extra, how="left").extra.fillna("–")
        notes.append(f"The last column is the difference from {baseline}, on the trips that both served.")
        if extra.extra.str.startswith("~").any():
            notes.append("A ~ marks one that cannot be told from noise.")
    if len(text) > MAX_ROWS:
        notes.append(f"These are the first {MAX_ROWS} of {len(text)} rows.")
    return text.head(MAX_ROWS), " ".join(notes)


def _against_baseline(results: Results) -> tuple[pd.DataFrame, str]:
    """Return the differences from the oracle. Without one, return those from the first setting or another policy."""
    if len(paired := against_oracle(results)):
        return paired, ORACLE
    if varied(results):
        return against_first_setting(results), "the first setting"
    paired = differences(results, between="policies")
    baseline = paired.baseline.iloc[-1] if len(paired) else finished(results).policy.iloc[0]
    return paired[paired.baseline == baseline], baseline
