"""Who takes part on each day. At the start of a day, agents decide from what they have lived through."""

import numpy as np

from ....common.arrays import Array, Bools, Floats, Ints
from ....policies.behaviour import DriverPast, PassengerPast
from ....policies.fares import commission_cents
from ....scenarios.streams import stream
from ..dispatch.rides import Rides
from ..fleet.shifts import Shifts
from ..ledger import Ledger
from ..logbook import Ending
from ..scene import Scene
from ..world import NEW_DAY, Life


class Attendance:
    """Remembers how each agent has fared, and asks each morning who comes back.

    `passengers[day]` and `drivers[day]` say who comes. Everyone comes until they have something to go by.
    """

    def __init__(self, scene: Scene, shifts: Shifts, rides: Rides, ledger: Ledger) -> None:
        self._world = scene.world
        self._day = day = scene.day
        self._decider = scene.decider
        self._sent_s = scene.journeys.sent_s
        self._shifts = shifts
        self._rides = rides
        self._ledger = ledger
        self._log = scene.log
        passengers, drivers = len(day.requests.passenger_ids), len(day.drivers)
        self.passengers = [np.ones(passengers, bool)]
        self.drivers = shifts.came
        self.absent_trips: set[int] = set()
        # A row for each fact of PassengerPast and of DriverPast, but for the draw.
        self._passenger_past = np.full((5, passengers), np.nan)
        self._driver_past = np.full((2, drivers), np.nan)
        self._counted = np.zeros(len(day.requests), bool)

    def run(self) -> Life:
        requests = self._day.requests
        rng = stream(self._day.scenario.seed, "returns")
        if self._day.scenario.behaviour.everyone_returns:
            self.passengers *= self._day.scenario.days
            self.drivers *= self._day.scenario.days
            return
        for day in range(1, self._day.scenario.days):
            yield self._world.at(day * self._day.clock.day_s, NEW_DAY)
            self._remember(self.drivers[-1] * self._shifts.hours(day - 1))
            self.passengers.append(self._who_returns("passenger_returns", PassengerPast, self._passenger_past, rng))
            self.drivers.append(self._who_returns("driver_returns", DriverPast, self._driver_past, rng))
            today = np.flatnonzero(requests.day == day)
            self.absent_trips |= set(today[~self.passengers[-1][requests.passenger[today]]].tolist())

    def _who_returns(self, decision: str, facts: type, past: Floats, rng: np.random.Generator) -> Bools:
        draws = rng.uniform(size=[past.shape[1]])
        has_past = ~np.isnan(past[0])
        comes = ~has_past
        if has_past.any():
            known = facts(*past[:, has_past], draws[has_past])
            where = f"at the start of day {len(self.drivers)}"
            comes[has_past] = self._decider.ask(decision, known, int(has_past.sum()), where)
        return comes

    def _remember(self, hours: Floats) -> None:
        """Blend in the requests that were matched or given up since yesterday morning.

        A ride that is still under way counts as it is expected to go.
        """
        log, requests, pricing = self._log, self._day.requests, self._day.scenario.pricing
        trips = self._newly_decided()
        matched = trips[log.batch[trips] >= 0]
        is_served, pickup_s, ride_s = self._rides.outlook(matched)
        rides = matched[is_served]
        wait_s = pickup_s[is_served] - self._sent_s[rides]
        fare = self._ledger.fare_cents(rides, ride_s[is_served])
        charges = self._ledger.charges()

        people = len(requests.passenger_ids)
        asked = np.bincount(requests.passenger[trips], minlength=people)
        paid = fare, charges.fee_cents[rides], self._ledger.booked_discount_cents()[rides]
        lived = _sums(requests.passenger[rides], people, wait_s, np.ones(len(rides)), *paid)
        lived[1] = asked - lived[1]  # From the requests served to those not served.
        self._blend(self._passenger_past, lived, asked)

        earned = fare - commission_cents(pricing, fare), charges.driver_discount_cents[rides]
        self._blend(self._driver_past, _sums(log.driver[rides], len(hours), *earned), hours)

    def _newly_decided(self) -> Ints:
        ending = np.frombuffer(self._log.ending, np.uint8)
        decided = ((self._log.batch >= 0) | (ending != Ending.PENDING)) & (ending != Ending.STAYED_AWAY)
        trips = np.flatnonzero(decided & ~self._counted)
        self._counted = decided
        return trips

    def _blend(self, past: Floats, totals: Floats, per: Array) -> None:
        memory = self._day.scenario.behaviour.memory
        took_part = per > 0
        latest = totals[:, took_part] / per[took_part]
        earlier = past[:, took_part]
        past[:, took_part] = np.where(np.isnan(earlier), latest, memory * earlier + (1 - memory) * latest)


def _sums(agent: Ints, agents: int, *columns: Array) -> Floats:
    return np.array([np.bincount(agent, column, agents) for column in columns], dtype=float)
