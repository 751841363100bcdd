"""A run's trips, broken down by hour, privacy requirement and area."""

from collections import Counter
from typing import Literal, get_args

import numpy as np
import pandas as pd

from ...maps import InputError
from ...sim import Run
from ...sim.records.earlier_formats import complete_trips
from ...sim.records.id_columns import positions
from ..arguments import check_choice, checked
from ..run_selection import Source, anyone_walks, meets_at_stops, one_run, open_results, oracle_beside

Grouping = Literal["requirement", "hour", "area", "walk"]
_AREAS_ALONG_MAP = 16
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
def who_pays(source: Source, by: Grouping = "requirement", *, oracle: Run | None = None) -> pd.DataFrame:
    """Say what each group of requests pays and gets.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.
        by: Group by "requirement" (fifths by cloak area, in km²), clock "hour", "area" (square cells of the map) or
            "walk" (fifths by the walk at both ends, in metres, without the skipped requests).
        oracle: A run on true positions with the same demand. A study supplies its own.

    Returns:
        A row for each group, with its requests, its served share and means over its served trips. `net_cents` is
        discount less fee, and `gains_share` the share of trips on which that is positive. With an oracle,
        `extra_wait_s` and `extra_pickup_m` compare each trip that both runs served. If passengers walk, there are also
        `mean_walk_m` and, with an oracle, `extra_door_to_door_s`.
    """
    check_choice("by", by, get_args(Grouping))
    results = open_results(source)
    run = one_run(results)
    trips = run.measured.trips
    oracle = oracle or oracle_beside(results, run)
    served = trips.outcome == "served"
    net_cents = trips.discount_cents - trips.fee_cents
    each = trips[["wait_s", "pickup_m", "loss"]].add_prefix("mean_")
    each = each.assign(fee_cents=trips.fee_cents, discount_cents=trips.discount_cents, net_cents=net_cents)
    each["gains_share"] = (net_cents > 0).astype(float)
    if anyone_walks(run):
        each["mean_walk_m"] = trips.walk_m
    if oracle is not None:
        twin = oracle.measured.trips.set_index("trip_id").reindex(trips.trip_id).reset_index(drop=True)
        if not twin.request_s.fillna(trips.request_s).equals(trips.request_s):
            raise InputError("The oracle's run has other requests. Use one with the same scenario and seed.")
        each = each.assign(extra_wait_s=trips.wait_s - twin.wait_s, extra_pickup_m=trips.pickup_m - twin.pickup_m)
        if anyone_walks(run):
            each["extra_door_to_door_s"] = trips.door_to_door_s - twin.door_to_door_s
    keys = _groups(run.measured, by)
    counts = served.groupby(keys).agg(["size", "mean"]).set_axis(["requests", "served_share"], axis=1)
    served_means = each.astype(float).where(served).groupby(keys).mean()
    return counts.join(served_means).reset_index()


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


def area_side_m(run: Run) -> float:
    """The side of the square cells that count as areas: a whole number of 500 m, to suit the map's size."""
    extent_m = max(np.ptp(run.roads.x), np.ptp(run.roads.y))
    return 500.0 * max(round(extent_m / _AREAS_ALONG_MAP / 500), 1)


def _groups(run: Run, by: Grouping) -> list[pd.Series]:
    trips = run.trips
    if by == "hour":
        return [pd.Series(run.clock.hour_of(trips.request_s.to_numpy()), name="hour")]
    if by == "requirement":
        return _fifths(trips.cloak_area_km2, "km2")
    if by == "walk":  # A trip with no stop in reach is skipped, and has no walk to be grouped by.
        walk_m = complete_trips(trips).walk_m[trips.outcome != "skipped"]
        return [bound.reindex(trips.index) for bound in _fifths(walk_m, "m")]
    return area_of_trips(run)


def _fifths(values: pd.Series, unit: str) -> list[pd.Series]:
    """Return the least and the greatest value of the fifth in which each value lies."""
    fifth = (values.rank(method="min") - 1) * 5 // max(len(values), 1)
    groups = values.groupby(fifth)
    return [groups.transform("min").rename(f"from_{unit}"), groups.transform("max").rename(f"to_{unit}")]


def groupings(run: Run) -> list[Grouping]:
    """Return the groupings that say something of a run. Passengers at stops have no privacy requirement."""
    applies = {"requirement": not meets_at_stops(run), "walk": anyone_walks(run)}
    return [by for by in get_args(Grouping) if applies.get(by, True)]


def area_of_trips(run: Run) -> list[pd.Series]:
    """Return the longitude and the latitude of the centre of each request's area."""
    trips = run.trips
    side_m = area_side_m(run)
    origins_m = run.roads.project(trips.origin_lon, trips.origin_lat)
    cells = np.floor(np.divide(origins_m, side_m))
    centres_m = (cells + 0.5) * side_m
    lon, lat = run.roads.unproject(*centres_m)
    return [pd.Series(lon.round(5), name="lon"), pd.Series(lat.round(5), name="lat")]


def busiest_areas(run: Run, oracle: Run | None = None) -> pd.DataFrame:
    """Return the busiest rows of `who_pays` by area, numbered from 1, with `streets` if the map names any there."""
    areas = who_pays(run, "area", oracle=oracle).nlargest(_AREAS, "requests").reset_index(drop=True)
    lon, lat = area_of_trips(run.measured)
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
