import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from support import assert_same_logs, small_city, staged_day

from cloakride import sim

TRIPS = [(10 * n, 100 * (n % 11), 100 * (7 * n % 11)) for n in range(40)]
POLICY = "from helper import pairs\n\ndef mine(batch):\n    return pairs(batch)\n"
HELPER = "def pairs(batch):\n    return batch.best.pairs()\n"


@pytest.fixture
def scenario():
    Path("mine.py").write_text(POLICY)
    Path("helper.py").write_text(HELPER)
    return staged_day(TRIPS, [0, 300, 600, 900], {"privacy.mean_area_km2": 0.1})


def stamps(study):
    return {name: (run.path / "trips.parquet").stat().st_mtime_ns for name, run in study.runs.items()}


def assert_same_study(one, other):
    assert one.runs.keys() == other.runs.keys() and (other.results.status == "ok").all()
    for name, run in one.runs.items():
        assert_same_logs(run, other.runs[name])
        assert run.scenario == other.runs[name].scenario


@pytest.mark.slow
def test_a_sweep_has_a_row_for_each_run_and_equals_single_runs():
    vary = {"privacy.mean_area_km2": [0.1, 1], "fleet.size": [5, 9]}
    study = sim.sweep(small_city({"demand.trips": 40}), vary, seeds=2, out="s", jobs=1)
    table = pd.read_csv("s/results.csv")
    assert len(table.drop_duplicates([*vary, "policy", "seed"])) == len(table) == 24
    row = table.iloc[13]
    single = sim.run(
        small_city({"demand.trips": 40, "privacy.mean_area_km2": 1, "fleet.size": 5}), policy=row.policy, seed=1
    )
    assert_same_logs(single, study.runs[row.run])
    assert row.mean_wait_s == pytest.approx(single.summary["mean_wait_s"])


@pytest.mark.slow
def test_parallel_runs_equal_serial_ones(scenario):
    options = {"policies": ["random-cloaked", "mine.py:mine", lambda batch: batch.offer_in_turn()], "seeds": 2}
    assert_same_study(sim.compare(scenario, jobs=1, **options), sim.compare(scenario, jobs=2, **options))


@pytest.mark.parametrize(
    ("file", "redone"),
    [(None, 0), ("helper.py", 1), ("trips.csv", 2), ("drivers.csv", 2), ("s/global-cloaked-seed0/legs.parquet", 1)],
)
@pytest.mark.slow
def test_a_study_keeps_finished_runs_and_none_whose_inputs_changed(scenario, file, redone):
    options = {"policies": ["global-cloaked", "mine.py:mine"], "out": "s", "jobs": 1}
    before = stamps(sim.compare(scenario, **options))
    if file:
        Path(file).write_bytes(Path(file).read_bytes() + b"\n")
    after = stamps(sim.compare(scenario, seeds=2, **options))
    assert len(after) == 4 and sum(after[name] != stamp for name, stamp in before.items()) == redone
    assert len(list(Path("s").glob("superseded/*/manifest.json"))) == redone


def test_a_changed_setting_is_not_reused(scenario):
    fees = [
        sim.compare(scenario, overrides={"pricing.fee_per_km2": fee}, out="s", jobs=1).results.fee_cents[0]
        for fee in (0, 2)
    ]
    assert fees[0] == 0 < fees[1]


@pytest.mark.slow
def test_a_run_that_fails_or_crashes_spoils_no_other(scenario):
    Path("bad.py").write_text(
        "import os\ndef raises(batch):\n    raise KeyError(7)\ndef dies(batch):\n    os._exit(1)\n"
    )
    results = sim.compare(
        scenario, policies=["bad.py:dies", "global-cloaked", "bad.py:raises", "mine.py:mine"], jobs=2
    ).results
    assert results.status.tolist() == ["failed", "ok", "failed", "ok"]
    assert "died" in results.error[0] and "KeyError" in results.error[2]


def test_policies_that_share_a_name_get_a_run_each(scenario):
    results = sim.compare(scenario, policies=[lambda batch: [], lambda batch: batch.best.pairs()], jobs=1).results
    assert (results.served > 0).tolist() == [False, True] and results.policy.is_unique


def test_a_bad_value_stops_a_sweep_before_any_run(scenario):
    with pytest.raises(sim.InputError, match="window_s = -1"):
        sim.sweep(scenario, {"dispatch.window_s": [10, -1]}, out="s")
    assert not Path("s").exists()


@pytest.mark.slow
def test_a_cluster_with_a_worker_killed_midway_gives_the_same_logs(scenario, tmp_path):
    distributed = pytest.importorskip("distributed")
    # The first worker to get here hides the inputs from all, and dies in the middle of its run.
    Path("helper.py").write_text(
        "import os, pathlib\n"
        f"HOME = pathlib.Path({str(tmp_path)!r})\n"
        "def pairs(batch):\n"
        "    if 'WORKER' in os.environ and batch.index > 3 and (HOME / 'trips.csv').exists():\n"
        "        for name in ('trips.csv', 'drivers.csv', 'roads.graphml', 'mine.py', 'helper.py'):\n"
        "            (HOME / name).unlink(missing_ok=True)\n"
        "        os.kill(os.getpid(), 9)\n"
        "    return batch.best.pairs()\n"
    )
    options = {"policies": ["greedy-cloaked", "mine.py:mine"], "seeds": 3}
    serial = sim.compare(scenario, jobs=1, **options)
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
        )
        workers = []
        for name in "abc":
            Path(name).mkdir()
            start = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
                "--host",
                "127.0.0.1",
                "--nthreads",
                "1",
                "--no-nanny",
                "--no-dashboard",
            ]
            environment = os.environ | {"WORKER": name, "CLOAKRIDE_CACHE": str(tmp_path / name)}
            workers.append(stack.enter_context(subprocess.Popen(start, cwd=name, env=environment)))
            stack.callback(workers[-1].kill)
        cluster.wait_for_workers(3, timeout=120)
        clustered = sim.compare(scenario, scheduler=cluster.scheduler_address, out="s", **options)
        assert any(worker.poll() is not None for worker in workers) and not Path("trips.csv").exists()
    assert_same_study(serial, clustered)
    assert json.loads(Path("s/study.json").read_text())["runs"][0]["error"] is None


def test_a_policy_with_state_starts_each_run_alike(scenario):
    class Tiring:
        calls = 0

        def __call__(self, batch):
            self.calls += 1
            return batch.best.pairs() if self.calls < 5 else []

    assert (sim.compare(scenario, policies=[Tiring()], seeds=2, jobs=1).results.served > 0).all()


def test_a_package_that_a_policy_imports_late_is_found_and_watched(scenario):
    Path("tools").mkdir()
    Path("late.py").write_text(
        "def some(batch):\n    from tools.limits import MOST\n    return batch.best.pairs()[:MOST]\n"
    )
    served = []
    for most in (10, 0):
        Path("tools/limits.py").write_text(f"MOST = {most}\n")
        served.append(sim.compare(scenario, policies=["late.py:some"], out="s", jobs=1).results.served[0])
    assert served[0] > 0 == served[1]


def test_varied_values_that_look_alike_get_a_run_each(scenario):
    vary = {"decisions.refuse": [lambda facts, settings: True, lambda facts, settings: False, None]}
    assert (sim.sweep(scenario, vary, policies=["global-cloaked"], jobs=1).results.refused > 0).tolist() == [
        True,
        False,
        False,
    ]
