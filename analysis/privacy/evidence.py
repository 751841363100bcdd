"""All that the provider saw of a run. Attacks get this, and never the run."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats, Ints
from ...maps import RoadMap
from ...scenarios.travel import Travel
from ...sim import Run
from ...sim.records.earlier_formats import complete_trips
from ...sim.records.id_columns import positions
from ..within_run.idle_history import IdleHistory
from .cells import Cells
from .reported_cloaks import reported_cloaks

# The columns of trips that the provider knows, where the run has them. sim/records/columns.py tells of all.
SEEN = (
    "trip_id",
    "passenger_id",
    "request_s",
    "sent_s",
    "day",
    "booked_at_s",
    "party_size",
    "earliest_s",
    "cloak_node",
    "cloak_lon",
    "cloak_lat",
    "cloak_area_km2",
    "dropoff_cloak_node",
    "dropoff_cloak_lon",
    "dropoff_cloak_lat",
    "dropoff_cloak_area_km2",
    "outcome",
    "reason",
    "first_batch",
    "last_batch",
    "declines",
    "batch",
    "matched_s",
    "driver_id",
    "driver_node",
    "refused_node",
    "refused_set_off_s",
    "cancelled_s",
    "held_until_s",
    "back_s",
    "reported_loss",
    "contribution",
    "driver_contribution",
    "surge",
    "fare_cents",
    "commission_cents",
    "fee_cents",
    "discount_cents",
    "driver_discount_cents",
)
_FINGERPRINT_AREAS = 20  # With this many different areas in a run, an area is taken to be one person's.


class Choice(NamedTuple):
    """The nodes of the drivers that a passenger was shown, and of the one that they took."""

    shown: Ints
    taken: int
    beta: float
    batch: int


class Absences(NamedTuple):
    """For each request, when its driver left the provider's view, and where they came back. NaN or -1 if none did."""

    set_off_s: Floats
    back_node: Ints
    was_held: Bools  # The driver came back as the hold ended, so the ride may have been over earlier.


class Tracks(NamedTuple):
    """What only a provider that watches its cars knows of each request. NaN or -1 if it saw no stop."""

    pickup_node: Ints
    pickup_s: Floats
    car_waited: Bools


class OpenDoors(NamedTuple):
    """An entry for each pick-up and each finished ride of the passengers who do not hide."""

    node: Ints
    passenger: Ints  # Numbered as the provider tells them apart.


def batched_trips(run: Run) -> pd.DataFrame:
    """Return the private trips that reached a batch, in the order in which they were sent. It is that of `Evidence`."""
    trips = complete_trips(run.trips).dropna(subset="first_batch")
    trips = trips[trips.is_private]
    if run.scenario.privacy.meet == "stop":  # The order of the wishes to travel must not even break a tie.
        trips = trips.sort_values(["sent_s", "cloak_lon", "cloak_lat", "dropoff_node"], kind="stable")
    return trips.reset_index(drop=True)


