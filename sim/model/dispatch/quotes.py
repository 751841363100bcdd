"""Quote new requests their fare multiplier, and learn who books at it."""

import numpy as np
from scipy.spatial import KDTree

from ....common.arrays import Ints
from ....policies.behaviour import Balance, Quote
from ....scenarios.streams import stream
from ..scene import Scene


class Quotes:
    """Knows surge and who books at it. The dispatcher calls it before a batch, if it is `in_use`."""

    def __init__(self, scene: Scene) -> None:
        self._day = day = scene.day
        self._journeys = scene.journeys
        self._decider = decider = scene.decider
        self._log = scene.log
        self._draws = stream(day.scenario.seed, "quotes").random(len(day.requests))
        self.in_use = not decider.in_use.isdisjoint(("surge", "book"))

    def priced_out(self, index: int, trips: Ints, idle_nodes: Ints) -> Ints:
        """Quote those of a batch's trips that are new, and return the ones whose passengers do not book."""
        log = self._log
        where = f"in batch {index}"
        new = trips[log.first_batch[trips] < 0]
        if not len(new):
            return new
        if "surge" in self._decider.in_use:
            log.surge[new] = self._decider.ask("surge", self._balance(new, trips, idle_nodes), len(new), where)
        quote = Quote(log.surge[new], self._journeys.trip_m[new], self._draws[new])
        return new[~self._decider.ask("book", quote, len(new), where)]

    def _balance(self, new: Ints, trips: Ints, idle_nodes: Ints) -> Balance:
        cloaks, roads = self._journeys.cloaks, self._day.roads
        centres = np.column_stack([cloaks.x[new], cloaks.y[new]])
        radius_m = self._day.scenario.pricing.surge_radius_m
        requests = KDTree(np.column_stack([cloaks.x[trips], cloaks.y[trips]]))
        drivers = KDTree(np.column_stack([roads.x[idle_nodes], roads.y[idle_nodes]]))
        return Balance(
            requests.query_ball_point(centres, radius_m, return_length=True),
            drivers.query_ball_point(centres, radius_m, return_length=True),
        )
