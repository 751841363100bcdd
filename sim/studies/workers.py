"""Carry out jobs on this machine's cores."""

import pickle
import signal
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...common.compiling import awaits_caching
from ...maps.routing import prepared_routers
from ...policies import matching_kernels
from ...policies.dispatch import PAPER_POLICIES
from ...scenarios import load_scenario
from ..running import simulate
from .jobs import Job, carry_out

Done = Iterator[tuple[Job, str | None]]  # Each job as it ends, with its error if it failed.
DIED = "Its process died. It may have run out of memory (try fewer --jobs), or a policy may have crashed it."
_IDLE_S = 20  # A worker whose parent was killed ends after this.
# One thread each, and an allocator that lets NumPy use the memory that Arrow has freed.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
_TINY_DAY = {"hours": 0.2, "demand.trips": 60, "fleet.size": 20, "fleet.reposition": "rebalance"}


def on_this_machine(jobs: list[Job], out: Path, processes: int | None) -> Done:
    """Each worker has an executor to itself, so that one that dies takes no other's run with it."""
    import loky

    if processes == 1:
        yield from ((job, carry_out(_own_copy(job), out / job.folder)) for job in jobs)
        return

    queue = jobs[::-1]
    worker_count = min(processes or loky.cpu_count(), len(jobs))
    free = [_new_worker() for _ in range(worker_count)]
    busy: dict[Future[str | None], tuple[Job, Any]] = {}
    try:
        while queue or busy:
            while queue and free:
                job = queue.pop()
                worker = free.pop()
                future = worker.submit(carry_out, _Parcel(job), out / job.folder)
                busy[future] = job, worker
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                job, worker = busy.pop(future)
                error = future.exception()
                if error is not None:
                    worker.shutdown(kill_workers=True)
                    worker = _new_worker()
                free.append(worker)
                yield job, future.result() if error is None else _explain(error)
    finally:
        for worker in free:
            worker.shutdown()
        for _, worker in busy.values():
            worker.shutdown(kill_workers=True)


@contextmanager
def compiling_ahead(processes: int | None) -> Iterator[None]:
    """With a cold cache, let a spare core compile the model's kernels while this process prepares maps and routers."""
    import loky

    if min(processes or 2, loky.cpu_count()) < 2 or not awaits_caching(matching_kernels.solve):
        yield
        return
    worker = _new_worker()
    try:
        worker.submit(_play_tiny_days)  # Nothing waits for it: a run compiles whatever it finds missing.
        yield
    finally:
        worker.shutdown(kill_workers=True)


def _play_tiny_days() -> None:
    """Compile for a small map's router, and then for a larger map's. The worker is thrown away afterwards."""
    for grid_size in (8, 9):
        for policy in PAPER_POLICIES:
            simulate(load_scenario(_TINY_DAY, {"dispatch.policy": policy, "map.grid_size": grid_size}))
        prepared_routers.MAX_TABLE_NODES = 0


def _new_worker() -> Any:
    return worker_pool(1, timeout=_IDLE_S, initializer=_leave_interrupts_to_parent)


def worker_pool(processes: int, **options: Any) -> Any:
    """Return a loky executor whose processes have our `ENVIRONMENT`. The `options` are loky's."""
    import loky

    # A worker grows when it loads a map. loky takes that for a leak and replaces it, which loses no run.
    warnings.filterwarnings("ignore", "A worker was restarted", UserWarning, "loky")
    return loky.ProcessPoolExecutor(processes, env=ENVIRONMENT, **options)


class _Parcel:
    """Arrives as the job itself. A job that cannot be pickled then fails in its own future."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._job.packed(),)


def _own_copy(job: Job) -> Job:
    with suppress(Exception):  # What cannot be pickled can still run here, as it is.
        job = pickle.loads(job.packed())
    return job


def _explain(error: BaseException) -> str:
    if type(error).__name__ == "TerminatedWorkerError":
        return DIED
    return f"It could not be handed to a worker process ({error}). Try jobs=1."


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