class Evidence:
    """All that the provider knows of a run. A request is a position in `requests`.

    The provider knows who is open, so an open passenger is no cover for anyone.

    Attributes:
        requests: A DataFrame of the private requests that reached a batch, with the columns of `trips` that the
            provider knows.
        cloaks: Those requests' `Cloaks`.
        open_doors: The `node` and `passenger` of each pick-up and finished ride of the passengers who do not hide.
        tracks: What only a provider that watches its cars knows of each request: `pickup_node`, `pickup_s` and
            `car_waited`.
        roads: The map.
        scenario: The run's settings, with the seed hidden.
    """

    def __init__(self, run: Run) -> None:
        self.roads = run.roads
        self.scenario = run.scenario.model_copy(update={"seed": 0})  # The true seed would undo every cloak.
        self.travel = Travel(run.roads, self.scenario, run.clock)
        self.sees_stops = bool(run.manifest.get("shows_stops"))  # Cars were on offer while under way.
        ids, privacy = run.roads.ids, run.scenario.privacy
        self.cells = Cells(run.stops, self.scenario.demand.max_snap_m) if run.stops else None
        self.meets_at_stop = self.cells is not None and privacy.meet == "stop"
        self.leaves_at_stop = self.cells is not None and privacy.leave == "stop"
        self.into_hour_s = 60 * run.clock.origin.minute + run.clock.origin.second  # When the run's clock starts.
        trips = batched_trips(run)
        self.requests = trips[[name for name in SEEN if name in trips]]
        if self.meets_at_stop:
            self.requests = _without_wishes(self.requests)
        if privacy.pseudonyms == "per-trip":
            self.requests = self.requests.assign(passenger_id="request-" + self.requests.trip_id.astype("str"))
        self.cloaks, self.has_likelihood = reported_cloaks(run, trips)
        self.dropoff_cloaks = reported_cloaks(run, trips, "dropoff_cloak") if privacy.leave == "cloak" else None
        self.links_by_area = privacy.pseudonyms == "per-trip" and trips.cloak_area_km2.nunique() >= _FINGERPRINT_AREAS
        self._logged_ids = trips.trip_id.to_numpy()
        self.passenger = self._who_is_who()
        self.open_doors = _open_doors(run)

        self.driver_node = positions(trips.driver_node, ids)
        self.refused_node = positions(trips.refused_node, ids) if "refused_node" in trips else np.full(len(trips), -1)
        self.is_served = (trips.outcome == "served").to_numpy()
        # A driver comes back into view at the drop-off. A quote or an insertion needs it even if no ride follows.
        knows_dropoff = self.is_served | (run.scenario.pricing.fare_basis == "quote") | self.sees_stops
        knows_dropoff |= "booked_at_s" in trips  # So does the choice of rides that fit before a booking.
        knows_dropoff |= self.leaves_at_stop  # The request names that stop.
        self.dropoff_node = np.where(knows_dropoff, positions(trips.dropoff_node, ids), -1)
        self.absences, self.tracks = _read_legs(run, trips)

        self._idle = IdleHistory(run)
        self._driver_ids = pd.Index(run.drivers.driver_id)
        self._offers = run.table("offers")
        self._chosen = positions(self._offers.chosen_driver_id, run.drivers.driver_id)
        self._columns: dict[str, Floats] = {}

    def value(self, column: str, request: int) -> float:
        """Return one number of `requests`, or NaN."""
        if column not in self.requests:
            return np.nan
        if column not in self._columns:
            self._columns[column] = self.requests[column].to_numpy(float, na_value=np.nan)
        return self._columns[column].item(request)

    def roads_in(self, batch: float) -> RoadMap:
        """Return the map whose costs a batch went by."""
        return self.travel.roads_at(batch * self.scenario.dispatch.window_s)

    def idle_nodes(self, batch: int) -> Ints:
        """Return the nodes at which a batch had drivers on offer.

        Args:
            batch: The batch's number.
        """
        nodes = self._idle.at(batch)
        return np.flatnonzero(np.bincount(nodes[nodes >= 0]))

    def same_passenger(self, request: int) -> Ints:
        """Return the requests that the provider takes to be of the same person, this one too, in order.

        Args:
            request: A position in `requests`, such as `target.index`.
        """
        return _rows_with(self._by_passenger, self.passenger[request])

    def choices(self, request: int) -> Iterator[Choice]:
        """Yield each choice among drivers that the passenger made for a request.

        A choice has the nodes of the drivers `shown`, that of the one `taken`, its `beta` and its `batch`.

        Args:
            request: A position in `requests`.
        """
        for row in _rows_with(self._offers_by_trip, self._logged_ids[request]):
            batches = self._offers.batch.to_numpy()
            nodes = self._idle.at(batches[row])
            taken = nodes[self._chosen[row]]
            listed = self._offers.driver_ids.iat[row]
            if listed is None:  # Everyone on offer whom no earlier passenger chose.
                nodes[self._chosen[np.searchsorted(batches, batches[row]) : row]] = -1
                nodes = nodes[nodes >= 0]
                max_m = self.scenario.dispatch.max_pickup_m
                router = self.roads_in(batches[row]).router
                shown = nodes[router.costs_to(self.cloaks.node[request], nodes, max_m=max_m)[0] < np.inf]
            else:
                shown = nodes[self._driver_ids.get_indexer(listed)]
            yield Choice(shown, taken, self._offers.beta.iat[row], batches[row])

    def _who_is_who(self) -> Ints:
        """Number the passengers. Behind per-trip pseudonyms, an area of one's own or a reused cloak is a name too."""
        requests, privacy = self.requests, self.scenario.privacy
        names = ["passenger_id"]
        if self.links_by_area:
            names = ["cloak_area_km2"]
        elif privacy.pseudonyms == "per-trip" and privacy.reuse_cloaks and not self.meets_at_stop:
            names = ["cloak_area_km2", "cloak_lon", "cloak_lat"]
        return requests.groupby(names, sort=False).ngroup().to_numpy()

    @cached_property
    def _by_passenger(self) -> tuple[Ints, Ints]:
        return _sorted(self.passenger)

    @cached_property
    def _offers_by_trip(self) -> tuple[Ints, Ints]:
        return _sorted(self._offers.trip_id.to_numpy())


