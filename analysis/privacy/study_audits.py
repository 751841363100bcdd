"""Audit many runs of a study, on several cores if there is enough to do."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...maps import InputError
from ...sim import open_run
from ...sim.studies.workers import worker_pool
from ..progress import Progress, part_of
from .attacks import Prior
from .run_audit import Audit, audit

_REQUESTS_A_WORKER = 1500  # A process takes about as long to start as it takes to attack a few hundred requests.
_log = logging.getLogger("cloakride")


class Task(NamedTuple):
    folder: Path
    sample: int
    prior: Prior = "uniform"
    attacks: tuple[str, ...] = ()


def audit_each(tasks: list[Task], jobs: int | None = None, progress: Progress | None = None) -> Iterator[Audit]:
    """Yield each task's audit, in order. Without `jobs`, the amount of work decides how many cores are used."""
    import loky

    if jobs is None:
        jobs = min(loky.cpu_count(), sum(task.sample for task in tasks) // _REQUESTS_A_WORKER)
    elif jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}.")
    workers = min(jobs, len(tasks))
    if workers <= 1:
        for done, task in enumerate(tasks):
            yield _carry_out(task, part_of(progress, done / len(tasks), (done + 1) / len(tasks)))
        return

    pool = worker_pool(workers, initializer=_leave_warnings_to_parent)
    try:
        futures = [pool.submit(_carry_out, task) for task in tasks]
        for done, future in enumerate(futures, 1):
            found = future.result()
            for warning in found.warnings:
                _log.warning("%s", warning)
            if progress:
                progress(done / len(tasks))
            yield found
    except loky.BrokenProcessPool as error:
        raise InputError("An audit's process died. It may have run out of memory, so try --jobs 1 (jobs=1).") from error
    finally:
        pool.shutdown(kill_workers=True)


def _carry_out(task: Task, progress: Progress | None = None) -> Audit:
    return audit(open_run(task.folder), sample=task.sample, prior=task.prior, attacks=task.attacks, progress=progress)


def _leave_warnings_to_parent() -> None:
    _log.disabled = True
