"""Take one measure of finished runs: from their summaries, or with a function, on several cores."""

import logging
from math import isfinite
from numbers import Real
from pathlib import Path
from pickle import PicklingError
from typing import NamedTuple

from ...common.call_checks import describe
from ...maps import InputError
from ..records.run_folder import open_run
from .question import OwnMeasure
from .workers import worker_pool

_log = logging.getLogger("cloakride")


class Reading(NamedTuple):
    value: float | None  # None if the run has nothing to measure.
    warnings: list[str]


def measure_each(measure: str | OwnMeasure, folders: list[Path], processes: int | None) -> list[Reading]:
    """Return a reading for each run folder, in order."""
    import loky

    if isinstance(measure, str):
        return [Reading(open_run(folder).summary.get(measure), []) for folder in folders]
    workers = min(processes or loky.cpu_count(), len(folders))
    if workers <= 1:
        return [_read(measure, folder) for folder in folders]
    pool = worker_pool(workers)
    try:
        return list(pool.map(_read, [measure] * len(folders), folders))
    except (loky.BrokenProcessPool, PicklingError) as error:
        raise InputError(f"The measure could not be taken in a worker process ({error}). Try jobs=1.") from error
    finally:
        pool.shutdown(kill_workers=True)


def _read(measure: OwnMeasure, folder: Path) -> Reading:
    """Hold back what the function warns of, since it would say the same of every run."""
    warnings: list[str] = []

    def hold_back(record: logging.LogRecord) -> bool:
        if record.levelno == logging.WARNING:
            warnings.append(record.getMessage())
        return record.levelno != logging.WARNING

    _log.addFilter(hold_back)
    try:
        value = measure(open_run(folder))
    finally:
        _log.removeFilter(hold_back)
    if value is not None and not isinstance(value, Real):
        raise InputError(f"A measure must return one number for a run, not {describe(value)}.")
    return Reading(float(value) if value is not None and isfinite(value) else None, warnings)
