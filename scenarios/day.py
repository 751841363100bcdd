"""Everything that a run starts from. None of it depends on the policy."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from ..maps import InputError, RoadMap, load_map
from ..maps.common.arrays import Array, Floats, Ints
from ..maps.load import load_grid
from ..maps.readers.download import fetch_place
from ..policies.cloaks import Cloaks, draw_centres, draw_requirements
from .clock import Clock
from .definition.schema import MAX_REQUESTS, Map, Scenario
from .fleet import Drivers, load_drivers
from .population import generate_trips
from .readers.placing import place_trips
from .readers.row_account import Account
from .readers.trip_file import TripFile
from .streams import stream

_ANY_MONDAY = datetime(2024, 1, 15)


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

    def __len__(self) -> int:
        return len(self.request_s)


@dataclass(frozen=True)
class Day:
    scenario: Scenario  # With what the trip file settled filled in.
    roads: RoadMap
    clock: Clock
    requests: Requests
    drivers: Drivers
    account: Account


def load_roads(settings: Map) -> RoadMap:
    if settings.grid_size:
        return load_grid(settings.grid_size, settings.block_m, route=settings.route, bbox=settings.bbox)
    file = settings.file or fetch_place(str(settings.place), deadline_s=settings.deadline_s)
    return load_map(file, route=settings.route, bbox=settings.bbox)


def load_day(scenario: Scenario) -> Day:
    """Read or generate a scenario's map, requests, cloaks and drivers."""
    account, roads = Account(), load_roads(scenario.map)
    if scenario.map.grid_size:
        account.note("The scenario names no map.file or map.place, so the city is a generated grid.")
    if scenario.map.speed_kph is not None and scenario.map.speed_factor != 1:
        account.warn("map.speed_factor is not used, because map.speed_kph is set.")
    straight_m = np.hypot(roads.x[roads.tail] - roads.x[roads.head], roads.y[roads.tail] - roads.y[roads.head]).sum()
    if not 0.5 * straight_m <= (stated_m := roads.length_mm.sum() / 1000) <= 3 * straight_m:
        account.warn(
            f"The map's lengths add up to {stated_m:,.0f}, but its straight lines to {straight_m:,.0f} m. "
            "Is `length` in metres?"
        )
    clock, trips = load_trips(scenario, roads, account)
    if scenario.demand.zones and "pickup_zone" not in trips:
        account.warn("demand.zones is not used, because no trips are given by zone.")
    if len(trips) * scenario.days > MAX_REQUESTS:
        raise InputError(
            f"{len(trips):,} trips on {scenario.days} days exceed {MAX_REQUESTS:,}. Lower days or demand.sample."
        )
    if abs(clock.open_s - scenario.hours * 3600) > 1:
        account.note(f"The clocks change, so these {scenario.hours:g} hours last {clock.open_s / 3600:g}.")
    drivers = load_drivers(scenario, clock, roads, trips.request_s.to_numpy(), trips.origin.to_numpy(), account)
    settled = scenario.model_copy(update={"start": clock.start, "timezone": clock.zone})
    return Day(settled, roads, clock, _requests(trips, scenario, clock, roads, account), drivers, account)


def load_trips(
    scenario: Scenario, roads: RoadMap, account: Account, *, recorded: bool = False
) -> tuple[Clock, pd.DataFrame]:
    """Return one day's trips, on the map and in order of request."""
    trips = pd.DataFrame()
    clock = Clock(scenario.start or _ANY_MONDAY, scenario.hours, scenario.days, scenario.timezone)
    if scenario.demand.file:
        file = TripFile(scenario, account)
        clock = replace(clock, zone=file.timezone)
        if scenario.start is None and (first := file.first_full_day()):
            account.note(f"The scenario has no start, so it is the file's first full day, {first:%Y-%m-%d}.")
            clock = replace(clock, start=first)
        if len(rows := file.read(clock, recorded=recorded)):
            trips = place_trips(file, rows, scenario, roads, account)
    elif scenario.demand.trips:
        if clock.open_s < 1:
            raise InputError(f"hours = {scenario.hours:g} is too short to generate requests in.")
        trips = generate_trips(scenario, clock, roads, scenario.demand.trips)
        account.rows = len(trips)
    if trips.empty:
        account.warn("There are no requests.")
        empty = dict.fromkeys(["request_s", "x", "y"], np.empty(0))
        return clock, pd.DataFrame(empty | dict.fromkeys(["origin", "destination"], np.empty(0, np.int64)))
    if scenario.demand.sample < 1:
        kept = stream(scenario.seed, "sample").permutation(len(trips)) < round(scenario.demand.sample * len(trips))
        account.leave_out("thinned by demand.sample", (~kept).sum())
        trips = trips[kept].reset_index(drop=True)
    return clock, trips


def _requests(trips: pd.DataFrame, scenario: Scenario, clock: Clock, roads: RoadMap, account: Account) -> Requests:
    """Name the passengers, repeat the trips on each day, and draw the cloaks."""

    def daily(name: str) -> Array:
        return np.tile(trips[name].to_numpy() if name in trips else np.full(len(trips), np.nan), scenario.days)

    passenger, ids = _passengers(trips, account)
    passenger, day = np.tile(passenger, scenario.days), np.arange(scenario.days).repeat(len(trips))
    x, y, origin, privacy = daily("x"), daily("y"), daily("origin"), scenario.privacy

    required = draw_requirements(privacy.mean_area_km2, len(ids), stream(scenario.seed, "requirements"))[passenger]
    area_km2 = np.where(np.isnan(stated := daily("cloak_area_km2")), required, stated)
    centre = np.array(draw_centres(privacy.shape, x, y, area_km2, stream(scenario.seed, "cloaks")))
    if privacy.reuse_cloaks:
        fresh = Cloaks(privacy.shape, centre[0], centre[1], area_km2, origin)
        centre = centre.take(_first_use(fresh, passenger, x, y), axis=1)
    recorded = np.array([daily("cloak_x"), daily("cloak_y")])
    centre = np.where(np.isnan(recorded), centre, recorded)
    moved = (centre != [x, y]).any(axis=0)
    node = origin.copy()
    node[moved] = roads.snap(*centre[:, moved])[0]
    cloaks = Cloaks(privacy.shape, centre[0], centre[1], area_km2, node)
    if "cloak_x" in trips and (outside := int((cloaks.density(x, y) == 0).sum())):
        account.warn(
            f"{outside:,} recorded cloaks do not contain their pick-up. Check cloak_area_km2 and privacy.shape."
        )
    request_s = (daily("request_s") + day * clock.day_s).round(6)
    return Requests(request_s, day, passenger, ids, x, y, origin, daily("destination"), cloaks)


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
    if len(nulls := ids[ids.str.lower().isin(["null", "na", "n/a", "nan", "none", "\\n"])]) > 1:
        account.warn(
            f"{len(nulls):,} trips have a passenger_id such as {nulls.iloc[0]!r}, taken as one person's. "
            "If it means unknown, leave it empty."
        )
    if (blank := ids == "").any():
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
    source, open_rows = np.arange(len(x)), np.arange(len(x))
    while len(open_rows):
        rows = pd.Series(open_rows, index=open_rows)
        first = rows.groupby([places[name][open_rows] for name in places]).transform("first").to_numpy()
        fits = (fresh[first].density(x[open_rows], y[open_rows]) > 0) | (first == open_rows)
        source[open_rows[fits]] = first[fits]
        open_rows = open_rows[~fits]
    return source
