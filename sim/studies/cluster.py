"""Carry out jobs on Dask workers that share no disk with us: inputs go out as bytes, and run folders come back so."""

import io
import logging
import tempfile
import warnings
from pathlib import Path
from typing import Any

import cloudpickle

from ...common.storage import hash_values, staged
from ...maps import InputError
from ...scenarios import load_scenario
from ...scenarios.definition.keys import own_functions
from ...scenarios.definition.plugins import source_file, with_local_imports
from ...scenarios.readers.trip_paths import common_folder
from ..records.provenance import code_hash, data_files, named_speed_files
from .jobs import Job, carry_out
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
            client.submit(_work, job.packed(), code_hash(), _send_inputs(client, job, sent), pure=False): job
            for job in jobs
        }
        for future in as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                result = future.result()
            except Exception as error:
                result = DIED if isinstance(error, KilledWorker) else f"The cluster could not run it: {error!r}"
            future.release()
            if isinstance(result, str):
                yield job, result
            else:
                with staged(out / job.folder) as folder:
                    _unpack(result, folder)
                yield job, None


def _send_inputs(client: Any, job: Job, sent: dict[str, Any]) -> dict[str, Any]:
    """Send each input once, as a task, which the scheduler can make again if the worker that held it dies."""
    paths = data_files(job.scenario)
    for key, function in own_functions(job.scenario).items():
        file = source_file(function) if isinstance(function, str) else None
        if file:
            paths[key] = with_local_imports(file)
    inputs = {}
    for key in ("map", *paths):
        name = hash_values(job.inputs[key], [path.name for path in paths.get(key, ())])
        if name not in sent:
            if key == "map.speeds":
                files = {name: path.read_bytes() for name, path in named_speed_files(job.scenario).items()}
            else:
                files = _read(paths[key]) if key in paths else _map_file(job)
            sent[name] = client.submit(cloudpickle.loads, cloudpickle.dumps(files), key=f"cloakride-input-{name}")
        inputs[key] = sent[name]
    return inputs


def _read(paths: list[Path]) -> Files:
    folder = common_folder(paths)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _map_file(job: Job) -> Files:
    assert job.roads is not None
    buffer = io.BytesIO()
    job.roads.write(buffer)
    return {"map.npz": buffer.getvalue()}


def _work(packed: bytes, client_code: str, inputs: dict[str, Files]) -> Files | str:
    if client_code != code_hash():
        return "A worker has another version of cloakride than this machine. Install the same one on all."
    job: Job = cloudpickle.loads(packed)
    with tempfile.TemporaryDirectory(prefix="cloakride-") as name:
        copies: dict[str, Any] = {key: _unpack(files, Path(name, key)) for key, files in inputs.items()}
        if len(inputs.get("demand.file", ())) > 1:
            copies["demand.file"] = Path(name, "demand.file")
        if "/" in next(iter(inputs.get("map.speeds", ())), ""):
            copies["map.speeds"] = Path(name, "map.speeds")
        for key, function in own_functions(job.scenario).items():
            if key in copies:
                copies[key] = f"{copies[key]}:{str(function).rpartition(':')[2]}"
        copies.update({"map.file": copies.pop("map"), "map.bbox": None})
        folder = Path(name, "run")
        error = carry_out(job, folder, load_scenario(job.scenario, copies))
        return error or {file.name: file.read_bytes() for file in folder.iterdir()}


def _unpack(files: Files, folder: Path) -> Path:
    for name, content in files.items():
        if Path(name).anchor or ".." in Path(name).parts:
            raise InputError(f"The cluster sent a file named {name!r}, which lies outside its folder.")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder / next(iter(files))
