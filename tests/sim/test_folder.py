import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from support import assert_consistent, assert_same_logs, small_city, staged_day, street

from cloakride import analysis, sim


@pytest.mark.parametrize("policy", ["shortlist-cloaked", "random-cloaked"])
def test_a_folder_holds_the_run_and_its_scenario_repeats_it(policy):
    run = sim.run(small_city(), policy=policy, seed=3, out="a")
    assert_same_logs(run, sim.open_run("a"))
    assert_same_logs(run, sim.run("a/scenario.toml"))


def test_a_run_on_a_graph_with_text_ids_can_be_moved_and_repeated():
    graph = nx.relabel_nodes(street(), lambda node: f"00{node}")
    run = sim.run(small_city({"demand.trips": 30}), graph=graph, out="a")
    Path("a").rename("b")
    assert_same_logs(run, sim.run("b"))
    assert set(sim.open_run("b").trips.origin_node) <= set(graph)


@pytest.mark.slow
def test_a_folder_needs_none_of_its_inputs():
    sim.run(staged_day([(0, 0, 500)], [300], cloak_area_km2=[0.1]), out="a")
    for name in ("trips.csv", "drivers.csv", "roads.graphml"):
        Path(name).unlink()
    assert "300" in analysis.write_report("a").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "values",
    [
        {"fleet.size": 0},
        {"demand.trips": 0},
        {"fleet.size": 0, "demand.trips": 0, "days": 2},
        {"dispatch.policy": "never.py:never"},
    ],
)
@pytest.mark.slow
def test_an_empty_day_has_valid_logs_that_every_command_reads(values, command):
    Path("never.py").write_text("def never(batch):\n    return []\n")
    sim.run(small_city(values), out="a")
    assert_consistent(run := sim.open_run("a"))
    assert run.summary["served"] == 0 and run.ledger.empty
    for arguments in (
        ["analyze", "--csv", "--geojson"],
        ["analyze", "--regret"],
        ["audit", "--sample", 5],
        ["report"],
        ["settle", "--set", "pricing.rho=3"],
    ):
        assert command(*arguments, "a")[0] == 0


def test_other_results_are_never_replaced_unasked(day):
    day_in_memory = analysis.resettle(day, {})
    day_in_memory.save("a")
    with pytest.raises(sim.InputError, match="--force"):
        sim.run(small_city(), seed=5, out="a")
    sim.run(small_city(), seed=5, out="a", force=True)
    assert sim.open_run("a").scenario.seed == 5
    Path("a/notes.txt").write_text("mine")
    with pytest.raises(sim.InputError, match=r"notes\.txt"):
        day_in_memory.save("a", force=True)
    Path("a/manifest.json").unlink()
    with pytest.raises(sim.InputError, match="not a run folder"):
        day_in_memory.save("a", force=True)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_a_run_stopped_while_writing_leaves_no_run_folder(ending):
    program = (
        "import os, signal; from cloakride.sim import folder; from cloakride.cli import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"folder.write_json = lambda *_: os.kill(os.getpid(), {getattr(signal, ending).value}); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "run", "paper-example", "--out", "a/b"], capture_output=True, text=True
    )
    assert done.returncode in (130, -signal.SIGKILL) and "Traceback" not in done.stderr
    assert [path.suffix for path in Path("a").iterdir()] == [".partial"] * (ending == "SIGKILL")
    assert sim.run("paper-example", out="a/b").summary["served"] == 3


def test_a_damaged_or_newer_folder_is_refused_plainly(day):
    shutil.copytree(day.path, "a")
    Path("a/trips.parquet").write_bytes(b"PAR1")
    with pytest.raises(sim.InputError, match=r"trips\.parquet is missing or damaged"):
        _ = sim.open_run("a").trips
    Path("a/manifest.json").write_text(json.dumps(day.manifest | {"format_version": 99}))
    with pytest.raises(sim.InputError, match="newer format"):
        sim.open_run("a")


def test_changing_a_table_leaves_the_run_as_it_was(day):
    trips = day.trips
    trips["wait_s"] = 0
    assert day.trips.wait_s.max() > 0


@pytest.mark.parametrize("stored", sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda path: path.name)
def test_a_folder_of_each_released_format_opens_whole_and_repeats(stored):
    run = sim.open_run(stored)
    assert_consistent(run)
    assert run.summary["fee_cents"] == 1200 and analysis.audit(run).requests.truth_in_support.all()
    assert sim.run(stored).trips.driver_id.tolist() == run.trips.driver_id.tolist()


@pytest.mark.parametrize("trips", [0, 400])
def test_other_tools_read_the_long_tables_as_plain_text_and_whole_numbers(trips):
    run = sim.run(small_city({"demand.trips": trips}), out="a")
    for name in ("legs", "ledger", "idle"):
        stored = pd.read_parquet(f"a/{name}.parquet")
        assert not any(isinstance(kind, pd.CategoricalDtype | pd.ArrowDtype) for kind in stored.dtypes)
        assert stored.to_csv() == run.table(name).to_csv()
