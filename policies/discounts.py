"""Section V of the paper: what passengers lose, and how privacy fees flow back.

Every function takes the matches of many batches at once, and `batch` says which belong together.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array, Bools, Floats, Ints, read_only
from ..maps import RoadMap
from .settings import Pricing


class Settlement(NamedTuple):
    """The cents that change hands for each match."""

    fee_cents: Ints
    discount_cents: Ints
    driver_discount_cents: Ints


@dataclass(frozen=True)
class BatchMatches:
    """The `matches` that a discount rule is handed. Each array has an entry for each match of one batch.

    The rule returns a weight of 0 or more for each entry. The pool is split in proportion to the weights, or equally
    among the matches if all are 0. Only the built-in rules, which need no totals, get many batches at once. Losses and
    contributions are metres with shortest routes, and seconds with fastest.

    Attributes:
        settings: The scenario's `[pricing]` section.
        batch: The batch's number.
        pool_cents: All that the batch's passengers get back, the same in each entry.
        fee_cents: The passenger's privacy fee.
        cloak_area_km2: The area of their cloak.
        reported_loss: Their loss, as the provider took it.
        contribution: How much the best matching's cost changes without the passenger.
        driver_contribution: How much it changes without the driver.
        passenger_discount_cents: The discounts that the passenger got on earlier requests.
        passenger_reported_loss: The sum of the losses that they reported on earlier requests.
        driver_earnings_cents: The driver's fares after commission, plus discounts, before this batch.
        driver_trips: The rides that the driver has finished.
        is_matched: False for the extra entry of a passenger who was matched earlier, and whom this batch's cloaks
            delay. Its loss is the detour, and its cloak, fee and contributions are 0.
    """

    settings: Pricing
    batch: Ints
    pool_cents: Ints
    fee_cents: Ints
    cloak_area_km2: Floats
    reported_loss: Floats
    contribution: Floats
    driver_contribution: Floats
    passenger_discount_cents: Array = field(default_factory=lambda: np.empty(0))
    passenger_reported_loss: Array = field(default_factory=lambda: np.empty(0))
    driver_earnings_cents: Array = field(default_factory=lambda: np.empty(0))
    driver_trips: Array = field(default_factory=lambda: np.empty(0))
    is_matched: Bools | bool = True


Rule = Callable[[BatchMatches], Floats]


def by_loss(loss: Floats, batch: Ints) -> Floats:
    """Eq. 5: each passenger's part of the pool."""
    return _parts(loss, batch)


def by_contribution(contribution: Floats, batch: Ints, is_matched: Bools | bool = True) -> Floats:
    """Eq. 6."""
    return _parts(contribution, batch, is_matched)


def by_driver_contribution(driver_contribution: Floats, batch: Ints, is_matched: Bools | bool = True) -> Floats:
    """Eq. 7: each driver's part of the drivers' pool."""
    return _parts(driver_contribution, batch, is_matched)


def jointly(
    loss: Floats, contribution: Floats, loss_weight: float, batch: Ints, is_matched: Bools | bool = True
) -> Floats:
    """Eq. 8."""
    return loss_weight * by_loss(loss, batch) + (1 - loss_weight) * by_contribution(contribution, batch, is_matched)


def to_one_level(loss: Floats, worth: Floats, batch: Ints) -> Floats:
    """Return what each passenger is made up for, if each batch spends its `worth` on its largest losses first.

    They all come down to one common level. Both arguments and the result are in units of cost.
    """
    order = np.lexsort((-loss, batch))
    ranked, own_batch = loss[order], batch[order]
    first = np.searchsorted(own_batch, own_batch)
    running = np.concatenate([[0], ranked.cumsum()])
    # The level that the pool would reach if it went to a batch's k largest losses alone. The true one is the highest.
    count = np.arange(1, len(loss) + 1) - first
    levels = (running[1:] - running[first] - worth[order]) / count
    level = np.full(batch.max(initial=-1) + 1, -np.inf)
    np.maximum.at(level, own_batch, levels)
    return (loss - level[batch]).clip(min=0).round(3)


def _level(matches: BatchMatches) -> Floats:
    worth = np.maximum((matches.settings.rho or 0) * matches.pool_cents, 0.01)  # So that someone always gets it.
    return to_one_level(matches.reported_loss, worth, matches.batch)


STRATEGIES: dict[str, Rule] = {
    "loss": lambda matches: by_loss(matches.reported_loss, matches.batch),
    "contribution": lambda matches: by_contribution(matches.contribution, matches.batch, matches.is_matched),
    "joint": lambda matches: jointly(
        matches.reported_loss, matches.contribution, matches.settings.loss_weight, matches.batch, matches.is_matched
    ),
    "level": _level,
}


