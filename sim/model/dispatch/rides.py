"""From a policy's pairs to rides: both sides decide, and the car's plan gets the stops."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....policies.behaviour import Call, Match
from ....scenarios.streams import stream
from ....scenarios.travel import arrival_s
from ..fleet.fleet import Fleet
from ..fleet.plans import CALLED_OFF, DROPOFF, PICKUP, Ride, Stop
from ..logbook import Ending
from ..scene import Scene
from .planner import Placements, Planner

Answers = dict[int, Ride | Ending]  # For each trip that a batch has answered: its ride, or why there will be none.
_NEVER_S = 1e9


class Outlook(NamedTuple):
    """How some matches went, or for those still under way, how they are expected to go."""

    is_served: Bools
    pickup_s: Floats
    ride_s: Floats


class Rides:
    """Starts rides for the dispatcher, and calls them off for passengers. It knows what each passenger was told."""

    def __init__(self, scene: Scene, fleet: Fleet, planner: Planner) -> None:
        self._scene = scene
        self._fleet = fleet
        self._planner = planner
        requests, seed = scene.day.requests, scene.day.scenario.seed
        self._due_s = np.full(len(requests), np.nan)  # The pick-up time that the passenger was told.
        self._give_up_s = np.full(len(requests), np.inf)
        self._tolerance_draws = stream(seed, "tolerance").random(len(requests.passenger_ids))
        self._cancel_draws = stream(seed, "cancel tolerance").random(len(requests.passenger_ids))
        self._calls = stream(seed, "calls")

    def start(self, batch: int, trips: Ints, placed: Placements, answers: Answers) -> Bools:
        """Start the rides to which both sides agree, and return which those are."""
        scene, log = self._scene, self._scene.log
        to_pickup = scene.travel.drives(placed.after, scene.journeys.pickup_node[trips], placed.leave_s)
        self._due_s[trips] = arrival_s(placed.leave_s, to_pickup.seconds)

        agreed = np.ones(len(trips), bool)
        if not scene.decider.in_use.isdisjoint(("decline", "refuse", "cancel")):
            agreed = self._decide(batch, trips, placed, to_pickup.metres, answers)
            trips, placed = trips[agreed], Placements._make(column[agreed] for column in placed)

        log.batch[trips] = batch
        log.matched_s[trips] = scene.world.now_s
        log.driver[trips] = placed.drivers
        log.driver_node[trips] = placed.after
        if scene.journeys.holds_drivers and (hides := scene.journeys.hides[trips]).any():
            held = trips[hides]
            log.held_until_s[held] = scene.journeys.slowest_end_s(held, placed.after[hides], placed.leave_s[hides])
        self._fleet.idle.take(placed.drivers)
        self._hand_out(trips, placed, answers)
        return agreed

    def call_off(self, ride: Ride) -> None:
        """Take a cancelled ride out of its car's plan, unless the other riders' promises need the plan as it is."""
        car = self._fleet.cars[ride.driver]
        self._scene.log.cancelled_s[ride.trip] = self._scene.world.now_s
        ride.is_called_off = True
        can_skip_its_stops = self._planner.release(car, ride)
        if not can_skip_its_stops:
            return
        plan = car.plan_without(ride)
        if not self._scene.day.shows_stops and car.plan[0].ride is ride and car.plan[0] is not car.heading:
            # It was matched while moving, and has yet to turn. A leg of no length shows where it is back in view.
            node, _, _ = car.next_node()
            plan.insert(0, Stop(CALLED_OFF, node, ride))
        car.follow(plan)

    def outlook(self, trips: Ints) -> Outlook:
        scene, log, journeys = self._scene, self._scene.log, self._scene.journeys
        is_waiting = np.isnan(log.pickup_s[trips])
        will_cancel = is_waiting & (self._give_up_s[trips] < self._due_s[trips])
        planned_s = np.maximum(self._due_s[trips], journeys.ready_s[trips])
        pickup_s = np.where(is_waiting, planned_s, log.pickup_s[trips])
        leave_s = arrival_s(pickup_s, scene.day.scenario.fleet.boarding_s)
        end_s = arrival_s(leave_s, journeys.direct_s(trips, leave_s))
        ride_s = log.dropoff_s[trips] - log.leave_s[trips]
        ride_s = np.where(np.isnan(ride_s), end_s - leave_s, ride_s)
        return Outlook(np.isnan(log.cancelled_s[trips]) & ~will_cancel, pickup_s, ride_s)

    def _decide(self, batch: int, trips: Ints, placed: Placements, pickup_m: Floats, answers: Answers) -> Bools:
        """Ask drivers whether they decline, and passengers whether they refuse or would cancel. Return who agrees."""
        scene, log, requests = self._scene, self._scene.log, self._scene.day.requests
        count, where = len(trips), f"in batch {batch}"
        to_cloak = scene.travel.drives(placed.after, scene.journeys.cloaks.node[trips], placed.leave_s)
        call = Call(to_cloak.metres, self._calls.random(count))
        # Nobody waits before the time that they booked, or before they are at their stop.
        minds_from_s = scene.journeys.waits_from_s[trips]
        waits_from_s = np.maximum(minds_from_s, scene.world.now_s)
        match = Match(
            waited_s=waits_from_s - minds_from_s,
            eta_s=(self._due_s[trips] - waits_from_s).clip(min=0),
            pickup_m=pickup_m.copy(),
            trip_m=scene.journeys.trip_m[trips],
            draw=self._tolerance_draws[requests.passenger[trips]],
        )
        declined = scene.decider.ask("decline", call, count, where)
        refused = scene.decider.ask("refuse", match, count, where)
        waiting = replace(match, draw=self._cancel_draws[requests.passenger[trips]])
        patience_s = scene.decider.ask("cancel", waiting, count, where)

        self._give_up_s[trips] = np.where(patience_s < _NEVER_S, waits_from_s + patience_s, np.inf).round(6)
        log.declines[trips[declined]] += 1
        log.setback[trips[declined]] = Ending.DECLINED
        leaves = refused & ~declined
        log.refused_node[trips[leaves]] = placed.after[leaves]
        log.refused_set_off_s[trips[leaves]] = placed.leave_s[leaves]
        answers.update(dict.fromkeys(trips[leaves].tolist(), Ending.REFUSED))
        return ~declined & ~refused

    def _hand_out(self, trips: Ints, placed: Placements, answers: Answers) -> None:
        """Make each match a ride, which is the passenger's answer, and put its two stops into the car's plan."""
        journeys, cars = self._scene.journeys, self._fleet.cars
        held_until_s = self._scene.log.held_until_s[trips]
        facts = _lists(trips, placed.drivers, self._give_up_s[trips], journeys.ready_s[trips], held_until_s)
        rides = [
            Ride(trip, driver, give_up_s, ready_s, held_s) for trip, driver, give_up_s, ready_s, held_s in zip(*facts)
        ]
        ends = _lists(journeys.pickup_node[trips], journeys.dropoff_node[trips])
        paces = _lists(journeys.pickup_pace[trips], journeys.ride_pace[trips])
        places = _lists(placed.pickup_at, placed.dropoff_at)
        stays_on_offer = self._scene.day.shows_stops
        for ride, origin, end, pickup_pace, ride_pace, pickup_at, dropoff_at in zip(rides, *ends, *paces, *places):
            pickup = Stop(PICKUP, origin, ride, 2 * ride.trip, pickup_pace)
            if stays_on_offer:
                pickup.opens_s = journeys.earliest_s.item(ride.trip)
            dropoff = Stop(DROPOFF, end, ride, 2 * ride.trip + 1, ride_pace)
            cars[ride.driver].take_on(pickup, dropoff, pickup_at, dropoff_at)
            answers[ride.trip] = ride


def _lists(*columns: np.ndarray) -> list[list]:
    """Python's own numbers are much quicker than NumPy's, one at a time."""
    return [column.tolist() for column in columns]
