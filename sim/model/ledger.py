"""The provider's books: what each match costs and earns, and each agent's totals so far."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array, Bools, Floats, Ints
from ...policies.discounts import STRATEGIES, BatchMatches, Settlement, settle
from ...policies.fares import commission_cents, fare_cents
from ...policies.settings import Pricing
from ...scenarios.definition.plugins import Found
from .claims import Claims, Entries
from .logbook import BatchDelays
from .scene import Scene


class TripFacts(NamedTuple):
    """What the books go by, with an entry for each request. In a running day they fill in as things happen."""

    passenger: Ints
    driver: Ints
    batch: Ints
    matched_s: Floats
    cloak_area_km2: Floats
    reported_loss: Floats  # Of the match alone.
    contribution: Floats
    driver_contribution: Floats
    metered_m: Floats
    surge: Floats
    leave_s: Floats
    dropoff_s: Floats
    back_s: Floats
    cancelled_s: Floats
    is_shared: Bools
    is_diverted: Bools
    delays: list[BatchDelays]
    direct_s: Callable[[Ints], Floats]  # How long some rides would have taken with no other stop.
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


class Adjustments(NamedTuple):
    """What each request's discounts gained or lost when its batch was shared out again, after a cancellation."""

    discount_cents: Ints
    driver_discount_cents: Ints


