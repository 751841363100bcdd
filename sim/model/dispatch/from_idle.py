"""The paper's pairs: only idle cars are on offer, and a pair costs the route to the passenger."""

from collections.abc import Iterator

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....policies.batch import costs_from_idle
from ....policies.discounts import expected_loss
from ....policies.loss_caps import largest_loss
from ....policies.offers import Costs, route_costs
from ..fleet.car import Car
from ..fleet.fleet import Fleet
from ..fleet.plans import Ride
from ..logbook import Ending
from ..scene import Scene
from .planner import Delays, Options, Placements
from .reservations import Reservations


class IdlePlanner:
    """The Planner of a day on which cars leave the provider's view at the match, and so have one ride at a time."""

    def __init__(self, scene: Scene, fleet: Fleet) -> None:
        self._scene = scene
        self._fleet = fleet
        self._reservations = None if scene.day.requests.booked_at_s is None else Reservations(scene, fleet)

    def to_match(self, trips: Ints, idle: Ints) -> Ints:
        return self._reservations.review(trips, idle) if self._reservations else trips

    def rounds(self, trips: Ints, idle: Ints) -> Iterator[Options]:
        if len(idle):
            yield IdleOptions(self._scene, self._fleet, trips, idle, self._reservations)

    def release(self, car: Car, ride: Ride) -> bool:
        return True


class IdleOptions:
    """One batch's routes from idle cars to cloaks."""

    def __init__(
        self, scene: Scene, fleet: Fleet, trips: Ints, drivers: Ints, reservations: Reservations | None
    ) -> None:
        self._scene = scene
        self._reservations = reservations
        self._roads = scene.travel.roads_at(scene.world.now_s)
        self.trips = trips
        self.drivers = drivers
        self.nodes = fleet.idle.node[drivers]
        self._leave_s = np.maximum(fleet.idle.ready_s[drivers], scene.world.now_s)
        self._centres = scene.journeys.cloaks.node[trips]

        is_bound = reservations.is_bound(drivers, trips) if reservations else None
        max_m = scene.day.scenario.dispatch.max_pickup_m
        costs = costs_from_idle(self._roads, self._centres, self.nodes, max_m, is_bound)
        self._is_in_reach = np.diff(costs.offered.first) > 0
        if is_bound is not None:
            costs = self._those_that_fit(costs, is_bound)
        self._costs = costs

    def costs(self) -> Costs:
        return self._costs._replace(pickup_s=lambda rows, columns: self._pickup_s(rows, columns))

    def place(self, rows: Ints, columns: Ints) -> Placements:
        drivers = self.drivers[columns]
        if self._reservations:
            self._reservations.expect(self.trips[rows], drivers, self._pickup_s(rows, columns))
        first = np.zeros_like(drivers)
        return Placements(drivers, self.nodes[columns], self._leave_s[columns], first, first)

    def cost_and_loss(self, rows: Ints, columns: Ints, pickups: Ints) -> tuple[Floats, Floats]:
        points, nodes = pickups[rows], self.nodes[columns]
        cost = self._roads.router.fan(points, np.arange(len(rows) + 1), nodes).mean(axis=0) / 1000
        return cost, expected_loss(self._roads, points, nodes, self._costs.stands.nodes)

    def delays(self, rows: Ints, columns: Ints, pickups: Ints) -> Delays:
        return Delays(rows[:0], rows[:0], np.empty(0))

    def largest_loss(self, row: int, column: int, nodes: Ints | None) -> float:
        return largest_loss(self._roads, nodes, self.nodes[column], self._costs.stands.nodes)

    def largest_detour(self, row: int, column: int, nodes: Ints | None) -> float:
        return 0.0

    def why_no_offer(self) -> Ints:
        return np.where(self._is_in_reach, Ending.NO_ROOM, Ending.OUT_OF_REACH)

    def _those_that_fit(self, costs: Costs, is_bound: Bools) -> Costs:
        """Take out the pairs for which a driver is not free. Each bound driver has a stand of their own."""
        assert self._reservations is not None
        stands, offered = costs.stands, costs.offered
        driver_of_entry = stands.queue[stands.first[offered.column]]
        entries = np.flatnonzero(is_bound[driver_of_entry])
        rows, columns = offered.rows()[entries], driver_of_entry[entries]
        fits = self._reservations.fits(self.trips[rows], self.drivers[columns], self._pickup_s(rows, columns))
        costs = route_costs(self._roads, stands, offered.without(entries[~fits]), costs.dearest)
        return costs._replace(why_not="is beyond max_pickup_m, or is not free for that long")

    def _pickup_s(self, rows: Ints, columns: Ints) -> Floats:
        arrival_s = self._scene.travel.arrival_s(self.nodes[columns], self._centres[rows], self._leave_s[columns])
        return np.maximum(arrival_s, self._scene.journeys.earliest_s[self.trips[rows]])
