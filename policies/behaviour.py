"""The decisions that agents make, one function each.

A function gets facts about several agents as arrays, with its section of the scenario, and answers for each agent.
`draw` is a seeded number from 0 to 1 that does not depend on the policy.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

from ..common.arrays import Bools, Floats, Ints
from .settings import Behaviour, Pricing

_STEEPNESS = 4  # How sharply the chance of coming back falls around its midpoint.


@dataclass(frozen=True)
class Waiting:
    """Passengers who are about to wait for a match.

    Attributes:
        request_s: When each request was sent, in seconds from the start.
        patience_s: The scenario's `demand.patience_s`, as one number.
        draw: A passenger has the same one in all their requests.
    """

    request_s: Floats
    patience_s: float
    draw: Floats


@dataclass(frozen=True)
class Balance:
    """Demand and supply within `pricing.surge_radius_m` of the centre of each new request's cloak.

    Attributes:
        requests: How many requests wait there.
        idle_drivers: How many drivers are idle there.
    """

    requests: Ints
    idle_drivers: Ints


@dataclass(frozen=True)
class Quote:
    """What passengers know before they book.

    Attributes:
        surge: The factor by which the fare will be multiplied.
        trip_m: The length of the trip.
        draw: Each request has its own.
    """

    surge: Floats
    trip_m: Floats
    draw: Floats


@dataclass(frozen=True)
class Call:
    """What drivers know before they accept a match.

    Attributes:
        to_cloak_m: The length of the way to the cloak. The driver does not know the way to the passenger.
        draw: Each call has a new one.
    """

    to_cloak_m: Floats
    draw: Floats


@dataclass(frozen=True)
class Match:
    """What passengers know once they are matched.

    Attributes:
        waited_s: How long they have waited for the match.
        eta_s: The time from now to the pick-up.
        pickup_m: The length of the driver's route to the pick-up.
        trip_m: The length of the trip.
        draw: A passenger always has the same one for refusing, and another for cancelling.
    """

    waited_s: Floats
    eta_s: Floats
    pickup_m: Floats
    trip_m: Floats
    draw: Floats


@dataclass(frozen=True)
class Loss:
    """What passengers have truly lost in one round: by their own match, or by a detour for someone else's.

    Attributes:
        loss: The true loss. Like the answer, it is metres with shortest routes, and seconds with fastest.
        is_detour: Whether it is a detour for someone else.
        cloak_area_km2: The area of the passenger's own cloak.
        cost_per_m: One number: 1 with shortest routes, and with fastest the seconds for a metre of the average road.
        draw: A passenger always has the same one.
    """

    loss: Floats
    is_detour: Bools
    cloak_area_km2: Floats
    cost_per_m: float
    draw: Floats


@dataclass(frozen=True)
class PassengerPast:
    """Each passenger's means for a request over the days so far, with later days weighing more.

    Attributes:
        wait_s: The wait.
        unserved_share: The share of their requests that were not served.
        fare_cents: The fare.
        fee_cents: The privacy fee.
        discount_cents: The discount.
        draw: Each passenger has a new one each day.
    """

    wait_s: Floats
    unserved_share: Floats
    fare_cents: Floats
    fee_cents: Floats
    discount_cents: Floats
    draw: Floats


@dataclass(frozen=True)
class DriverPast:
    """Each driver's means for an hour on shift over the days so far, with later days weighing more.

    Attributes:
        fare_cents: Fares, after commission.
        discount_cents: Discounts.
        draw: Each driver has a new one each day.
    """

    fare_cents: Floats
    discount_cents: Floats
    draw: Floats


def patience(facts: Waiting, settings: Behaviour) -> Floats:
    """Seconds that a passenger waits for a match."""
    return np.minimum(_around(facts.patience_s, settings.patience_spread, facts.draw), 86_400)


def surge(facts: Balance, settings: Pricing) -> Floats:
    """The factor by which the fare is multiplied. The built-in one rises once requests outnumber idle drivers."""
    pressure = facts.requests / np.maximum(facts.idle_drivers, 1)
    return (1 + settings.surge_slope * (pressure - 1)).clip(1, settings.surge_max)


def book(facts: Quote, settings: Behaviour) -> Bools:
    """Whether a passenger books at this fare. The built-in demand has constant elasticity."""
    return facts.draw < facts.surge**-settings.price_sensitivity


def decline(facts: Call, settings: Behaviour) -> Bools:
    """Whether a driver declines. The built-in rule does so half the time at `behaviour.decline_at_m`."""
    odds = (facts.to_cloak_m / (settings.decline_at_m or np.inf)) ** _STEEPNESS
    return facts.draw < odds / (1 + odds)


def refuse(facts: Match, settings: Behaviour) -> Bools:
    """Whether a passenger turns the match down and leaves."""
    return facts.eta_s > _around(settings.refuse_after_s, settings.tolerance_spread, facts.draw)


def cancel(facts: Match, settings: Behaviour) -> Floats:
    """Seconds after the match at which a passenger gives up if the driver has not come."""
    return _around(settings.cancel_after_s, settings.tolerance_spread, facts.draw)


def report(facts: Loss, settings: Behaviour) -> Floats:
    """The loss that a passenger claims. The built-in liar adds `behaviour.overstate_m`, even to a loss of 0."""
    return facts.loss + is_liar(facts.draw, settings) * settings.overstate_m * facts.cost_per_m


def is_liar(draw: Floats, settings: Behaviour) -> Bools:
    """Whom the built-in `report` makes lie. A higher share only adds people."""
    return draw < settings.liar_share


def passenger_returns(facts: PassengerPast, settings: Behaviour) -> Bools:
    """Whether a passenger takes part today, given the burden of waits, failures and fees, less discounts."""
    waits = settings.wait_cost_per_hour * facts.wait_s / 3600
    burden = waits + settings.unserved_cost * facts.unserved_share + (facts.fee_cents - facts.discount_cents) / 100
    return facts.draw < expit(_STEEPNESS * (1 - burden / settings.tolerated_cost))


def driver_returns(facts: DriverPast, settings: Behaviour) -> Bools:
    """Whether a driver works today, given their earnings an hour, discounts included."""
    per_hour = (facts.fare_cents + facts.discount_cents) / 100
    return facts.draw < expit(_STEEPNESS * (per_hour / settings.wanted_per_hour - 1))


def _around(median: float | None, spread: float, draw: Floats) -> Floats:
    """A log-normal value for each draw; infinite if the median is unset."""
    return (np.inf if median is None else median) * np.exp(spread * ndtri(draw.clip(1e-12, 1 - 1e-12)))
