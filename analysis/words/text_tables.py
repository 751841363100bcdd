"""Results as tables of text, for the terminal and the report alike."""

from typing import Any

import pandas as pd

from ...common.pandas_versions import TEXT_DTYPE
from ...sim import Run
from ...sim.records import measures
from ...sim.records.measures import HEADLINE, Shown
from ..between_runs.comparison import ORACLE, against_first_setting, against_oracle, cost_measure, differences, means
from ..run_selection import Results, finished, one_run, policy_label, varied
from . import verdicts
from .number_text import ONE_SEED as ONE_SEED
from .number_text import interval as interval
from .number_text import number as number
from .payer_tables import payers as payers
from .stop_text import WALKS
from .verdicts import between_policies

MAX_ROWS = 12
MEASURES = {measure.name: measure.label for measure in measures.OF_A_RUN if measure.shown is not Shown.NEVER}
_COLUMNS = {name: measure.label for name, measure in measures.MEASURES.items()} | {
    # These hold what one trip or one agent paid, and not a run's measure.
    "fee_cents": "Fee",
    "discount_cents": "Discount",
    "amount_cents": "Amount",
    "balance_cents": "Balance",
    "trip_id": "Trip",
}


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
        return readable(table[[*keys, "policy", *HEADLINE, *_walks_in(table), "sigma_after", *retention]], keys)
    shown = [measure for measure in measures.OF_A_RUN if _has_a_row(measure, table, brief)]
    rows = [[measure.label, *(number(measure.name, value) for value in table[measure.name])] for measure in shown]
    return pd.DataFrame(rows, columns=["", *table.policy])


def _walks_in(table: pd.DataFrame) -> list[str]:
    """Return the measures of walking, or none if nobody walked."""
    return [name for name in WALKS if name in table and table[name].any()]


def _has_a_row(measure: measures.Measure, table: pd.DataFrame, brief: bool) -> bool:
    if measure.name not in table:
        return False
    match measure.shown:
        case Shown.AS_DETAIL:
            return not brief
        case Shown.IF_ANY:
            return bool(table[measure.name].any())
        case Shown.IF_SHARED:
            return bool(table.shared_share.any())
    return measure.shown is Shown.ALWAYS


def paired(results: Results) -> tuple[pd.DataFrame, str]:
    """Return the differences between policies in the headline measures, and a note on how to read them."""
    return between_policies(results)


def story(day: pd.DataFrame) -> pd.DataFrame:
    """Return an agent's day as text. A row on which no money moved shows none."""
    money_moved = day.amount_cents != 0
    shown = day.drop(columns="time_s").assign(
        time=day.time.dt.strftime("%m-%d %H:%M:%S"),
        trip_id=day.trip_id.astype(TEXT_DTYPE).fillna(""),
        amount_cents=day.amount_cents.astype(object).where(money_moved, ""),
        balance_cents=day.balance_cents.astype(object).where(money_moved, ""),
    )
    return readable(shown)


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
    said = (
        f"in {len(same):,} of {len(batches):,} batches the oracle makes as many matches. There the regret is "
        f"{number('', same.regret.mean())} {unit} a batch, beside a bound of {number('', same.bound.mean())} {unit}. "
        f"The bound's conditions hold in {len(bounded):,} batches, and it is exceeded in "
        f"{(bounded.regret > bounded.bound + 1e-3).sum():,} of them."
    )
    if run.is_oracle or run.scenario.privacy.meet == "door":
        return said
    return f"{said} The oracle drives to the door and these passengers walk to the car. Regret leaves that walk out."


def attacks(audited: dict[str, dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(audited).T
    table = table.filter([measure.name for measure in measures.OF_AN_ATTACK if measure.shown is not Shown.NEVER])
    return readable(table.reset_index(names="attack"))


def mean_and_bounds(row: Any, name: str) -> str:
    """Format a mean from a row of `means` or `frontier`, with its interval if it has one."""
    mean, low, high = (number(name, row[name + end]) for end in ("", "_low", "_high"))
    return mean if pd.isna(row[f"{name}_low"]) else f"{mean} [{low}, {high}]"


def short_table(results: Results) -> tuple[pd.DataFrame, str]:
    """Return the table that follows the answer, with a row for each setting and policy, and a note on it."""
    keys, cost, table = varied(results), cost_measure(results), means(results)
    notes = []
    if keys and len(table) > MAX_ROWS and table.policy.nunique() > 1:
        main = policy_label(results, one_run(results))
        table = table[table.policy == main].reset_index(drop=True)
        notes.append(f"Only {main} is shown.")
    text = table[[*keys, "policy"]].astype(str).rename(columns={"policy": "Policy"})
    shown = [*HEADLINE, "mean_door_to_door_s"] if cost == "door_to_door_s" else HEADLINE
    for name in shown:
        text[_short_heading(name)] = [number(name, value) for value in table[name]]
    if walks := _walks_in(table):
        text["Walk (m)"] = ["/".join(number("", metres) for metres in row) for row in table[walks].to_numpy()]
        if len(walks) == len(WALKS):
            notes.append("Walks are the mean, the 95th percentile and the longest.")

    paired, baseline = _against_baseline(results)
    paired = paired[(paired.measure == f"like_for_like_{cost}") & (paired.seeds > 0)]
    if len(paired):
        extra = paired[[*keys, "policy"]].assign(extra=[verdicts.marked(cell) for cell in paired.itertuples()])
        text[_COLUMNS[f"extra_{cost}"]] = table[[*keys, "policy"]].merge(extra, how="left").extra.fillna("–")
        notes.append(f"The last column is the difference from {baseline}, on the trips that both served.")
        if extra.extra.str.startswith("~").any():
            notes.append("A ~ marks one that cannot be told from noise.")
    if len(text) > MAX_ROWS:
        notes.append(f"These are the first {MAX_ROWS} of {len(text)} rows.")
    return text.head(MAX_ROWS), " ".join(notes)


def _short_heading(name: str) -> str:
    measure = measures.MEASURES[name]
    return measure.heading if measure.unit == "share" else f"{measure.heading} ({measure.unit})"


def _against_baseline(results: Results) -> tuple[pd.DataFrame, str]:
    """Return the differences from the oracle. Without one, return those from the first setting or another policy."""
    if len(paired := against_oracle(results)):
        return paired, ORACLE
    if varied(results):
        return against_first_setting(results), "the first setting"
    paired = differences(results, between="policies")
    baseline = paired.baseline.iloc[-1] if len(paired) else finished(results).policy.iloc[0]
    return paired[paired.baseline == baseline], baseline
