"""Run a comparison of policies, or a sweep over settings."""

import logging
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.call_checks import COUNT_OR_LIST, FUNCTION, PATH, SETTINGS, TEXT, WHOLE, checked
from ...common.key_declaration import Function
from ...maps import InputError
from ...policies.dispatch import PAPER_POLICIES
from ...scenarios import load_scenario
from ...scenarios.definition.given_frames import DRIVERS, TRIPS, with_frames
from ...scenarios.definition.keys import Settings, settle_key
from ...scenarios.definition.scenario_file import SCENARIO, ScenarioLike
from ..notebook import shows_progress
from ..running import with_graph
from .completing import check_processes, complete, listed, log_each_warning_once, seed_list
from .jobs import plan
from .study import Study, study_folder
from .workers import compiling_ahead

_log = logging.getLogger("cloakride")
_AREA_KEYS = ("privacy.mean_area_km2", "privacy.area_step_km2")
_CENTRE_KEYS = ("privacy.shape", "privacy.reuse_cloaks", "privacy.place_radius_m", *_AREA_KEYS)


STUDY_ARGUMENTS = {
    "scenario": SCENARIO,
    "overrides": SETTINGS,
    "trips": TRIPS,
    "drivers": DRIVERS,
    "seeds": COUNT_OR_LIST,
    "out": PATH,
    "jobs": WHOLE,
    "scheduler": TEXT,
    "progress": FUNCTION,
}
_checked = checked(**STUDY_ARGUMENTS, vary=SETTINGS)


@_checked
def compare(
    scenario: ScenarioLike,
    *,
    policies: Iterable[Function] | None = None,
    seeds: int | Iterable[int] = 1,
    overrides: Settings | None = None,
    graph: Any = None,
    trips: pd.DataFrame | None = None,
    drivers: pd.DataFrame | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run each policy on the same demand.

    Args:
        scenario: A TOML file, the name of a shipped scenario, a dict of keys, or a Scenario.
        policies: Each is a name, `file.py:name` or a function. Default: the paper's three and the scenario's own.
        seeds: The seeds, or how many, counting up from the scenario's.
        overrides: Keys to change in every run, as in {"fleet.size": 50}.
        graph: An OSMnx graph or a RoadMap that takes the place of the scenario's map.
        trips: A DataFrame with a trip file's columns, in place of the scenario's demand. Run folders keep a copy.
        drivers: A DataFrame with a fleet file's columns, in place of the scenario's fleet. Run folders keep a copy.
        out: The study's folder. Runs that it already has are kept. Without it, the folder lasts until Python exits.
        jobs: The number of processes. Default: one for each core. With 1, the runs take place in this process.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        progress: Called with the number of runs done and the total. Without it, a notebook shows a bar.

    Returns:
        The Study. A run that failed is logged, and has its error in `results`.
    """
    return sweep(
        scenario,
        {},
        policies=policies,
        seeds=seeds,
        overrides=overrides,
        graph=graph,
        trips=trips,
        drivers=drivers,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    )


@_checked
@shows_progress("Runs")
def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    policies: Iterable[Function] | None = None,
    seeds: int | Iterable[int] = 1,
    overrides: Settings | None = None,
    graph: Any = None,
    trips: pd.DataFrame | None = None,
    drivers: pd.DataFrame | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run every combination of some settings, for each policy and seed.

    Args:
        scenario: A TOML file, the name of a shipped scenario, a dict of keys, or a Scenario.
        vary: Scenario keys and the values to try, as in {"fleet.size": [100, 200]}.
        policies: Each is a name, `file.py:name` or a function. Default: the paper's three and the scenario's own.
        seeds: The seeds, or how many, counting up from the scenario's.
        overrides: Keys to change in every run, as in {"fleet.size": 50}.
        graph: An OSMnx graph or a RoadMap that takes the place of the scenario's map.
        trips: A DataFrame with a trip file's columns, in place of the scenario's demand. Run folders keep a copy.
        drivers: A DataFrame with a fleet file's columns, in place of the scenario's fleet. Run folders keep a copy.
        out: The study's folder. Runs that it already has are kept. Without it, the folder lasts until Python exits.
        jobs: The number of processes. Default: one for each core. With 1, the runs take place in this process.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        progress: Called with the number of runs done and the total. Without it, a notebook shows a bar.

    Returns:
        The Study. A run that failed is logged, and has its error in `results`.
    """
    check_processes(jobs)
    base = with_graph(load_scenario(scenario, with_frames(overrides, trips, drivers)), graph)
    grid = _grid(vary, policies, seeds)
    if policies is None:
        policies = [*PAPER_POLICIES, base.dispatch.policy]
    policies = grid.pop("dispatch.policy", policies)
    seeds = grid.pop("seed") if "seed" in grid else seed_list(seeds, base.seed)
    folder = study_folder(out)
    with compiling_ahead(1 if scheduler else jobs):
        planned = plan(base, grid, listed(policies, "policies"), listed(seeds, "seeds"))
        study = complete(folder, base, list(grid), planned, jobs, scheduler, progress)
    log_each_warning_once(study)
    warn_of_replayed_cloaks(study)
    return study


def _grid(
    vary: Mapping[str, Iterable[Any]], policies: Iterable[Function] | None, seeds: int | Iterable[int]
) -> dict[str, list[Any]]:
    """Return the values of each varied key, under the key's full name."""
    grid = {settle_key(name): listed(values, name) for name, values in vary.items()}
    key_twice = len(grid) < len(vary)
    policies_twice = "dispatch.policy" in grid and policies is not None
    seeds_twice = "seed" in grid and (isinstance(seeds, Iterable) or seeds != 1)
    if key_twice or policies_twice or seeds_twice:
        raise InputError("A key is varied twice. Give each once, and policies and seeds in one way only.")
    return grid


def warn_of_replayed_cloaks(study: Study) -> None:
    """Say so if a varied key has no hold on cloaks because the trip file recorded them."""
    for count_key, keys, part, columns in (
        ("replayed_cloaks", _CENTRE_KEYS, "centres", "cloak_lon and cloak_lat"),
        ("replayed_areas", _AREA_KEYS, "areas", "cloak_area_km2"),
    ):
        varied = [key for key in study.varied if key in keys]
        replayed = max((run.manifest.get(count_key, 0) for run in study.runs.values()), default=0)
        if varied and replayed:
            _log.warning(
                "Varying %s cannot change the %s of %s cloaks, which are replayed from the trip file. "
                "Remove its %s to have them drawn.",
                " and ".join(varied),
                part,
                f"{replayed:,}",
                columns,
            )
