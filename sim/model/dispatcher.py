"""One batch: quote fares, ask the policy, and measure what pricing needs. All of it works on arrays."""

import numpy as np
from scipy.spatial import KDTree

from ...maps.common.arrays import Floats, Ints
from ...policies import discounts
from ...policies.batch import Batch, decide, open_batch
from ...policies.behaviour import Balance, Quote
from ...policies.cloaks import QUADRATURE_POINTS, Cloaks
from ...scenarios.day import Day
from ...scenarios.definition.plugins import find_function
from ...scenarios.speeds import Speeds
from ...scenarios.streams import stream
from .decisions import Decider
from .idle_pool import IdlePool
from .logbook import Ending, Logbook
from .rides import Answers, Rides
from .world import World

_POINTS_AHEAD = 5000  # Cloaks' points are snapped for this many requests at a time.


class Dispatcher:
    def __init__(self, world: World, day: Day, pool: IdlePool, decider: Decider, log: Logbook) -> None:
        self._world, self._day, self._pool, self._decider, self._log = world, day, pool, decider, log
        scenario, requests = day.scenario, day.requests
        self._policy = find_function("dispatch.policy", scenario.dispatch.policy)
        self.is_oracle = bool(getattr(self._policy.call, "is_oracle", False))
        unveiled = Cloaks(requests.cloaks.shape, requests.x, requests.y, np.zeros(len(requests)), requests.origin)
        self.cloaks = unveiled if self.is_oracle else requests.cloaks
        self.speeds = Speeds(scenario.map, day.clock)
        self._rides = Rides(world, day, pool, self.speeds, decider, log)
        self._rngs = stream(scenario.seed, "policy"), stream(scenario.seed, "choices")
        self._quote_draws = stream(scenario.seed, "quotes").random(len(requests))
        self._points, self._points_known = np.empty((len(requests), QUADRATURE_POINTS), np.int32), 0

    def dispatch(self, index: int, trips: Ints) -> Answers:
        log, answers, totals = self._log, Answers(), (0, 0.0, 0.0, 0, 0.0)
        if len(trips):
            drivers = self._pool.drivers()
            nodes = self._pool.node[drivers]
            if not self._decider.in_use.isdisjoint(("surge", "book")):
                trips = self._quote(index, trips, nodes, answers)
            log.first_batch[trips[log.first_batch[trips] < 0]] = index
            log.last_batch[trips] = index
            log.setback[trips] = Ending.NO_IDLE_DRIVER
            log.note_idle(index, drivers, nodes)
        idle = len(self._pool)
        if len(trips) and idle:
            totals = self._match(index, trips, drivers, nodes, answers)
        log.batches.append((index, self._world.now_s, len(trips), idle, *totals))
        return answers

    def _match(
        self, index: int, trips: Ints, drivers: Ints, nodes: Ints, answers: Answers
    ) -> tuple[int, float, float, int, float]:
        log, day, requests = self._log, self._day, self._day.requests
        batch, offers = open_batch(
            day.roads,
            day.scenario.dispatch,
            self.cloaks[trips],
            requests.origin[trips],
            nodes,
            rngs=self._rngs,
            is_oracle=self.is_oracle,
            point_nodes=lambda: self._point_nodes(trips),
            index=index,
            time_s=self._world.now_s,
            request_s=requests.request_s[trips],
            ids=lambda: (requests.passenger_ids[requests.passenger[trips]], day.drivers.ids[drivers]),
        )
        try:
            rows, columns = decide(self._policy.call, batch)
        except (Exception, SystemExit) as error:
            raise self._policy.fault(f"in batch {index}, at {batch.time_s:g} s", error) from error
        log.note_offers(index, offers, trips, drivers)
        if len(rows) < len(trips):
            in_reach = batch.offered.first[1:] > batch.offered.first[:-1]
            log.setback[trips] = np.where(in_reach, Ending.PASSED_OVER, Ending.OUT_OF_REACH)

        agreed, pickup_cost = self._rides.start(index, trips[rows], drivers[columns], batch.cloaks.node[rows], answers)
        rows, columns = rows[agreed], columns[agreed]
        if len(rows):
            self._measure(batch, trips[rows], rows, columns, pickup_cost)
        centre_cost = batch.offered.cost[batch.entries(rows, columns)].sum()
        return len(rows), centre_cost, pickup_cost.sum(), len(batch.best), batch.best.total

    def _measure(self, batch: Batch, trips: Ints, rows: Ints, columns: Ints, pickup_cost: Floats) -> None:
        """Log each match's loss, what the provider learns of it, and both agents' contributions."""
        log, roads, pricing = self._log, self._day.roads, self._day.scenario.pricing
        loss = discounts.loss_at(roads, self._day.requests.origin[trips], pickup_cost, batch.stands.nodes)
        log.loss[trips] = reported = loss
        if pricing.loss_report == "bucketed":
            assert pricing.loss_step is not None
            reported = discounts.bucketed(loss, pricing.loss_step)
        elif pricing.loss_report == "estimated":
            points = self._point_nodes(trips)
            reported = discounts.expected_loss(roads, points, batch.driver_nodes[columns], batch.stands.nodes)
        log.reported_loss[trips] = reported
        by_passenger, by_driver = batch.best.contributions()
        log.contribution[trips], log.driver_contribution[trips] = by_passenger[rows], by_driver[columns]

    def _quote(self, index: int, trips: Ints, nodes: Ints, answers: Answers) -> Ints:
        """Give new requests their fare multiplier, and return the trips that stay in the batch."""
        log, roads, where = self._log, self._day.roads, f"in batch {index}"
        is_new = log.first_batch[trips] < 0
        if not len(new := trips[is_new]):
            return trips
        if "surge" in self._decider.in_use:
            centres = np.column_stack([self.cloaks.x[trips], self.cloaks.y[trips]])
            radius_m = self._day.scenario.pricing.surge_radius_m
            requests, idle = (
                KDTree(points).query_ball_point(centres[is_new], radius_m, return_length=True)
                for points in (centres, np.column_stack([roads.x[nodes], roads.y[nodes]]))
            )
            log.surge[new] = self._decider.ask("surge", Balance(requests, idle), len(new), where)
        quote = Quote(log.surge[new], log.trip_m[new], self._quote_draws[new])
        leaving = new[~self._decider.ask("book", quote, len(new), where)]
        answers.update(dict.fromkeys(leaving.tolist(), Ending.PRICED_OUT))
        return np.setdiff1d(trips, leaving, assume_unique=True)

    def _point_nodes(self, trips: Ints) -> Ints:
        if trips[-1] >= self._points_known:
            ahead = slice(self._points_known, trips[-1] + _POINTS_AHEAD)
            self._points[ahead] = self._day.roads.snap(*self.cloaks[ahead].points())[0]
            self._points_known = ahead.stop
        return self._points[trips].astype(np.int64)
