"""From a policy's pairs to rides: both sides decide, and the times follow from the routes."""

from itertools import repeat

import numpy as np
import simpy

from ...maps.common.arrays import Bools, Floats, Ints
from ...maps.routing.router import Routes
from ...policies.behaviour import Call, Match
from ...scenarios.day import Day
from ...scenarios.speeds import Speeds
from ...scenarios.streams import stream
from .decisions import Decider
from .idle_pool import IdlePool, Move, Ride
from .logbook import Ending, Logbook
from .world import World

# For each trip that a batch has answered: the event that ends its ride, or why there will be none.
Answers = dict[int, simpy.Event | Ending]


class Rides:
    def __init__(self, world: World, day: Day, pool: IdlePool, speeds: Speeds, decider: Decider, log: Logbook) -> None:
        self._world, self._day, self._pool, self._speeds, self._decider, self._log = (
            world,
            day,
            pool,
            speeds,
            decider,
            log,
        )
        requests, seed = day.requests, day.scenario.seed
        self._trip_routes = day.roads.router.between(requests.origin, requests.destination)
        log.trip_m[:] = self._trip_routes.metres
        self._tolerance_draws = stream(seed, "tolerance").random(len(requests.passenger_ids))
        self._calls = stream(seed, "calls")

    def start(
        self, batch: int, trips: Ints, drivers: Ints, cloak_nodes: Ints, answers: Answers
    ) -> tuple[Bools, Floats]:
        """Start the rides to which both sides agree. Return which pairs those are, and their pick-up costs."""
        if not len(trips):
            return np.empty(0, bool), np.empty(0)
        log, pool, now_s = self._log, self._pool, self._world.now_s
        nodes, start_s = pool.node[drivers], np.maximum(pool.ready_s[drivers], now_s)
        routes = self._day.roads.router.between(nodes, self._day.requests.origin[trips])
        pickup_s = self._speeds.arrival_s(start_s, routes)
        agreed, cancelled_s = np.ones(len(trips), bool), np.full(len(trips), np.inf)
        if not self._decider.in_use.isdisjoint(("decline", "refuse", "cancel")):
            declined, refused, cancelled_s = self._decide(batch, trips, nodes, cloak_nodes, routes.metres, pickup_s)
            log.declines[trips[declined]] += 1
            log.setback[trips[declined]] = Ending.DECLINED
            answers.update(dict.fromkeys(trips[refused & ~declined].tolist(), Ending.REFUSED))
            agreed = ~declined & ~refused
            trips, drivers, cancelled_s = trips[agreed], drivers[agreed], cancelled_s[agreed]

        log.batch[trips], log.matched_s[trips], log.driver[trips] = batch, now_s, drivers
        log.driver_node[trips], log.start_s[trips] = nodes[agreed], start_s[agreed]
        log.pickup_s[trips], log.en_route_m[trips] = pickup_s[agreed], routes.metres[agreed]
        log.leave_s[trips] = leave_s = (pickup_s[agreed] + self._day.scenario.fleet.boarding_s).round(6)
        log.end_s[trips] = self._speeds.arrival_s(leave_s, Routes(*(total[trips] for total in self._trip_routes)))
        log.end_node[trips] = self._day.requests.destination[trips]
        for cancelled in np.flatnonzero(cancelled_s < np.inf):
            self._cut_short(trips[cancelled], cancelled_s[cancelled])

        rides = map(Ride, repeat(now_s), log.end_s[trips].tolist(), log.end_node[trips].tolist(), cancelled_s.tolist())
        answers.update(zip(trips.tolist(), pool.assign(drivers, rides)))
        return agreed, routes.cost[agreed]

    def _decide(
        self, batch: int, trips: Ints, nodes: Ints, cloak_nodes: Ints, pickup_m: Floats, pickup_s: Floats
    ) -> tuple[Bools, Bools, Floats]:
        """Return whose driver declines, who refuses, and when each passenger cancels, which may be never."""
        requests, now_s, count, where = self._day.requests, self._world.now_s, len(trips), f"in batch {batch}"
        call = Call(self._day.roads.router.between(nodes, cloak_nodes).metres, self._calls.random(count))
        draws = self._tolerance_draws[requests.passenger[trips]]
        match = Match(
            now_s - requests.request_s[trips], pickup_s - now_s, pickup_m.copy(), self._log.trip_m[trips], draws
        )
        declined = self._decider.ask("decline", call, count, where)
        refused = self._decider.ask("refuse", match, count, where)
        cancelled_s = (now_s + self._decider.ask("cancel", match, count, where).clip(max=1e9)).round(6)
        return declined, refused, np.where(cancelled_s < pickup_s, cancelled_s, np.inf)

    def _cut_short(self, trip: int, cancelled_s: float) -> None:
        """The driver of a cancelled ride stops at the next node."""
        log, origin = self._log, self._day.requests.origin[trip]
        move = Move.plan(self._day.roads, self._speeds, log.start_s[trip], log.driver_node[trip], origin)
        log.end_node[trip], log.end_s[trip], log.en_route_m[trip] = move.next_stop(cancelled_s)
        log.cancelled_s[trip], log.pickup_s[trip], log.leave_s[trip] = cancelled_s, np.nan, np.nan
