"""An audit's errors, group by group."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...sim import Run
from ...sim.records.earlier_formats import complete_trips
from ..arguments import check_choice
from ..between_runs.comparison import over_seeds
from ..between_runs.trip_pairs import measured_trips
from ..within_run.groups import group_labels, value_text

_ERRORS = ("error_m", "dropoff_error_m")
_COLUMNS = ["group", "attack", "requests", "seeds", *(name + end for name in _ERRORS for end in ("", "_low", "_high"))]


def check_column(run: Run, by: str) -> None:
    check_choice("by", by, complete_trips(run.trips).columns)


def errors_by(
    by: str, runs: Iterable[Run], audited: Iterable[pd.DataFrame], *, each_value: bool = False
) -> pd.DataFrame:
    """Return the table that `Audit.groups` describes, from each seed's run and its audit's `requests`.

    The errors are those of private passengers. Only by `is_private` do the open ones form a group, with errors of 0.
    Fifths are cut over all requests, attacked or not, so that they are those of `who_pays`.
    """
    values, errors = {}, []
    for run, requests in zip(runs, audited):
        trips = measured_trips(run)
        values[run.scenario.seed] = trips[by].set_axis(trips.trip_id)
        errors.append(_rows(by, trips, requests).assign(seed=run.scenario.seed))
    groups = _grouped(pd.concat(values, names=["seed", "trip_id"]), by, each_value)
    rows = pd.concat(errors, ignore_index=True).join(groups.rename("group"), on=["seed", "trip_id"])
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


def _rows(by: str, trips: pd.DataFrame, requests: pd.DataFrame) -> pd.DataFrame:
    rows = requests[["trip_id", "passenger_id", "attack", *_ERRORS]]
    is_open = ~trips.is_private & trips.first_batch.notna()
    if by == "is_private" and is_open.any():
        attacks = pd.DataFrame({"attack": requests.attack.unique() if len(requests) else ["cloak"]})
        known = trips.loc[is_open, ["trip_id", "passenger_id"]].merge(attacks, how="cross")
        known = known.assign(**dict.fromkeys(_ERRORS, 0.0))
        rows = pd.concat([rows, known]) if len(rows) else known
    return rows


def _grouped(values: pd.Series, by: str, each_value: bool) -> pd.Series:
    """Return each value's group, in the order of `who_pays`. A fifth is named by its two ends."""
    labels = group_labels(values.to_frame(by), by, each_value=each_value)
    distinct = labels.drop_duplicates().sort_values(list(labels))
    names = [
        row[0] if len(row) == 1 and pd.notna(row[0]) else " to ".join(dict.fromkeys(map(value_text, row)))
        for row in distinct.itertuples(index=False)
    ]
    place = labels.groupby(list(labels), dropna=False).ngroup().to_numpy()
    in_order = pd.Index(list(dict.fromkeys(names)), dtype=object)
    return pd.Series(pd.Categorical(np.array(names, object)[place], in_order), values.index)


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
