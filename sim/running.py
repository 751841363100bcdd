"""Run one scenario."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..maps import InputError, RoadMap, load_map
from ..maps.load import store_map
from ..policies.settings import Function
from ..scenarios import Scenario, load_day, load_scenario
from ..scenarios.definition.plugins import find_function
from ..scenarios.definition.scenario_file import ScenarioLike, Settings, own_functions, plain, to_toml
from .model.simulation import play
from .records.log_tables import tabulate
from .records.money_tables import close_books
from .records.provenance import fingerprint, hash_inputs, versions
from .records.run_folder import FORMAT_VERSION, Run, check_free
from .records.summary import summarise

Progress = Callable[[float], None]
_log = logging.getLogger("cloakride")


def run(
    scenario: ScenarioLike,
    *,
    policy: Function | None = None,
    seed: int | None = None,
    overrides: Settings | None = None,
    graph: Any = None,
    out: str | Path | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario, and write its run folder if `out` is given.

    `policy` is a name, `file.py:name` or a function. `overrides` change keys, as in {"fleet.size": 50}. `graph` is an
    OSMnx graph that takes the place of the scenario's map. `progress` is called with the share of the day that is done.
    """
    chosen = {key: value for key, value in (("dispatch.policy", policy), ("seed", seed)) if value is not None}
    scenario = with_graph(load_scenario(scenario, {**(overrides or {}), **chosen}), graph)
    if out is not None:
        check_free(Path(out), force)
    result = simulate(scenario, progress)
    for warning in result.manifest["warnings"]:
        _log.warning("%s", warning)
    if out is not None:
        result.save(out, force=force)
    return result


def simulate(scenario: Scenario, progress: Progress | None = None) -> Run:
    check_settings(scenario)
    day = load_day(scenario)
    inputs = hash_inputs(scenario, day.roads)
    played = play(day, progress or (lambda _: None))
    tables = tabulate(day, played)
    tables |= close_books(scenario.pricing, tables, is_oracle=played.is_oracle)
    manifest = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "inputs": inputs,
        "fingerprint": fingerprint(scenario, inputs),
        "oracle": played.is_oracle,
        "tables": list(tables),
        "map": day.roads.account,
        **asdict(day.account),
    }
    return Run(day.scenario, manifest, summarise(scenario.pricing, tables), tables, day.roads)


def check_settings(scenario: Scenario) -> None:
    """Refuse a function that cannot be found, or a setting that cannot be stored, before any work is spent."""
    to_toml(plain(scenario))
    for key, function in own_functions(scenario).items():
        find_function(key, function)


def with_graph(scenario: Scenario, graph: Any) -> Scenario:
    if graph is None:
        return scenario
    if not isinstance(graph, RoadMap) and not hasattr(graph, "edges"):
        raise InputError(
            f"graph must be an OSMnx or NetworkX graph, not {type(graph).__name__}. A file goes in map.file."
        )
    roads = graph if isinstance(graph, RoadMap) else load_map(graph, bbox=scenario.map.bbox)
    return load_scenario(scenario, {"map.file": store_map(roads), "map.bbox": None})
