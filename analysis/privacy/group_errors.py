"""An audit's errors, group by group."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...sim import Run
from ...sim.records.earlier_formats import complete_trips
from ..arguments import check_choice
from ..between_runs.comparison import over_seeds
from ..within_run.groups import MOST_VALUES

_ERRORS = ("error_m", "dropoff_error_m")
_COLUMNS = ["group", "attack", "requests", "seeds", *(name + end for name in _ERRORS for end in ("", "_low", "_high"))]
_MISSING = "(none)"


def check_column(run: Run, by: str) -> None:
    check_choice("by", by, complete_trips(run.trips).columns)


def errors_by(by: str, runs: Iterable[Run], audited: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Return the table that `Audit.groups` describes, from each seed's run and its audit's `requests`.

    The errors are those of private passengers. Only by `is_private` do the open ones form a group, with errors of 0.
    """
    rows = pd.concat([_rows(by, run, requests) for run, requests in zip(runs, audited)], ignore_index=True)
    rows["group"] = _grouped(rows.group)
    rows["attack"] = pd.Categorical(rows.attack, rows.attack.unique())
    found = [
        (group, attack, len(own), own.seed.nunique(), *(value for name in _ERRORS for value in _interval(own, name)))
        for (group, attack), own in rows.groupby(["group", "attack"], observed=True)
    ]
    return pd.DataFrame(found, columns=_COLUMNS)


def standard_error(error_m: pd.Series, passenger_id: pd.Series) -> float:
    """One passenger's requests are not independent, so their residuals are added up first."""
    residuals = (error_m - error_m.mean()).groupby(passenger_id).sum()
    return float(residuals.std() * np.sqrt(len(residuals)) / max(len(error_m), 1))


def _rows(by: str, run: Run, requests: pd.DataFrame) -> pd.DataFrame:
    trips = complete_trips(run.measured.trips).dropna(subset="first_batch").set_index("trip_id", drop=False)
    rows = requests[["passenger_id", "attack", *_ERRORS]].assign(group=trips[by].reindex(requests.trip_id).array)
    if by == "is_private" and not trips.is_private.all():
        attacks = pd.DataFrame({"attack": requests.attack.unique() if len(requests) else ["cloak"]})
        known = trips.loc[~trips.is_private, ["passenger_id"]].merge(attacks, how="cross")
        known = known.assign(group=False, **dict.fromkeys(_ERRORS, 0.0))
        rows = pd.concat([rows, known]) if len(rows) else known
    return rows.assign(seed=run.scenario.seed)


def _grouped(values: pd.Series) -> pd.Categorical:
    """Return each value's group, in order. Missing values come last."""
    known = values.dropna()
    if values.dtype.kind in "iuf" and known.nunique() > MOST_VALUES:
        fifth = (known.rank(method="min") - 1) * 5 // len(known)
        names = {number: f"{own.min():.7g} to {own.max():.7g}" for number, own in known.groupby(fifth)}
        labels, order = fifth.map(names), list(names.values())
    else:
        labels, order = known, sorted(known.unique())
    filled = labels.astype(object).reindex(values.index, fill_value=_MISSING)
    return pd.Categorical(filled, pd.Index(list(dict.fromkeys([*order, _MISSING])), dtype=object))


def _interval(rows: pd.DataFrame, name: str) -> tuple[float, float, float]:
    """Return a mean error with its bounds. No error is below 0."""
    if rows.seed.nunique() > 1:
        _, mean, low, high = over_seeds(rows.groupby("seed")[[name]].mean()).iloc[0]
    else:
        errors_m, people = rows[name].dropna(), rows.passenger_id
        reach = stdtrit(people.nunique() - 1, 0.975) * standard_error(errors_m, people)
        mean = errors_m.mean()
        low, high = mean - reach, mean + reach
    return mean, np.maximum(low, 0), high
