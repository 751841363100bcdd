"""One batch's insertions: how each car on offer would fit each request into its plan, and at what cost."""

import numpy as np

from ....common.arrays import Array, Bools, Floats, Ints
from ....maps.routing.sparse import Sparse
from ....policies.insertion_kernels import REQUEST, Tables, best_insertions
from ....policies.matching import Stands
from ....policies.offers import Costs
from ....scenarios.day import Day
from ....scenarios.speeds import Speeds
from .board import Board, Plans, thousandths


def gaps_on_offer(plans: Plans, is_on_shift: Bools, now_s: float, lookahead_s: float) -> tuple[Ints, Array]:
    """Return the cars on offer, as positions in `plans`, and their gaps, whose `car` is then a position among those.

    A car with one seat takes a request only after its last stop, and only if that is soon enough.
    """
    cars, gaps = plans.cars, plans.gaps
    is_last = gaps["next_stop"] == gaps["end"]
    is_idle = cars["first"] == cars["end"]
    shares = cars["seats"] > 1
    is_free_soon = (gaps["leave_s"][is_last] <= now_s + lookahead_s + 1e-6) & (lookahead_s > 0)
    on_offer = is_idle | ((shares | is_free_soon) & is_on_shift[plans.drivers])
    car = gaps["car"]
    gaps = gaps.take(np.flatnonzero(on_offer[car] & (shares[car] | is_last) & (gaps["free_seats"] > 0)))
    gaps["car"] = on_offer.cumsum()[gaps["car"]] - 1
    return np.flatnonzero(on_offer), gaps


class Insertions:
    """Each request is placed at `centres`, its cloak's node. Arrays have an entry for each pair on offer.

    The pick-up would follow the node `after`, which the car leaves at `leave_s`. The two new stops would come before
    those at `pickup_before` and `dropoff_before`, which are positions in `stops`.
    """

    def __init__(
        self, day: Day, speeds: Speeds, board: Board, stops: Array, gaps: Array, cars: int, trips: Ints, centres: Ints
    ) -> None:
        self._router = router = day.roads.router
        self._centres = centres
        self._has_one_seat = not day.shares_rides
        pickups, dropoffs = board.stops.take(2 * trips), board.stops.take(2 * trips + 1)
        direct = router.between(centres, dropoffs["node"])
        requests = np.empty(len(trips), REQUEST)
        requests["party"] = pickups["boarding"]
        requests["earliest_s"] = pickups["earliest_s"]
        requests["due_s"] = pickups["due_s"]
        requests["direct"] = thousandths(speeds.amounts(direct))
        requests["direct_cost"] = thousandths(direct.cost)

        gaps = gaps.take(np.flatnonzero(gaps["leave_s"] <= requests["due_s"].max() + 1))
        found = router.lookups(np.r_[centres, dropoffs["node"]], np.r_[gaps["node"], stops["node"]])
        requests["pickup"], requests["dropoff"] = found.rows.reshape(2, -1)
        gaps["place"], stops["place"] = np.split(found.columns, [len(gaps)])
        inward, outward = found.inward, found.outward
        tables = Tables(inward.metres, inward.cost, speeds.amounts(inward), outward.cost, speeds.amounts(outward))
        best = best_insertions(requests, gaps, stops, cars, tables, board.terms)

        self._request = best["request"]
        self._car = best["car"]
        self._cost = best["cost"] - self._has_one_seat * requests["direct_cost"][self._request]
        gap = best["gap"]
        self.after: Ints = gaps["node"][gap]
        self.leave_s: Floats = gaps["leave_s"][gap]
        self.pickup_before: Ints = gaps["next_stop"][gap]
        self.dropoff_before: Ints = best["dropoff_before"]
        self._onward = dropoffs["node"][self._request]  # The node that would follow the pick-up.
        rides_along = self.dropoff_before > self.pickup_before
        self._onward[rides_along] = stops["node"][self.pickup_before[rides_along]]

    def costs(self, car_nodes: Ints) -> Costs:
        """Return what a policy is shown. No two cars have the same plan, so each is a stand of its own."""
        first = np.searchsorted(self._request, np.arange(len(self._centres) + 1))
        offered = Sparse.sealed(first, self._car.copy(), self._cost / 1000)
        return Costs(Stands.apart(car_nodes), offered, lambda nodes: self.cost_at(nodes), None)

    def cost_at(self, nodes: Ints) -> Array:
        """Return thousandths of cost[point, entry] if each pick-up were at node[request, point] instead.

        The stops keep the order that was planned on the centre.
        """
        ends = np.column_stack([self._centres, nodes])
        found = self._router.lookups(ends.ravel(), np.r_[self.after, self._onward])
        rows = found.rows.reshape(ends.shape).T[:, self._request]
        after, onward = found.columns.reshape(2, -1)
        by_way_of: Array = found.inward.cost[rows, after].astype(np.int64)
        if not self._has_one_seat:
            by_way_of += found.outward.cost[rows, onward]
        return self._cost + by_way_of[1:] - by_way_of[0]