def settle(
    pricing: Pricing,
    batch: Ints,
    area_km2: Floats,
    loss: Floats,
    contribution: Floats,
    driver_contribution: Floats,
    rule: Rule | None = None,
    is_matched: Bools | None = None,
) -> Settlement:
    """Charge the fees of each batch and share them out in whole cents (Table I). The platform keeps the rest.

    `rule` weighs the passengers. By default it is the built-in one that `pricing.strategy` names.
    `is_matched` is false for the entries of delayed passengers, whose area and contributions are 0.
    """
    is_matched = np.ones(len(batch), bool) if is_matched is None else is_matched
    _, batch = np.unique(batch, return_inverse=True)
    fee_cents = to_cents(pricing.fee_per_km2 * area_km2)
    total = np.bincount(batch, fee_cents).astype(np.int64)
    gamma, kappa = pricing.passenger_share, pricing.driver_share_of_rest
    three_ways = np.tile([gamma, (1 - gamma) * kappa, (1 - gamma) * (1 - kappa)], len(total))
    batch_of_way = np.arange(len(total)).repeat(3)
    pools = apportion(total, three_ways, batch_of_way).reshape(-1, 3)  # A row for each batch.
    passenger_pool, driver_pool, _ = pools.T

    known = batch, passenger_pool[batch], fee_cents, area_km2, loss, contribution, driver_contribution
    shown: list[Any] = [read_only(np.asarray(column)) for column in known]
    matches = replace(BatchMatches(pricing, *shown), is_matched=read_only(is_matched))
    weights = (rule or STRATEGIES[str(pricing.strategy)])(matches)
    discount_cents = apportion(passenger_pool, _parts(weights, batch, is_matched), batch)
    driver_parts = by_driver_contribution(driver_contribution, batch, is_matched)
    driver_discount_cents = apportion(driver_pool, driver_parts, batch)
    return Settlement(fee_cents, discount_cents, driver_discount_cents)


def apportion(pool_cents: Ints, parts: Floats, pool: Ints) -> Ints:
    """Split each pool into whole cents, by largest remainders. Of equal remainders, the earlier gets the cent.

    Claim i is to `parts[i]` of the pool `pool[i]`. Of 10 cents, the parts 0.26, 0.37 and 0.37 get 2, 3 and 3 at first,
    and the two cents left over go to the remainders of 0.7, which makes 2, 4 and 4.
    """
    exact_cents = pool_cents[pool] * parts
    cents = np.floor(exact_cents).astype(np.int64)
    handed_out = np.bincount(pool, cents, len(pool_cents)).astype(np.int64)
    left_over = pool_cents - handed_out

    # In billionths of a cent, so that a rounding error does not decide between equal claims.
    short_of_next_cent = np.rint((1 - (exact_cents - cents)) * 1e9)
    queue = np.lexsort((short_of_next_cent, pool))  # Pool by pool, the largest remainder first.
    queued_pool = pool[queue]
    pool_starts = np.searchsorted(queued_pool, np.arange(len(pool_cents)))
    place_in_pool = np.arange(len(queue)) - pool_starts[queued_pool]
    gets_a_cent = place_in_pool < left_over[queued_pool]
    cents[queue[gets_a_cent]] += 1
    return cents


def to_cents(amount: Floats) -> Ints:
    return np.floor(100 * amount + 0.5 + 1e-9).astype(np.int64)


def fairness_sigma(loss: Floats, discount_cents: Floats | Ints, rho: float) -> float:
    """Definition 1: the deviation of the additional expense."""
    return float(np.std(loss - rho * discount_cents)) if len(loss) else np.nan


def bucketed(loss: Floats, step: float) -> Floats:
    """Round a loss down to whole steps."""
    return np.floor(loss / step + 1e-9) * step


def loss_at(roads: RoadMap, nodes: Ints, pickup_cost: Floats, idle_nodes: Ints) -> Floats:
    """Return the loss of a passenger at each of `nodes`: the cost from their driver, less that from the nearest."""
    return (pickup_cost - roads.router.nearest(nodes, idle_nodes)).round(3)


def expected_loss(roads: RoadMap, point_nodes: Ints, driver_nodes: Ints, idle_nodes: Ints) -> Floats:
    """Return the mean loss over each cloak's points, which the provider can work out alone."""
    nodes, which = np.unique(point_nodes, return_inverse=True)
    assigned = roads.router.fan(point_nodes, np.arange(len(driver_nodes) + 1), driver_nodes).T / 1000
    return (assigned - roads.router.nearest(nodes, idle_nodes)[which]).mean(axis=1).round(3)


def _parts(weight: Floats, batch: Ints, is_matched: Bools | bool = True) -> Floats:
    """Scale weights to add up to 1 in each batch. If all are zero, the batch's matches get equal parts."""
    weight = np.where(np.bincount(batch, weight)[batch] > 0, weight, is_matched)
    return weight / np.bincount(batch, weight)[batch]
