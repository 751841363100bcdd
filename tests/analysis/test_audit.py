import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import open_plane, small_city, staged_day

from cloakride import analysis, sim
from cloakride.analysis.privacy.evidence import SEEN


def errors(run, **options):
    return {attack: found["mean_error_m"] for attack, found in analysis.audit(run, **options).summary.items()}


def on_the_plane(people, each, values=None):
    """Each person requests several times from one spot, far from the map's edge, in cloaks of side 400 m."""
    spots = np.random.default_rng(0).uniform(900, 2100, (people, 2))
    trips = [(10 * n, spots[n % people], (0, 0)) for n in range(people * each)]
    ids = [f"p{n % people}" for n in range(len(trips))]
    return sim.run(
        staged_day(trips, [], {"hours": 3} | (values or {}), open_plane(), passenger_id=ids, cloak_area_km2=0.16)
    )


@pytest.mark.parametrize("shape", ["square", "laplace"])
@pytest.mark.slow
def test_the_cloak_error_is_0_383_of_a_side(shape):
    found = analysis.audit(on_the_plane(900, 1, {"privacy.shape": shape})).summary["cloak"]
    assert found["mean_error_m"] == pytest.approx(0.383 * 400, abs=3 * found["standard_error_m"])
    assert shape == "laplace" or found["mean_area_km2"] == pytest.approx(0.16, rel=0.001)


@pytest.mark.parametrize("n", [2, 4])
@pytest.mark.slow
def test_n_fresh_squares_leave_their_closed_form(n):
    rows = analysis.audit(on_the_plane(250, n)).requests.query("attack == 'repeat'")
    areas = rows.groupby("passenger_id").area_km2.mean()
    assert areas.mean() == pytest.approx(4 * 0.16 / (n + 1) ** 2, abs=3 * areas.sem())


@pytest.mark.parametrize("values", [{"privacy.reuse_cloaks": True}, {"privacy.shape": "grid"}])
@pytest.mark.slow
def test_with_reused_cloaks_repeat_does_no_better_than_cloak(values):
    run = on_the_plane(40, 4, values)
    found = errors(run)
    assert found["repeat"] == found["cloak"] and run.trips.groupby("passenger_id").cloak_lon.nunique().max() == 1


@pytest.mark.parametrize(
    "values",
    [
        {"dispatch.policy": "greedy-cloaked", "behaviour.decline_at_m": 300, "fleet.reposition": "cruise"},
        {"dispatch.policy": "shortlist-cloaked", "privacy.shape": "circle", "map.route": "fastest"},
        {"dispatch.policy": "random-cloaked", "privacy.shape": "laplace", "pricing.loss_report": "bucketed"},
        {"privacy.shape": "grid", "demand.max_snap_m": 0, "days": 3},
        {"privacy.mean_area_km2": 0},
    ],
)
@pytest.mark.slow
def test_the_true_position_is_never_outside_the_support(values):
    found = analysis.audit(sim.run(small_city(values)), sample=250, prior="demand").requests
    assert len(found) == 9 * 250 and found.truth_in_support.all() and np.isfinite(found.error_m).all()


@pytest.mark.slow
def test_the_more_is_reported_the_more_leaks():
    exact, bucketed, estimated = (
        errors(sim.run(small_city({"pricing.loss_report": kind}))) for kind in ("exact", "bucketed", "estimated")
    )
    assert (
        exact["loss-report"]
        < bucketed["loss-report"]
        < estimated["loss-report"]
        == estimated["cloak"]
        == exact["voronoi"]
    )


@pytest.mark.slow
def test_a_choice_leaks_and_a_random_one_leaks_less():
    greedy, random = (errors(sim.run(small_city(), policy=name)) for name in ("greedy-cloaked", "random-cloaked"))
    assert greedy["voronoi"] < random["voronoi"] < random["cloak"] == greedy["cloak"]


def test_an_exact_loss_leaves_just_the_nodes_that_give_it():
    """The far driver is sent. A loss of 200 m fits only the node at 400 m, whose ground is 100 by 60 m."""
    run = sim.run(
        staged_day(
            [(0, 400, 0)],
            [0, 1000],
            {"dispatch.policy": lambda batch: [(0, 1)], "demand.max_snap_m": 30},
            cloak_area_km2=[0.8],
        )
    )
    found = analysis.audit(run).requests.set_index("attack").loc["loss-report"]
    assert found.error_m < 12 and found.area_km2 == pytest.approx(0.1 * 0.06, rel=0.1)


@pytest.mark.parametrize("prior", ["uniform", "demand"])
@pytest.mark.slow
def test_true_positions_change_the_score_and_never_the_guess(prior):
    run = sim.run(small_city(), policy="greedy-cloaked")
    tables = {name: run.table(name) for name in ("trips", "legs", "drivers", "offers", "idle")}
    hidden = run.trips.columns.difference([*SEEN, "dropoff_node"])
    tables["trips"] = run.trips.assign(**run.trips[hidden][::-1].reset_index(drop=True))
    scrambled = sim.Run(run.scenario, run.manifest, {}, tables, run.roads)
    one, other = (analysis.audit(each, sample=80, prior=prior).requests for each in (run, scrambled))
    guesses = (table.query("attack != 'tracking'")[["guess_lon", "guess_lat", "area_km2"]] for table in (one, other))
    pd.testing.assert_frame_equal(*guesses)
    assert other.error_m.mean() > 3 * one.error_m.mean() and not other.truth_in_support.all()


@pytest.mark.slow
def test_a_demand_prior_helps_where_demand_clusters():
    rng = np.random.default_rng(0)
    spots = np.array([(800, 800), (2200, 900), (1500, 2300)])[rng.integers(3, size=(200, 2))]
    run = sim.run(
        staged_day(
            [(20 * n, *ends) for n, ends in enumerate(spots)],
            [(1500, 1500)] * 40,
            {"hours": 2},
            open_plane(),
            cloak_area_km2=0.25,
        )
    )
    assert errors(run, prior="demand")["cloak"] < 0.3 * errors(run)["cloak"]


@pytest.mark.slow
def test_the_frontier_sets_error_beside_extra_pickup(comparison):
    table = analysis.frontier(comparison, sample=30).set_index("policy")
    assert table.loc["oracle-optimal", ["combined", "extra_pickup_m"]].tolist() == [0, 0]
    runs = [comparison.runs[f"global-cloaked-seed{seed}"] for seed in range(3)]
    oracles = [comparison.runs[f"oracle-optimal-seed{seed}"] for seed in range(3)]
    by_seed = {
        "extra_pickup_m": [(run.trips.pickup_m - oracle.trips.pickup_m).mean() for run, oracle in zip(runs, oracles)],
        "combined": [analysis.audit(run, sample=10).summary["combined"]["mean_error_m"] for run in runs],
    }
    row = table.loc["global-cloaked"]
    assert (row.audited, row.seeds) == (30, 3)
    for name, values in by_seed.items():
        expected = [np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval()]
        assert row[[name, f"{name}_low", f"{name}_high"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("values", [{"privacy.reuse_cloaks": True}, {"privacy.shape": "grid"}])
@pytest.mark.slow
def test_a_reused_cloak_lets_loss_reports_add_up(values):
    values = values | {
        "days": 5,
        "pricing.fare_basis": "quote",
        "map.time_noise": 1,
        "behaviour.wanted_per_hour": 0.01,
        "behaviour.tolerated_cost": 99,
    }
    found = errors(sim.run(small_city(values)), sample=200)
    assert found["repeat"] == pytest.approx(found["cloak"]) and found["combined"] < found["loss-report"] - 10
