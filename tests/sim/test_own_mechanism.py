from pathlib import Path

import numpy as np
import pytest
from support import assert_consistent, assert_same_logs, small_city

from cloakride import analysis, sim
from cloakride.analysis.privacy.reported_cloaks import reported_cloaks
from cloakride.maps import InputError
from cloakride.scenarios import load_day
from cloakride.scenarios.streams import stream
from cloakride.sim.records import stored_likelihoods

SHIFT = """import numpy as np
open("loads.txt", "a").close()
class Shift:
    def draw(self, x, y, area_km2, roads, rng):
        return x + 277, y
    def likelihood(self, report, x, y, roads):
        return np.hypot(x + 277 - report.x, y - report.y) <= 1
"""


class Cells:
    def draw(self, x, y, area_km2, roads, rng):
        return x // 400 * 400 + 200, y // 400 * 400 + 200, 0.16

    def likelihood(self, report, x, y, roads):
        return (abs(x - report.x) <= 200) & (abs(y - report.y) <= 200)


class Dummies:
    """Moves a position by one of many long steps, so the likelihood is many narrow peaks."""

    def draw(self, x, y, area_km2, roads, rng):
        return [x, y] + 97 * rng.integers(-5, 6, (2, len(x)))

    def likelihood(self, report, x, y, roads):
        offsets = np.array([x - report.x, y - report.y])
        return ((abs(offsets) < 490) & ((offsets + 1) % 97 < 2)).all(axis=0)


def city(shape, values=None):
    return small_city({"privacy.shape": shape, "demand.trips": 60} | (values or {}))


def from_file(text=SHIFT, values=None):
    Path("own.py").write_text(text)
    return city("own.py:Shift", values)


def test_a_folder_gives_the_likelihoods_without_running_the_file():
    sim.run(from_file(), out="first")
    Path("loads.txt").unlink()
    analysis.resettle("first", {"strategy": "loss"}).save("second")
    run = sim.open_run("second")
    cloaks, known = reported_cloaks(run, run.trips)
    x, y = run.roads.project(run.trips.origin_lon, run.trips.origin_lat)
    guess_x, guess_y = cloaks.points(2048)
    assert known.all() and np.hypot(guess_x - x[:, None], guess_y - y[:, None]).max() < 1.2
    assert cloaks.density(x, y) == pytest.approx(1 / np.pi, rel=0.05)
    assert not Path("loads.txt").exists() and run.manifest["warnings"] == []


@pytest.mark.parametrize("shape", [Cells, Cells(), "graph-exponential"])
@pytest.mark.parametrize("policy", ["expected-cloaked", "shortlist-cloaked"])
@pytest.mark.slow
def test_policies_and_estimated_losses_work_from_the_likelihood(shape, policy):
    values = {"pricing.loss_report": "estimated", "privacy.reuse_cloaks": True, "days": 2}
    sim.run(city(shape, values), policy=policy, out="run")
    run = sim.open_run("run")
    assert_consistent(run)
    cloaks, known = reported_cloaks(run, run.trips)
    assert known.all() and cloaks.allows(*run.roads.project(run.trips.origin_lon, run.trips.origin_lat)).all()
    assert run.trips.reported_loss.max() > 0
    if shape == "graph-exponential":
        assert "likelihoods" not in run.manifest["tables"]
    else:
        assert len(run.table("likelihoods")) == len(set(zip(cloaks.x, cloaks.y))) and set(cloaks.area_km2) == {0.16}


def test_a_drop_off_has_a_likelihood_of_its_own():
    run = sim.run(from_file(values={"privacy.leave": "cloak", "privacy.hold": "cloak"}), out="run")
    cloaks, known = reported_cloaks(sim.open_run("run"), run.trips, "dropoff_cloak")
    requests = load_day(run.scenario).requests
    assert known.all() and cloaks.allows(requests.destination_x, requests.destination_y).all()
    assert not cloaks.allows(requests.x, requests.y).any()


def test_a_large_run_keeps_the_tables_that_an_audit_takes_first(monkeypatch):
    monkeypatch.setattr(stored_likelihoods, "FIRST_REQUESTS", 10)
    monkeypatch.setattr(stored_likelihoods, "MAX_REQUESTS", 20)
    run = sim.run(from_file())
    cloaks, known = reported_cloaks(run, run.trips)
    assert known[stream(run.scenario.seed, "audit").random(60).argsort()[:10]].all() and known.sum() <= 20
    with pytest.raises(InputError, match="keeps no likelihood"):
        cloaks[~known].points()


@pytest.mark.slow
def test_workers_give_the_same_runs_as_this_process():
    scenario = from_file()
    shapes = [scenario.privacy.shape, Cells()]
    study = sim.sweep(scenario, {"privacy.shape": shapes}, policies=["global-cloaked"], jobs=2)
    assert study.results["privacy.shape"].iloc[1] == "Cells" and len(study.runs) == 2
    for shape, run in zip(shapes, study.runs.values()):
        assert_same_logs(run, sim.run(city(shape), out=f"again-{isinstance(shape, str)}"))


def test_a_likelihood_that_no_table_can_hold_gets_a_warning():
    assert "understates" in " ".join(sim.run(city(Dummies)).manifest["warnings"])


def test_a_day_without_requests_is_saved():
    sim.run(city(Cells, {"demand.trips": 0}), out="run")
    assert sim.open_run("run").table("likelihoods").empty


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("return x + 277, y", "return 1 / 0", r"failed in draw: ZeroDivisionError.*own.py, line 5"),
        ("return x + 277, y", "return x", "must return x and y"),
        ("return x + 277, y", "return x[1:], y", "one value for each"),
        ("return x + 277, y", "return x, y * np.nan", "y must be from"),
        ("return x + 277, y", "return x, y", "0 at the true position"),
        ("<= 1", "- 5", "likelihood must be from 0"),
        ("report.x", "report.east", r"failed in likelihood.*line 7"),
        ("def likelihood", "def chance", "no method 'likelihood'"),
    ],
)
def test_a_fault_is_reported_as_the_mechanisms_own(old, new, message):
    with pytest.raises(InputError, match=f"privacy.shape 'own.py:Shift'.*{message}"):
        sim.run(from_file(SHIFT.replace(old, new)))


@pytest.mark.parametrize(("shape", "message"), [("sqare", "Did you mean 'square'"), (3, "draw"), ("a.py", "a.py:My")])
def test_an_unknown_shape_fails_on_loading(shape, message):
    with pytest.raises(InputError, match=message):
        city(shape)
