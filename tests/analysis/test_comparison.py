from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from support import small_city

from cloakride import analysis, sim
from cloakride.analysis.words import headlines, verdicts

SMALL = {"demand.trips": 80, "fleet.size": 8}


@pytest.fixture(scope="module")
def rules():
    vary = {"pricing.strategy": ["loss", "joint"]}
    return sim.sweep(small_city(SMALL), vary, policies=["global-cloaked"], seeds=3, jobs=1)


@pytest.mark.slow
def test_two_settings_have_scipys_paired_interval_and_are_shown(rules, command):
    sigma = rules.results.pivot(index="seed", columns="pricing.strategy", values="sigma_after")
    (row,) = analysis.differences(rules).query("measure == 'sigma_after'").to_dict("records")
    low, high = stats.ttest_rel(sigma.joint, sigma.loss).confidence_interval()
    assert (row["pricing.strategy"], row["baseline_pricing.strategy"]) == ("joint", "loss")
    assert (row["low"], row["high"]) == pytest.approx((low, high))
    printed = command("analyze", rules.path, "--full", "--no-audit")[1]
    for text in (printed, analysis.write_report(rules, "r.html").read_text(encoding="utf-8")):
        assert f"[{low:+.1f}, {high:+.1f}]" in text


def test_means_and_error_bars_have_scipys_interval(rules):
    waits = rules.results[rules.results["pricing.strategy"] == "loss"].mean_wait_s
    expected = pytest.approx(list(stats.ttest_1samp(waits, 0).confidence_interval()))
    assert analysis.means(rules).loc[0, ["mean_wait_s_low", "mean_wait_s_high"]].tolist() == expected
    bars = analysis.figures.sweep(rules, "mean_wait_s").axes[0].collections[0]
    assert bars.get_segments()[0][:, 1].tolist() == expected


def test_like_for_like_is_on_the_trips_that_both_served():
    values = SMALL | {"dispatch.max_pickup_m": 400, "privacy.mean_area_km2": 0.5}
    study = sim.compare(small_city(values), policies=["global-cloaked", "oracle-optimal"], seeds=3, jobs=1)
    table = analysis.differences(study).set_index("measure")
    served = {name: run.trips.query("outcome == 'served'") for name, run in study.runs.items()}
    both = [served[f"global-cloaked-seed{n}"].merge(served[f"oracle-optimal-seed{n}"], on="trip_id") for n in range(3)]
    for name in ("pickup_m", "wait_s", "door_to_door_s"):
        own, oracle = ([trips[f"{name}_{side}"].mean() for trips in both] for side in "xy")
        expected = stats.ttest_rel(own, oracle).confidence_interval()
        assert table.loc[f"like_for_like_{name}", ["low", "high"]].tolist() == pytest.approx(list(expected))
    change = table.difference
    assert change.newly_served_share - change.no_longer_served_share == pytest.approx(change.served_share)
    assert abs(change.like_for_like_pickup_m - change.mean_pickup_m) > 1
    assert "longer than max_pickup_m" in " ".join(headlines.small_print(study))


def test_settings_with_other_requests_are_not_called_like_for_like():
    policies = ["global-cloaked", "oracle-optimal"]
    study = sim.sweep(small_city(SMALL), {"demand.trips": [30, 40]}, policies=policies, jobs=1)
    table = analysis.differences(study, between="all")
    alike = table[table.measure == "like_for_like_wait_s"]
    assert (table.measure == "mean_wait_s").sum() == 6
    assert alike["demand.trips"].tolist() == alike["baseline_demand.trips"].tolist() == [30, 40]
    assert (analysis.differences(study).measure == "mean_wait_s").sum() == 2
    assert "privacy made" not in dict(headlines.answer(study))["What privacy cost"]


@pytest.mark.parametrize(("seeds", "low", "is_finding"), [(3, 1, True), (3, -1, False), (1, np.nan, False)])
def test_only_a_difference_beyond_its_noise_is_a_finding(seeds, low, is_finding):
    cell = SimpleNamespace(measure="like_for_like_wait_s", seeds=seeds, difference=5, low=low, high=10 - low)
    said = verdicts.verdict("privacy", [cell])
    assert (
        ("5.0 s longer [1.0, 9.0]" in said)
        == ("noise" not in said)
        == (verdicts.tile(cell, "")[0] == "+5.0 s")
        == is_finding
    )


def test_a_bound_near_zero_is_not_shown_as_zero():
    cell = SimpleNamespace(measure="served_share", seeds=3, difference=-0.0047, low=-0.0094, high=-0.00002)
    assert verdicts.verdict("privacy", [cell]).endswith("0.47 points lower [0.002, 0.94]")
    assert verdicts.marked(cell) == "-0.47 [-0.94, -0.002]"


def test_an_audit_of_a_study_says_which_runs_it_covers(rules, command):
    assert "1 of the study's 6 finished runs" in analysis.audit(rules, sample=2).covers
    assert "all 6 finished runs" in command("audit", rules.path, "--sample", 2)[1]


@pytest.mark.parametrize("work", [analysis.frontier, analysis.write_report])
@pytest.mark.slow
def test_long_work_reports_its_progress(rules, work):
    shares = []
    work(rules, progress=shares.append)
    assert (np.diff(shares) > -1e-9).all() and len(set(shares)) > 5 and shares[-1] == 1
