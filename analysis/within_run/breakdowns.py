"""A run's trips, broken down by hour, day and busy area."""

from collections import Counter

import numpy as np
import pandas as pd

from ...sim import Run
from ...sim.records.id_columns import positions
from ..arguments import checked
from ..run_selection import Source, one_run
from .groups import area_of_trips
from .groups import area_side_m as area_side_m
from .payers import who_pays as who_pays

_AREAS = 10
_NODES_ASKED = 20
_STREETS_NAMED = 2


@checked
def by_hour(source: Source) -> pd.DataFrame:
    """Break a run's service down by clock hour.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.

    Returns:
        A row for each hour that has requests: hour, requests, served_share, mean_wait_s and mean_pickup_m.
    """
    return who_pays(one_run(source), "hour")[["hour", "requests", "served_share", "mean_wait_s", "mean_pickup_m"]]


def by_quarter(run: Run) -> pd.DataFrame:
    """As `by_hour`, for each quarter of an hour of a short run. The index is its start, in hours on the clock."""
    trips, start = run.measured.trips, run.clock.start
    hours = start.hour + start.minute / 60 + trips.request_s / 3600
    quarters = trips.assign(is_served=trips.outcome == "served").groupby(np.floor(4 * hours + 1e-9) / 4)
    return quarters.agg(
        requests=("trip_id", "size"),
        served_share=("is_served", "mean"),
        mean_wait_s=("wait_s", "mean"),
        mean_pickup_m=("pickup_m", "mean"),
    )


@checked
def retention(source: Source) -> pd.DataFrame:
    """Say who took part on each day of a run with several.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.

    Returns:
        A row for each day, with passenger_share and driver_share from 0 to 1.
    """
    attendance = one_run(source).table("attendance")
    shares = attendance.groupby(["day", "agent_type"]).came.mean().unstack()
    return shares.reindex(columns=["passenger", "driver"]).add_suffix("_share").rename_axis(columns=None).reset_index()


def busiest_areas(run: Run, oracle: Run | None = None) -> pd.DataFrame:
    """Return the busiest rows of `who_pays` by area, numbered from 1, with `streets` if the map names any there."""
    areas = who_pays(run, "area", oracle=oracle).nlargest(_AREAS, "requests").reset_index(drop=True)
    centres = area_of_trips(run, run.measured.trips)
    lon, lat = centres.lon, centres.lat
    origins = pd.Series(positions(run.measured.trips.origin_node, run.roads.ids))
    streets = [_busiest_streets(run, origins[(lon == area.lon) & (lat == area.lat)]) for area in areas.itertuples()]
    if any(streets):
        areas.insert(0, "streets", [names or "(no named street)" for names in streets])
    areas.insert(0, "area", areas.index + 1)
    return areas


def _busiest_streets(run: Run, origins: pd.Series) -> str:
    requests: Counter[str] = Counter()
    for node, count in origins.value_counts().head(_NODES_ASKED).items():
        requests.update(dict.fromkeys(run.roads.street_names(node), count))
    return ", ".join(name for name, _ in requests.most_common(_STREETS_NAMED))
