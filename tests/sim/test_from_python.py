"""Dicts and DataFrames as input, wrong arguments, displays, and objects with state."""

import inspect
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cloakride import analysis, maps, policies, scenarios, sim
from cloakride.policies import best_matching

CITY = {"start": "2024-01-15T00:00:00", "hours": 0.5, "map.grid_size": 8, "demand.trips": 30, "fleet.size": 8}


@pytest.fixture(scope="module")
def run():
    return sim.run(CITY)


@pytest.fixture
def frames(run, monkeypatch, tmp_path):
    monkeypatch.setenv("CLOAKRIDE_CACHE", str(tmp_path / "cache"))
    log = run.trips
    trips = pd.DataFrame({"request_time": pd.Timestamp("2024-01-15") + pd.to_timedelta(log.request_s // 1, unit="s")})
    trips[["pickup_lon", "pickup_lat"]] = log[["origin_lon", "origin_lat"]]
    trips[["dropoff_lon", "dropoff_lat"]] = log[["destination_lon", "destination_lat"]]
    trips["passenger_id"] = [row if row % 2 else f"p{row}" for row in range(len(log))]
    drivers = pd.DataFrame({"driver_id": list("abc"), "lon": log.origin_lon[:3], "lat": log.origin_lat[:3]})
    return {"trips": trips, "drivers": drivers.set_index("driver_id")}


def test_a_dict_means_what_the_same_file_means():
    Path("scenario.toml").write_text('hours = 2\n[demand]\nfile = "trips.csv"\n[fleet]\nsize = 7')
    written = scenarios.load_scenario("scenario.toml")
    assert scenarios.load_scenario({"hours": 2, "demand": {"file": "trips.csv"}, "fleet.size": 7}) == written


def test_frames_give_the_run_that_files_give(frames, run):
    frames["trips"].to_csv("trips.csv", index=False)
    frames["drivers"].to_csv("drivers.csv")
    from_files = sim.run(CITY, overrides={"demand.file": "trips.csv", "fleet.file": "drivers.csv"})
    from_frames = sim.run(CITY, **frames)
    pd.testing.assert_frame_equal(from_frames.trips, from_files.trips)
    assert list(from_frames.trips.destination_node) == list(run.trips.destination_node)
    assert np.allclose(from_frames.trips.destination_lat, frames["trips"].dropoff_lat, rtol=0, atol=1e-7)


def test_a_run_of_frames_repeats_from_its_moved_folder_without_the_cache(frames):
    first = sim.run(CITY, **frames)
    shutil.rmtree("cache")
    first.save("first")
    Path("first").rename("moved")
    for _ in range(2):
        pd.testing.assert_frame_equal(sim.run("moved", out="moved", force=True).trips, first.trips)


def test_a_study_of_frames_resumes_by_content(frames):
    def kept(**given):
        counts = []
        study = sim.compare(
            CITY,
            policies=["global-cloaked"],
            out="study",
            jobs=1,
            progress=lambda done, _: counts.append(done),
            **given,
        )
        assert list(study.results.requests) == [len(given["trips"])]
        return counts[0]

    assert kept(**frames) == 0
    shutil.rmtree("cache")
    assert kept(**{name: frame.copy() for name, frame in frames.items()}) == 1
    assert kept(trips=frames["trips"][1:], drivers=frames["drivers"]) == 0


def test_a_cluster_s_worker_needs_no_file_of_ours(frames):
    from cloakride.scenarios.definition.given_frames import with_frames
    from cloakride.sim.records.provenance import code_hash, data_files
    from cloakride.sim.studies import cluster, jobs

    (job,) = jobs.plan(scenarios.load_scenario(CITY, with_frames({}, **frames)), {}, ["global-cloaked"], [0])
    inputs = {key: cluster._read(paths) for key, paths in data_files(job.scenario).items()}
    inputs["map"] = cluster._map_file(job)
    shutil.rmtree("cache")
    files = cluster._work(job.packed(), code_hash(), inputs)
    assert files["given-trips.parquet"] == inputs["demand.file"]["given-trips.parquet"]


def test_a_frame_meets_a_file_s_checks(frames):
    with pytest.raises(sim.InputError, match="row 2: driver_id is 'a', as in an earlier row"):
        sim.start(CITY, drivers=frames["drivers"].rename(index={"b": "a"}))
    with pytest.raises(sim.InputError, match=r"Both drivers= and fleet\.size"):
        sim.run(CITY, drivers=frames["drivers"], overrides={"fleet": {"size": 3}})


STUDY = {"scenario": CITY, "policies": ["global-cloaked"], "jobs": 1}
CALLS = {
    sim.run: {"scenario": CITY},
    sim.start: {"scenario": CITY},
    sim.compare: STUDY,
    sim.sweep: STUDY | {"vary": {"fleet.size": [3]}},
    sim.open_run: {"path": "absent"},
    sim.open_study: {"path": "absent"},
    scenarios.load_scenario: {"source": CITY},
    scenarios.load_day: {"scenario": CITY},
    scenarios.calibrate: {"scenario": CITY},
    maps.load_map: {"source": "absent.graphml"},
    policies.best_matching: {"cost": [[1]]},
    policies.oracle: {"policy": lambda batch: []},
}


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_a_wrong_argument_is_an_input_error(function):
    for name in inspect.signature(function).parameters:
        misplaced = "trips.csv" if name in ("trips", "drivers") else pd.DataFrame({"a": ["b"]})
        for wrong in (object(), {1.5: 2}, [object()], -1.5, misplaced):
            with pytest.raises(sim.InputError):
                function(**CALLS[function] | {name: wrong})
        with pytest.raises(sim.InputError, match=f"Did you mean '{name}'"):
            function(**CALLS[function] | {name + "x": 1})
    with pytest.raises(sim.InputError, match="Call it as"):
        function()


def test_displays_escape_the_user_s_text():
    def attack(target):
        return target.chance("combined")

    def broken(batch):
        raise ValueError("<i>")

    attack.__name__ = "<i>"
    study = sim.compare(CITY | {"name": "<i>"}, policies=["global-cloaked", broken], jobs=1)
    (run,) = study.runs.values()
    for shown in (run, study, analysis.audit(run, sample=3, attacks=[attack])):
        assert "&lt;i&gt;" in shown._repr_html_()
        assert "<i>" not in shown._repr_html_()
    assert "1 of 2 runs finished" in study._repr_html_()
    assert f"<td>{run.summary['mean_wait_s']:.4g}</td>" in run._repr_html_()


class Counting:
    def __init__(self, step=1):
        self.calls = 0
        self.step = step

    def __call__(self, batch):
        self.calls += self.step
        return best_matching(batch.cost)


def recording():
    seen, lock = [], threading.Lock()

    def policy(batch):
        with lock:
            seen.append(batch)
        return best_matching(batch.cost)

    return policy


def drawing():
    rng = np.random.default_rng(0)
    return lambda batch: best_matching(batch.cost + rng.random(batch.cost.shape))


def warns(run):
    return any("changed by an earlier run" in warning for warning in run.manifest["warnings"])


@pytest.mark.parametrize("make", [Counting, recording, drawing])
@pytest.mark.slow
def test_state_from_an_earlier_run_is_warned_of(make, caplog):
    policy = make()
    assert [warns(sim.run(CITY, policy=each)) for each in (policy, make(), policy)] == [False, False, True]
    assert "changed by an earlier run" in caplog.text
    (in_study,) = sim.compare(CITY, policies=[policy], jobs=1).runs.values()
    assert warns(in_study)


def test_the_owner_may_read_reset_and_retune_an_object():
    policy = Counting()
    sim.run(CITY, policy=policy.__call__)
    assert policy.calls > 0
    assert warns(sim.run(CITY, policy=policy.__call__))
    policy.calls = 0
    assert not warns(sim.run(CITY, policy=policy))
    steady = Counting(step=0)
    sim.run(CITY, policy=steady)
    steady.note = "set by its owner"
    assert not warns(sim.run(CITY, policy=steady))


def test_a_script_that_is_run_for_its_function_is_named_as_the_cause(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from cloakride import sim\ndef nobody(batch): return []\nsim.open_run('absent')\n")
    with pytest.raises(sim.InputError, match=r"script.py is run to find 'nobody'.*__main__"):
        sim.run({"hours": 1}, policy=f"{script}:nobody")
