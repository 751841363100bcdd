"""The built-in policies. Each takes a batch and gives (passenger, driver) pairs."""

import numpy as np

from ..common.arrays import Floats, read_only
from .batch import Batch, Pairs, Policy, oracle
from .matching import Matching
from .shortlists import shortlists


def greedy_cloaked(batch: Batch, beta: float = np.inf) -> Pairs:
    """In order of request, each passenger takes the nearest of the drivers on offer."""
    return batch.offer_in_turn(beta=beta)


def global_cloaked(batch: Batch) -> Pairs:
    """Algorithm 1 of the paper: the best matching on the cloaks' centres."""
    return _on_centres(batch).pairs()


@oracle
def oracle_optimal(batch: Batch) -> Pairs:
    """The best matching on true positions."""
    return _on_centres(batch).pairs()


def expected_cloaked(batch: Batch) -> Pairs:
    """The best matching on the expected road cost over each cloak (the idea of Prorok and Kumar, 2017)."""
    return _on_expected_cost(batch).pairs()


def shortlist_cloaked(batch: Batch) -> Pairs:
    """Match on expected cost, add spare drivers to each passenger's list, and let the passenger take the nearest."""
    for passenger, drivers in shortlists(batch, _on_expected_cost(batch).pairs()).items():
        choice = batch.offer(passenger, drivers) if len(drivers) > 1 else None
        yield passenger, drivers[0] if choice is None else choice


def random_cloaked(batch: Batch) -> Pairs:
    """As greedy, but a passenger picks with weight exp(-beta * cost): our formula for Khazbak et al.'s idea."""
    assert batch.settings.choice_beta is not None
    return greedy_cloaked(batch, batch.settings.choice_beta)


def _on_centres(batch: Batch) -> Matching:
    return _with_wait_bonus(batch, batch.offered.cost) if batch.settings.wait_bonus else batch.best


def _on_expected_cost(batch: Batch) -> Matching:
    mean = batch.point_costs.sum(axis=0) / (1000 * len(batch.point_costs))
    return _with_wait_bonus(batch, mean)


def _with_wait_bonus(batch: Batch, cost: Floats) -> Matching:
    """Match on a cost for each entry of `batch.offered`. The bonus decides only who goes without a car."""
    if batch.settings.wait_bonus:
        waited_s = (batch.time_s - batch.request_s).clip(min=0)
        cost = cost + batch.settings.wait_bonus * (waited_s.max() - waited_s)[batch.offered.rows()]
    return Matching(batch.offered._replace(cost=read_only(cost)), batch.stands)


POLICIES: dict[str, Policy] = {
    "greedy-cloaked": greedy_cloaked,
    "global-cloaked": global_cloaked,
    "oracle-optimal": oracle_optimal,
    "expected-cloaked": expected_cloaked,
    "shortlist-cloaked": shortlist_cloaked,
    "random-cloaked": random_cloaked,
}
PAPER_POLICIES = ("greedy-cloaked", "global-cloaked", "oracle-optimal")
