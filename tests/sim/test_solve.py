"""`solve` on real runs. The search itself is tested on made-up curves, in test_search.py."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cloakride import analysis, sim
from cloakride.policies import best_matching

TOWN = {"map.grid_size": 8, "hours": 0.5, "demand.trips": 100, "fleet.size": 20}
SETS = [part for key, value in TOWN.items() for part in ("--set", f"{key}={value}")]
BOTH = ["oracle-optimal", "global-cloaked"]
QUICK = {"policies": ["global-cloaked"], "seeds": 2, "steps": 5, "jobs": 1}


def fleet(**changes):
    return sim.solve(TOWN, "fleet.size", (2, 14), **{"target": 0.8, "policies": BOTH, "seeds": 2, "jobs": 1} | changes)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    return fleet(out=tmp_path_factory.mktemp("solved"))


@pytest.mark.slow
def test_the_fleet_is_the_smallest_that_a_sweep_of_every_size_finds(solved):
    swept = sim.sweep(TOWN, {"fleet.size": range(2, 15)}, policies=BOTH, seeds=2, jobs=1)
    smallest = analysis.means(swept).query("served_share >= 0.8").groupby("policy")["fleet.size"].min()
    table = solved.solution.set_index("policy")
    assert table.value.to_dict() == smallest.to_dict()
    assert (table.low <= table.value).all() and (table.value <= table.high).all()
    (gap,) = solved.solution_differences.itertuples()
    assert (gap.policy, gap.baseline) == ("global-cloaked", "oracle-optimal")
    assert gap.low <= gap.difference == smallest[gap.policy] - smallest[gap.baseline] <= gap.high


@pytest.mark.parametrize(
    ("measure", "at_most", "answer"),
    [("served_share", None, 6), ("mean_wait_s", None, 7), ("error_m", None, 6), ("mean_wait_s", False, 6)],
)
def test_a_whole_answer_is_at_most_the_target_for_a_cost_and_else_at_least(measure, at_most, answer):
    def falling(run):
        return 1 - run.scenario.fleet.size / 13

    falling.__name__ = measure
    town = TOWN | {"demand.trips": 3}
    study = sim.solve(town, "fleet.size", (5, 8), measure=falling, target=0.5, at_most=at_most, **QUICK | {"seeds": 1})
    assert study.solution.value.item() == answer
    assert ("largest" if answer == 6 else "smallest") in " ".join(study.answer.findings())


@pytest.mark.slow
def test_started_again_it_runs_only_what_is_missing(solved, caplog):
    folder = Path(shutil.copytree(solved.path, "again"))
    lost, *others = solved.runs
    shutil.rmtree(folder / lost)
    written = [(folder / name / "manifest.json").stat().st_mtime_ns for name in others]
    calls = []
    again = fleet(out=folder, progress=lambda *call: calls.append(call))
    assert [(folder / name / "manifest.json").stat().st_mtime_ns for name in others] == written
    assert "not asked for" not in caplog.text
    pd.testing.assert_frame_equal(again.results, solved.results)
    pd.testing.assert_frame_equal(sim.open_study(folder).solution, solved.solution)
    shares = [done / total for done, total in calls]
    assert shares == sorted(shares) and calls[-1] == (len(solved.runs),) * 2

    swept = sim.sweep(TOWN, {"fleet.size": [2]}, policies=BOTH, out=folder, jobs=1)
    assert not (folder / "solution.csv").exists() and not hasattr(swept, "solution")


@pytest.mark.slow
def test_other_commands_lead_with_the_answer_and_pair_only_runs_at_one_value(solved, command):
    folder = shutil.copytree(solved.path, "copy")
    status, printed = command("analyze", folder, "--full", "--no-audit")
    assert status == 0 and printed.strip().startswith("The fleet.size at which served_share reaches 80%")
    assert "reaches 80%" in analysis.write_report(folder).read_text(encoding="utf-8")
    served = solved.results.pivot(index=["fleet.size", "seed"], columns="policy", values="served_share")
    assert (solved.results.groupby(["fleet.size", "policy"]).size() == 2).all()
    expected = (served["global-cloaked"] - served["oracle-optimal"]).dropna().groupby("fleet.size").mean()
    paired = analysis.differences(solved).query("measure == 'served_share'").set_index("fleet.size").difference
    assert paired.to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.slow
def test_a_real_key_meets_a_closed_form():
    """Fees are proportional to the price, and change nothing on the road."""
    at_one = sim.compare(TOWN | {"pricing.fee_per_km2": 100}, policies=["global-cloaked"], seeds=2, jobs=1)
    target = 0.37 * at_one.results.fee_cents.mean()
    study = sim.solve(TOWN, "pricing.fee_per_km2", (0, 100), measure="fee_cents", target=target, **QUICK)
    assert study.solution.value[0] == pytest.approx(37, rel=1e-3)


@pytest.mark.slow
def test_the_command_finds_the_walk_for_an_attackers_error(command):
    stops = ["--set", "privacy.meet=stop", "--set", "privacy.leave=stop", "--set", "map.grid_size=12"]
    question = ["privacy.max_walk_m", 150, 900, "--attack", "tracking", "--target", 150, "--sample", 40]
    how = ["--policy", "global-cloaked", "--seeds", 2, "--steps", 5, "--jobs", 1, "--out", "w"]
    status, printed = command("solve", "grid", *question, *SETS, *stops, *how)
    assert status == 0 and "tracking_attack_mean_error_m reaches 150" in printed
    assert Path("w/solution.png").stat().st_size > 10_000

    study = sim.open_study("w")
    errors_m = [analysis.audit(run, sample=40).summary["tracking"]["mean_error_m"] for run in study.runs.values()]
    curve = study.results.assign(error_m=errors_m).groupby("privacy.max_walk_m").error_m.mean()
    assert np.interp(pd.read_csv("w/solution.csv").value[0], curve.index, curve) == pytest.approx(150)

    run, measure = next(iter(study.runs.values())), analysis.attack_measure(sample=10)
    assert measure(run) == analysis.audit(run, sample=10).summary["tracking"]["mean_error_m"] != errors_m[0]


@pytest.mark.slow
def test_workers_take_a_measure_of_ones_own():
    how = QUICK | {"jobs": 2, "measure": lambda run: len(run.drivers) ** 2, "target": 10}
    assert sim.solve(TOWN, "fleet.size", (2, 4), **how).solution.value.tolist() == [4]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "measure", "target", "status", "words"),
    [
        ("fleet.size", "drivers", 50, "outside", "drivers is 2 at 2 and 10 at 10. Raise the upper bound"),
        ("fleet.size", "drivers", 1, "outside", "Lower the first bound"),
        ("privacy.walk_kph", "served_share", 0.5, "flat", "does not change with privacy.walk_kph"),
        ("fleet.size", lambda run: abs(len(run.drivers) - 6), 2, "turns", "It is 4 at 2, then 1 at 7, then 4 at 10"),
    ],
)
def test_a_question_with_no_answer_says_why(key, measure, target, status, words, caplog):
    study = sim.solve(TOWN, key, (2, 10), measure=measure, target=target, **QUICK)
    (row,) = study.solution.itertuples()
    assert row.status == status and np.isnan([row.value, row.low, row.high]).all()
    assert words in row.note and words in caplog.text
    assert analysis.figures.solution(study).axes[1].texts


@pytest.mark.slow
def test_a_failed_run_ends_the_search_of_its_policy_alone(caplog):
    def policy_that(fails):
        def mine(batch):
            if fails and batch.settings.options["level"] == 3:
                raise RuntimeError("no luck")
            return best_matching(batch.cost)

        return mine

    def solve(*policies):
        how = QUICK | {"policies": policies, "seeds": 1, "measure": lambda run: run.scenario.dispatch.options["level"]}
        return sim.solve(TOWN, "dispatch.options.level", (1, 9), target=3.5, **how)

    table = solve(policy_that(fails=True), policy_that(fails=False)).solution
    assert table.policy.tolist() == ["mine", "mine (2)"] and table.status.tolist() == ["failed", "found"]
    assert "no luck" in table.note[0] and table.value[1] == 4
    assert table.low.isna().all() and "One seed gives no interval" in caplog.text
    with pytest.raises(sim.InputError, match="no luck"):
        solve(policy_that(fails=True))


@pytest.mark.slow
def test_a_run_with_nothing_to_measure_is_named():
    with pytest.raises(sim.InputError, match=r"mean_wait_s has no value with fleet\.size = 0"):
        sim.solve(TOWN, "fleet.size", (0, 20), measure="mean_wait_s", target=100, **QUICK)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"key": "privacy.shape"}, "privacy.shape is not a number"),
        ({"key": "privacy.reuse_cloaks"}, "is not a number"),
        ({"key": "fleet"}, "is not a number"),
        ({"key": "fleet.sise"}, "Did you mean 'fleet.size'?"),
        ({"key": "seed"}, "cannot be solved for"),
        ({"bounds": (20, 5)}, "must be lower than the second"),
        ({"bounds": (5, 10, 20)}, "two finite numbers"),
        ({"bounds": (5, np.inf)}, "two finite numbers"),
        ({"bounds": 20}, "bounds must be two numbers"),
        ({"bounds": (2.5, 20)}, "must be whole too"),
        ({"bounds": (-5, 20)}, "fleet.size"),
        ({"measure": "served_shar"}, "Did you mean 'served_share'?"),
        ({"measure": "mean_error_m"}, "depends on the attacker"),
        ({"target": 95}, "For 95%, give 0.95"),
        ({"target": np.nan}, "finite number"),
        ({"steps": 2}, "steps must be from 5"),
        ({"seeds": []}, "seeds has no values"),
    ],
)
def test_a_bad_question_is_refused_before_anything_runs(changes, words):
    with pytest.raises(sim.InputError, match=re.escape(words)):
        sim.solve(TOWN, **{"key": "fleet.size", "bounds": (5, 20), "target": 0.9, "out": "s", "jobs": 1} | changes)
    assert not Path("s").exists()
