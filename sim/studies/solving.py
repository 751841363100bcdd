"""Run a study backwards: find the value of a key at which a measure meets a target."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.call_checks import NUMBER, SWITCH, TEXT, WHOLE, Kind, checked, of_type
from ...common.key_declaration import Function
from ...maps import InputError
from ...policies.dispatch import PAPER_POLICIES
from ...scenarios import Scenario, load_scenario
from ...scenarios.definition.given_frames import with_frames
from ...scenarios.definition.keys import Settings
from ...scenarios.definition.scenario_file import ScenarioLike
from ..notebook import shows_progress
from ..running import with_graph
from .answer import Answer
from .completing import (
    check_processes,
    do_runs,
    listed,
    log_alike_once,
    log_each_warning_once,
    say_what_is_kept,
    seed_list,
)
from .jobs import MAX_RUNS, Job, Setting, function_names, jobs_for
from .measuring import measure_each
from .question import OwnMeasure, Question, ask, number
from .search import FEWEST_STEPS, Search
from .study import Index, Study, is_finished, study_folder, write_index
from .sweeping import STUDY_ARGUMENTS, warn_of_replayed_cloaks
from .workers import compiling_ahead

_log = logging.getLogger("cloakride")


@checked(
    **STUDY_ARGUMENTS,
    key=TEXT,
    bounds=of_type("two numbers, as in (100, 400)", Iterable),
    measure=Kind("a measure's name, or a function of a run", lambda value: isinstance(value, str) or callable(value)),
    target=NUMBER,
    at_most=SWITCH,
    steps=WHOLE,
)
@shows_progress("Runs")
def solve(
    scenario: ScenarioLike,
    key: str,
    bounds: Iterable[float],
    *,
    measure: str | OwnMeasure = "served_share",
    target: float,
    at_most: bool | None = None,
    policies: Iterable[Function] | None = None,
    seeds: int | Iterable[int] = 3,
    steps: int = 10,
    overrides: Settings | None = None,
    graph: Any = None,
    trips: pd.DataFrame | None = None,
    drivers: pd.DataFrame | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Find, for each policy, the value of a key at which a measure's mean over the seeds reaches a target.

    Args:
        scenario: A TOML file, the name of a shipped scenario, a dict of keys, or a Scenario.
        key: A numeric key, such as "fleet.size". For a whole one, the answer is the value next to the crossing that
            meets the target. A policy's own option is whole if both bounds are of type int.
        bounds: The lowest and the highest value to try.
        measure: A measure of a run's summary, or a function from a Run to a number, such as
            `analysis.attack_measure("tracking")`. A function runs on this machine, even with a scheduler.
        target: In the measure's unit. A share runs from 0 to 1, and money is in cents.
        at_most: Whether the measure should be at most the target, or else at least. By default it is at most for
            costs, such as times, distances and unserved requests. The answer says which it took.
        policies: Each is a name, `file.py:name` or a function. Default: the paper's three and the scenario's own.
        seeds: The seeds, or how many, counting up from the scenario's. One seed gives no interval.
        steps: The most values to try for each policy, and so the most runs for each policy and seed.
        overrides: Keys to change in every run, as in {"demand.trips": 500}.
        graph: An OSMnx graph or a RoadMap that takes the place of the scenario's map.
        trips: A DataFrame with a trip file's columns, in place of the scenario's demand. Run folders keep a copy.
        drivers: A DataFrame with a fleet file's columns, in place of the scenario's fleet. Run folders keep a copy.
        out: The study's folder. Runs that it already has are kept. Without it, the folder lasts until Python exits.
        jobs: The number of processes. Default: one for each core. With 1, the runs take place in this process.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        progress: Called with the number of runs done and the most that there can be. Without it, a notebook shows
            a bar.

    Returns:
        The Study, with its `solution` and `solution_differences`. A policy with no answer is logged, and its `note`
        says why. A run that fails ends the search of its policy alone. `analysis.figures.solution(study)` draws the
        picture that the command saves.

    Raises:
        InputError: The question is at fault, or the search of every policy failed.
    """
    question = ask(key, bounds, measure, target, at_most)
    check_processes(jobs)
    base = with_graph(load_scenario(scenario, with_frames(overrides, trips, drivers)), graph)
    chosen = listed([*PAPER_POLICIES, base.dispatch.policy] if policies is None else policies, "policies")
    settled = [load_scenario(base, {"dispatch.policy": policy}).dispatch.policy for policy in chosen]
    named = dict(zip(function_names(settled), settled))
    each_seed = list(dict.fromkeys(load_scenario(base, {"seed": seed}).seed for seed in seed_list(seeds, base.seed)))
    most_steps = MAX_RUNS // (len(named) * len(each_seed))
    if not FEWEST_STEPS <= steps <= most_steps:
        raise InputError(f"steps must be from {FEWEST_STEPS} to {most_steps:,}, not {steps}.")

    solver = _Solver(base, question, measure, named, each_seed, steps, study_folder(out))
    with compiling_ahead(1 if scheduler else jobs):
        study = solver.run(jobs, scheduler, progress or (lambda done, total: None))
    log_each_warning_once(study)
    warn_of_replayed_cloaks(study)
    assert study.answer is not None
    if (study.solution.status == "failed").all():
        raise InputError(f"Cannot solve for {question.key}. {study.answer.cautions()[0]}")
    for caution in study.answer.cautions():
        _log.warning("%s", caution)
    return study


