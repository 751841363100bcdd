"""Many runs in one folder: a comparison of policies, or a sweep over settings."""

import atexit
import logging
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from ...maps import InputError
from ...policies.dispatch import PAPER_POLICIES
from ...policies.settings import Function
from ...scenarios import Scenario, load_scenario
from ...scenarios.definition.keys import Settings, settle_key
from ...scenarios.definition.scenario_file import ScenarioLike
from ..records.run_folder import FORMAT_VERSION, Run, open_run, read_json, write_json
from ..records.spreadsheet import write_csv
from ..running import with_graph
from .jobs import MAX_RUNS, Job, plan
from .workers import on_this_machine

_log = logging.getLogger("cloakride")


class Study:
    """A study folder. `varied` names the keys of a sweep, and is empty for a comparison."""

    def __init__(self, path: Path) -> None:
        index = read_json(path / "study.json", "format_version")
        self.path, self.name, self.varied = path, str(index["name"]), list[str](index["varied"])
        self._entries: list[dict[str, Any]] = index["runs"]

    def __repr__(self) -> str:
        return f"Study({self.name!r}, {len(self._entries)} runs, path={self.path})"

    @cached_property
    def runs(self) -> dict[str, Run]:
        """The finished runs, by the name of their folder."""
        done = (entry for entry in self._entries if is_finished(self.path / entry["run"], entry["fingerprint"]))
        return {entry["run"]: open_run(self.path / entry["run"]) for entry in done}

    @cached_property
    def results(self) -> pd.DataFrame:
        """A row for each run: the varied keys, policy, seed, status, the summary's measures, folder and error."""
        rows = []
        for entry in self._entries:
            run, error = self.runs.get(entry["run"]), entry.get("error")
            status = "ok" if run else "failed" if error else "unfinished"
            rows.append(entry["labels"] | {"status": status} | (run.summary if run else {}))
        table = pd.DataFrame(rows)
        measures = table.columns[len(self.varied) + 3 :]
        table[measures] = table[measures].apply(pd.to_numeric)
        return table.assign(
            **{name: pd.array([e.get(name) for e in self._entries], "str") for name in ("run", "error")}
        )


def open_study(path: str | Path) -> Study:
    """Open the folder of a comparison or a sweep."""
    return Study(Path(path).absolute())


def compare(scenario: ScenarioLike, **options: Any) -> Study:
    """Run each policy on the same demand. The options are those of `sweep`."""
    return sweep(scenario, {}, **options)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    policies: Iterable[Function] | None = None,
    seeds: int | Iterable[int] = 1,
    overrides: Settings | None = None,
    graph: Any = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run every combination of the values in `vary`, for each policy and seed, and skip those that `out` already has.

    The policies default to the paper's three and the scenario's own. `seeds` is a list, or a count that starts at the
    scenario's seed. `jobs` is the number of processes: all cores by default, and this process alone for 1. `scheduler`
    is the address of a Dask scheduler. Without `out`, the folder lasts until Python exits. A failed run is logged and
    has its error in `results`. `progress` is called with the number of runs done and the total.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}.")
    base = with_graph(load_scenario(scenario, overrides), graph)
    grid = {settle_key(name): _listed(values, name) for name, values in vary.items()}
    if (
        len(grid) < len(vary)
        or (policies is not None and "dispatch.policy" in grid)
        or ("seed" in grid and (isinstance(seeds, Iterable) or seeds != 1))
    ):
        raise InputError("A key is varied twice. Give each once, and policies and seeds in one way only.")
    policies = grid.pop("dispatch.policy", [*PAPER_POLICIES, base.dispatch.policy] if policies is None else policies)
    seeds = grid.pop("seed", seeds if isinstance(seeds, Iterable) else int(seeds))
    if isinstance(seeds, int) and not 1 <= seeds <= MAX_RUNS:
        raise InputError(f"The number of seeds must be from 1 to {MAX_RUNS:,}, not {seeds}.")
    seeds = range(base.seed, base.seed + seeds) if isinstance(seeds, int) else seeds
    folder = _study_folder(out)
    planned = plan(base, grid, _listed(policies, "policies"), _listed(seeds, "seeds"))

    errors: dict[str, str] = {}
    to_do = [job for job in planned if not is_finished(folder / job.folder, job.fingerprint)]
    if len(to_do) < len(planned):
        _log.info("%d of %d runs are finished already, and are kept.", len(planned) - len(to_do), len(planned))
    if others := {file.parent.name for file in folder.glob("*/manifest.json")} - {job.folder for job in planned}:
        _log.warning(
            "%d earlier runs in %s are not asked for now. They stay, but leave results.csv.", len(others), folder
        )
    try:
        _set_aside(folder, to_do)
        _write_index(folder, base, list(grid), planned, errors)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror or error}.") from error
    report = progress or (lambda done, total: None)
    try:
        report(len(planned) - len(to_do), len(planned))
        for done, (job, failure) in enumerate(
            _carry_out(to_do, folder, jobs, scheduler), len(planned) - len(to_do) + 1
        ):
            if failure:
                errors[job.folder] = failure
                _log.error("The run %s failed: %s", job.folder, failure)
            report(done, len(planned))
    finally:
        study = _write_index(folder, base, list(grid), planned, errors)
    for warning in dict.fromkeys(text for run in study.runs.values() for text in run.manifest["warnings"]):
        _log.warning("%s", warning)
    return study


