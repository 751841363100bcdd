"""A batch in which cars under way are on offer too. It is still one assignment, with other costs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....policies.batch import Batch, check_size
from ....policies.offers import Costs
from ....scenarios.speeds import Speeds
from ..dispatcher import Dispatcher
from ..logbook import Ending
from ..plans import DROPOFF, PICKUP
from ..rides import Answers, Rides, RideStops
from .board import Board
from .insertions import Insertions, gaps_on_offer


class SharedRides(Rides):
    """Puts a ride's stops where the batch's insertion said."""

    def __init__(self, board: Board, *parts: Any) -> None:
        super().__init__(*parts)
        self._board = board
        self._entry = np.zeros(len(self._day.drivers), np.int64)

    def follow(self, insertions: Insertions, drivers: Ints, entries: Ints, first_stop: Ints) -> None:
        """Say which of the insertions each matched driver has, and where every driver's stops start on the board."""
        self._insertions = insertions
        self._entry[drivers] = entries
        self._first_stop = first_stop

    def _departures(self, drivers: Ints) -> tuple[Ints, Floats]:
        entries = self._entry[drivers]
        return self._insertions.after[entries], self._insertions.leave_s[entries]

    def _hand_out(self, trips: Ints, drivers: Ints, rides: list[RideStops]) -> None:
        entries, first = self._entry[drivers], self._first_stop[drivers]
        pickup_before = self._insertions.pickup_before[entries]
        dropoff_before = self._insertions.dropoff_before[entries]
        self._board.insert(drivers, trips, pickup_before, dropoff_before)
        places = zip(drivers.tolist(), (pickup_before - first).tolist(), (dropoff_before - first).tolist())
        for (driver, pickup_at, dropoff_at), (pickup, dropoff) in zip(places, rides):
            car = self._pool.cars[driver]
            plan = [stop for stop in car.plan if stop.kind in (PICKUP, DROPOFF)]
            plan.insert(dropoff_at, dropoff)
            plan.insert(pickup_at, pickup)
            car.follow(plan)


class SharedDispatcher(Dispatcher):
    """A match's loss is what it truly adds to its car's plan, less the least that any car on offer would have added."""

    _rides: SharedRides

    def __init__(self, board: Board, speeds: Speeds, on_shift: Callable[[], Bools], *parts: Any) -> None:
        super().__init__(*parts)
        self._board = board
        self._speeds = speeds
        self._on_shift = on_shift

    def _cars_on_offer(self, idle: Ints) -> tuple[Ints, Ints]:
        plans = self._board.plans(idle)
        lookahead_s = self._day.scenario.dispatch.lookahead_s
        on_offer, self._gaps = gaps_on_offer(plans, self._on_shift(), self._world.now_s, lookahead_s)
        self._stops = plans.stops
        self._first_stop = np.zeros(len(self._day.drivers), np.int64)
        self._first_stop[plans.drivers] = plans.cars["first"]
        return plans.drivers[on_offer], plans.cars["node"][on_offer]

    def _costs(self, trips: Ints, nodes: Ints) -> Costs:
        check_size(len(trips), len(nodes))
        self._board.promise(trips)
        centres = self._journeys.cloaks.node[trips]
        self._insertions = Insertions(
            self._day, self._speeds, self._board, self._stops, self._gaps, len(nodes), trips, centres
        )
        return self._insertions.costs(nodes)

    def _why_no_offer(self, trips: Ints) -> Ints:
        is_too_large = self._day.requests.party[trips] > self._day.drivers.seats.max()
        return np.where(is_too_large, Ending.PARTY_TOO_LARGE, Ending.NO_ROOM)

    def _start_rides(self, batch: Batch, rows: Ints, columns: Ints, answers: Answers) -> tuple[Bools, Floats]:
        entries = batch.entries(rows, columns)
        self._rides.follow(self._insertions, self._drivers[columns], entries, self._first_stop)
        agreed, _ = super()._start_rides(batch, rows, columns, answers)
        self._true_cost = self._insertions.cost_at(self._journeys.pickup_node[self._trips, None])
        return agreed, self._true_cost[0, entries[agreed]] / 1000

    def _loss(self, batch: Batch, rows: Ints, columns: Ints, true_cost: Floats) -> Floats:
        return _mean_loss(self._true_cost, batch, rows, columns)

    def _expected_loss(self, batch: Batch, rows: Ints, columns: Ints) -> Floats:
        return _mean_loss(batch.point_costs, batch, rows, columns)


def _mean_loss(cost: Ints, batch: Batch, rows: Ints, columns: Ints) -> Floats:
    """Return each match's loss, averaged over the points of cost[point, entry]."""
    first = batch.offered.first
    has_offers = np.diff(first) > 0
    least = np.zeros((len(cost), batch.n_passengers), np.int64)
    least[:, has_offers] = np.minimum.reduceat(cost, first[:-1][has_offers], axis=1)
    return ((cost[:, batch.entries(rows, columns)] - least[:, rows]).mean(axis=0) / 1000).round(3)
