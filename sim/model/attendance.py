"""Who takes part on each day. At the start of a day, agents decide from what they have lived through."""

import numpy as np

from ...maps.common.arrays import Array, Bools, Floats, Ints
from ...policies.behaviour import DriverPast, PassengerPast
from ...scenarios.day import Day
from ...scenarios.streams import stream
from ..records.money_tables import Matches, charge
from .decisions import Decider
from .logbook import Ending, Logbook
from .world import NEW_DAY, Life, World


class Attendance:
    """`passengers[day]` and `drivers[day]` say who comes. Everyone comes until they have something to go by."""

    def __init__(self, world: World, day: Day, decider: Decider, log: Logbook, *, is_oracle: bool) -> None:
        self._world, self._day, self._decider, self._log, self._is_oracle = world, day, decider, log, is_oracle
        passengers, drivers = len(day.requests.passenger_ids), len(day.drivers)
        self.passengers, self.drivers = [np.ones(passengers, bool)], [np.ones(drivers, bool)]
        self._passenger_past, self._driver_past = np.full((5, passengers), np.nan), np.full((2, drivers), np.nan)
        self.absent_trips: set[int] = set()
        self._counted = np.zeros(len(day.requests), bool)

    def shifts(self) -> tuple[Floats, Floats]:
        """Return start_s[day, driver] and end_s. An open-ended shift lasts while that day's requests can be waiting."""
        clock, drivers, days = self._day.clock, self._day.drivers, self._day.scenario.days
        midnight_s = np.arange(days)[:, None] * clock.day_s
        open_end_s = min(clock.open_s + self._day.scenario.demand.patience_s + 1e-6, clock.day_s)
        end_s = midnight_s + np.where(drivers.end_s < np.inf, np.minimum(drivers.end_s, clock.day_s), open_end_s)
        end_s[-1] = (days - 1) * clock.day_s + drivers.end_s
        start_s = midnight_s + (np.minimum(drivers.start_s, clock.day_s) if days > 1 else drivers.start_s)
        return start_s.round(6), end_s.round(6)

    def run(self) -> Life:
        requests, rng = self._day.requests, stream(self._day.scenario.seed, "returns")
        start_s, end_s = self.shifts()
        for day in range(1, self._day.scenario.days):
            yield self._world.at(day * self._day.clock.day_s, NEW_DAY)
            self._remember(self.drivers[-1] * (end_s[day - 1] - start_s[day - 1]).clip(min=0) / 3600)
            self.passengers.append(self._who_returns("passenger_returns", PassengerPast, self._passenger_past, rng))
            self.drivers.append(self._who_returns("driver_returns", DriverPast, self._driver_past, rng))
            today = np.flatnonzero(requests.day == day)
            self.absent_trips = set(today[~self.passengers[-1][requests.passenger[today]]].tolist())

    def _who_returns(self, decision: str, facts: type, past: Floats, rng: np.random.Generator) -> Bools:
        known, draws = ~np.isnan(past[0]), rng.uniform(size=[past.shape[1]])
        comes, where = ~known, f"at the start of day {len(self.drivers)}"
        if known.any():
            comes[known] = self._decider.ask(decision, facts(*past[:, known], draws[known]), int(known.sum()), where)
        return comes

    def _remember(self, hours: Floats) -> None:
        """Blend in the requests that were matched or given up since yesterday morning."""
        log, requests, ending = self._log, self._day.requests, np.frombuffer(self._log.ending, np.uint8)
        decided = ((log.batch >= 0) | (ending != Ending.PENDING)) & (ending != Ending.STAYED_AWAY)
        trips = np.flatnonzero(decided & ~self._counted)
        self._counted = decided
        matched = trips[log.batch[trips] >= 0]
        area_km2 = requests.cloaks.area_km2[matched] * (not self._is_oracle)
        known = (log.reported_loss, log.contribution, log.driver_contribution, log.trip_m, log.end_s - log.leave_s)
        matches = Matches(log.batch[matched], area_km2, *(column[matched] for column in (*known, log.surge)))
        money, served = charge(self._day.scenario.pricing, matches), np.isnan(log.cancelled_s[matched])
        rides = matched[served]

        people = len(requests.passenger_ids)
        asked = np.bincount(requests.passenger[trips], minlength=people)
        wait_s = log.pickup_s[rides] - requests.request_s[rides]
        paid = (money.fare_cents[served], money.fee_cents[served], money.discount_cents[served])
        lived = _sums(requests.passenger[rides], people, wait_s, np.ones(len(rides)), *paid)
        lived[1] = asked - lived[1]
        self._blend(self._passenger_past, lived, asked)
        earned = (money.fare_cents - money.commission_cents)[served], money.driver_discount_cents[served]
        self._blend(self._driver_past, _sums(log.driver[rides], len(hours), *earned), hours)

    def _blend(self, past: Floats, totals: Floats, per: Array) -> None:
        took_part, memory = per > 0, self._day.scenario.behaviour.memory
        latest, earlier = totals[:, took_part] / per[took_part], past[:, took_part]
        past[:, took_part] = np.where(np.isnan(earlier), latest, memory * earlier + (1 - memory) * latest)


def _sums(agent: Ints, agents: int, *columns: Array) -> Floats:
    return np.array([np.bincount(agent, column, agents) for column in columns], dtype=float)