class _Solver:
    """Takes the searches of all policies forward in rounds. The runs of one round can all go at once."""

    def __init__(
        self,
        base: Scenario,
        question: Question,
        measure: str | OwnMeasure,
        policies: dict[str, Function],
        seeds: list[int],
        steps: int,
        folder: Path,
    ) -> None:
        self._base = base
        self._question = question
        self._measure = measure
        self._policies = policies
        self._seeds = seeds
        self._steps = steps
        self._folder = folder
        self._searches = {
            name: Search(question.bounds, question.target, question.is_whole, steps, question.at_most)
            for name in policies
        }
        self._failures: dict[str, str] = {}  # Why a policy's search ended early.
        self._planned: list[Job] = []
        self._errors: dict[str, str] = {}  # By run.
        self._warnings: dict[str, list[str]] = {}  # Those of the measure, by run.

    def run(self, processes: int | None, scheduler: str | None, progress: Callable[[int, int], None]) -> Study:
        varied, kept = [self._question.key], 0
        most_runs = self._steps * len(self._policies) * len(self._seeds)
        while jobs := self._next_round():
            self._planned += jobs
            to_do = [job for job in jobs if not is_finished(self._folder / job.folder, job.fingerprint)]
            kept += len(jobs) - len(to_do)
            index = Index(self._folder, self._base, varied, self._planned, self._errors)
            do_runs(index, to_do, processes, scheduler, lambda done, _: progress(done, most_runs))
            self._take_measures(jobs, processes)
        progress(len(self._planned), len(self._planned))
        say_what_is_kept(self._folder, self._planned, kept)
        log_alike_once(self._warnings, "Other runs gave such a warning too.")
        answer = Answer.to_keep(self._question, self._seeds, self._searches, self._failures)
        return write_index(Index(self._folder, self._base, varied, self._in_order(), self._errors), answer)

    def _next_round(self) -> list[Job]:
        key = self._question.key
        wanted: dict[float, list[str]] = {}
        for policy, search in self._searches.items():
            for value in [] if policy in self._failures else search.next_values():
                wanted.setdefault(value, []).append(policy)
        settings = (
            Setting(
                {key: value}, load_scenario(self._base, {key: value}), [self._policies[name] for name in names], names
            )
            for value, names in wanted.items()
        )
        return jobs_for(settings, self._seeds)

    def _take_measures(self, jobs: list[Job], processes: int | None) -> None:
        """Tell each search what its runs gave. A mean that lacked a seed would mislead it, so such a search ends."""
        key = self._question.key
        for job in jobs:
            if error := self._errors.get(job.folder):
                cause = error.strip().splitlines()[-1]
                self._failures.setdefault(job.labels["policy"], f"The run {job.folder} failed: {cause}")
        jobs = [job for job in jobs if job.labels["policy"] not in self._failures]
        readings = measure_each(self._measure, [self._folder / job.folder for job in jobs], processes)
        for job, reading in zip(jobs, readings):
            self._warnings[job.folder] = reading.warnings
            if reading.value is None:
                self._failures.setdefault(
                    job.labels["policy"],
                    f"{self._question.measure} has no value with {key} = {number(job.labels[key])} and seed "
                    f"{job.labels['seed']}, since that run has nothing to measure. Change the bounds or the measure.",
                )
        for job, reading in zip(jobs, readings):
            if reading.value is not None and job.labels["policy"] not in self._failures:
                self._searches[job.labels["policy"]].tried.setdefault(job.labels[key], []).append(reading.value)

    def _in_order(self) -> list[Job]:
        """Other commands lead with a study's first setting. So that is a value near the answers, and common to all."""
        key = self._question.key
        crossings = [search.crossing for policy, search in self._searches.items() if policy not in self._failures]
        answers = [each.estimate.value for each in crossings if each.status == "found"] or [self._question.bounds[0]]
        middle = sum(answers) / len(answers)
        runs_at = Counter(job.labels[key] for job in self._planned)
        first = min(runs_at, key=lambda value: (-runs_at[value], abs(value - middle)))
        return sorted(self._planned, key=lambda job: (job.labels[key] != first, job.labels[key]))
