"""Find a policy that serves more than another, and what became of the requests that make the gap."""

from itertools import permutations
from typing import NamedTuple

import pandas as pd

from ...sim import Study, open_run
from .comparison import ORACLE, over_seeds

_REQUEST = ["request_s", "origin_node", "destination_node"]
_COLUMNS = [*_REQUEST, "outcome", "reason", "pickup_m"]


class Gap(NamedTuple):
    """The policy `more` serves more than `fewer`. Counts and means are over all seeds."""

    more: str
    fewer: str
    seeds: int
    difference: float  # In the served share.
    low: float
    high: float
    gained: int  # Requests that only `more` served.
    lost: int  # Requests that only `fewer` served.
    reasons: pd.Series  # Why `fewer` did not serve the gained requests, as shares of them, the largest first.
    gained_pickup_m: float  # Their mean pick-up under `more`.
    usual_pickup_m: float  # That of its other rides.


def served_gap(study: Study, rows: pd.DataFrame) -> Gap | None:
    """Return the gap that most needs explaining among these runs of one setting, if any stands out from the noise.

    That is the widest by which the oracle is beaten, or else the widest of all.
    """
    served = rows.pivot(index="seed", columns="policy", values="served_share")
    differences = {pair: served[pair[0]] - served[pair[1]] for pair in permutations(served.columns, 2)}
    if not differences:
        return None
    clear = over_seeds(pd.DataFrame(differences)).query("low > 0")
    if clear.empty:
        return None
    more, fewer = max(clear.index, key=lambda pair: (pair[1] == ORACLE, clear["mean"][pair]))

    folders = rows.pivot(index="seed", columns="policy", values="run")[[more, fewer]].dropna()
    ahead, behind = (_trips(study, folders[policy]) for policy in (more, fewer))
    if not ahead[_REQUEST].equals(behind[_REQUEST]):  # Other people came, so the gap is not one of dispatch alone.
        return None
    is_served, is_served_behind = ahead.outcome == "served", behind.outcome == "served"
    is_gained = is_served & ~is_served_behind
    gap = clear.loc[(more, fewer)]
    return Gap(
        more,
        fewer,
        seeds=len(folders),
        difference=gap["mean"],
        low=gap.low,
        high=gap.high,
        gained=int(is_gained.sum()),
        lost=int((is_served_behind & ~is_served).sum()),
        reasons=behind.reason[is_gained].value_counts(normalize=True),
        gained_pickup_m=ahead.pickup_m[is_gained].mean(),
        usual_pickup_m=ahead.pickup_m[is_served & is_served_behind].mean(),
    )


def _trips(study: Study, folders: pd.Series) -> pd.DataFrame:
    """Return the requests of these runs that count. Each run is opened afresh, so the study keeps no tables."""
    parts = []
    for folder in folders:
        trips = open_run(study.path / folder).trips
        parts.append(trips.loc[~trips.warm_up, _COLUMNS] if "warm_up" in trips else trips[_COLUMNS])
    return pd.concat(parts, ignore_index=True)
