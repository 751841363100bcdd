from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from cloakride.policies import discounts
from cloakride.policies.reposition import min_cost_flow
from cloakride.policies.settings import Pricing


def largest_remainders(pool, weights):
    exact = [Fraction(pool * weight, sum(weights)) for weight in weights]
    cents = [int(share) for share in exact]
    for who in sorted(range(len(exact)), key=lambda who: cents[who] - exact[who])[: pool - sum(cents)]:
        cents[who] += 1
    return cents


def test_pools_are_split_as_exact_fractions_split_them():
    rng = np.random.default_rng(0)
    pools, batch = rng.integers(5000, size=300), np.sort(np.r_[np.arange(300), rng.integers(300, size=1500)])
    weights = rng.integers(1, 7, len(batch))
    found = discounts.apportion(pools, discounts.by_loss(weights.astype(float), batch), batch)
    for number, pool in enumerate(pools.tolist()):
        assert found[batch == number].tolist() == largest_remainders(pool, weights[batch == number].tolist())


@pytest.mark.parametrize("strategy", ["loss", "contribution", "joint"])
def test_each_batch_shares_out_its_own_fees_by_gamma_and_kappa(strategy):
    rng = np.random.default_rng(1)
    batch, (area, *weights) = rng.integers(40, size=300), rng.random((4, 300)) * rng.integers(2, size=(4, 300))
    pricing = Pricing(strategy=strategy, passenger_share=0.3, driver_share_of_rest=0.6, fee_per_km2=7)
    fee, discount, driver_discount = (
        np.bincount(batch, cents) for cents in discounts.settle(pricing, batch, area, *weights)
    )
    assert np.abs(discount - 0.3 * fee).max() < 1 and np.abs(driver_discount - 0.42 * fee).max() < 1


def test_weights_that_are_all_zero_count_as_equal():
    assert discounts.by_loss(np.array([0.0, 0, 0, 5]), np.array([0, 0, 1, 1])).tolist() == [0.5, 0.5, 0, 1]


def test_sigma_is_definition_1():
    assert discounts.fairness_sigma(np.array([100.0, 500]), np.array([0, 20]), rho=10) == 100


def test_the_flow_costs_what_networkx_finds():
    rng = np.random.default_rng(0)
    for _ in range(10):
        cost, supply, demand = rng.integers(50, size=(4, 5)), rng.integers(1, 6, 4), rng.integers(1, 6, 5)
        graph = nx.DiGraph([(("a", a), ("b", b), {"weight": cost[a, b]}) for a, b in np.ndindex(cost.shape)])
        graph.add_edges_from(("from", ("a", a), {"capacity": count}) for a, count in enumerate(supply))
        graph.add_edges_from((("b", b), "to", {"capacity": count}) for b, count in enumerate(demand))
        flow = min_cost_flow(cost.astype(float), supply, demand)
        assert flow.sum() == min(supply.sum(), demand.sum())
        assert (flow * cost).sum() == nx.cost_of_flow(graph, nx.max_flow_min_cost(graph, "from", "to"))
