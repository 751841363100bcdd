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
    request_s: Floats
    patience_s: float  # The scenario's demand.patience_s.
    draw: Floats  # One for each passenger, for good.


@dataclass(frozen=True)
class Balance:
    """The counts within pricing.surge_radius_m of each new request's cloak centre."""

    requests: Ints
    idle_drivers: Ints


@dataclass(frozen=True)
class Quote:
    surge: Floats
    trip_m: Floats
    draw: Floats  # One for each request.


@dataclass(frozen=True)
class Call:
    """What a driver knows before accepting: the way to the cloak, not to the passenger."""

    to_cloak_m: Floats
    draw: Floats  # A new one for each call.


@dataclass(frozen=True)
class Match:
    waited_s: Floats
    eta_s: Floats  # From now to the pick-up.
    pickup_m: Floats
    trip_m: Floats
    draw: Floats  # One for each passenger and decision, for good.


@dataclass(frozen=True)
class Loss:
    """What passengers have truly lost in one round: by their own match, or by a detour for someone else's."""

    loss: Floats  # In units of cost, as the answer is.
    is_detour: Bools
    cloak_area_km2: Floats
    cost_per_m: float  # 1 with shortest routes. With fastest, the seconds for a metre of the average road.
    draw: Floats  # One for each passenger, for good.


@dataclass(frozen=True)
class PassengerPast:
    """Means for a request over the days so far, with later days weighing more."""

    wait_s: Floats
    unserved_share: Floats
    fare_cents: Floats
    fee_cents: Floats
    discount_cents: Floats
    draw: Floats  # A new one each day.


@dataclass(frozen=True)
class DriverPast:
    """Means for an hour on shift over the days so far, with later days weighing more."""

    fare_cents: Floats  # After commission.
    discount_cents: Floats
    draw: Floats  # A new one each day.


def patience(facts: Waiting, settings: Behaviour) -> Floats:
    """Seconds that a passenger waits for a match."""
    return np.minimum(_around(facts.patience_s, settings.patience_spread, facts.draw), 86_400)


def surge(facts: Balance, settings: Pricing) -> Floats:
    """The fare multiplier, which rises once requests outnumber idle drivers."""
    pressure = facts.requests / np.maximum(facts.idle_drivers, 1)
    return (1 + settings.surge_slope * (pressure - 1)).clip(1, settings.surge_max)


def book(facts: Quote, settings: Behaviour) -> Bools:
    """Whether a passenger books at this fare: demand with constant elasticity."""
    return facts.draw < facts.surge**-settings.price_sensitivity


def decline(facts: Call, settings: Behaviour) -> Bools:
    """Whether a driver declines: seldom for a short pick-up, and half the time at decline_at_m."""
    odds = (facts.to_cloak_m / (settings.decline_at_m or np.inf)) ** _STEEPNESS
    return facts.draw < odds / (1 + odds)


def refuse(facts: Match, settings: Behaviour) -> Bools:
    """Whether a passenger turns the match down and leaves."""
    return facts.eta_s > _around(settings.refuse_after_s, settings.tolerance_spread, facts.draw)


def cancel(facts: Match, settings: Behaviour) -> Floats:
    """Seconds after the match at which a passenger gives up if the driver has not come."""
    return _around(settings.cancel_after_s, settings.tolerance_spread, facts.draw)


def report(facts: Loss, settings: Behaviour) -> Floats:
    """The loss that a passenger claims. A liar adds overstate_m to every one, even to a loss of 0."""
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
