"""The built-in policies. Each takes a batch and gives (passenger, driver) pairs."""

import numpy as np

from ..common.arrays import read_only
from .batch import Batch, Pairs, Policy, oracle
from .matching import Matching
from .shortlists import shortlists


def greedy_cloaked(batch: Batch, beta: float = np.inf) -> Pairs:
    """In order of request, each passenger takes the nearest of the drivers on offer."""
    return batch.offer_in_turn(beta=beta)


def global_cloaked(batch: Batch) -> Pairs:
    """Algorithm 1 of the paper: the best matching on the cloaks' centres."""
    return batch.best.pairs()


@oracle
def oracle_optimal(batch: Batch) -> Pairs:
    """The best matching on true positions."""
    return batch.best.pairs()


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


def _on_expected_cost(batch: Batch) -> Matching:
    mean = batch.point_costs.sum(axis=0) / (1000 * len(batch.point_costs))
    return Matching(batch.offered._replace(cost=read_only(mean)), batch.stands)


POLICIES: dict[str, Policy] = {
    "greedy-cloaked": greedy_cloaked,
    "global-cloaked": global_cloaked,
    "oracle-optimal": oracle_optimal,
    "expected-cloaked": expected_cloaked,
    "shortlist-cloaked": shortlist_cloaked,
    "random-cloaked": random_cloaked,
}
PAPER_POLICIES = ("greedy-cloaked", "global-cloaked", "oracle-optimal")
