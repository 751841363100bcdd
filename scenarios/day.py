"""Everything that a run starts from. None of it depends on the policy."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ..common.call_checks import checked
from ..maps import InputError, RoadMap, load_map
from ..maps.load import load_grid
from ..maps.readers.download import fetch_place
from .clock import ANY_MONDAY, Clock
from .definition.given_frames import frames_by_name
from .definition.scenario_file import SCENARIO, ScenarioLike, load_scenario
from .definition.schema import MAX_REQUESTS, Map, Scenario
from .fleet import Drivers, load_drivers
from .population import generate_trips
from .promises import Promises, warn_of_unused_keys, with_parties
from .readers.kept_columns import check_kept, kept_of
from .readers.row_account import Account
from .requests import Requests as Requests
from .requests import make_requests, with_degrees
from .stops import Stops, check_reach, load_stops
from .streams import stream
from .street_speeds import coverage_note, with_street_speeds
from .travel import Travel
from .trip_cache import prepared_trips


@dataclass(frozen=True)
class Day:
    """The inputs of a run, as `scenarios.load_day` returns them.

    Attributes:
        scenario: The settings, with what the trip file settled filled in, such as `start`.
        roads: The map.
        clock: Turns seconds from the start into dates and times of day.
        requests: The requests as arrays, such as `request_s`, the nodes `origin` and `destination`, and `cloaks`.
        drivers: The drivers as arrays, such as `ids` and `seats`.
        account: Which rows were `left_out` and why, with `notes` and `warnings`.
        stops: The public stops, or None.
        kept: The columns of `demand.keep`, for one day's trips. Only the log uses them.
    """

    scenario: Scenario
    roads: RoadMap
    clock: Clock
    requests: Requests
    drivers: Drivers
    account: Account
    stops: Stops | None = None
    kept: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def travel(self) -> Travel:
        return Travel(self.roads, self.scenario, self.clock)

    @cached_property
    def shares_rides(self) -> bool:
        return bool((self.drivers.seats > 1).any())

    @property
    def shows_stops(self) -> bool:
        """Whether cars are on offer while they are under way, which shows the provider their stops."""
        return self.shares_rides or self.scenario.dispatch.lookahead_s > 0

    @property
    def promises(self) -> Promises:
        return Promises.of(self.scenario, self.shares_rides)


def load_roads(settings: Map) -> RoadMap:
    """Return the roads that a scenario's [map] names: a grid, a file or a place to download, and its speeds."""
    return with_street_speeds(_free_flowing_roads(settings), settings)


def _free_flowing_roads(settings: Map) -> RoadMap:
    if settings.grid_size:
        return load_grid(settings.grid_size, settings.block_m, route=settings.route, bbox=settings.bbox)
    file = settings.file or fetch_place(str(settings.place), deadline_s=settings.deadline_s)
    return load_map(file, route=settings.route, bbox=settings.bbox, crs=settings.crs)


