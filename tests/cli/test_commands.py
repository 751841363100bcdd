import json
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from support import staged_day, street, walk_to_stop

from cloakride import analysis
from cloakride.scenarios import load_scenario
from cloakride.scenarios.definition.keys import plain
from cloakride.scenarios.definition.scenario_file import to_toml

SMALL = ["grid", "--set", "map.grid_size=8", "--set", "demand.trips=60", "--set", "hours=1"]


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cloakride.cli", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "compare" in done.stdout and "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "numba", "osmnx", "simpy", "pyarrow", "matplotlib", "pydantic"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "demmo"], "Did you mean 'demo'"),
        (["run", "grid", "--policy", "global"], "global-cloaked"),
        (["run", "grid", "--policy", "none.py:f"], "does not exist"),
        (["run", "grid", "--set", "fleet.sise=3"], "'fleet.size'"),
        (["run", "grid", "--set", "fleet.size"], "KEY=VALUE"),
        (["run", "grid", "--seed", "-1"], "seed = -1"),
        (["run", "grid", "--set", "demand.file=none.csv"], "none.csv does not exist"),
        (["compare", "grid", "--seeds", "0"], "seeds"),
        (["compare", "grid", "--set", "demand.file=none.csv"], "none.csv does not exist"),
        (["sweep", "grid", "--vary", "fleet.size=1,,2"], "empty value"),
        (["calibrate", "grid"], "demand.file"),
        (["analyze", "."], "no manifest.json"),
        (["report", "nowhere"], "not a folder"),
        (["map", "info", "none.pbf"], "does not exist"),
        (["paper", "--pairs", "0"], "pairs"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, arguments, message):
    status, printed = command(*arguments)
    assert status == 2 and message in printed and not list(Path().iterdir())


@pytest.mark.slow
def test_run_applies_its_options_and_keeps_an_earlier_run(command):
    assert command("run", *SMALL, "--seed", 4, "--policy", "greedy-cloaked", "--set", "dispatch.window_s=10")[0] == 0
    assert pd.read_parquet("runs/grid-greedy-cloaked-seed4/batches.parquet").time_s[1] == 10
    assert command("run", *SMALL, "--seed", 4, "--policy", "greedy-cloaked")[0] == 2


@pytest.mark.slow
def test_compare_says_why_one_seed_has_no_interval_and_writes_the_report(command):
    status, printed = command("compare", *SMALL, "--jobs", 1, "--out", "c")
    assert status == 0 and "no interval with one seed" in printed and Path("c/report.html").exists()
    status, printed = command("compare", *SMALL, "--jobs", 1, "--out", "c", "--seeds", 2, "--no-report")
    assert "3 of 6 runs are finished" in printed and "95% interval" in printed and not Path("c/report.html").exists()


@pytest.mark.slow
def test_the_answer_comes_first_and_the_rest_on_request(command, comparison, day):
    lines = [line for line in command("analyze", comparison.path)[1].splitlines() if line]
    assert [line.partition(".")[0] for line in lines[:3]] == ["What privacy cost", "Who paid", "How private it was"]
    error_m = analysis.audit(day, sample=240).summary["tracking"]["mean_error_m"]
    assert f"tracks its cars, it is {error_m:.0f} m [" in lines[2]
    assert len(lines) <= 10
    printed = command("analyze", comparison.path, "--full", "--no-audit")[1]
    assert "Drivers idle" in printed and "Between policies" in printed and "How private" not in printed


def test_private_is_the_demo_with_other_privacy_settings():
    demo, private = (plain(load_scenario(name)) for name in ("demo", "private"))
    changed = {key.partition(".")[0] for key in demo | private if demo.get(key) != private.get(key)}
    assert changed == {"name", "privacy"}


@pytest.mark.slow
def test_a_sweep_with_a_failed_run_exits_with_1(command):
    Path("p.py").write_text("def f(batch):\n    assert batch.settings.window_s > 10\n    return []\n")
    status, printed = command(
        "sweep", *SMALL, "--vary", "dispatch.window_s=10,20", "--policy", "p.py:f", "--jobs", 1, "--out", "s"
    )
    assert (
        status == 1 and "AssertionError" in printed and pd.read_csv("s/results.csv").status.tolist() == ["failed", "ok"]
    )
    assert command("report", "s")[0] == 0


