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
from ...maps.common.call_checks import COUNT_OR_LIST, FUNCTION, PATH, SETTINGS, TEXT, WHOLE, checked
from ...maps.common.errors import suggest
from ...maps.common.pandas_versions import TEXT_DTYPE
from ...policies.dispatch import PAPER_POLICIES
from ...policies.settings import Function
from ...scenarios import Scenario, load_scenario
from ...scenarios.definition.given_frames import DRIVERS, TRIPS, with_frames
from ...scenarios.definition.keys import Settings, settle_key
from ...scenarios.definition.scenario_file import SCENARIO, ScenarioLike
from ..notebook import HEADLINES, shows_progress, summary_html
from ..records.run_folder import FORMAT_VERSION, Run, open_run, read_json, write_json
from ..records.spreadsheet import write_csv
from ..running import with_graph
from .jobs import MAX_RUNS, Job, plan
from .workers import compiling_ahead, on_this_machine

_log = logging.getLogger("cloakride")
_AREA_KEYS = ("privacy.mean_area_km2", "privacy.area_step_km2")
_CENTRE_KEYS = ("privacy.shape", "privacy.reuse_cloaks", "privacy.place_radius_m", *_AREA_KEYS)


class _NoSuchRun(InputError, KeyError):
    __str__ = InputError.__str__  # A KeyError would put the message in quotes.


class _Runs(dict[str, Run]):
    def __missing__(self, name: str) -> Run:
        raise _NoSuchRun(f"The study has no finished run {name!r}. {suggest(str(name), list(self))}")


class Study:
    """The runs of a comparison or a sweep.

    `runs` holds the finished runs, and `results` a row for each run. `name` is the scenario's. `varied` names the keys
    of a sweep, and is empty for a comparison.

    Args:
        path: The study's folder.
    """

    @checked(path=PATH)
    def __init__(self, path: str | Path) -> None:
        path = Path(path)
        index = read_json(path / "study.json", "format_version")
        self.path = path
        self.name = str(index["name"])
        self.varied: list[str] = list(index["varied"])
        self._entries: list[dict[str, Any]] = index["runs"]

    def __repr__(self) -> str:
        return f"Study({self.name!r}, {len(self._entries)} runs, path={self.path})"

    def _repr_html_(self) -> str:
        results = self.results
        keys = [*self.varied, "policy"]
        measures = [name for name in HEADLINES if name in results]
        groups = results.assign(seeds=results.status == "ok").groupby(keys, sort=False, dropna=False)
        table = groups.agg({"seeds": "sum"} | dict.fromkeys(measures, "mean")).reset_index()
        failures = results.dropna(subset="error")
        notes = [
            "Means over the finished seeds. Before you read a gap as a finding, see analysis.differences(study).",
            f"Folder: {self.path}",
            *(f"{run} failed: {error}" for run, error in zip(failures.run, failures.error)),
            *(warning for run in self.runs.values() for warning in run.manifest["warnings"]),
        ]
        return summary_html(f"Study of {self.name}: {len(self.runs)} of {len(results)} runs finished", table, notes)

    @cached_property
    def runs(self) -> dict[str, Run]:
        """The finished runs, by the name of their folder."""
        done = (entry for entry in self._entries if is_finished(self.path / entry["run"], entry["fingerprint"]))
        return _Runs({entry["run"]: open_run(self.path / entry["run"]) for entry in done})

    @cached_property
    def results(self) -> pd.DataFrame:
        """A row for each run: the varied keys, policy, seed, status, the summary's measures, folder and error."""
        table = pd.DataFrame([self._row(entry) for entry in self._entries])
        first_measure = table.columns.get_loc("status") + 1
        measures = table.columns[first_measure:]
        table[measures] = table[measures].apply(pd.to_numeric)
        for column in ("run", "error"):
            table[column] = pd.array([entry.get(column) for entry in self._entries], TEXT_DTYPE)
        return table

    def _row(self, entry: dict[str, Any]) -> dict[str, Any]:
        run = self.runs.get(entry["run"])
        if run is not None:
            return entry["labels"] | {"status": "ok"} | run.summary
        return entry["labels"] | {"status": "failed" if entry.get("error") else "unfinished"}


@checked(path=PATH)
def open_study(path: str | Path) -> Study:
    """Open the folder of a comparison or a sweep.

    Args:
        path: The folder, which holds study.json.

    Returns:
        The Study. Its runs are read when they are first used.
    """
    return Study(Path(path).absolute())


