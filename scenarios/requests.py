"""Turn one day's trips into a run's requests: name the passengers, and draw their cloaks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..maps import RoadMap
from ..maps.common.arrays import Array, Floats, Ints
from ..policies.cloaks import Cloaks, draw_centres, draw_requirements
from .clock import Clock
from .definition.schema import Scenario
from .readers.row_account import Account
from .streams import stream


@dataclass(frozen=True)
class Requests:
    """The run's requests in order of time. `x` and `y` are true positions."""

    request_s: Floats
    day: Ints
    passenger: Ints  # A position in `passenger_ids`.
    passenger_ids: Array
    x: Floats
    y: Floats
    origin: Ints
    destination: Ints
    cloaks: Cloaks
    dropoff_cloaks: Cloaks | None = None  # Only where passengers leave the car at a cloak's node.

    def __len__(self) -> int:
        return len(self.request_s)


def make_requests(trips: pd.DataFrame, scenario: Scenario, clock: Clock, roads: RoadMap, account: Account) -> Requests:
    """Name the passengers, repeat the trips on each day, and draw the cloaks."""
    passenger, passenger_ids = _passengers(trips, account)
    passenger = np.tile(passenger, scenario.days)
    day = np.arange(scenario.days).repeat(len(trips))

    cloaks = _cloaks(trips, passenger, len(passenger_ids), scenario, roads)
    x = _daily(trips, "x", scenario.days)
    y = _daily(trips, "y", scenario.days)
    if "cloak_x" in trips:
        outside = int((cloaks.density(x, y) == 0).sum())
        if outside:
            account.warn(
                f"{outside:,} recorded cloaks do not contain their pick-up. Check cloak_area_km2 and privacy.shape."
            )

    request_s = _daily(trips, "request_s", scenario.days) + day * clock.day_s
    origin = _daily(trips, "origin", scenario.days)
    destination = _daily(trips, "destination", scenario.days)
    return Requests(request_s.round(6), day, passenger, passenger_ids, x, y, origin, destination, cloaks)


def _daily(trips: pd.DataFrame, name: str, days: int) -> Array:
    """Return a column once for each day, or NaN if the trips have no such column."""
    column = trips[name].to_numpy() if name in trips else np.full(len(trips), np.nan)
    return np.tile(column, days)


def _cloaks(trips: pd.DataFrame, passenger: Ints, people: int, scenario: Scenario, roads: RoadMap) -> Cloaks:
    """Draw a cloak for each request. An area or a centre that the trip file recorded goes before a drawn one."""
    privacy = scenario.privacy
    x = _daily(trips, "x", scenario.days)
    y = _daily(trips, "y", scenario.days)
    origin = _daily(trips, "origin", scenario.days)

    required_km2 = draw_requirements(privacy.mean_area_km2, people, stream(scenario.seed, "requirements"))
    stated_km2 = _daily(trips, "cloak_area_km2", scenario.days)
    area_km2 = np.where(np.isnan(stated_km2), required_km2[passenger], stated_km2)

    centre = np.array(draw_centres(privacy.shape, x, y, area_km2, stream(scenario.seed, "cloaks")))
    if privacy.reuse_cloaks:
        fresh = Cloaks(privacy.shape, centre[0], centre[1], area_km2, origin)
        centre = centre.take(_first_use(fresh, passenger, x, y), axis=1)
    recorded = np.array([_daily(trips, name, scenario.days) for name in ("cloak_x", "cloak_y")])
    centre = np.where(np.isnan(recorded), centre, recorded)

    moved = (centre != [x, y]).any(axis=0)
    node = origin.copy()
    node[moved] = roads.snap(*centre[:, moved])[0]
    return Cloaks(privacy.shape, centre[0], centre[1], area_km2, node)


def _passengers(trips: pd.DataFrame, account: Account) -> tuple[Ints, Array]:
    """A trip with no id is its own passenger."""
    numbered = pd.Series(np.arange(len(trips))).astype("str")
    if "passenger_id" not in trips:
        return np.arange(len(trips)), numbered.to_numpy(object)
    ids = trips.passenger_id
    if ids.str.fullmatch(r"\d[.,]\d+[eE]\+\d+").any():
        account.warn(
            "Some passenger ids look like 1.37E+18. If a spreadsheet rounded them, different people are merged."
        )
    nulls = ids[ids.str.lower().isin(["null", "na", "n/a", "nan", "none", "\\n"])]
    if len(nulls) > 1:
        account.warn(
            f"{len(nulls):,} trips have a passenger_id such as {nulls.iloc[0]!r}, taken as one person's. "
            "If it means unknown, leave it empty."
        )
    blank = ids == ""
    if blank.any():
        prefix = "trip-"
        while ids.str.startswith(prefix).any():
            prefix = f"_{prefix}"
        account.note(f"{blank.sum():,} trips have no passenger_id; each is its own passenger, named {prefix}N.")
        ids = ids.mask(blank, prefix + numbered)
    passenger, names = pd.factorize(ids)
    return passenger, names.to_numpy(object)


def _first_use(fresh: Cloaks, passenger: Ints, x: Floats, y: Floats) -> Ints:
    """Return for each request the earliest one of that passenger and node whose cloak can serve for it too."""
    places = pd.DataFrame({"passenger": passenger, "node": fresh.node, "area": fresh.area_km2})
    source = np.arange(len(x))
    open_rows = np.arange(len(x))
    while len(open_rows):
        rows = pd.Series(open_rows, index=open_rows)
        same_place = rows.groupby([places[name][open_rows] for name in places])
        first = same_place.transform("first").to_numpy()
        fits = (fresh[first].density(x[open_rows], y[open_rows]) > 0) | (first == open_rows)
        source[open_rows[fits]] = first[fits]
        open_rows = open_rows[~fits]
    return source
