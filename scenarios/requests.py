"""Turn one day's trips into a run's requests: name the passengers, and draw their cloaks."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..common.arrays import Array, Bools, Floats, Ints
from ..maps import RoadMap
from ..maps.public_stops import NO_STOP, PublicStops
from ..policies.cloaks import Cloaks
from .bookings import booked_at_s
from .cloaking import Places, Recorded, draw_cloaks, draw_private
from .clock import Clock
from .definition.schema import Scenario
from .readers.row_account import Account

_DEGREES = ("origin_lon", "origin_lat", "destination_lon", "destination_lat")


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
    destination_x: Floats = field(default_factory=lambda: np.empty(0))  # The true drop-off.
    destination_y: Floats = field(default_factory=lambda: np.empty(0))
    party: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # The seats that each request needs.
    is_private: Bools = field(default_factory=lambda: np.empty(0, bool))  # The others' cloaks are true positions.
    booked_at_s: Floats | None = None  # NaN for a request that is no booking. None if there is no booking at all.
    degrees: dict[str, Floats] = field(default_factory=dict)  # The true positions, as the table of trips has them.

    def __len__(self) -> int:
        return len(self.request_s)


def make_requests(
    trips: pd.DataFrame,
    scenario: Scenario,
    clock: Clock,
    roads: RoadMap,
    account: Account,
    stops: PublicStops | None = None,
) -> Requests:
    """Name the passengers, repeat the trips on each day, and draw the cloaks."""
    passenger, passenger_ids = _passengers(trips, account)
    passenger = np.tile(passenger, scenario.days)
    day = np.arange(scenario.days).repeat(len(trips))

    days = scenario.days
    pickups = Places(*(_daily(trips, name, days) for name in ("x", "y", "origin")))
    dropoffs = Places(*(_daily(trips, name, days) for name in ("destination_x", "destination_y", "destination")))
    recorded = Recorded(*(_daily(trips, name, days) for name in ("cloak_x", "cloak_y", "cloak_area_km2")))
    is_private = draw_private(scenario, passenger)
    cloaks, dropoff_cloaks = draw_cloaks(scenario, roads, passenger, is_private, pickups, dropoffs, recorded, account)
    if stops is not None and scenario.privacy.meet == "stop":
        cloaks = _at_stops(stops, pickups.node).opened(~is_private, *pickups)

    request_s = _daily(trips, "request_s", days) + day * clock.day_s
    return Requests(
        request_s=request_s.round(6),
        day=day,
        passenger=passenger,
        passenger_ids=passenger_ids,
        x=pickups.x,
        y=pickups.y,
        origin=pickups.node,
        destination=dropoffs.node,
        cloaks=cloaks,
        dropoff_cloaks=dropoff_cloaks,
        destination_x=dropoffs.x,
        destination_y=dropoffs.y,
        party=_daily(trips, "party_size", days).astype(np.int64) if "party_size" in trips else np.ones_like(day),
        is_private=is_private,
        booked_at_s=booked_at_s(scenario, request_s, _daily(trips, "booked_at_s", days) + day * clock.day_s),
        degrees={name: _daily(trips, name, days) for name in _DEGREES},
    )


def with_degrees(trips: pd.DataFrame, roads: RoadMap) -> pd.DataFrame:
    """Add the longitude and latitude of both ends, as they were put on the map."""
    origin = roads.unproject(trips.x, trips.y)
    destination = roads.unproject(trips.destination_x, trips.destination_y)
    return trips.assign(**dict(zip(_DEGREES, (*origin, *destination))))


def _at_stops(stops: PublicStops, origin: Ints) -> Cloaks:
    """A passenger at a stop reports the stop, as a cloak of no area. One who has no stop never sends a request."""
    stop = stops.stop_of[origin]
    node = np.where(stop == NO_STOP, origin, stops.nodes[stop])
    return Cloaks("square", stops.roads.x[node], stops.roads.y[node], np.zeros(len(node)), node)


def _daily(trips: pd.DataFrame, name: str, days: int) -> Array:
    """Return a column once for each day, or NaN if the trips have no such column."""
    column = trips[name].to_numpy() if name in trips else np.full(len(trips), np.nan)
    return np.tile(column, days)


def _passengers(trips: pd.DataFrame, account: Account) -> tuple[Ints, Array]:
    """A trip with no id is its own passenger."""
    numbered = np.fromiter(map(str, range(len(trips))), object, len(trips))
    if "passenger_id" not in trips:
        return np.arange(len(trips)), numbered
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
