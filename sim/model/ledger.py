"""The provider's books: what each match costs and earns, and each agent's totals so far."""

from typing import NamedTuple

import numpy as np

from ...maps.common.arrays import Floats, Ints
from ...policies.discounts import settle
from ...policies.fares import commission_cents, fare_cents
from ...policies.settings import Pricing


class TripFacts(NamedTuple):
    """What the books go by, with an entry for each request. In a running day they fill in as things happen."""

    passenger: Ints
    driver: Ints
    batch: Ints
    cloak_area_km2: Floats
    reported_loss: Floats
    contribution: Floats
    driver_contribution: Floats
    metered_m: Floats
    surge: Floats
    leave_s: Floats
    dropoff_s: Floats
    back_s: Floats
    cancelled_s: Floats
    quoted: tuple[Floats, Floats] | None = None  # Metres and seconds, if fares are quoted.


class Charges(NamedTuple):
    """The cents that were booked for each request. They stay here even if a cancellation has reversed them."""

    fare_cents: Ints
    commission_cents: Ints
    fee_cents: Ints
    discount_cents: Ints
    driver_discount_cents: Ints


class Totals(NamedTuple):
    """Each agent's sums so far."""

    driver_earnings_cents: Ints
    driver_trips: Ints
    passenger_discount_cents: Ints
    passenger_reported_loss: Floats


class Ledger:
    """Fees and discounts are booked at the match, and fares when the driver is back in view.

    The books are brought up to date whenever they are read. A run that reads them only at its end thus prices the
    whole day in one pass, with the same result.
    """

    def __init__(self, pricing: Pricing, facts: TripFacts, passengers: int, drivers: int) -> None:
        self._pricing = pricing
        self._facts = facts
        self._charges = Charges(*np.zeros((len(Charges._fields), len(facts.batch)), np.int64))
        self._totals = Totals(
            driver_earnings_cents=np.zeros(drivers, np.int64),
            driver_trips=np.zeros(drivers, np.int64),
            passenger_discount_cents=np.zeros(passengers, np.int64),
            passenger_reported_loss=np.zeros(passengers),
        )
        self._unbooked: list[Ints] = []
        self._under_way = np.empty(0, np.int64)

    def enter(self, trips: Ints) -> None:
        """Take note of all the matches of one or more batches."""
        self._unbooked.append(trips)

    def totals(self) -> Totals:
        self._catch_up()
        return self._totals

    def charges(self) -> Charges:
        self._catch_up()
        return self._charges

    def fare_cents(self, trips: Ints, ride_s: Floats) -> Ints:
        """Return what these trips cost if their rides take `ride_s`."""
        facts = self._facts
        if facts.quoted is None:
            return fare_cents(self._pricing, facts.metered_m[trips], ride_s, facts.surge[trips])
        quoted_m, quoted_s = facts.quoted
        return fare_cents(self._pricing, quoted_m[trips], quoted_s[trips], facts.surge[trips])

    def _catch_up(self) -> None:
        if self._unbooked:
            matched = np.concatenate(self._unbooked)
            self._unbooked.clear()
            self._book_matches(matched)
            self._under_way = np.concatenate([self._under_way, matched])
        trips = self._under_way
        has_arrived = ~np.isnan(self._facts.back_s[trips])
        is_cancelled = ~np.isnan(self._facts.cancelled_s[trips])
        self._book_fares(trips[has_arrived])
        self._credit(trips[is_cancelled], -1)
        self._under_way = trips[~has_arrived & ~is_cancelled]

    def _book_matches(self, trips: Ints) -> None:
        facts, charges = self._facts, self._charges
        settled = settle(
            self._pricing,
            facts.batch[trips],
            facts.cloak_area_km2[trips],
            facts.reported_loss[trips],
            facts.contribution[trips],
            facts.driver_contribution[trips],
        )
        charges.fee_cents[trips] = settled.fee_cents
        charges.discount_cents[trips] = settled.discount_cents
        charges.driver_discount_cents[trips] = settled.driver_discount_cents
        self._credit(trips, +1)

    def _credit(self, trips: Ints, sign: int) -> None:
        """Add these matches' discounts and losses to their agents' totals, or take them off again."""
        facts, charges, totals = self._facts, self._charges, self._totals
        passengers = facts.passenger[trips]
        np.add.at(totals.passenger_discount_cents, passengers, sign * charges.discount_cents[trips])
        np.add.at(totals.passenger_reported_loss, passengers, sign * facts.reported_loss[trips])
        totals.passenger_reported_loss[passengers] = totals.passenger_reported_loss[passengers].round(3)
        np.add.at(totals.driver_earnings_cents, facts.driver[trips], sign * charges.driver_discount_cents[trips])

    def _book_fares(self, trips: Ints) -> None:
        facts = self._facts
        ride_s = facts.dropoff_s[trips] - facts.leave_s[trips]
        fare = self.fare_cents(trips, ride_s)
        commission = commission_cents(self._pricing, fare)
        self._charges.fare_cents[trips] = fare
        self._charges.commission_cents[trips] = commission
        np.add.at(self._totals.driver_earnings_cents, facts.driver[trips], fare - commission)
        np.add.at(self._totals.driver_trips, facts.driver[trips], 1)