class Ledger:
    """Fees and discounts are booked at the match, and fares when the driver is back in view.

    The books are brought up to date whenever they are read. A run that reads them only at its end thus prices the
    whole day in one pass, with the same result. `rule` is a user's discount rule, if there is one. With
    `knows_passengers` false, that rule is told nothing of a passenger's past.
    """

    def __init__(
        self,
        pricing: Pricing,
        facts: TripFacts,
        passengers: int,
        drivers: int,
        rule: Found | None = None,
        *,
        knows_passengers: bool = True,
    ) -> None:
        self._pricing = pricing
        self._facts = facts
        self._own_rule = None if rule is None or rule.call in STRATEGIES.values() else rule
        self._knows_passengers = knows_passengers
        trips = len(facts.batch)
        self._charges = Charges(*np.zeros((len(Charges._fields), trips), np.int64))
        self._adjustments = Adjustments(*np.zeros((len(Adjustments._fields), trips), np.int64))
        self._weights = np.zeros(trips)  # Those that a user's rule gave.
        self._claims = Claims(facts.delays, facts.batch, facts.reported_loss)
        self._totals = Totals(
            driver_earnings_cents=np.zeros(drivers, np.int64),
            driver_trips=np.zeros(drivers, np.int64),
            passenger_discount_cents=np.zeros(passengers, np.int64),
            passenger_reported_loss=np.zeros(passengers),
        )
        self._unbooked: list[Ints] = []
        self._under_way = np.empty(0, np.int64)
        self._open_claims = np.empty(0, np.int64)  # Those whose passenger is under way.
        self._open_detours = self._claims.detours  # Those that a cancellation may yet undo.
        self._to_reshare = np.empty(0, np.int64)  # Batches with a cancellation, whose other rides go on.

    @classmethod
    def of(cls, scene: Scene, rule: Found) -> "Ledger":
        """Return the books of a day that is about to run."""
        day, journeys, log = scene.day, scene.journeys, scene.log
        requests, pricing = day.requests, day.scenario.pricing
        known: dict[str, Any] = {
            "passenger": requests.passenger,
            "cloak_area_km2": journeys.cloaks.area_km2,
            "metered_m": journeys.metered_m,
            "direct_s": lambda trips: journeys.direct_s(trips, log.leave_s[trips]),
            "quoted": None,
        }
        if pricing.fare_basis == "quote":
            quoted = scene.travel.drives(journeys.cloaks.node, journeys.dropoff_node, journeys.sent_s)
            known["quoted"] = quoted.metres, quoted.seconds
        logged = {name: getattr(log, name) for name in TripFacts._fields if name not in known}
        agents = len(requests.passenger_ids), len(day.drivers)
        knows_passengers = day.scenario.privacy.knows_passengers
        return cls(pricing, TripFacts(**known, **logged), *agents, rule, knows_passengers=knows_passengers)

    def enter(self, trips: Ints) -> None:
        """Take note of all the matches of one or more batches."""
        if self._own_rule is None:
            self._unbooked.append(trips)
            return
        in_order = trips[np.argsort(self._facts.batch[trips], kind="stable")]
        starts = np.flatnonzero(np.diff(self._facts.batch[in_order], prepend=-1))
        for matched in np.split(in_order, starts)[1:]:
            self._book_endings(until_s=self._facts.matched_s[matched[0]])
            self._book_matches(matched)

    def totals(self) -> Totals:
        self._catch_up()
        return self._totals

    def charges(self) -> Charges:
        self._catch_up()
        return self._charges

    def adjustments(self) -> Adjustments:
        self._catch_up()
        return self._adjustments

    def claims(self) -> Array:
        """Return the claims of delayed passengers, whose cents are in neither `charges` nor `adjustments`."""
        self._catch_up()
        return self._claims.rows

    def booked_discount_cents(self) -> Ints:
        """Return each request's discounts for its match and its detours, before any cancellation."""
        return self._by_trip(self.charges().discount_cents, "discount_cents")

    def paid_discount_cents(self) -> Ints:
        """Return all the discounts that each request is left with."""
        adjustments = self._by_trip(self.adjustments().discount_cents, "adjustment_cents")
        return (self.booked_discount_cents() + adjustments) * np.isnan(self._facts.cancelled_s)

    def fare_cents(self, trips: Ints, ride_s: Floats) -> Ints:
        """Return what these trips cost if their rides take `ride_s`."""
        facts = self._facts
        if facts.quoted is None:
            return self.metered_fare_cents(trips, ride_s)
        quoted_m, quoted_s = facts.quoted
        return fare_cents(self._pricing, quoted_m[trips], quoted_s[trips], self._multipliers(trips))

    def metered_fare_cents(self, trips: Ints, ride_s: Floats) -> Ints:
        """As `fare_cents`, by the meter.

        A shared ride pays for the direct trip, whatever it took. A lone one that was diverted pays for no more.
        """
        facts = self._facts
        seconds, is_shared = ride_s.copy(), facts.is_shared[trips]
        seconds[is_shared] = facts.direct_s(trips[is_shared])
        is_capped = facts.is_diverted[trips] & ~is_shared
        if is_capped.any():
            seconds[is_capped] = np.minimum(seconds[is_capped], facts.direct_s(trips[is_capped]))
        return fare_cents(self._pricing, facts.metered_m[trips], seconds, self._multipliers(trips))

    def _by_trip(self, of_matches: Ints, column_of_claims: str) -> Ints:
        cents, claims = of_matches.copy(), self._claims.rows
        np.add.at(cents, claims["trip"], claims[column_of_claims])
        return cents

    def _multipliers(self, trips: Ints) -> Floats:
        return self._facts.surge[trips] * (1 - self._pricing.shared_discount * self._facts.is_shared[trips])

    def _catch_up(self) -> None:
        if self._unbooked:
            self._book_matches(np.concatenate(self._unbooked))
            self._unbooked.clear()
        self._book_endings(until_s=np.inf)

    def _book_matches(self, trips: Ints) -> None:
        charges, claims, matches = self._charges, self._claims, len(trips)
        detours = claims.admit(self._facts.batch[trips].max(initial=-1))
        entries = claims.entries(trips, detours)
        settled = self._settle(entries, self._ask_own_rule)
        charges.fee_cents[trips] = settled.fee_cents[:matches]
        charges.discount_cents[trips] = settled.discount_cents[:matches]
        charges.driver_discount_cents[trips] = settled.driver_discount_cents[:matches]
        self._credit(entries.trips, settled.discount_cents, settled.driver_discount_cents, entries.reported_loss)
        self._under_way = np.concatenate([self._under_way, trips])
        if len(detours):
            claims.rows["discount_cents"][entries.claims] = settled.discount_cents[matches:]
            self._open_claims = np.concatenate([self._open_claims, entries.claims])
            self._open_detours = np.concatenate([self._open_detours, detours])

    def _book_endings(self, until_s: float) -> None:
        facts, charges, trips = self._facts, self._charges, self._under_way
        has_arrived = facts.back_s[trips] <= until_s
        is_cancelled = facts.cancelled_s[trips] <= until_s
        self._under_way = trips[~has_arrived & ~is_cancelled]
        self._book_fares(trips[has_arrived])
        gone = trips[is_cancelled]
        self._credit(
            gone, -charges.discount_cents[gone], -charges.driver_discount_cents[gone], -facts.reported_loss[gone]
        )
        lost_a_claim = self._end_claims(until_s)
        if self._pricing.on_cancel == "reshare":
            self._to_reshare = np.unique(np.concatenate([self._to_reshare, facts.batch[gone], lost_a_claim]))
            going_on = np.concatenate([facts.batch[self._under_way], self._claims.rows["batch"][self._open_claims]])
            is_over = ~np.isin(self._to_reshare, going_on)
            self._reshare(self._to_reshare[is_over])
            self._to_reshare = self._to_reshare[~is_over]

    def _end_claims(self, until_s: float) -> Ints:
        """Take back the detours and claims that cancellations undid, and return the batches of those claims."""
        facts, detours = self._facts, self._open_detours
        if not len(detours) and not len(self._open_claims):
            return np.empty(0, np.int64)
        both = np.stack([detours["trip"], detours["cause"]])
        is_undone = (facts.cancelled_s[both] <= until_s).any(axis=0)
        is_final = (facts.back_s[both] <= until_s).all(axis=0)
        self._open_detours = detours[~is_undone & ~is_final]
        self._credit(detours["trip"][is_undone], loss=-detours["reported_loss"][is_undone])

        claims = self._claims.rows[self._open_claims]
        is_cancelled = facts.cancelled_s[claims["trip"]] <= until_s
        has_arrived = facts.back_s[claims["trip"]] <= until_s
        self._open_claims = self._open_claims[~is_cancelled & ~has_arrived]
        gone = claims[is_cancelled]
        self._credit(gone["trip"], -gone["discount_cents"])
        return gone["batch"]

    def _book_fares(self, trips: Ints) -> None:
        facts = self._facts
        fare = self.fare_cents(trips, facts.dropoff_s[trips] - facts.leave_s[trips])
        commission = commission_cents(self._pricing, fare)
        self._charges.fare_cents[trips] = fare
        self._charges.commission_cents[trips] = commission
        np.add.at(self._totals.driver_earnings_cents, facts.driver[trips], fare - commission)
        np.add.at(self._totals.driver_trips, facts.driver[trips], 1)

    def _reshare(self, batches: Ints) -> None:
        """Settle these batches again among those who rode, so that the fees keep their stated split."""
        if not len(batches):
            return
        rode, claims, detours = np.isnan(self._facts.cancelled_s), self._claims.rows, self._claims.detours
        trips = np.flatnonzero(np.isin(self._facts.batch, batches) & rode)
        stands = np.isin(detours["batch"], batches) & rode[detours["trip"]] & rode[detours["cause"]]
        entries = self._claims.entries(trips, detours[stands])
        again = self._settle(entries, self._earlier_weights)
        more = again.discount_cents[: len(trips)] - self._charges.discount_cents[trips]
        more_for_driver = again.driver_discount_cents[: len(trips)] - self._charges.driver_discount_cents[trips]
        self._adjustments.discount_cents[trips] = more
        self._adjustments.driver_discount_cents[trips] = more_for_driver
        self._credit(trips, more, more_for_driver)

        # A claim whose causes all cancelled has no entry any more, and so comes down to nothing.
        held = np.flatnonzero(np.isin(claims["batch"], batches) & rode[claims["trip"]])
        claims["adjustment_cents"][held] = -claims["discount_cents"][held]
        claims["adjustment_cents"][entries.claims] += again.discount_cents[len(trips) :]
        self._credit(claims["trip"][held], claims["adjustment_cents"][held])

    def _settle(self, entries: Entries, own_weights: Callable[[Entries, BatchMatches], Floats]) -> Settlement:
        """Share out the entries' pools by the built-in rule, or by `own_weights` if the rule is a user's."""
        facts, is_matched = self._facts, entries.is_matched
        known = facts.cloak_area_km2, facts.contribution, facts.driver_contribution
        area_km2, contribution, of_driver = (np.where(is_matched, column[entries.trips], 0) for column in known)
        rule = self._built_in_rule if self._own_rule is None else partial(own_weights, entries)
        loss = entries.reported_loss
        return settle(self._pricing, entries.batch, area_km2, loss, contribution, of_driver, rule, is_matched)

    def _credit(
        self, trips: Ints, discount_cents: Ints | int = 0, driver_discount_cents: Ints | int = 0, loss: Floats | int = 0
    ) -> None:
        totals, passengers = self._totals, self._facts.passenger[trips]
        np.add.at(totals.passenger_discount_cents, passengers, discount_cents)
        np.add.at(totals.passenger_reported_loss, passengers, loss)
        totals.passenger_reported_loss[passengers] = totals.passenger_reported_loss[passengers].round(3)
        np.add.at(totals.driver_earnings_cents, self._facts.driver[trips], driver_discount_cents)

    def _built_in_rule(self, matches: BatchMatches) -> Floats:
        strategy = self._pricing.strategy
        return (STRATEGIES[strategy] if isinstance(strategy, str) else strategy)(matches)

    def _earlier_weights(self, entries: Entries, _: BatchMatches) -> Floats:
        of_matches = self._weights[entries.trips[entries.is_matched]]
        return np.concatenate([of_matches, self._claims.rows["weight"][entries.claims]])

    def _ask_own_rule(self, entries: Entries, matches: BatchMatches) -> Floats:
        assert self._own_rule is not None
        totals, trips, batch = self._totals, entries.trips, entries.batch
        passengers, drivers = self._facts.passenger[trips], self._facts.driver[trips]
        shown = replace(
            matches,
            batch=batch,
            passenger_discount_cents=totals.passenger_discount_cents[passengers] * self._knows_passengers,
            passenger_reported_loss=totals.passenger_reported_loss[passengers] * self._knows_passengers,
            driver_earnings_cents=totals.driver_earnings_cents[drivers],
            driver_trips=totals.driver_trips[drivers],
        )
        try:
            weights = np.asarray(self._own_rule.call(shown), float)
            if weights.shape != trips.shape or not (np.isfinite(weights) & (weights >= 0)).all():
                raise ValueError(f"it must return a finite weight of 0 or more for each of the {len(trips)} matches")
        except (Exception, SystemExit) as error:
            raise self._own_rule.fault(f"in batch {batch[0]}", error) from error
        is_matched = entries.is_matched
        self._weights[trips[is_matched]] = weights[is_matched]
        self._claims.rows["weight"][entries.claims] = weights[~is_matched]
        return weights