def is_finished(folder: Path, fingerprint: str) -> bool:
    try:
        manifest = read_json(folder / "manifest.json")
        whole = all((folder / name).stat().st_size == size for name, size in manifest["file_bytes"].items())
        return whole and bool(manifest["fingerprint"] == fingerprint)
    except (InputError, OSError, KeyError):
        return False


def _carry_out(
    jobs: list[Job], out: Path, processes: int | None, scheduler: str | None
) -> Iterable[tuple[Job, str | None]]:
    if scheduler is None or not jobs:
        return on_this_machine(jobs, out, processes)
    from .cluster import on_cluster

    return on_cluster(jobs, out, scheduler)


def _listed(values: Any, name: str) -> list[Any]:
    many = isinstance(values, Iterable) and not isinstance(values, str)
    if not (listed := [getattr(value, "item", lambda v=value: v)() for value in (values if many else [values])]):
        raise InputError(f"{name} has no values.")
    return listed


def _study_folder(out: str | Path | None) -> Path:
    if out is None:
        atexit.register(shutil.rmtree, name := tempfile.mkdtemp(prefix="cloakride-"), ignore_errors=True)
        return Path(name)
    folder = Path(out).expanduser().resolve()
    if (folder / "study.json").exists():
        read_json(folder / "study.json", "format_version")
    elif taken := [name for name in ("manifest.json", "results.csv", "report.html") if (folder / name).exists()]:
        raise InputError(f"{folder} holds a {taken[0]} that is not from a study. Name a new folder with --out.")
    return folder


def _set_aside(out: Path, jobs: list[Job]) -> None:
    """Keep runs whose inputs have changed, out of the way."""
    stale = [out / job.folder for job in jobs if (out / job.folder).exists()]
    for folder in stale:
        (out / "superseded").mkdir(exist_ok=True)
        places = (out / "superseded" / f"{folder.name}.{number}" for number in count(1))
        folder.rename(next(place for place in places if not place.exists()))
    if stale:
        _log.warning(
            "%d earlier runs have other inputs or are damaged. They move to %s.", len(stale), out / "superseded"
        )


def _write_index(out: Path, base: Scenario, varied: list[str], jobs: list[Job], errors: dict[str, str]) -> Study:
    runs = [
        {"run": job.folder, "labels": job.labels, "fingerprint": job.fingerprint, "error": errors.get(job.folder)}
        for job in jobs
    ]
    index = {"format_version": FORMAT_VERSION, "name": base.name, "varied": varied, "runs": runs}
    if (out / "study.json").exists() and read_json(out / "study.json") != index:
        (out / "report.html").unlink(missing_ok=True)  # It would show other runs than the index lists.
    write_json(index, out / "study.json")
    write_csv((study := Study(out)).results, out / "results.csv")
    return study
