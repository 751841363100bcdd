"""Bring a study's folder to completion: do the runs that it lacks, and write its index."""

import logging
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ...maps import InputError
from ...scenarios import Scenario
from .jobs import MAX_RUNS, Job
from .study import Study, is_finished, set_aside, write_index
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
    """Do the runs that the folder lacks. Its index is written before and after, even if they are interrupted."""
    report = progress or (lambda done, total: None)
    to_do = _still_to_do(folder, planned)
    errors: dict[str, str] = {}
    try:
        set_aside(folder, to_do)
        write_index(folder, base, varied, planned, errors)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror or error}.") from error

    done = len(planned) - len(to_do)
    try:
        report(done, len(planned))
        for job, failure in _carry_out(to_do, folder, processes, scheduler):
            if failure:
                errors[job.folder] = failure
                _log.error("The run %s failed: %s", job.folder, failure)
            done += 1
            report(done, len(planned))
    finally:
        study = write_index(folder, base, varied, planned, errors)
    return study


def _carry_out(
    jobs: list[Job], out: Path, processes: int | None, scheduler: str | None
) -> Iterable[tuple[Job, str | None]]:
    if scheduler is None or not jobs:
        return on_this_machine(jobs, out, processes)
    from .cluster import on_cluster

    return on_cluster(jobs, out, scheduler)


def _still_to_do(folder: Path, planned: list[Job]) -> list[Job]:
    """Return the jobs that have no finished run in the folder, and say what else is there."""
    to_do = [job for job in planned if not is_finished(folder / job.folder, job.fingerprint)]
    kept = len(planned) - len(to_do)
    if kept:
        _log.info("%d of %d runs are finished already, and are kept.", kept, len(planned))
    present = {file.parent.name for file in folder.glob("*/manifest.json")}
    others = present - {job.folder for job in planned}
    if others:
        _log.warning(
            "%d earlier runs in %s are not asked for now. They stay, but leave results.csv.", len(others), folder
        )
    return to_do


def log_each_warning_once(study: Study) -> None:
    """Log the runs' warnings. Of those that begin alike but for their numbers, the first stands for the rest."""
    alike: dict[str, dict[str, str]] = {}  # For each kind, its different texts and a run that has each.
    for name, run in study.runs.items():
        for text in run.manifest["warnings"]:
            kind = re.sub(r"\d[\d,.]*", "", text)[:_ALIKE_LETTERS]
            alike.setdefault(kind, {}).setdefault(text, name)
    for texts in alike.values():
        text, name = next(iter(texts.items()))
        others = f" That is in {name}. Other runs have such a warning in their manifest.json." if len(texts) > 1 else ""
        _log.warning("%s%s", text, others)


def seed_list(seeds: int | Iterable[int], first: int) -> list[int]:
    """Turn a number of seeds into the seeds themselves."""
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
