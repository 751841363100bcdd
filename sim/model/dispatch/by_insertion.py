"""Pairs for cars that are on offer while under way: a pair costs what its best insertion into the car's plan does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....common.arrays import Array, Floats, Ints
from ....maps.routing.sparse import Sparse
from ....policies.batch import check_size
from ....policies.insertion_kernels import Tables, moved_pickups
from ....policies.loss_caps import costs_with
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


class _Points(NamedTuple):
    """Where a round's pick-ups may be. `rows` are those in the tables of each cloak's node, and then of its points."""

    tables: Tables
    rows: Ints
    end_places: Ints


class Insertions:
    """One round's Options: some of a search's requests, each with its best insertion into each car that can take it."""

    def __init__(self, scene: Scene, search: Search, requests: Ints) -> None:
        self._scene = scene
        self._search = search
        self._requests = requests
        self._roads = scene.travel.roads_at(search.terms.now_s)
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
            at=lambda nodes: self._cost_at(self._points(nodes)),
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
        points, entries = self._points(pickups), self._entries(rows, columns)
        own_cost = self._best["own_cost"] + self._further(points, self._best, onward=False)
        loss = own_cost[:, entries] - self._least(own_cost)[:, rows]
        cost = self._cost_at(points, entries)
        return cost.mean(axis=0) / 1000, (loss.mean(axis=0) / 1000).round(3)

    def delays(self, rows: Ints, columns: Ints, pickups: Ints) -> Delays:
        entries = self._entries(rows, columns)
        further = self._further(self._points(pickups), self._best[entries], onward=True)
        detour = (further.clip(min=0).mean(axis=0) / 1000).round(3)
        gaps, stops = self._search.gaps[self._best["gap"][entries]], self._search.stops
        later = [np.arange(start, end) for start, end in zip(gaps["next_stop"].tolist(), gaps["end"].tolist())]
        match = np.arange(len(rows)).repeat(gaps["end"] - gaps["next_stop"])
        stop = np.concatenate(later)
        is_dropoff = stops["boarding"][stop] < 0
        match, stop = match[is_dropoff], stop[is_dropoff]
        return Delays(stops["trip"][stop], self.trips[rows[match]], detour[match])

    def largest_loss(self, row: int, column: int, nodes: Ints | None) -> float:
        """On the whole map, the loss is largest at a node from which one of the cars would set off."""
        best = self._best[self._first[row] : self._first[row + 1]]
        starts = self._search.gaps["node"][best["gap"]]
        centre = self._search.centres[self._requests[row]]
        cost = self._roads.router.costs_to(np.append(centre, starts if nodes is None else nodes), starts)
        own_cost = best["own_cost"] / 1000 + cost[1:] - cost[0]  # A row for each node, and a column for each car.
        loss = own_cost[:, (best["car"] == column).argmax()] - own_cost.min(axis=1)
        return float(loss.max().round(3))

    def largest_detour(self, row: int, column: int, nodes: Ints | None) -> float:
        search, request = self._search, self._requests[row]
        (best,) = self._best[self._entries(np.array([row]), np.array([column]))]
        gap = search.gaps[best["gap"]]
        rides_along = best["dropoff_before"] > gap["next_stop"]
        onward = search.stops["node"][gap["next_stop"]] if rides_along else search.ends[request]
        pickups = np.append(search.centres[request], np.arange(len(self._roads)) if nodes is None else nodes)
        by_way_of = costs_with(self._roads, gap["node"], pickups)[0] + costs_with(self._roads, onward, pickups)[1]
        return float(np.round(by_way_of.max() - by_way_of[0], 3))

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

    def _points(self, nodes: Ints) -> _Points:
        """Look up node[row, point]."""
        pickups = np.column_stack([self._scene.journeys.cloaks.node[self.trips], nodes])
        tables, rows, end_places = self._search.tables_for(pickups.ravel())
        return _Points(tables, rows.reshape(pickups.shape), end_places[self._requests])

    def _further(self, points: _Points, best: Array, *, onward: bool) -> Ints:
        """The stops keep the order that was planned on the cloak."""
        gaps, stops = self._search.gaps, self._search.stops
        return moved_pickups(best, gaps, stops, points.end_places, points.rows, points.tables, onward)

    def _cost_at(self, points: _Points, entries: Ints | slice = slice(None)) -> Ints:
        """Return thousandths of cost[point, entry]: as planned, plus the further driving, less the longer trip."""
        best = self._best[entries]
        direct = points.tables.out_cost[points.rows, points.end_places[:, None]].astype(np.int64)
        longer = (direct[:, 1:] - direct[:, :1]).T
        return self._cost[entries] + self._further(points, best, onward=True) - longer[:, best["request"]]