@checked(scenario=SCENARIO)
def load_day(scenario: ScenarioLike) -> Day:
    """Read or generate a scenario's map, requests, cloaks and drivers.

    Args:
        scenario: Whatever `load_scenario` takes or returns. Its seed fixes every draw.

    Returns:
        The roads, clock, requests and drivers, with an account of the rows left out. Times are seconds from the
        start, positions are the map's metres, and areas are square kilometres.

    Raises:
        InputError: A file cannot be used, or there are more requests than a run can hold.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    account = Account()
    with frames_by_name(scenario, account.notes, account.warnings):
        return _load_day(scenario, account)


def _load_day(scenario: Scenario, account: Account) -> Day:
    check_kept(scenario.demand)
    roads = load_roads(scenario.map)
    account.unused_columns |= roads.account.get("unused_columns", {})
    for warning in roads.account.get("warnings", []):
        account.warn(warning)
    if speeds := roads.account.get("speeds"):
        account.unused_columns |= speeds.get("unused_columns", {})
        for note in (coverage_note(speeds), *speeds["notes"]):
            account.note(note)
        for warning in speeds["warnings"]:
            account.warn(warning)
    if scenario.map.grid_size:
        account.note("The scenario names no map.file or map.place, so the city is a generated grid.")
    if scenario.map.speed_kph is not None and scenario.map.speed_factor != 1:
        account.warn("map.speed_factor is not used, because map.speed_kph is set.")
    if scenario.privacy.leave == "cloak" and not scenario.privacy.reuse_cloaks:
        account.warn("Without privacy.reuse_cloaks, a drop-off's cloak and the next pick-up's narrow each other down.")
    _check_returns(scenario, account)
    _check_lengths(roads, account)

    clock, trips = load_trips(scenario, roads, account)
    if scenario.demand.zones and account.places != "drawn":
        account.warn("demand.zones is not used, because no trips are given by zone or by areas' centres.")
    if len(trips) * scenario.days > MAX_REQUESTS:
        raise InputError(
            f"{len(trips):,} trips on {scenario.days} days exceed {MAX_REQUESTS:,}. Lower days or demand.sample."
        )
    if abs(clock.open_s - scenario.hours * 3600) > 1:
        account.note(f"The clocks change, so these {scenario.hours:g} hours last {clock.open_s / 3600:g}.")

    drivers = load_drivers(scenario, clock, roads, trips.request_s.to_numpy(), trips.origin.to_numpy(), account)
    most_seats = int(drivers.seats.max(initial=1))
    trips = with_parties(trips, scenario, most_seats, account)
    stops = load_stops(scenario, roads, account)
    requests = make_requests(trips, scenario, clock, roads, account, stops.public if stops else None)
    if stops:
        hiding = requests.is_private & (requests.day == 0)
        check_reach(stops.public, scenario, requests.origin[hiding], requests.destination[hiding], account)
    warn_of_unused_keys(scenario, drivers.seats, requests.booked_at_s is not None, account)
    pa.default_memory_pool().release_unused()  # Arrow would keep what the reading took for the whole run.
    settled = scenario.model_copy(update={"start": clock.start, "timezone": clock.zone})
    return Day(settled, roads, clock, requests, drivers, account, stops, kept_of(trips, scenario.demand))


def load_trips(
    scenario: Scenario, roads: RoadMap, account: Account, *, recorded: bool = False
) -> tuple[Clock, pd.DataFrame]:
    """Return one day's trips, on the map and in order of request.

    Args:
        scenario: Names the trip file, or how many trips to generate.
        roads: The map to put the trips on.
        account: Takes the count of rows left out, and any notes and warnings.
        recorded: Also read what the file recorded of each ride, such as its duration.

    Returns:
        The run's clock, and a row a trip: `request_s` in seconds from the start, the pick-up's `x` and `y` in
        metres, the drop-off's `destination_x` and `destination_y`, the nodes `origin` and `destination`, both ends in
        degrees, and any optional columns.
    """
    trips = pd.DataFrame()
    clock = Clock(scenario.start or ANY_MONDAY, scenario.hours, scenario.days, scenario.timezone)
    if scenario.demand.file:
        clock, trips = prepared_trips(scenario, clock, roads, account, recorded=recorded)
    elif scenario.demand.trips:
        if clock.open_s < 1:
            raise InputError(f"hours = {scenario.hours:g} is too short to generate requests in.")
        trips = with_degrees(generate_trips(scenario, clock, roads, scenario.demand.trips), roads)
        account.rows = len(trips)
    if trips.empty:
        account.warn("There are no requests.")
        measures = dict.fromkeys(["request_s", "x", "y"], np.empty(0))
        nodes = dict.fromkeys(["origin", "destination"], np.empty(0, np.int64))
        return clock, pd.DataFrame(measures | nodes)
    if scenario.demand.sample < 1:
        rank = stream(scenario.seed, "sample").permutation(len(trips))
        kept = rank < round(scenario.demand.sample * len(trips))
        account.leave_out("thinned by demand.sample", (~kept).sum())
        trips = trips[kept].reset_index(drop=True)
    return clock, trips


def _check_returns(scenario: Scenario, account: Account) -> None:
    has_own_rules = [scenario.decisions.passenger_returns, scenario.decisions.driver_returns]
    if scenario.behaviour.everyone_returns and any(has_own_rules):
        account.warn("Your rules for coming back are not used, because behaviour.everyone_returns is set.")
    elif scenario.days > 1 and not scenario.behaviour.everyone_returns and not all(has_own_rules):
        account.warn(
            "With several days, drivers and passengers may stay away, by rules whose values are only assumed "
            "(behaviour.wanted_per_hour and behaviour.tolerated_cost). That can cost half the fleet: see how many came "
            "on the last day. For days on which everyone comes, set behaviour.everyone_returns = true."
        )


def _check_lengths(roads: RoadMap, account: Account) -> None:
    """Warn if the edges' lengths are so unlike their straight lines that they may be in another unit."""
    east_m = roads.x[roads.tail] - roads.x[roads.head]
    north_m = roads.y[roads.tail] - roads.y[roads.head]
    straight_m = np.hypot(east_m, north_m).sum()
    stated_m = roads.length_mm.sum() / 1000
    if not 0.5 * straight_m <= stated_m <= 3 * straight_m:
        account.warn(
            f"The map's lengths add up to {stated_m:,.0f}, but its straight lines to {straight_m:,.0f} m. "
            "Is `length` in metres? If so, check the coordinates and map.crs, since cloaks are drawn in them."
        )
