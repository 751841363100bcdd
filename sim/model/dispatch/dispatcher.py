"""One batch: build the policy's view, carry out its pairs, and measure what pricing needs."""

import numpy as np

from ....common.arrays import Array, Floats, Ints
from ....policies.batch import Batch, open_batch
from ....policies.discounts import bucketed
from ....policies.offers import Offer
from ....scenarios.streams import stream
from ..fleet.fleet import Fleet
from ..ledger import Ledger
from ..logbook import BatchRow, Ending
from ..scene import Scene
from .planner import Options, Planner
from .quotes import Quotes
from .rides import Answers, Rides

_FREE_OF_PRICES = ("driver_trips", "passenger_reported_loss")  # The ledger's totals that no price can change.


class Dispatcher:
    """The provider calls `open` and `close` for each batch. What a pair costs is up to the `planner`."""

    _options: Options

    def __init__(self, scene: Scene, fleet: Fleet, planner: Planner, rides: Rides, ledger: Ledger) -> None:
        self._scene = scene
        self._pool = fleet.idle
        self._planner = planner
        self._rides = rides
        self._ledger = ledger
        self._quotes = Quotes(scene)
        scenario = scene.day.scenario
        self._rngs = stream(scenario.seed, "policy"), stream(scenario.seed, "choices")
        self._knows_passengers = scenario.privacy.knows_passengers
        self.policy_read_money = False
        # The batch that is open: its index, its trips, and the offers made in it.
        self._index = -1
        self._idle_drivers = 0
        self._trips = np.empty(0, np.int64)
        self._offers: list[Offer] = []

    def open(self, index: int, trips: Ints, answers: Answers) -> Batch | None:
        """Return the policy's view of the waiting trips, or None if there is nobody to match."""
        log = self._scene.log
        idle = self._pool.drivers()
        self._idle_drivers = len(idle)
        if len(trips):
            idle_nodes = self._pool.node[idle]
            if self._quotes.in_use:
                leaving = self._quotes.priced_out(index, trips, idle_nodes)
                answers.update(dict.fromkeys(leaving.tolist(), Ending.PRICED_OUT))
                trips = trips[~np.isin(trips, leaving)]
            log.note_waiting(index, trips)
            log.note_idle(index, idle, idle_nodes)
        options = self._planner.options(trips, idle) if len(trips) else None
        if options is None:
            log.batches.append(BatchRow(index, self._scene.world.now_s, len(trips), len(idle)))
            return None
        self._index, self._trips, self._options = index, trips, options
        return self._view(index, trips, options)

    def seal(self) -> None:
        """Let the open batch take no more offers, and give no more totals."""
        self._index = -1

    def close(self, batch: Batch, rows: Ints, columns: Ints, answers: Answers) -> None:
        """Start the rides of the policy's pairs, which are positions in the batch."""
        log, trips, options = self._scene.log, self._trips, self._options
        log.note_offers(batch.index, self._offers, trips, options.drivers)
        if len(rows) < len(trips):
            in_reach = np.diff(batch.offered.first) > 0
            log.setback[trips] = np.where(in_reach, Ending.PASSED_OVER, options.why_no_offer())
        if len(rows):
            agreed = self._rides.start(batch.index, trips[rows], options.place(rows, columns), answers)
            rows, columns = rows[agreed], columns[agreed]
        true_cost = np.empty(0)
        if len(rows):
            true_cost = self._measure(batch, rows, columns)
            self._ledger.enter(trips[rows])
        centre_cost = batch.offered.cost[batch.entries(rows, columns)].sum()
        totals = len(rows), centre_cost, true_cost.sum(), len(batch.best), batch.best.total
        log.batches.append(BatchRow(batch.index, batch.time_s, len(trips), self._idle_drivers, *totals))

    def _view(self, index: int, trips: Ints, options: Options) -> Batch:
        scene, journeys = self._scene, self._scene.journeys
        # Plain functions, not methods, so that a copy of the batch does not try to copy the running model.
        batch, self._offers = open_batch(
            scene.travel.roads_at(scene.world.now_s),
            scene.day.scenario.dispatch,
            journeys.cloaks[trips],
            journeys.pickup_node[trips],
            options.nodes,
            rngs=self._rngs,
            is_oracle=journeys.is_oracle,
            point_nodes=lambda: journeys.possible_pickups(trips),
            index=index,
            time_s=scene.world.now_s,
            request_s=journeys.sent_s[trips],
            ids=lambda: self._ids(trips, options.drivers),
            so_far=lambda name: self._so_far(name),
            is_open=lambda: self._index == index,
            costs=options.costs,
        )
        return batch

    def _measure(self, batch: Batch, rows: Ints, columns: Ints) -> Floats:
        """Log each match's loss, what the provider learns of it, and both agents' contributions. Return its cost."""
        log, journeys, pricing = self._scene.log, self._scene.journeys, self._scene.day.scenario.pricing
        trips = self._trips[rows]
        true_cost, loss = self._options.cost_and_loss(rows, columns, journeys.pickup_node[self._trips, None])
        log.loss[trips] = loss
        if pricing.loss_report == "estimated":
            _, loss = self._options.cost_and_loss(rows, columns, journeys.possible_pickups(self._trips))
        elif pricing.loss_report == "bucketed":
            assert pricing.loss_step is not None
            loss = bucketed(loss, pricing.loss_step)
        log.reported_loss[trips] = loss
        by_passenger, by_driver = batch.best.contributions()
        log.contribution[trips] = by_passenger[rows]
        log.driver_contribution[trips] = by_driver[columns]
        return true_cost

    def _ids(self, trips: Ints, drivers: Ints) -> tuple[Array, Array]:
        day = self._scene.day
        if self._knows_passengers:
            passenger_ids = day.requests.passenger_ids[day.requests.passenger[trips]]
        else:
            places = self._scene.journeys.place_in_line[trips].tolist()
            passenger_ids = np.array([f"request-{place}" for place in places], object)
        return passenger_ids, day.drivers.ids[drivers]

    def _so_far(self, name: str) -> Array:
        """Return one of the provider's running totals, for each passenger or driver of the open batch."""
        drivers = self._options.drivers
        if name == "driver_idle_s":
            return self._scene.log.idle_s()[drivers] + self._pool.standing_s(drivers)
        if name.startswith("passenger") and not self._knows_passengers:
            return np.zeros(len(self._trips), np.int64)  # A new pseudonym has no past.
        self.policy_read_money |= name not in _FREE_OF_PRICES
        agents = drivers if name.startswith("driver") else self._scene.day.requests.passenger[self._trips]
        return getattr(self._ledger.totals(), name)[agents]
