"""One batch: build the policy's view, carry out its pairs, and measure what pricing needs."""

import numpy as np

from ...common.arrays import Array, Bools, Floats, Ints
from ...policies import discounts
from ...policies.batch import Batch, open_batch
from ...policies.offers import Costs, Offer
from ...scenarios.day import Day
from ...scenarios.streams import stream
from .idle_pool import IdlePool
from .journeys import Journeys
from .ledger import Ledger
from .logbook import BatchRow, Ending, Logbook
from .quotes import Quotes
from .rides import Answers, Rides
from .world import World

_FREE_OF_PRICES = ("driver_trips", "passenger_reported_loss")  # The ledger's totals that no price can change.


class Dispatcher:
    def __init__(
        self,
        world: World,
        day: Day,
        journeys: Journeys,
        pool: IdlePool,
        quotes: Quotes,
        rides: Rides,
        ledger: Ledger,
        log: Logbook,
    ) -> None:
        self._world = world
        self._day = day
        self._journeys = journeys
        self._pool = pool
        self._quotes = quotes
        self._rides = rides
        self._ledger = ledger
        self._log = log
        self._rngs = stream(day.scenario.seed, "policy"), stream(day.scenario.seed, "choices")
        self._knows_passengers = day.scenario.privacy.knows_passengers
        self.policy_read_money = False
        # The batch that is open: its index, its trips and drivers, and the offers made in it.
        self._index = -1
        self._idle_drivers = 0
        self._trips = self._drivers = np.empty(0, np.int64)
        self._offers: list[Offer] = []

    def open(self, index: int, trips: Ints, answers: Answers) -> Batch | None:
        """Return the policy's view of the waiting trips, or None if there is nobody to match."""
        log = self._log
        idle = self._pool.drivers()
        self._idle_drivers = len(idle)
        if len(trips):
            drivers, nodes = self._cars_on_offer(idle)
            if self._quotes.in_use:
                leaving = self._quotes.priced_out(index, trips, nodes[: len(idle)])
                answers.update(dict.fromkeys(leaving.tolist(), Ending.PRICED_OUT))
                trips = np.setdiff1d(trips, leaving, assume_unique=True)
            log.note_waiting(index, trips)
            log.note_idle(index, idle, nodes[: len(idle)])
        if not len(trips) or not len(drivers):
            log.batches.append(BatchRow(index, self._world.now_s, len(trips), len(idle)))
            return None

        requests = self._day.requests
        self._index, self._trips, self._drivers = index, trips, drivers
        # Plain functions, not methods, so that a copy of the batch does not try to copy the running model.
        batch, self._offers = open_batch(
            self._day.roads,
            self._day.scenario.dispatch,
            self._journeys.cloaks[trips],
            self._journeys.pickup_node[trips],
            nodes,
            rngs=self._rngs,
            is_oracle=self._journeys.is_oracle,
            point_nodes=lambda: self._journeys.possible_pickups(trips),
            index=index,
            time_s=self._world.now_s,
            request_s=requests.request_s[trips],
            ids=lambda: self._ids(trips, drivers),
            so_far=lambda name: self._so_far(name),
            is_open=lambda: self._index == index,
            costs=self._costs(trips, nodes),
        )
        return batch

    def seal(self) -> None:
        """Let the open batch take no more offers, and give no more totals."""
        self._index = -1

    def close(self, batch: Batch, rows: Ints, columns: Ints, answers: Answers) -> None:
        """Start the rides of the policy's pairs, which are positions in the batch."""
        log, trips, drivers = self._log, self._trips, self._drivers
        log.note_offers(batch.index, self._offers, trips, drivers)
        if len(rows) < len(trips):
            in_reach = np.diff(batch.offered.first) > 0
            log.setback[trips] = np.where(in_reach, Ending.PASSED_OVER, self._why_no_offer(trips))

        agreed, pickup_cost = self._start_rides(batch, rows, columns, answers)
        rows, columns = rows[agreed], columns[agreed]
        if len(rows):
            self._measure(batch, trips[rows], rows, columns, pickup_cost)
            self._ledger.enter(trips[rows])
        centre_cost = batch.offered.cost[batch.entries(rows, columns)].sum()
        totals = len(rows), centre_cost, pickup_cost.sum(), len(batch.best), batch.best.total
        log.batches.append(BatchRow(batch.index, batch.time_s, len(trips), self._idle_drivers, *totals))

    def _measure(self, batch: Batch, trips: Ints, rows: Ints, columns: Ints, pickup_cost: Floats) -> None:
        """Log each match's loss, what the provider learns of it, and both agents' contributions."""
        log, pricing = self._log, self._day.scenario.pricing
        loss = self._loss(batch, rows, columns, pickup_cost)
        log.loss[trips] = loss
        if pricing.loss_report == "estimated":
            loss = self._expected_loss(batch, rows, columns)
        elif pricing.loss_report == "bucketed":
            assert pricing.loss_step is not None
            loss = discounts.bucketed(loss, pricing.loss_step)
        log.reported_loss[trips] = loss
        by_passenger, by_driver = batch.best.contributions()
        log.contribution[trips] = by_passenger[rows]
        log.driver_contribution[trips] = by_driver[columns]

    # Shared rides replace the next six.

    def _cars_on_offer(self, idle: Ints) -> tuple[Ints, Ints]:
        """Return the batch's drivers, the idle ones first, and their nodes."""
        return idle, self._pool.node[idle]

    def _costs(self, trips: Ints, nodes: Ints) -> Costs | None:
        """Return the pairs' costs, or None for those of the routes to the cloaks."""
        return None

    def _why_no_offer(self, trips: Ints) -> Ints | Ending:
        return Ending.OUT_OF_REACH

    def _start_rides(self, batch: Batch, rows: Ints, columns: Ints, answers: Answers) -> tuple[Bools, Floats]:
        """Return the pairs to which both sides agree, and their true costs."""
        return self._rides.start(batch.index, self._trips[rows], self._drivers[columns], answers)

    def _loss(self, batch: Batch, rows: Ints, columns: Ints, true_cost: Floats) -> Floats:
        nodes = self._journeys.pickup_node[self._trips[rows]]
        return discounts.loss_at(self._day.roads, nodes, true_cost, batch.stands.nodes)

    def _expected_loss(self, batch: Batch, rows: Ints, columns: Ints) -> Floats:
        points = self._journeys.possible_pickups(self._trips[rows])
        return discounts.expected_loss(self._day.roads, points, batch.driver_nodes[columns], batch.stands.nodes)

    def _ids(self, trips: Ints, drivers: Ints) -> tuple[Array, Array]:
        requests = self._day.requests
        if self._knows_passengers:
            passenger_ids = requests.passenger_ids[requests.passenger[trips]]
        else:
            passenger_ids = np.array([f"request-{trip}" for trip in trips.tolist()], object)
        return passenger_ids, self._day.drivers.ids[drivers]

    def _so_far(self, name: str) -> Array:
        """Return one of the provider's running totals, for each passenger or driver of the open batch."""
        if name == "driver_idle_s":
            return self._log.idle_s()[self._drivers] + self._pool.standing_s(self._drivers)
        if name.startswith("passenger") and not self._knows_passengers:
            return np.zeros(len(self._trips), np.int64)  # A new pseudonym has no past.
        self.policy_read_money |= name not in _FREE_OF_PRICES
        agents = self._drivers if name.startswith("driver") else self._day.requests.passenger[self._trips]
        return getattr(self._ledger.totals(), name)[agents]
