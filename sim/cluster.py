"""Carry out jobs on Dask workers that share no disk with us: inputs go out as bytes, and run folders come back so."""

import inspect
import io
import logging
import sysconfig
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle

from ..maps import InputError
from ..maps.storage import hash_values, staged
from ..scenarios import load_scenario
from ..scenarios.files import own_functions
from ..scenarios.functions import source_file, with_local_imports
from .jobs import Job, carry_out
from .provenance import code_hash, data_files
from .workers import DIED, Done

Files = dict[str, bytes]  # By name. The first is the one that a scenario key names.
_CONNECT_S = 10
_log = logging.getLogger("cloakride")


def on_cluster(jobs: list[Job], out: Path, scheduler: str) -> Done:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise InputError('--scheduler needs Dask. In your clone, run: pip install ".[cluster]"') from error
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r}: {error}. Is `dask scheduler` running?"
        ) from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            _log.warning("The scheduler at %s has no workers yet. Waiting for one.", scheduler)
        sent: dict[str, Any] = {}
        futures = {
            client.submit(_work, _packed(job), code_hash(), _send_inputs(client, job, sent), pure=False): job
            for job in jobs
        }
        for future in as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                result = future.result()
            except Exception as error:
                result = DIED if isinstance(error, KilledWorker) else f"The cluster could not run it: {error!r}"
            future.release()
            if not isinstance(result, str):
                with staged(out / job.folder) as folder:
                    _unpack(result, folder)
            yield job, result if isinstance(result, str) else None


def _send_inputs(client: Any, job: Job, sent: dict[str, Any]) -> dict[str, Any]:
    """Send each input once, as a task, which the scheduler can make again if the worker that held it dies."""
    paths = data_files(job.scenario)
    for key, function in own_functions(job.scenario).items():
        if isinstance(function, str) and (file := source_file(function)):
            paths[key] = with_local_imports(file)
    inputs = {}
    for key in ("map", *paths):
        name = hash_values(job.inputs[key], [path.name for path in paths.get(key, ())])
        if name not in sent:
            files = {path.name: path.read_bytes() for path in paths[key]} if key in paths else _map_file(job)
            sent[name] = client.submit(cloudpickle.loads, cloudpickle.dumps(files), key=f"cloakride-input-{name}")
        inputs[key] = sent[name]
    return inputs


def _map_file(job: Job) -> Files:
    assert job.roads is not None
    job.roads.write(buffer := io.BytesIO())
    return {"map.npz": buffer.getvalue()}


def _packed(job: Job) -> bytes:
    """Pickle a job, with the code of any function that comes from a user's module and not from an installed one."""
    installed = tuple(sysconfig.get_path(kind) for kind in ("purelib", "platlib", "stdlib"))
    modules = {inspect.getmodule(function) for function in own_functions(job.scenario).values() if callable(function)}
    own = [
        each for each in modules if each and not (getattr(each, "__file__", None) or installed[0]).startswith(installed)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(replace(job, roads=None)))
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _work(packed: bytes, client_code: str, inputs: dict[str, Files]) -> Files | str:
    if client_code != code_hash():
        return "A worker has another version of cloakride than this machine. Install the same one on all."
    job: Job = cloudpickle.loads(packed)
    with tempfile.TemporaryDirectory(prefix="cloakride-") as name:
        copies: dict[str, Any] = {key: _unpack(files, Path(name, key)) for key, files in inputs.items()}
        for key, function in own_functions(job.scenario).items():
            if key in copies:
                copies[key] = f"{copies[key]}:{str(function).rpartition(':')[2]}"
        copies.update({"map.file": copies.pop("map"), "map.bbox": None})
        error = carry_out(job, folder := Path(name, "run"), load_scenario(job.scenario, copies))
        return error or {file.name: file.read_bytes() for file in folder.iterdir()}


def _unpack(files: Files, folder: Path) -> Path:
    folder.mkdir()
    for name, content in files.items():
        (folder / Path(name).name).write_bytes(content)
    return folder / next(iter(files))
