import numpy as np
import pytest
from support import brute_force, roads_and_costs, street

from cloakride.maps import load_map
from cloakride.policies.batch import decide, open_batch
from cloakride.policies.cloaks import Cloaks
from cloakride.policies.dispatch import POLICIES, greedy_cloaked
from cloakride.policies.settings import Dispatch


def batch_on(roads, true, centres, drivers, seed=0, **settings):
    true, centres, drivers = map(np.asarray, (true, centres, drivers))
    cloaks = Cloaks("square", roads.x[centres], roads.y[centres], np.full(len(centres), 0.2), centres)
    rngs = np.random.default_rng(seed), np.random.default_rng(seed)
    return open_batch(roads, Dispatch(choice_beta=0.005, **settings), cloaks, true, drivers, rngs=rngs)


def random_cases(count=60):
    for seed in range(count):
        (roads, cost), rng = (
            roads_and_costs(seed, "fastest" if seed % 3 == 0 else "shortest"),
            np.random.default_rng(seed),
        )
        true, centres = rng.integers(len(roads), size=(2, rng.integers(1, 6)))
        yield roads, cost, true, centres, rng.integers(len(roads), size=rng.integers(1, 7))


def test_global_matches_as_brute_force_does_within_the_limit():
    limited = 0
    for roads, cost, true, centres, drivers in random_cases():
        metres = roads.router.between(*np.meshgrid(drivers, centres)).metres
        offered = np.where(metres <= 300, cost[np.ix_(centres, drivers)], np.inf)
        pairs = decide(POLICIES["global-cloaked"], batch_on(roads, true, centres, drivers, max_pickup_m=300)[0])
        assert (len(pairs[0]), offered[pairs].sum()) == pytest.approx(brute_force(offered))
        limited += len(pairs[0]) < min(offered.shape)
    assert limited > 5


@pytest.mark.slow
def test_the_bound_holds_on_directed_roads():
    for roads, cost, true, centres, drivers in random_cases(150):
        if len(true) <= len(drivers):
            passengers, chosen = decide(
                POLICIES["global-cloaked"], batch_on(roads, true, centres, drivers, max_pickup_m=1e6)[0]
            )
            bound = brute_force(cost[np.ix_(true, drivers)])[1] + cost[true, centres].sum() + cost[centres, true].sum()
            assert cost[true[passengers], drivers[chosen]].sum() <= bound + 1e-6


def test_greedy_passengers_take_in_turn_the_nearest_of_those_on_offer():
    for roads, cost, true, centres, drivers in random_cases():
        batch, _ = batch_on(roads, true, centres, drivers, max_pickup_m=400)
        chosen, free = dict(zip(*decide(greedy_cloaked, batch))), np.ones(len(drivers), bool)
        for passenger, node in enumerate(true):
            options = cost[node, drivers[batch.on_offer[passenger] & free]]
            assert (passenger in chosen) == (len(options) > 0)
            if len(options):
                assert cost[node, drivers[chosen[passenger]]] == options.min()
                free[chosen[passenger]] = False


@pytest.mark.parametrize("beta", [np.inf, 0.01])
def test_offering_in_turn_equals_offering_one_by_one(beta):
    for roads, _, *agents in random_cases(30):
        (one, made), (other, made_at_once) = (batch_on(roads, *agents, max_pickup_m=400) for _ in range(2))
        choices = [[p, one.offer(p, beta=beta)] for p in range(one.n_passengers)]
        assert [pair for pair in choices if pair[1] is not None] == other.offer_in_turn(beta=beta).tolist()
        assert made == made_at_once


def test_expected_matches_on_the_mean_cost_over_each_cloak():
    for roads, cost, true, centres, drivers in random_cases(30):
        batch, _ = batch_on(roads, true, centres, drivers, max_pickup_m=500)
        mean = cost[roads.snap(*batch.cloaks.points())[0]].mean(axis=1)[:, drivers]
        expected, pairs = np.where(batch.on_offer, mean, np.inf), decide(POLICIES["expected-cloaked"], batch)
        assert (len(pairs[0]), expected[pairs].sum()) == pytest.approx(brute_force(expected))


def test_shortlists_are_short_disjoint_and_never_worse_than_the_expected_match():
    longer = 0
    for roads, cost, true, centres, drivers in random_cases():
        first = decide(POLICIES["expected-cloaked"], batch_on(roads, true, centres, drivers)[0])
        batch, offers = batch_on(roads, true, centres, drivers, shortlist_size=3)
        passengers, chosen = decide(POLICIES["shortlist-cloaked"], batch)
        listed = [driver for _, shown, _, _ in offers for driver in shown]
        assert len(listed) == len(set(listed)) and all(len(shown) <= 3 for _, shown, _, _ in offers)
        assert passengers.tolist() == first[0].tolist()
        assert (cost[true[passengers], drivers[chosen]] <= cost[true[passengers], drivers[first[1]]]).all()
        longer += len(offers)
    assert longer > 20


def test_a_random_choice_has_weight_exp_of_minus_beta_times_cost():
    roads = load_map(street())
    picks = [
        decide(POLICIES["random-cloaked"], batch_on(roads, [0], [0], [1, 3, 3], seed)[0])[1][0] for seed in range(1500)
    ]
    assert np.mean(np.equal(picks, 0)) == pytest.approx(1 / (1 + 2 * np.exp(-0.005 * 200)), abs=0.04)


def test_the_view_is_read_only_and_hides_true_positions():
    batch, _ = batch_on(load_map(street()), [0], [1], [2, 3])
    for array in (batch.cost, *batch.offered, batch.driver_nodes, batch.request_s, batch.driver_ids, batch.roads.x):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError, match="oracle"):
        _ = batch.true_nodes


@pytest.mark.parametrize(
    ("policy", "fault"),
    [
        (lambda batch: [(0, 0), (1, 0)], "driver 0 twice"),
        (lambda batch: [(0, 0), (0, 1)], "passenger 0 twice"),
        (lambda batch: [(0, 2)], "not on offer"),
        (lambda batch: [(0, -1)], "driver -1"),
        (lambda batch: [(0.5, 1)], "whole numbers"),
        (lambda batch: None, "NoneType"),
        (lambda batch: [batch.offer(0), batch.offer(0)], "had an offer"),
        (lambda batch: [batch.offer(0), batch.offer_in_turn()], "had an offer"),
        (lambda batch: batch.offer(0, [2]), "beyond max_pickup_m"),
    ],
)
def test_a_wrong_answer_is_refused(policy, fault):
    with pytest.raises(ValueError, match=fault):
        decide(policy, batch_on(load_map(street()), [0, 1], [0, 1], [0, 1, 10], max_pickup_m=300)[0])