_checked = checked(
    vary=SETTINGS,
    scenario=SCENARIO,
    overrides=SETTINGS,
    trips=TRIPS,
    drivers=DRIVERS,
    seeds=COUNT_OR_LIST,
    out=PATH,
    jobs=WHOLE,
    scheduler=TEXT,
    progress=FUNCTION,
)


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
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}.")
    base = with_graph(load_scenario(scenario, with_frames(overrides, trips, drivers)), graph)
    grid = _grid(vary, policies, seeds)
    if policies is None:
        policies = [*PAPER_POLICIES, base.dispatch.policy]
    policies = grid.pop("dispatch.policy", policies)
    seeds = grid.pop("seed") if "seed" in grid else _seeds(seeds, base.seed)
    folder = _study_folder(out)
    with compiling_ahead(1 if scheduler else jobs):
        planned = plan(base, grid, _listed(policies, "policies"), _listed(seeds, "seeds"))
        study = _complete(folder, base, list(grid), planned, jobs, scheduler, progress or (lambda done, total: None))
    _log_each_warning_once(study)
    _warn_of_replayed_cloaks(study)
    return study


def is_finished(folder: Path, fingerprint: str) -> bool:
    """Say whether a folder holds a whole run with this fingerprint."""
    try:
        manifest = read_json(folder / "manifest.json")
        whole = all((folder / name).stat().st_size == size for name, size in manifest["file_bytes"].items())
        return whole and bool(manifest["fingerprint"] == fingerprint)
    except (InputError, OSError, KeyError):
        return False


def _complete(
    folder: Path,
    base: Scenario,
    varied: list[str],
    planned: list[Job],
    processes: int | None,
    scheduler: str | None,
    report: Callable[[int, int], None],
) -> Study:
    """Do the runs that the folder lacks. Its index is written before and after, even if they are interrupted."""
    to_do = _still_to_do(folder, planned)
    errors: dict[str, str] = {}
    try:
        _set_aside(folder, to_do)
        _write_index(folder, base, varied, planned, errors)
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
        study = _write_index(folder, base, varied, planned, errors)
    return study


def _carry_out(
    jobs: list[Job], out: Path, processes: int | None, scheduler: str | None
) -> Iterable[tuple[Job, str | None]]:
    if scheduler is None or not jobs:
        return on_this_machine(jobs, out, processes)
    from .cluster import on_cluster

    return on_cluster(jobs, out, scheduler)


def _grid(
    vary: Mapping[str, Iterable[Any]], policies: Iterable[Function] | None, seeds: int | Iterable[int]
) -> dict[str, list[Any]]:
    """Return the values of each varied key, under the key's full name."""
    grid = {settle_key(name): _listed(values, name) for name, values in vary.items()}
    key_twice = len(grid) < len(vary)
    policies_twice = "dispatch.policy" in grid and policies is not None
    seeds_twice = "seed" in grid and (isinstance(seeds, Iterable) or seeds != 1)
    if key_twice or policies_twice or seeds_twice:
        raise InputError("A key is varied twice. Give each once, and policies and seeds in one way only.")
    return grid


def _seeds(seeds: int | Iterable[int], first: int) -> Iterable[int]:
    """Turn a number of seeds into the seeds themselves."""
    if isinstance(seeds, Iterable):
        return seeds
    if not 1 <= seeds <= MAX_RUNS or seeds % 1:
        raise InputError(f"The number of seeds must be from 1 to {MAX_RUNS:,}, and whole, not {seeds}.")
    return range(first, first + int(seeds))


def _listed(values: Any, name: str) -> list[Any]:
    """Return one value or many as a list, with NumPy's numbers as Python's."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    listed = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    if not listed:
        raise InputError(f"{name} has no values.")
    return listed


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


def _log_each_warning_once(study: Study) -> None:
    warnings = [text for run in study.runs.values() for text in run.manifest["warnings"]]
    for warning in dict.fromkeys(warnings):
        _log.warning("%s", warning)


def _warn_of_replayed_cloaks(study: Study) -> None:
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


def _study_folder(out: str | Path | None) -> Path:
    if out is None:
        temporary = tempfile.mkdtemp(prefix="cloakride-")
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        return Path(temporary)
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
    study = Study(out)
    write_csv(study.results, out / "results.csv")
    return study
