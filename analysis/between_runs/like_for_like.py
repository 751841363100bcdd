"""Compare two runs on the trips that both served, so that serving other trips does not pass for better service."""

from functools import lru_cache
from weakref import WeakKeyDictionary

import pandas as pd

from ...sim import Run, Study, open_run
from ...sim.records.earlier_formats import complete_trips

_OF_A_TRIP = ["pickup_m", "wait_s", "door_to_door_s", "walk_m"]
_RUNS_IN_MEMORY = 16
_known: WeakKeyDictionary[Study, dict[tuple[str, str], dict[str, float]]] = WeakKeyDictionary()


def like_for_like(study: Study, pairs: list[tuple[str, str]]) -> dict[tuple[str, str], dict[str, float]]:
    """Compare pairs of a study's runs, named by folder. A pair whose requests differ gets no measures."""

    @lru_cache(_RUNS_IN_MEMORY)
    def trips_of(name: str) -> pd.DataFrame:
        return _trips(open_run(study.path / name))  # Opened afresh, so that the study does not keep its tables.

    known = _known.setdefault(study, {})
    for name, baseline in pairs:
        if (name, baseline) not in known:
            some_stay_home = _only_attendance_differs(study.runs[name], study.runs[baseline])
            known[name, baseline] = _compare(trips_of(name), trips_of(baseline), some_stay_home)
    return {pair: known[pair] for pair in pairs}


def _trips(run: Run) -> pd.DataFrame:
    trips = complete_trips(run.trips).set_index("trip_id")
    if run.scenario.warm_up_hours:
        trips = trips[~trips.warm_up]
    request = pd.util.hash_pandas_object(trips[["request_s", "origin_node", "destination_node"]])
    return trips[_OF_A_TRIP].assign(request=request, served=trips.outcome == "served")


def _only_attendance_differs(run: Run, baseline: Run) -> bool:
    """Over several days, two runs of one demand each hold the requests of those who came."""
    keys = ("demand", "days", "hours", "start", "warm_up_hours")
    return run.scenario.days > 1 and all(getattr(run.scenario, key) == getattr(baseline.scenario, key) for key in keys)


def _compare(own: pd.DataFrame, baseline: pd.DataFrame, some_stay_home: bool) -> dict[str, float]:
    shared = own.index.intersection(baseline.index)
    if shared.empty or not (some_stay_home or len(shared) == len(own) == len(baseline)):
        return {}
    own, baseline = own.loc[shared], baseline.loc[shared]
    if not own.request.equals(baseline.request):
        return {}
    change = own[_OF_A_TRIP] - baseline[_OF_A_TRIP]
    on_both = change[own.served & baseline.served].mean()
    return {f"like_for_like_{name}": value for name, value in on_both.items()} | {
        "newly_served_share": (own.served & ~baseline.served).mean(),
        "no_longer_served_share": (baseline.served & ~own.served).mean(),
    }
