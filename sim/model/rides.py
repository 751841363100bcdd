"""From a policy's pairs to rides: both sides decide, and the driver gets a plan."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...maps.routing.router import Routes
from ...policies.behaviour import Call, Match
from ...scenarios.day import Day
from ...scenarios.speeds import Speeds
from ...scenarios.streams import stream
from .decisions import Decider
from .idle_pool import IdlePool
from .journeys import Journeys
from .logbook import Ending, Logbook
from .plans import DROPOFF, PICKUP, Ride, Stop
from .world import World

Answers = dict[int, Ride | Ending]  # For each trip that a batch has answered: its ride, or why there will be none.
RideStops = tuple[Stop, Stop]  # A pick-up and its drop-off.
_NEVER_S = 1e9


class Outlook(NamedTuple):
    """How some matches went, or for those still under way, how they are expected to go."""

    is_served: Bools
    pickup_s: Floats
    ride_s: Floats


class Rides:
    def __init__(
        self, world: World, day: Day, journeys: Journeys, pool: IdlePool, speeds: Speeds, decider: Decider, log: Logbook
    ) -> None:
        self._world = world
        self._day = day
        self._journeys = journeys
        self._pool = pool
        self._speeds = speeds
        self._decider = decider
        self._log = log
        requests, seed = day.requests, day.scenario.seed
        self._due_s = np.full(len(requests), np.nan)  # The pick-up time that the passenger was told.
        self._give_up_s = np.full(len(requests), np.inf)
        self._tolerance_draws = stream(seed, "tolerance").random(len(requests.passenger_ids))
        self._cancel_draws = stream(seed, "cancel tolerance").random(len(requests.passenger_ids))
        self._calls = stream(seed, "calls")

    def start(self, batch: int, trips: Ints, drivers: Ints, answers: Answers) -> tuple[Bools, Floats]:
        """Start the rides to which both sides agree. Return which pairs those are, and their pick-up costs."""
        if not len(trips):
            return np.empty(0, bool), np.empty(0)
        log, pool = self._log, self._pool
        nodes, set_off_s = self._departures(drivers)
        routes = self._day.roads.router.between(nodes, self._journeys.pickup_node[trips])
        self._due_s[trips] = self._speeds.arrival_s(set_off_s, routes)

        agreed = np.ones(len(trips), bool)
        if not self._decider.in_use.isdisjoint(("decline", "refuse", "cancel")):
            agreed = self._decide(batch, trips, nodes, set_off_s, routes.metres, answers)
            trips, drivers, nodes, set_off_s = trips[agreed], drivers[agreed], nodes[agreed], set_off_s[agreed]
            routes = Routes(*(total[agreed] for total in routes))

        log.batch[trips] = batch
        log.matched_s[trips] = self._world.now_s
        log.driver[trips] = drivers
        log.driver_node[trips] = nodes
        pool.take(drivers)
        rides = self._stops(trips, drivers, nodes, routes, answers)
        if len(trips) and not self._journeys.is_plain:
            self._add_noise_and_cures(trips, nodes, set_off_s, rides)
        self._hand_out(trips, drivers, rides)
        return agreed, routes.cost

    def outlook(self, trips: Ints) -> Outlook:
        log = self._log
        is_waiting = np.isnan(log.pickup_s[trips])
        will_cancel = is_waiting & (self._give_up_s[trips] < self._due_s[trips])
        planned_s = np.maximum(self._due_s[trips], self._journeys.ready_s[trips])
        pickup_s = np.where(is_waiting, planned_s, log.pickup_s[trips])
        leave_s = (pickup_s + self._day.scenario.fleet.boarding_s).round(6)
        end_s = self._speeds.arrival_s(leave_s, self._journeys.route_of(trips))
        ride_s = log.dropoff_s[trips] - log.leave_s[trips]
        ride_s = np.where(np.isnan(ride_s), end_s - leave_s, ride_s)
        return Outlook(np.isnan(log.cancelled_s[trips]) & ~will_cancel, pickup_s, ride_s)

    def _departures(self, drivers: Ints) -> tuple[Ints, Floats]:
        """Return from where and when these drivers would set off to their pick-ups."""
        return self._pool.node[drivers], np.maximum(self._pool.ready_s[drivers], self._world.now_s)

    def _hand_out(self, trips: Ints, drivers: Ints, rides: list[RideStops]) -> None:
        cars = self._pool.cars
        for driver, stops in zip(drivers.tolist(), rides):
            cars[driver].follow(list(stops))

    def _decide(
        self, batch: int, trips: Ints, nodes: Ints, set_off_s: Floats, pickup_m: Floats, answers: Answers
    ) -> Bools:
        """Ask drivers whether they decline, and passengers whether they refuse or would cancel. Return who agrees."""
        log, requests, now_s = self._log, self._day.requests, self._world.now_s
        count, where = len(trips), f"in batch {batch}"
        to_cloak = self._day.roads.router.between(nodes, self._journeys.cloaks.node[trips])
        call = Call(to_cloak.metres, self._calls.random(count))
        waits_from_s = np.maximum(requests.request_s[trips], now_s)  # Nobody waits before the time that they booked.
        match = Match(
            waited_s=waits_from_s - requests.request_s[trips],
            eta_s=(self._due_s[trips] - waits_from_s).clip(min=0),
            pickup_m=pickup_m.copy(),
            trip_m=self._journeys.route.metres[trips],
            draw=self._tolerance_draws[requests.passenger[trips]],
        )
        declined = self._decider.ask("decline", call, count, where)
        refused = self._decider.ask("refuse", match, count, where)
        waiting = replace(match, draw=self._cancel_draws[requests.passenger[trips]])
        patience_s = self._decider.ask("cancel", waiting, count, where)

        self._give_up_s[trips] = np.where(patience_s < _NEVER_S, waits_from_s + patience_s, np.inf).round(6)
        log.declines[trips[declined]] += 1
        log.setback[trips[declined]] = Ending.DECLINED
        leaves = refused & ~declined
        log.refused_node[trips[leaves]] = nodes[leaves]
        log.refused_set_off_s[trips[leaves]] = set_off_s[leaves]
        answers.update(dict.fromkeys(trips[leaves].tolist(), Ending.REFUSED))
        return ~declined & ~refused

    def _stops(self, trips: Ints, drivers: Ints, nodes: Ints, to_pickup: Routes, answers: Answers) -> list[RideStops]:
        """Make each match a ride, which is the passenger's answer, and return its two stops."""
        journeys = self._journeys
        origins = journeys.pickup_node[trips].tolist()
        pickups = zip(origins, nodes.tolist(), to_pickup.metres.tolist(), to_pickup.seconds.tolist())
        dropoffs = zip(
            journeys.dropoff_node[trips].tolist(),
            journeys.route.metres[trips].tolist(),
            journeys.route.seconds[trips].tolist(),
        )
        matches = zip(trips.tolist(), drivers.tolist(), self._give_up_s[trips].tolist(), pickups, dropoffs)
        rides = []
        for trip, driver, give_up_s, (origin, node, pickup_m, pickup_s), (destination, trip_m, trip_s) in matches:
            ride = Ride(trip, driver, give_up_s)
            pickup = Stop(PICKUP, origin, ride, node, pickup_m, pickup_s)
            dropoff = Stop(DROPOFF, destination, ride, origin, trip_m, trip_s)
            rides.append((pickup, dropoff))
            answers[trip] = ride
        return rides

    def _add_noise_and_cures(self, trips: Ints, nodes: Ints, set_off_s: Floats, rides: list[RideStops]) -> None:
        journeys = self._journeys
        held_until_s = np.zeros(len(trips))
        if journeys.holds_drivers:
            held_until_s = journeys.slowest_end_s(trips, nodes, set_off_s)
            self._log.held_until_s[trips] = held_until_s
        for trip, (pickup, dropoff), until_s in zip(trips.tolist(), rides, held_until_s.tolist()):
            pickup.pace = journeys.pickup_pace.item(trip)
            dropoff.pace = journeys.ride_pace.item(trip)
            assert pickup.ride is not None
            pickup.ride.ready_s = journeys.ready_s.item(trip)
            pickup.ride.walk_on_s = journeys.walk_on_s.item(trip)
            pickup.ride.held_until_s = until_s
