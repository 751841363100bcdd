"""All that the provider saw of a run. Attacks get this, and never the run."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...maps.common.arrays import Ints
from ...policies.cloaks import Cloaks
from ...sim import Run
from ...sim.records.id_columns import positions
from ..idle_history import IdleHistory

SEEN = (
    "trip_id",
    "passenger_id",
    "cloak_node",
    "cloak_lon",
    "cloak_lat",
    "cloak_area_km2",
    "first_batch",
    "last_batch",
    "batch",
    "driver_node",
    "reported_loss",
)


class Choice(NamedTuple):
    """The nodes of the drivers that a passenger was shown, and of the one that they took."""

    shown: Ints
    taken: int
    beta: float


class Evidence:
    """A request is a position in `requests`, which holds those that reached a batch."""

    def __init__(self, run: Run) -> None:
        self.roads, self.scenario, self._idle = run.roads, run.scenario, IdleHistory(run)
        trips = run.trips.dropna(subset="first_batch").reset_index(drop=True)
        self.requests, ids = trips[list(SEEN)], run.roads.ids
        x, y = run.roads.project(trips.cloak_lon, trips.cloak_lat)
        self.cloaks = Cloaks(
            run.scenario.privacy.shape, x, y, trips.cloak_area_km2.to_numpy(), positions(trips.cloak_node, ids)
        )
        self.passenger = pd.factorize(trips.passenger_id)[0]
        self.driver_node = positions(trips.driver_node, ids)
        # A driver comes back into view at the drop-off.
        self.dropoff_node = np.where(trips.outcome == "served", positions(trips.destination_node, ids), -1)
        self._driver_ids, self._offers = pd.Index(run.drivers.driver_id), run.table("offers")
        self._chosen = positions(self._offers.chosen_driver_id, run.drivers.driver_id)

    def idle_nodes(self, batch: int) -> Ints:
        nodes = self._idle.at(batch)
        return np.unique(nodes[nodes >= 0])

    def same_passenger(self, request: int) -> Ints:
        order, sorted_passengers = self._by_passenger
        return order[slice(*np.searchsorted(sorted_passengers, self.passenger[request] + np.array([0, 1])))]

    def choices(self, request: int) -> Iterator[Choice]:
        order, sorted_trips = self._offers_by_trip
        batches, max_m = self._offers.batch.to_numpy(), self.scenario.dispatch.max_pickup_m
        for row in order[slice(*np.searchsorted(sorted_trips, self.requests.trip_id.iat[request] + np.array([0, 1])))]:
            nodes, listed = self._idle.at(batches[row]), self._offers.driver_ids.iat[row]
            taken = nodes[self._chosen[row]]
            if listed is None:
                nodes[self._chosen[np.searchsorted(batches, batches[row]) : row]] = -1
                nodes = nodes[nodes >= 0]
                shown = nodes[self.roads.router.costs_to(self.cloaks.node[request], nodes, max_m=max_m)[0] < np.inf]
            else:
                shown = nodes[self._driver_ids.get_indexer(listed)]
            yield Choice(shown, taken, self._offers.beta.iat[row])

    @cached_property
    def _by_passenger(self) -> tuple[Ints, Ints]:
        return _sorted(self.passenger)

    @cached_property
    def _offers_by_trip(self) -> tuple[Ints, Ints]:
        return _sorted(self._offers.trip_id.to_numpy())


def _sorted(keys: Ints) -> tuple[Ints, Ints]:
    order = np.argsort(keys, kind="stable")
    return order, keys[order]
