"""The one table that follows the answer: a row for each setting and policy."""

import pandas as pd

from . import verdicts
from .comparison import ORACLE, against_first_setting, against_oracle, cost_measure, differences, means
from .number_text import number
from .run_selection import Results, finished, one_run, policy_label, varied

MAX_ROWS = 12
_HEADINGS = {
    "served_share": "Served",
    "mean_pickup_m": "Pick-up (m)",
    "mean_wait_s": "Wait (s)",
    "mean_door_to_door_s": "Door to door (s)",
}
_EXTRA_HEADINGS = {"pickup_m": "Extra pick-up (m)", "door_to_door_s": "Extra time (s)"}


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
