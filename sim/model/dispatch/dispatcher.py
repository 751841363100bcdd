"""One batch: build the policy's view, carry out its pairs, and measure what pricing needs."""

from collections.abc import Iterator

import numpy as np

from ....common.arrays import Array, Floats, Ints
from ....policies.batch import Batch, open_batch
from ....policies.offers import Offer, spelled_out
from ....scenarios.streams import stream
from ..fleet.fleet import Fleet
from ..ledger import Ledger
from ..logbook import BatchRow, Ending
from ..scene import Scene
from .planner import Options, Planner
from .quotes import Quotes
from .reports import Reports
from .rides import Answers, Rides

_FREE_OF_PRICES = ("driver_trips", "passenger_reported_loss")  # The ledger's totals that no price can change.


class Dispatcher:
    """For each batch the provider loops over `rounds`, and calls `carry_out` with the policy's answer to each.

    Which rounds there are, and what a pair costs, is up to the `planner`.
    """

    _options: Options  # Of the open round.
    _row: BatchRow  # The open batch's totals so far.

    def __init__(self, scene: Scene, fleet: Fleet, planner: Planner, rides: Rides, ledger: Ledger) -> None:
        self._scene = scene
        self._pool = fleet.idle
        self._planner = planner
        self._rides = rides
        self._ledger = ledger
        self._quotes = Quotes(scene)
        self._reports = Reports(scene)
        scenario = scene.day.scenario
        self._rngs = stream(scenario.seed, "policy"), stream(scenario.seed, "choices")
        self._knows_passengers = scenario.privacy.knows_passengers
        self.policy_read_money = False
        self._open: tuple[int, int] | None = None  # The batch and the round that wait for their pairs.
        self._offers: list[Offer] = []

    def rounds(self, index: int, trips: Ints, answers: Answers) -> Iterator[Batch]:
        """Yield the policy's view of each round, and then book the batch. With nobody to match, there is no round."""
        log, idle = self._scene.log, self._pool.drivers()
        trips = self._planner.to_match(trips, idle)
        if len(trips):
            trips = self._admit(index, trips, idle, answers)
        self._row = BatchRow(index, self._scene.world.now_s, len(trips), len(idle))
        if len(trips):
            for number, options in enumerate(self._planner.rounds(trips, idle)):
                self._options = options
                yield self._view(index, number)
        if self._row.matches:
            self._ledger.enter(trips[log.batch[trips] == index])
        log.batches.append(self._row)

    def seal(self) -> None:
        """Let the open round take no more offers, and give no more totals."""
        self._open = None

    def carry_out(self, batch: Batch, rows: Ints, columns: Ints, answers: Answers) -> None:
        """Start the rides of the policy's pairs, which are positions in the round."""
        log, options, trips = self._scene.log, self._options, self._options.trips
        self._note_offers(batch)
        if len(rows) < len(trips):
            in_reach = np.diff(batch.offered.first) > 0
            log.setback[trips] = np.where(in_reach, Ending.PASSED_OVER, options.why_no_offer())
        if len(rows):
            agreed = self._rides.start(batch.index, trips[rows], options.place(rows, columns), answers)
            rows, columns = rows[agreed], columns[agreed]
        true_cost = self._measure(batch, rows, columns).sum() if len(rows) else 0.0
        centre_cost = batch.offered.cost[batch.entries(rows, columns)].sum()
        self._row = self._row.plus(len(rows), centre_cost, true_cost, len(batch.best), batch.best.total)

    def _admit(self, index: int, trips: Ints, idle: Ints, answers: Answers) -> Ints:
        """Quote the new requests, log who and what is in the batch, and return the trips that stay."""
        idle_nodes = self._pool.node[idle]
        if self._quotes.in_use:
            leaving = self._quotes.priced_out(index, trips, idle_nodes)
            answers.update(dict.fromkeys(leaving.tolist(), Ending.PRICED_OUT))
            trips = trips[~np.isin(trips, leaving)]
        self._scene.log.note_waiting(index, trips)
        self._scene.log.note_idle(index, idle, idle_nodes)
        return trips

    def _note_offers(self, batch: Batch) -> None:
        offers, day = self._offers, self._scene.day
        if day.requests.booked_at_s is not None and not day.shows_stops:
            offers = spelled_out(offers, batch.on_offer) if offers else []  # Not every idle car in reach was on offer.
        self._scene.log.note_offers(batch.index, offers, self._options.trips, self._options.drivers)

    def _view(self, index: int, number: int) -> Batch:
        scene, journeys, options, trips = self._scene, self._scene.journeys, self._options, self._options.trips
        self._open = index, number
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
            round=number,
            time_s=scene.world.now_s,
            request_s=journeys.sent_s[trips],
            ids=lambda: self._ids(trips, options.drivers),
            so_far=lambda name: self._so_far(name),
            is_open=lambda: self._open == (index, number),
            costs=options.costs(),
        )
        return batch

    def _measure(self, batch: Batch, rows: Ints, columns: Ints) -> Floats:
        """Log each match's loss, what the provider learns of it, and both agents' contributions. Return its cost."""
        log, journeys = self._scene.log, self._scene.journeys
        options, trips = self._options, self._options.trips[rows]
        true_pickups = journeys.pickup_node[options.trips, None]
        true_cost, loss = options.cost_and_loss(rows, columns, true_pickups)
        delays = options.delays(rows, columns, true_pickups)
        reported, reported_delays = self._reports.of(batch.index, options, rows, columns, loss, delays)
        log.loss[trips], log.reported_loss[trips] = loss, reported
        log.note_delays(batch.index, *delays, reported_delays)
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
            return np.zeros(len(self._options.trips), np.int64)  # A new pseudonym has no past.
        self.policy_read_money |= name not in _FREE_OF_PRICES
        agents = drivers if name.startswith("driver") else self._scene.day.requests.passenger[self._options.trips]
        return getattr(self._ledger.totals(), name)[agents]
