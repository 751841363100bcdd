"""Pairs for cars that are on offer while under way: a pair costs what the request adds to the car's plan."""

import numpy as np

from ....common.arrays import Array, Bools, Floats, Ints
from ....maps.routing.sparse import Sparse
from ....policies.batch import check_size
from ....policies.insertion_kernels import REQUEST, best_insertions, moved_pickups
from ....policies.matching import Stands
from ....policies.matching_kernels import find
from ....policies.offers import Costs
from ..fleet.car import Car
from ..fleet.fleet import Fleet
from ..fleet.plans import Ride
from ..logbook import Ending
from ..scene import Scene
from .planner import Options, Placements
from .timetable import Schedules, Timetable


class InsertionPlanner:
    """The Planner of a day with shared rides or next rides."""

    def __init__(self, scene: Scene, fleet: Fleet) -> None:
        self._scene = scene
        self._shifts = fleet.shifts
        self._timetable = Timetable(scene, fleet)

    def options(self, trips: Ints, idle: Ints) -> Options | None:
        schedules = self._timetable.schedules(idle)
        on_offer, gaps = self._on_offer(schedules)
        if not len(on_offer):
            return None
        check_size(len(trips), len(on_offer))
        self._timetable.promise(trips)
        return Insertions(self._scene, self._timetable, schedules, on_offer, gaps, trips)

    def release(self, car: Car, ride: Ride) -> bool:
        self._timetable.release(ride)
        shorter = car.plan_without(ride)
        return not shorter or not self._timetable.would_be_later(car, shorter)

    def _on_offer(self, schedules: Schedules) -> tuple[Ints, Array]:
        """Return the cars on offer, as positions in `schedules`, and their gaps, whose `car` is then one among those.

        A car with one seat takes a request only after its last stop, and only if that is soon enough.
        """
        cars, gaps = schedules.cars, schedules.gaps
        lookahead_s = self._scene.day.scenario.dispatch.lookahead_s
        is_last = gaps["next_stop"] == gaps["end"]
        is_idle = cars["first"] == cars["end"]
        shares = cars["seats"] > 1
        is_free_soon = (gaps["leave_s"][is_last] <= self._scene.world.now_s + lookahead_s + 1e-6) & (lookahead_s > 0)
        on_offer: Bools = is_idle | ((shares | is_free_soon) & self._shifts.on_duty()[schedules.drivers])
        car = gaps["car"]
        is_open = on_offer[car] & (shares[car] | is_last) & (gaps["free_seats"] > 0)
        gaps = gaps.take(np.flatnonzero(is_open))
        gaps["car"] = on_offer.cumsum()[gaps["car"]] - 1
        return np.flatnonzero(on_offer), gaps


class Insertions:
    """One batch's best insertion of each request into each car that can take it. A request is placed at its cloak."""

    def __init__(
        self, scene: Scene, timetable: Timetable, schedules: Schedules, on_offer: Ints, gaps: Array, trips: Ints
    ) -> None:
        self._scene = scene
        self._now_s = scene.world.now_s
        self._trips = trips
        self._centres = scene.journeys.cloaks.node[trips]
        self._ends = scene.journeys.dropoff_node[trips]
        self._stops = stops = schedules.stops
        self._first_stop = schedules.cars["first"][on_offer]
        self.drivers: Ints = schedules.drivers[on_offer]
        self.nodes: Ints = schedules.cars["node"][on_offer]

        requests = self._requests(timetable)
        self._gaps = gaps = gaps.take(np.flatnonzero(gaps["leave_s"] <= requests["due_s"].max() + 1))
        self._places = np.concatenate([gaps["node"], stops["node"], self._ends])
        tables, rows, columns = scene.travel.tables(np.r_[self._centres, self._ends], self._places, self._now_s)
        requests["pickup"], requests["dropoff"] = rows.reshape(2, -1)
        gaps["place"], stops["place"], _ = np.split(columns, [len(gaps), len(gaps) + len(stops)])
        self._best = best = best_insertions(requests, gaps, stops, len(on_offer), tables, timetable.terms)

        self._cost = best["cost"]
        if not scene.day.shares_rides:  # The trip itself costs every car the same.
            self._cost = self._cost - requests["direct_cost"][best["request"]]
        first = np.searchsorted(best["request"], np.arange(len(trips) + 1))
        offered = Sparse.sealed(first, best["car"].copy(), self._cost / 1000)
        # No two cars have the same plan, so each is a stand of its own.
        stands = Stands.apart(self.nodes)
        self.costs = Costs(stands, offered, lambda nodes: self._cost_at(nodes), None, "has no room in their plan")

    def place(self, rows: Ints, columns: Ints) -> Placements:
        best = self._best[self._entries(rows, columns)]
        gaps, first = self._gaps[best["gap"]], self._first_stop[columns]
        pickup_at, dropoff_at = gaps["next_stop"] - first, best["dropoff_before"] - first
        return Placements(self.drivers[columns], gaps["node"], gaps["leave_s"], pickup_at, dropoff_at)

    def cost_and_loss(self, rows: Ints, columns: Ints, pickups: Ints) -> tuple[Floats, Floats]:
        cost = self._cost_at(pickups)
        first = self.costs.offered.first
        has_offers = np.diff(first) > 0
        least = np.zeros((len(cost), len(self._trips)), np.int64)
        least[:, has_offers] = np.minimum.reduceat(cost, first[:-1][has_offers], axis=1)
        own = cost[:, self._entries(rows, columns)]
        return own.mean(axis=0) / 1000, ((own - least[:, rows]).mean(axis=0) / 1000).round(3)

    def why_no_offer(self) -> Ints:
        day = self._scene.day
        is_too_large = day.requests.party[self._trips] > day.drivers.seats.max()
        return np.where(is_too_large, Ending.PARTY_TOO_LARGE, Ending.NO_ROOM)

    def _requests(self, timetable: Timetable) -> Array:
        pickups = timetable.by_number.take(2 * self._trips)
        requests = np.empty(len(self._trips), REQUEST)
        requests["party"] = pickups["boarding"]
        requests["earliest_s"] = pickups["earliest_s"]
        requests["due_s"] = pickups["due_s"]
        requests["direct_cost"], requests["direct"] = self._scene.travel.legs(self._centres, self._ends, self._now_s)
        return requests

    def _entries(self, rows: Ints, columns: Ints) -> Ints:
        first, cars, _ = self.costs.offered
        return find(first, cars, rows, columns)

    def _cost_at(self, nodes: Ints) -> Array:
        """Return thousandths of cost[point, entry] if each pick-up were at node[request, point] instead.

        The stops keep the order that was planned on the centre.
        """
        pickups = np.column_stack([self._centres, nodes])
        tables, rows, columns = self._scene.travel.tables(pickups.ravel(), self._places, self._now_s)
        end_places = columns[-len(self._ends) :]
        shares_rides = self._scene.day.shares_rides
        rows = rows.reshape(pickups.shape)
        return self._cost + moved_pickups(self._best, self._gaps, self._stops, end_places, rows, tables, shares_rides)
