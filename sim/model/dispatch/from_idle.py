"""The paper's pairs: only idle cars are on offer, and a pair costs the route to the passenger."""

import numpy as np

from ....common.arrays import Floats, Ints
from ....policies.batch import costs_from_idle
from ....policies.discounts import expected_loss
from ..fleet.car import Car
from ..fleet.fleet import Fleet
from ..fleet.plans import Ride
from ..logbook import Ending
from ..scene import Scene
from .planner import Options, Placements


class IdlePlanner:
    """The Planner of a day on which cars leave the provider's view at the match, and so have one ride at a time."""

    def __init__(self, scene: Scene, fleet: Fleet) -> None:
        self._scene = scene
        self._fleet = fleet

    def options(self, trips: Ints, idle: Ints) -> Options | None:
        return IdleOptions(self._scene, self._fleet, trips, idle) if len(idle) else None

    def release(self, car: Car, ride: Ride) -> bool:
        return True


class IdleOptions:
    """One batch's routes from idle cars to cloaks."""

    def __init__(self, scene: Scene, fleet: Fleet, trips: Ints, idle: Ints) -> None:
        self._now_s = scene.world.now_s
        self._roads = scene.travel.roads_at(self._now_s)
        self._ready_s = fleet.idle.ready_s
        self._rows = len(trips)
        self.drivers = idle
        self.nodes = fleet.idle.node[idle]
        centres = scene.journeys.cloaks.node[trips]
        self.costs = costs_from_idle(self._roads, centres, self.nodes, scene.day.scenario.dispatch.max_pickup_m)

    def place(self, rows: Ints, columns: Ints) -> Placements:
        drivers = self.drivers[columns]
        leave_s = np.maximum(self._ready_s[drivers], self._now_s)
        first = np.zeros_like(drivers)
        return Placements(drivers, self.nodes[columns], leave_s, first, first)

    def cost_and_loss(self, rows: Ints, columns: Ints, pickups: Ints) -> tuple[Floats, Floats]:
        points, nodes = pickups[rows], self.nodes[columns]
        cost = self._roads.router.fan(points, np.arange(len(rows) + 1), nodes).mean(axis=0) / 1000
        return cost, expected_loss(self._roads, points, nodes, self.costs.stands.nodes)

    def why_no_offer(self) -> Ints:
        return np.full(self._rows, Ending.OUT_OF_REACH)