def test_init_keeps_an_existing_file(command):
    assert command("init")[0] == 0 and "[privacy]" in Path("scenario.toml").read_text(encoding="utf-8")
    assert command("init")[0] == 2


def test_check_accounts_for_the_inputs_without_simulating(command):
    Path("s.toml").write_text(to_toml(plain(staged_day([(0, 0, 100), (5, 0, 9000)], [0]))))
    status, printed = command("check", "s.toml")
    assert (
        status == 0
        and "max_snap_m from the map: 1" in printed
        and "1 requests" in printed
        and not Path("runs").exists()
    )


def test_map_info_describes_and_draws(command):
    nx.write_graphml(street(), "m.graphml")
    status, printed = command("map", "info", "m.graphml", "--draw", "m.png")
    assert status == 0 and "11 nodes" in printed and Path("m.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_audit_and_analyze_work_on_a_study(command, comparison):
    shutil.copytree(comparison.path, "c")
    status, printed = command("audit", "c", "--run", "greedy-cloaked", "--sample", 20)
    assert status == 0 and "Truth in the 90% region" in printed
    found = json.loads(Path("c/greedy-cloaked-seed0/audit.json").read_text())
    assert all(found[attack]["mean_error_m"] > 0 for attack in ("cloak", "voronoi", "loss-report", "repeat"))
    assert command("analyze", "c", "--csv", "tables")[0] == 0 and len(pd.read_csv("tables/runs.csv")) == 9
    assert "is picked up" in command("analyze", "c", "--passenger", "p1")[1]


@pytest.mark.slow
def test_ids_reach_the_terminal_as_text(command):
    Path("s.toml").write_text(to_toml(plain(staged_day([(0, 0, 100)], [0], passenger_id=["[/b]\x1b[2J"]))))
    command("run", "s.toml", "--out", "a b")
    assert "[/b]\\x1b[2J" in command("analyze", "a b", "--passenger", "[/b]\x1b[2J")[1]
    assert "'a b/report.html'" in command("report", "a b")[1]


def test_the_answer_for_a_named_policy_is_against_the_studys_oracle(command, comparison):
    printed = command("analyze", comparison.path, "--run", "greedy-cloaked", "--no-audit")[1]
    assert "Under greedy-cloaked, against the same trips on true positions" in printed


@pytest.mark.slow
def test_a_sweep_from_no_cloaks_answers_for_a_setting_with_cloaks(command):
    small = ("--set", "hours=0.5", "--set", "demand.trips=60", "--set", "map.grid_size=8", "--jobs", 1)
    printed = command("sweep", "grid", *small, "--vary", "privacy.mean_area_km2=0,0.5", "--no-audit")[1]
    assert "global-cloaked with mean_area_km2 = 0.5" in printed and "That gap may be noise" in printed


def test_check_counts_stops_small_cells_and_trips_with_no_stop(command):
    Path("s.toml").write_text(to_toml(plain(walk_to_stop(stops="id,node\nA,0\nB,1\nC,9\n"))))
    assert "Stops: 3. Small cells: 1. Trips with no stop within 250 m on foot: 1 of 2." in command("check", "s.toml")[1]


@pytest.mark.parametrize("seats", [1, 4])
@pytest.mark.slow
def test_the_commands_work_on_a_comparison_with_stops(command, seats):
    stops = ["--set", "privacy.meet=stop", "--set", "privacy.leave=stop", "--set", f"fleet.seats={seats}"]
    status, printed = command("compare", *SMALL, *stops, "--jobs", 1, "--out", "c", "--full")
    assert status == 0 and "paid by walking" in printed and "Who walks" in printed and "Who pays" not in printed
    assert "Only fares" in command("settle", "c", "--set", "pricing.strategy=loss")[1]
    assert "Drop-off error" in command("audit", "c", "--sample", 5, "--jobs", 1)[1]
    printed = command("analyze", "c", "--run", "global-cloaked", "--csv", "--geojson", "--no-audit")[1]
    assert all(name in printed for name in ("stops.csv", "by_walk.csv", "stops.geojson"))
