"""Set each trip of a run beside the same trip under the oracle, seed by seed."""

from collections.abc import Iterator

import pandas as pd

from ...maps import InputError
from ...sim import Run, Study, open_run
from ...sim.records.earlier_formats import complete_trips
from ..run_selection import Results, finished, oracle_beside, row_of

_COMPARED = ["pickup_m", "wait_s", "door_to_door_s", "loss"]


def seed_pairs(
    results: Results, run: Run, oracle: Run | None = None, *, over_seeds: bool = True
) -> Iterator[tuple[Run, Run | None]]:
    """Yield the runs of `run`'s policy and setting, each with its oracle. A given `oracle` is for `run` alone.

    If the oracle finished for only some seeds, the others are left out, so that all figures rest on the same runs.
    """
    if not (isinstance(results, Study) and over_seeds and oracle is None):
        yield run, oracle or oracle_beside(results, run)
        return
    same = finished(results).merge(row_of(results, run)[[*results.varied, "policy"]])
    pairs = [(results.runs[name], oracle_beside(results, results.runs[name])) for name in same.run]
    for own, twin in [pair for pair in pairs if pair[1] is not None] or pairs:
        yield _afresh(own), twin and _afresh(twin)


def _afresh(run: Run) -> Run:
    """Open a run again, so that its study does not keep the tables of every seed."""
    return open_run(run.path) if run.path else run


def measured_trips(run: Run) -> pd.DataFrame:
    """Return the trips after the warm-up. Unlike `run.measured`, this reads no other table."""
    trips = complete_trips(run.trips)
    return trips[~trips.warm_up].reset_index(drop=True) if run.scenario.warm_up_hours else trips


def less_oracle(trips: pd.DataFrame, oracle: Run) -> pd.DataFrame:
    """Return each trip's difference from the oracle, as extra_pickup_m and so on. It is NaN unless both served it.

    `extra_served_share` is 1 if only the run served a request, and -1 if only the oracle did.
    """
    twin = measured_trips(oracle).set_index("trip_id").reindex(trips.trip_id).set_axis(trips.index)
    if not twin.request_s.fillna(trips.request_s).equals(trips.request_s):
        raise InputError("The oracle's run has other requests. Use one with the same scenario and seed.")
    served, twin_served = trips.outcome == "served", twin.outcome == "served"
    extra = (trips[_COMPARED] - twin[_COMPARED]).where(served & twin_served).add_prefix("extra_")
    came_in_both = twin.request_s.notna()
    return extra.assign(extra_served_share=(served.astype(float) - twin_served.astype(float)).where(came_in_both))
