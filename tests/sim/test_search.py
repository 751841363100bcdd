"""The search of `solve`, on made-up curves whose roots are known."""

from math import ceil, floor, inf, isnan

import numpy as np
import pytest
from scipy import stats

from cloakride.sim.studies.search import Search

BOUNDS = (600, 1400)
SHAPES = {  # Each is 0 at its root, and there it rises by 1 a unit.
    "straight": lambda past: past,
    "levelling off": lambda past: 200 * (1 - np.exp(-past / 200)),
    "falling": lambda past: -150 * (np.exp(past / 150) - 1),
}


def searched(curve, bounds=BOUNDS, target=0, is_whole=False, steps=10, at_most=False):
    """`curve` gives the measure under each seed."""
    search = Search(bounds, target, is_whole, steps, at_most)
    while values := search.next_values():
        for value in values:
            assert value not in search.tried and bounds[0] <= value <= bounds[1]
            assert not is_whole or isinstance(value, int)
            search.tried[value] = list(curve(value))
    assert len(search.tried) <= steps
    return search.crossing


def noisy(shape, root, shifts, jitter, rng):
    """Each seed has its own root, and its measure also jumps about from one value to the next."""
    return lambda value: shape(value - root + shifts) + jitter * rng.normal(size=len(shifts))


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("root", [600.7, 811.3, 1000, 1399.5])
def test_without_noise_the_root_is_found_closely(shape, root):
    value, low, high = searched(lambda value: [shape(value - root)] * 2).estimate
    assert low - 1e-9 <= root <= high + 1e-9 and high - low < 4
    assert value == pytest.approx(root, abs=0.05)


@pytest.mark.parametrize("root", [1.01, 2, 2.5, 17.99, 39])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_whole_key_gets_the_nearest_value_that_meets_the_target(root, sign):
    def curve(value):
        return [sign * (value**3 - root**3)] * 2

    smallest, largest = (searched(curve, (1, 40), is_whole=True, at_most=side) for side in (sign < 0, sign > 0))
    assert smallest.estimate == (ceil(root),) * 3 and largest.estimate == (floor(root),) * 3


def test_the_most_demand_that_serves_everyone_is_the_end_of_the_level_stretch():
    found = searched(lambda trips: [min(1, 23 / trips)] * 2, (1, 40), target=1, is_whole=True)
    assert found.estimate == (23, 23, 23)


@pytest.mark.parametrize("root", [601, 777.7, 1000.01, 1390])
def test_a_step_that_all_seeds_share_lies_in_the_interval_which_more_steps_narrow(root):
    coarse, fine = (searched(lambda value: [value >= root] * 3, target=0.1, steps=steps).estimate for steps in (5, 12))
    assert coarse.low <= fine.low <= root <= fine.high <= coarse.high
    assert fine.high - fine.low < (coarse.high - coarse.low) / 50


@pytest.mark.parametrize("root", [3e-6, 0.02, 700])
def test_bounds_far_apart_are_searched_by_ratio(root):
    found = searched(lambda value: [np.log(value / root)] * 2, (1e-6, 1000))
    assert found.estimate.value == pytest.approx(root, rel=0.01)


def test_on_straight_lines_the_intervals_are_students_over_the_seeds_own_roots():
    roots, others = np.array([1010, 1042, 985, 1031]), np.array([1000, 1020, 981, 1011])
    first, second = searched(lambda value: 3 * (value - roots)), searched(lambda value: (others - value) / 7)
    assert first.estimate == pytest.approx((roots.mean(), *stats.ttest_1samp(roots, 0).confidence_interval()))
    paired = stats.ttest_rel(roots, others).confidence_interval()
    assert first.less(second) == pytest.approx(((roots - others).mean(), *paired))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "seeds", "spread", "jitter", "is_whole"),
    [("levelling off", 3, 15, 15, True), ("falling", 3, 0, 20, False), ("straight", 8, 25, 8, False)],
)
def test_the_intervals_cover_the_truth_and_are_not_needlessly_wide(shape, seeds, spread, jitter, is_whole):
    rng, trials = np.random.default_rng(0), 200
    hits, paired_hits, widths = 0, 0, []
    for _ in range(trials):
        root, shifts = rng.uniform(850, 1150), spread * rng.normal(size=seeds)
        first, second = (
            searched(noisy(SHAPES[shape], root + extra, shifts, jitter, rng), is_whole=is_whole) for extra in (0, 20)
        )
        found, gap = first.estimate, second.less(first)
        hits += found.low <= (ceil(root) if is_whole else root) <= found.high
        paired_hits += gap.low <= 20 <= gap.high
        widths.append(found.high - found.low)
    assert min(hits, paired_hits) >= stats.binom.ppf(0.01, trials, 0.95)
    student_width = 2 * stats.t.ppf(0.975, seeds - 1) * np.hypot(spread, jitter) / np.sqrt(seeds)
    assert np.median(widths) < 1.3 * student_width


def test_a_bound_within_noise_of_the_target_leaves_the_interval_open():
    near, far = (searched(lambda value, root=root: value - root - np.array([-30, 0, 30])) for root in (1390, 1000))
    assert near.estimate.value == pytest.approx(1390) and near.estimate.high == inf
    assert near.less(far)[1:] == (-inf, inf)


def test_one_seed_gives_no_interval():
    first, second = searched(lambda value: [value - 900]), searched(lambda value: [value - 880])
    for found, truth in ((first.estimate, 900), (first.less(second), 20)):
        assert found.value == pytest.approx(truth) and isnan(found.low) and isnan(found.high)


@pytest.mark.parametrize(("root", "lies_above"), [(100, False), (1500, True)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_target_outside_the_bounds_has_a_side_and_no_value(root, lies_above, sign):
    found = searched(lambda value: sign * (value - root + np.arange(3)))
    assert (found.status, found.lies_above, found.has_direction) == ("outside", lies_above, True)
    assert isnan(found.estimate.value)


@pytest.mark.parametrize("seeds", [1, 3])
@pytest.mark.parametrize("peak", [800, 1000, 1200])
def test_a_hump_that_meets_the_target_twice_has_no_value(peak, seeds):
    hump = noisy(
        lambda past: 100 * np.exp(-((past / 90) ** 2)) - 50, peak, np.zeros(seeds), 2, np.random.default_rng(1)
    )
    found = searched(hump)
    assert found.status == "turns" and isnan(found.estimate.value)


def test_a_turn_away_from_the_target_is_reported_beside_the_value():
    found = searched(lambda value: 300 - abs(value - 1000 + np.arange(-1, 2)) + (value > 1000) * (value - 1000) / 2)
    assert found.estimate.value == pytest.approx(700) and found.step_back


def test_noise_is_seldom_taken_for_a_turn():
    rng = np.random.default_rng(2)
    found = [searched(noisy(np.zeros_like, 0, np.zeros(3), 1, rng), target=5) for _ in range(100)]
    assert sum(each.status != "outside" for each in found) <= 4
    assert sum(each.has_direction for each in found) <= 12