def _without_wishes(requests: pd.DataFrame) -> pd.DataFrame:
    """Take out when each passenger wished to leave, and the numbers that follow from it. They would give the walk."""
    return requests.drop(columns=["request_s", "day"], errors="ignore").assign(
        trip_id=np.arange(len(requests)),
        passenger_id="passenger-" + pd.Series(pd.factorize(requests.passenger_id)[0]).astype("str"),
    )


def _open_doors(run: Run) -> OpenDoors:
    trips = complete_trips(run.trips).dropna(subset="first_batch")
    trips = trips[~trips.is_private]
    is_served = (trips.outcome == "served").to_numpy()
    pickups, dropoffs = (positions(trips[f"{end}_node"], run.roads.ids) for end in ("pickup", "dropoff"))
    passenger = pd.factorize(trips.passenger_id if run.scenario.privacy.knows_passengers else trips.trip_id)[0]
    return OpenDoors(np.r_[pickups, dropoffs[is_served]], np.r_[passenger, passenger[is_served]])


def _read_legs(run: Run, trips: pd.DataFrame) -> tuple[Absences, Tracks]:
    legs = run.legs.dropna(subset="trip_id").astype({"trip_id": np.int64})
    first = legs.drop_duplicates("trip_id").set_index("trip_id").start_s.reindex(trips.trip_id)
    last = legs.drop_duplicates("trip_id", keep="last")
    back_node = pd.Series(positions(last.to_node, run.roads.ids), last.trip_id).reindex(trips.trip_id, fill_value=-1)
    was_held = (trips.back_s <= trips.get("held_until_s", np.nan)).to_numpy()
    car_waited = trips.trip_id.isin(legs.trip_id[legs.state == "waiting"]).to_numpy()
    # A plan shows its pick-up from the match on, so a door is known even if the ride is then cancelled.
    shows_doors = run.manifest.get("shows_stops") and run.scenario.privacy.meet == "door"
    is_seen = trips.batch.notna() if shows_doors else trips.outcome == "served"
    pickup_node = np.where(is_seen, positions(trips.pickup_node, run.roads.ids), -1)
    return (
        Absences(first.to_numpy(), back_node.to_numpy(), was_held),
        Tracks(pickup_node, trips.pickup_s.to_numpy(), car_waited),
    )


def _sorted(keys: Ints) -> tuple[Ints, Ints]:
    order = np.argsort(keys, kind="stable")
    return order, keys[order]


def _rows_with(index: tuple[Ints, Ints], key: int) -> Ints:
    order, keys = index
    return order[keys.searchsorted(key) : keys.searchsorted(key, "right")]
