"""Section V of the paper: what passengers lose, and how privacy fees flow back.

Every function takes the matches of many batches at once, and `batch` says which belong together.
"""

from typing import NamedTuple

import numpy as np

from ..maps import RoadMap
from ..maps.common.arrays import Floats, Ints
from .settings import Pricing


class Settlement(NamedTuple):
    """The cents that change hands for each match."""

    fee_cents: Ints
    discount_cents: Ints
    driver_discount_cents: Ints


def by_loss(loss: Floats, batch: Ints) -> Floats:
    """Eq. 5: each passenger's part of the pool."""
    return _parts(loss, batch)


def by_contribution(contribution: Floats, batch: Ints) -> Floats:
    """Eq. 6."""
    return _parts(contribution, batch)


def by_driver_contribution(driver_contribution: Floats, batch: Ints) -> Floats:
    """Eq. 7: each driver's part of the drivers' pool."""
    return _parts(driver_contribution, batch)


def jointly(loss: Floats, contribution: Floats, loss_weight: float, batch: Ints) -> Floats:
    """Eq. 8."""
    return loss_weight * by_loss(loss, batch) + (1 - loss_weight) * by_contribution(contribution, batch)


def settle(
    pricing: Pricing, batch: Ints, area_km2: Floats, loss: Floats, contribution: Floats, driver_contribution: Floats
) -> Settlement:
    """Charge the fees of each batch and share them out in whole cents (Table I). The platform keeps the rest."""
    _, batch = np.unique(batch, return_inverse=True)
    fee_cents = to_cents(pricing.fee_per_km2 * area_km2)
    total = np.bincount(batch, fee_cents).astype(np.int64)
    gamma, kappa = pricing.passenger_share, pricing.driver_share_of_rest
    three_ways = np.tile([gamma, (1 - gamma) * kappa, (1 - gamma) * (1 - kappa)], len(total))
    passenger_pool, driver_pool, _ = apportion(total, three_ways, np.arange(len(total)).repeat(3)).reshape(-1, 3).T
    if pricing.strategy == "loss":
        parts = by_loss(loss, batch)
    elif pricing.strategy == "contribution":
        parts = by_contribution(contribution, batch)
    else:
        parts = jointly(loss, contribution, pricing.loss_weight, batch)
    driver_parts = by_driver_contribution(driver_contribution, batch)
    return Settlement(fee_cents, apportion(passenger_pool, parts, batch), apportion(driver_pool, driver_parts, batch))


def apportion(pool_cents: Ints, parts: Floats, pool: Ints) -> Ints:
    """Split each pool by largest remainders. Of equal remainders, the earlier gets the cent."""
    exact = pool_cents[pool] * parts
    cents = np.floor(exact).astype(np.int64)
    left_over = pool_cents - np.bincount(pool, cents, len(pool_cents)).astype(np.int64)
    order = np.argsort(pool << 31 | np.rint((1 - (exact - cents)) * 1e9).astype(np.int64), kind="stable")
    rank = np.arange(len(pool)) - np.searchsorted(pool[order], np.arange(len(pool_cents)))[pool[order]]
    cents[order] += rank < left_over[pool[order]]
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


def _parts(weight: Floats, batch: Ints) -> Floats:
    """Scale weights to add up to 1 in each batch. Weights that are all zero count as equal."""
    weight = np.where(np.bincount(batch, weight)[batch] > 0, weight, 1)
    return weight / np.bincount(batch, weight)[batch]
