import numpy as np
import pytest
from support import open_plane, small_city, staged_day

from cloakride import sim
from cloakride.scenarios import load_day


def regulars(values):
    """Forty people who each go from home to work ten times, with 25 m of scatter at both."""
    rng = np.random.default_rng(0)
    person = np.tile(np.arange(40), 10)
    ends = rng.uniform(300, 2700, (40, 2, 2))[person] + rng.normal(0, 25, (400, 2, 2))
    trips = [(time, *both) for time, both in enumerate(ends)]
    usual = {"privacy.mean_area_km2": 0.25, "privacy.reuse_cloaks": True}
    return load_day(staged_day(trips, [0], usual | values, open_plane(), passenger_id=person)).requests


def test_a_regular_whose_position_scatters_needs_fewer_cloaks_for_a_place_than_for_nodes():
    by_place, by_node = (len(set(regulars({"privacy.place_radius_m": radius}).cloaks.x)) / 40 for radius in (150, 0))
    assert by_place < 1.7 and by_node > 2.3


def test_each_visit_sends_the_earliest_cloak_that_fits():
    def visits(requests):
        for trip, person in enumerate(requests.passenger):
            one = slice(trip, trip + 1)
            yield person, requests.x[trip], requests.y[trip], requests.origin[trip], requests.cloaks[one]
            dropoff = requests.destination_x[trip], requests.destination_y[trip], requests.destination[trip]
            yield person, *dropoff, requests.dropoff_cloaks[one]

    values = {"privacy.leave": "cloak", "days": 2}
    fresh = load_day(small_city(values)).requests
    reused = load_day(small_city(values | {"privacy.reuse_cloaks": True})).requests
    memory = {}
    for (person, x, y, node, own), (*_, sent) in zip(visits(fresh), visits(reused)):
        kept = memory.setdefault(person, [])
        fitting = [c for a, b, n, c in kept if (n == node or np.hypot(a - x, b - y) <= 150) and c.density(x, y) > 0]
        if not fitting:
            kept.append((x, y, node, own))
        assert sent.x == [*fitting, own][0].x
    assert sum(map(len, memory.values())) <= len(fresh)


def test_cloaking_the_drop_off_leaves_the_pick_up_alone():
    plain, both = (load_day(small_city({"privacy.leave": leave})).requests for leave in ("door", "cloak"))
    assert plain.dropoff_cloaks is None and (plain.cloaks.x == both.cloaks.x).all()
    assert both.dropoff_cloaks.allows(both.destination_x, both.destination_y).all()
    assert not np.allclose(both.dropoff_cloaks.x - both.destination_x, both.cloaks.x - both.x)


def test_drawn_requirements_are_rounded_and_stated_ones_are_not():
    exact, rounded = (load_day(small_city({"privacy.area_step_km2": step})).requests.cloaks for step in (0, 0.1))
    assert rounded.area_km2 == pytest.approx(np.maximum(exact.area_km2.round(1), 0.1))
    day = load_day(staged_day([(0, 0, 500)] * 2, [0], {"privacy.area_step_km2": 0.1}, cloak_area_km2=[0.033, None]))
    assert day.requests.cloaks.area_km2.tolist() == [0.033, 0.1] and day.account.replayed_areas == 1


@pytest.mark.parametrize(("key", "warns"), [("privacy.mean_area_km2", True), ("pricing.fee_per_km2", False)])
def test_a_sweep_warns_if_it_cannot_change_replayed_cloaks(caplog, key, warns):
    scenario = staged_day([(0, 0, 500)], [0], cloak_lon=[10.0], cloak_lat=[1.0], cloak_area_km2=[0.1])
    sim.sweep(scenario, {key: [1, 2]}, policies=["global-cloaked"], jobs=1)
    assert (f"Varying {key} cannot change the centres of 1 cloaks" in caplog.text) == warns
