"""Pairs for cars that are on offer while under way: a pair costs what its best insertion into the car's plan does."""

from collections.abc import Iterator

import numpy as np

from ....common.arrays import Array, Floats, Ints
from ....maps.routing.sparse import Sparse
from ....policies.batch import check_size
from ....policies.insertion_kernels import moved_pickups
from ....policies.matching import Stands
from ....policies.matching_kernels import find
from ....policies.offers import Costs
from ..fleet.car import Car
from ..fleet.fleet import Fleet
from ..fleet.plans import Ride
from ..logbook import Ending
from ..scene import Scene
from .companions import turns
from .insertion_search import Search
from .planner import Delays, Options, Placements
from .timetable import Timetable


class InsertionPlanner:
    """The Planner of a day with shared rides or next rides.

    A round gives a car one request, so a batch has a round for each seat. A request joins the round of its turn, and
    stays for the next if a car that has just taken another can take it too.
    """

    def __init__(self, scene: Scene, fleet: Fleet) -> None:
        self._scene = scene
        self._timetable = Timetable(scene, fleet)
        self._most_rounds = int(scene.day.drivers.seats.max(initial=1))

    def to_match(self, trips: Ints, idle: Ints) -> Ints:
        return trips

    def rounds(self, trips: Ints, idle: Ints) -> Iterator[Options]:
        self._timetable.promise(trips)
        search = Search(self._scene, self._timetable, trips, self._timetable.schedules(idle))
        if not len(search.drivers):
            return
        check_size(len(trips), len(search.drivers))
        turn = turns(search) if self._most_rounds > 1 else np.zeros(len(trips), np.int64)
        is_open = np.ones(len(trips), bool)
        requests = np.flatnonzero(turn == 0)
        for number in range(1, self._most_rounds + 1):
            changed = np.empty(0, np.int64)
            if len(requests):
                options = Insertions(self._scene, search, requests)
                yield options
                is_open[requests[options.paired_rows]] = False
                changed = options.paired_columns
            if number == self._most_rounds or not is_open.any():
                return
            has_new_offer = search.update(changed, is_open)
            requests = np.flatnonzero(is_open & ((turn == number) | ((turn < number) & has_new_offer)))

    def release(self, car: Car, ride: Ride) -> bool:
        self._timetable.release(ride)
        shorter = car.plan_without(ride)
        return not shorter or not self._timetable.would_be_later(car, shorter)


class Insertions:
    """One round's Options: some of a search's requests, each with its best insertion into each car that can take it."""

    def __init__(self, scene: Scene, search: Search, requests: Ints) -> None:
        self._scene = scene
        self._search = search
        self._requests = requests
        self.trips: Ints = search.trips[requests]
        self.drivers: Ints = search.drivers
        self.nodes: Ints = search.cars["node"].copy()
        self.paired_rows: Ints = np.empty(0, np.int64)
        self.paired_columns: Ints = np.empty(0, np.int64)
        self._best = best = search.insertions_of(requests)
        self._first = np.searchsorted(best["request"], np.arange(len(requests) + 1))

        # A request that saves driving would cost less than nothing, and its contribution would follow its length.
        self._cost = best["cost"] - self._least(best["cost"]).clip(max=0)[best["request"]]
        self._offered = Sparse.sealed(self._first, best["car"].copy(), self._cost / 1000)

    def costs(self) -> Costs:
        return Costs(
            stands=Stands.apart(self.nodes),  # No two cars have the same plan.
            offered=self._offered,
            at=lambda nodes: self._cost + self._moved(nodes)[1],
            dearest=None,
            why_not="has no room in their plan",
            pickup_s=lambda rows, columns: self._pickup_s(rows, columns),
        )

    def place(self, rows: Ints, columns: Ints) -> Placements:
        self.paired_rows, self.paired_columns = rows, columns
        best = self._best[self._entries(rows, columns)]
        gaps, first = self._search.gaps[best["gap"]], self._search.cars["first"][columns]
        pickup_at, dropoff_at = gaps["next_stop"] - first, best["dropoff_before"] - first
        return Placements(self.drivers[columns], gaps["node"], gaps["leave_s"], pickup_at, dropoff_at)

    def cost_and_loss(self, rows: Ints, columns: Ints, pickups: Ints) -> tuple[Floats, Floats]:
        _, more = self._moved(pickups)
        entries = self._entries(rows, columns)
        own_cost = self._best["own_cost"] + more
        loss = own_cost[:, entries] - self._least(own_cost)[:, rows]
        cost = self._cost[entries] + more[:, entries]
        return cost.mean(axis=0) / 1000, (loss.mean(axis=0) / 1000).round(3)

    def delays(self, rows: Ints, columns: Ints, pickups: Ints) -> Delays:
        entries = self._entries(rows, columns)
        further, _ = self._moved(pickups, entries)
        detour = (further.clip(min=0).mean(axis=0) / 1000).round(3)
        gaps, stops = self._search.gaps[self._best["gap"][entries]], self._search.stops
        later = [np.arange(start, end) for start, end in zip(gaps["next_stop"].tolist(), gaps["end"].tolist())]
        match = np.arange(len(rows)).repeat(gaps["end"] - gaps["next_stop"])
        stop = np.concatenate(later)
        is_dropoff = stops["boarding"][stop] < 0
        match, stop = match[is_dropoff], stop[is_dropoff]
        return Delays(stops["trip"][stop], self.trips[rows[match]], detour[match])

    def why_no_offer(self) -> Ints:
        day = self._scene.day
        why = np.where(self._search.is_in_reach(self._requests), Ending.NO_ROOM, Ending.OUT_OF_REACH)
        return np.where(day.requests.party[self.trips] > day.drivers.seats.max(), Ending.PARTY_TOO_LARGE, why)

    def _entries(self, rows: Ints, columns: Ints) -> Ints:
        return find(self._offered.first, self._offered.column, rows, columns)

    def _pickup_s(self, rows: Ints, columns: Ints) -> Floats:
        arrival_s = self._best["arrival_s"][self._entries(rows, columns)]
        return np.maximum(arrival_s, self._scene.journeys.earliest_s[self.trips[rows]])

    def _least(self, values: Array) -> Array:
        """From values[..., entry], return the least[..., row] of each row's entries, or 0 if it has none."""
        has_offers = np.diff(self._first) > 0
        least = np.zeros((*values.shape[:-1], len(has_offers)), np.int64)
        least[..., has_offers] = np.minimum.reduceat(values, self._first[:-1][has_offers], axis=-1)
        return least

    def _moved(self, nodes: Ints, entries: Ints | slice = slice(None)) -> tuple[Ints, Ints]:
        """Say what changes if each pick-up is at node[row, point], with the stops in the order that was planned.

        Return thousandths of cost[point, entry] twice: how much further the car drives, and that less what the direct
        trip grows by.
        """
        search, best = self._search, self._best[entries]
        pickups = np.column_stack([self._scene.journeys.cloaks.node[self.trips], nodes])
        tables, rows, end_places = search.tables_for(pickups.ravel())
        rows, end_places = rows.reshape(pickups.shape), end_places[self._requests]
        further = moved_pickups(best, search.gaps, search.stops, end_places, rows, tables)
        direct = tables.out_cost[rows, end_places[:, None]].astype(np.int64)
        longer = (direct[:, 1:] - direct[:, :1]).T
        return further, further - longer[:, best["request"]]
