import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import brute_force

from cloakride.maps.routing.sparse import Sparse
from cloakride.policies import best_matching
from cloakride.policies.matching import Matching, Stands, best_matching_by_gain


def random_batch(rng, most):
    """Costs with ties, zeros and forbidden pairs, and drivers who share nodes."""
    passengers, drivers = rng.integers(1, most, 2)
    stands = Stands.of(rng.integers(drivers, size=drivers))
    cost = rng.integers(rng.choice([3, 50]), size=(passengers, len(stands.nodes))).astype(float)
    cost[rng.random(cost.shape) < rng.choice([0, 0.3, 0.8])] = np.inf
    return Matching(Sparse.of(cost), stands), cost[:, stands.of_driver]


def by_scipy(cost):
    chosen = cost[linear_sum_assignment(np.minimum(cost, 1e7))]
    return np.isfinite(chosen).sum(), chosen[np.isfinite(chosen)].sum()


@pytest.mark.parametrize(("reference", "most", "cases"), [(brute_force, 6, 250), (by_scipy, 60, 60)])
def test_matching_and_contributions_equal_solving_again_for_each_agent(reference, most, cases):
    rng = np.random.default_rng(most)
    for _ in range(cases):
        matching, cost = random_batch(rng, most)
        (passengers, drivers), (matches, total) = matching.pairs().T, reference(cost)
        assert (len(set(passengers)), len(set(drivers)), cost[passengers, drivers].sum()) == (matches, matches, total)
        for axis, found in enumerate(matching.contributions()):
            assert found.tolist() == [abs(total - reference(np.delete(cost, x, axis))[1]) for x in range(len(found))]


def test_more_matches_beat_a_lower_cost():
    assert best_matching([[0, 900], [900, np.inf]]).tolist() == [[0, 1], [1, 0]]


def test_any_real_costs_are_matched():
    rng = np.random.default_rng(0)
    for _ in range(30):
        cost = rng.normal(size=rng.integers(1, 20, 2)) * 10.0 ** rng.integers(-6, 6)
        assert cost[tuple(best_matching(cost).T)].sum() == pytest.approx(cost[linear_sum_assignment(cost)].sum())


@pytest.mark.parametrize("shape", [(0, 3), (3, 0)])
def test_an_empty_side_gives_no_pairs(shape):
    assert best_matching(np.empty(shape)).shape == (0, 2)


def test_nan_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        best_matching([[np.nan]])


def test_the_greatest_gain_may_leave_rows_out():
    rng = np.random.default_rng(0)
    for _ in range(50):
        gain, capacity = rng.integers(9, size=(6, 4)) * rng.integers(2, size=(6, 4)), rng.integers(3, size=4)
        rows, columns = np.nonzero(gain)
        seats = gain.repeat(capacity, axis=1)
        taken = best_matching_by_gain(rows, columns, gain[rows, columns], capacity)
        assert gain[rows, columns][taken].sum() == seats[linear_sum_assignment(seats, maximize=True)].sum()
