"""Bring a study's folder to completion: do the runs that it lacks, and write its index."""

import logging
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ...maps import InputError
from ...scenarios import Scenario
from .jobs import MAX_RUNS, Job
from .study import Index, Study, is_finished, set_aside, write_index
from .workers import on_this_machine

_ALIKE_LETTERS = 70
_log = logging.getLogger("cloakride")


def complete(
    folder: Path,
    base: Scenario,
    varied: list[str],
    planned: list[Job],
    processes: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> Study:
    """Do the runs that the folder lacks."""
    to_do = [job for job in planned if not is_finished(folder / job.folder, job.fingerprint)]
    say_what_is_kept(folder, planned, len(planned) - len(to_do))
    index = Index(folder, base, varied, planned, {})
    return do_runs(index, to_do, processes, scheduler, progress or (lambda done, total: None))


def do_runs(
    index: Index, to_do: list[Job], processes: int | None, scheduler: str | None, report: Callable[[int, int], None]
) -> Study:
    """Do some of an index's runs, and add their errors to it. It is written before and after, even if interrupted."""
    try:
        set_aside(index.folder, to_do)
        write_index(index)
    except OSError as error:
        raise InputError(f"Cannot write {index.folder}: {error.strerror or error}.") from error

    done = len(index.jobs) - len(to_do)
    try:
        report(done, len(index.jobs))
        for job, failure in _carry_out(to_do, index.folder, processes, scheduler):
            if failure:
                index.errors[job.folder] = failure
                _log.error("The run %s failed: %s", job.folder, failure)
            done += 1
            report(done, len(index.jobs))
    finally:
        study = write_index(index)
    return study


def _carry_out(
    jobs: list[Job], out: Path, processes: int | None, scheduler: str | None
) -> Iterable[tuple[Job, str | None]]:
    if scheduler is None or not jobs:
        return on_this_machine(jobs, out, processes)
    from .cluster import on_cluster

    return on_cluster(jobs, out, scheduler)


def say_what_is_kept(folder: Path, planned: list[Job], kept: int) -> None:
    """Say how many of the planned runs the folder already had, and what else is there."""
    if kept:
        _log.info("%d of %d runs are finished already, and are kept.", kept, len(planned))
    present = {file.parent.name for file in folder.glob("*/manifest.json")}
    others = present - {job.folder for job in planned}
    if others:
        _log.warning(
            "%d earlier runs in %s are not asked for now. They stay, but leave results.csv.", len(others), folder
        )


def log_each_warning_once(study: Study) -> None:
    warnings = {name: run.manifest["warnings"] for name, run in study.runs.items()}
    log_alike_once(warnings, "Other runs have such a warning in their manifest.json.")


def log_alike_once(by_run: dict[str, list[str]], of_others: str) -> None:
    """Log runs' warnings. Of those that begin alike but for their numbers, the first stands for the rest."""
    alike: dict[str, dict[str, str]] = {}  # For each kind, its different texts and a run that has each.
    for name, warnings in by_run.items():
        for text in warnings:
            kind = re.sub(r"\d[\d,.]*", "", text)[:_ALIKE_LETTERS]
            alike.setdefault(kind, {}).setdefault(text, name)
    for texts in alike.values():
        text, name = next(iter(texts.items()))
        _log.warning("%s%s", text, f" That is in {name}. {of_others}" if len(texts) > 1 else "")


def seed_list(seeds: int | Iterable[int], first: int) -> list[int]:
    """Turn a number of seeds into the seeds themselves."""
    if isinstance(seeds, str):
        raise InputError(f"seeds must be a count or a list of seeds, not the text {seeds!r}.")
    if isinstance(seeds, Iterable):
        return listed(seeds, "seeds")
    if not 1 <= seeds <= MAX_RUNS or seeds % 1:
        raise InputError(f"The number of seeds must be from 1 to {MAX_RUNS:,}, and whole, not {seeds}.")
    return list(range(first, first + int(seeds)))


def listed(values: Any, name: str) -> list[Any]:
    """Return one value or many as a list, with NumPy's numbers as Python's."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    items = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    if not items:
        raise InputError(f"{name} has no values.")
    return items


def check_processes(jobs: int | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}.")
