"""Run one scenario."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ..common.call_checks import FUNCTION, PATH, SETTINGS, SWITCH, checked
from ..common.key_declaration import Function
from ..common.version import own_origin
from ..maps import InputError, RoadMap, load_map
from ..maps.load import store_map
from ..scenarios import Scenario, load_day, load_scenario
from ..scenarios.day import Day
from ..scenarios.definition.given_frames import DRIVERS, TRIPS, with_frames
from ..scenarios.definition.keys import Settings, plain
from ..scenarios.definition.scenario_file import SCENARIO, ScenarioLike, to_toml
from .model.rules import Rules
from .model.simulation import Progress, Simulation, play
from .notebook import shows_progress
from .records.carried_state import carried_over, note_end, note_start
from .records.log_tables import tabulate
from .records.money_tables import money_tables
from .records.provenance import Hashes, fingerprint, hash_inputs, versions
from .records.run_folder import FORMAT_VERSION, Run, check_free
from .records.shortfalls import shortfalls
from .records.stored_likelihoods import likelihood_tables
from .records.summary import measure

_log = logging.getLogger("cloakride")


@checked(scenario=SCENARIO, overrides=SETTINGS, trips=TRIPS, drivers=DRIVERS, out=PATH, force=SWITCH, progress=FUNCTION)
@shows_progress("Simulating")
def run(
    scenario: ScenarioLike,
    *,
    policy: Function | None = None,
    seed: int | None = None,
    overrides: Settings | None = None,
    graph: Any = None,
    trips: pd.DataFrame | None = None,
    drivers: pd.DataFrame | None = None,
    out: str | Path | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario.

    Args:
        scenario: A scenario file, the name of a shipped one, a dict of keys, or a Scenario.
        policy: A built-in name, `file.py:name` or a function, in place of the scenario's policy.
        seed: In place of the scenario's seed.
        overrides: Keys to change, as in {"fleet.size": 50}.
        graph: An OSMnx graph that takes the place of the scenario's map.
        trips: A DataFrame with a trip file's columns, in place of the scenario's demand. Run folders keep a copy.
        drivers: A DataFrame with a fleet file's columns, in place of the scenario's fleet. Run folders keep a copy.
        out: Where to write the run folder, if anywhere.
        force: Whether to replace an earlier run at `out`.
        progress: Called after each batch with the share of the day that is done, from 0 to 1. Without it, a
            notebook shows a bar.

    Returns:
        The run, with its summary and logs.
    """
    scenario = prepare(
        scenario, {"dispatch.policy": policy, "seed": seed}, with_frames(overrides, trips, drivers), graph
    )
    if out is not None:
        check_free(Path(out), force)
    return hand_over(simulate(scenario, progress), out, force)


def prepare(scenario: ScenarioLike, arguments: Settings, overrides: Settings | None, graph: Any) -> Scenario:
    """Load a scenario with its overrides. Of the keys in `arguments`, those that are None are left as they are."""
    given = {key: value for key, value in arguments.items() if value is not None}
    return with_graph(load_scenario(scenario, {**(overrides or {}), **given}), graph)


def simulate(scenario: Scenario, progress: Progress | None = None) -> Run:
    rules = check_settings(scenario)
    day, inputs = begin(scenario)
    return record(scenario, day, play(day, progress, rules), inputs)


def begin(scenario: Scenario) -> tuple[Day, Hashes]:
    """Load a run's day, and note what it starts from."""
    warnings = carried_over(scenario)
    note_start(scenario)
    day = load_day(scenario)
    for warning in warnings:
        day.account.warn(warning)
    return day, hash_inputs(scenario, day.roads)


def record(scenario: Scenario, day: Day, played: Simulation, inputs: Hashes) -> Run:
    """Turn a day that is over into a run."""
    tables = tabulate(day, played)
    tables |= money_tables(scenario.pricing, tables, played.ledger, tables["trips"].trip_id.to_numpy())
    tables |= likelihood_tables(day, tables["trips"])
    manifest = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        **own_origin()._asdict(),
        "inputs": inputs,
        "fingerprint": fingerprint(scenario, inputs),
        "oracle": played.is_oracle,
        "shows_stops": day.shows_stops,
        "policy_read_money": played.dispatcher.policy_read_money,
        "tables": list(tables),
        "map": day.roads.account,
        **asdict(day.account),
    }
    summary = measure(scenario, day.clock, tables)
    manifest["warnings"] = [*day.account.warnings, *shortfalls(day.scenario, tables, summary)]
    note_end(scenario)
    return Run(day.scenario, manifest, summary, tables, day.roads)


def hand_over(result: Run, out: str | Path | None, force: bool) -> Run:
    """Pass on a run's warnings, and write its folder if one is wanted."""
    for warning in result.manifest["warnings"]:
        _log.warning("%s", warning)
    if out is not None:
        result.save(out, force=force)
    return result


def check_settings(scenario: Scenario) -> Rules:
    """Look up the scenario's functions, and refuse a setting that cannot be stored, before any work is spent."""
    to_toml(plain(scenario))
    return Rules.of(scenario)


def with_graph(scenario: Scenario, graph: Any) -> Scenario:
    if graph is None:
        return scenario
    if not isinstance(graph, RoadMap) and not hasattr(graph, "edges"):
        raise InputError(
            f"graph must be an OSMnx or NetworkX graph, not {type(graph).__name__}. A file goes in map.file."
        )
    roads = graph if isinstance(graph, RoadMap) else load_map(graph, bbox=scenario.map.bbox, crs=scenario.map.crs)
    return load_scenario(scenario, {"map.file": store_map(roads), "map.bbox": None})
