"""A study's folder: the runs of a comparison or a sweep, and their index."""

import atexit
import logging
import shutil
import tempfile
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...common.call_checks import PATH, checked
from ...common.errors import suggest
from ...common.pandas_versions import TEXT_DTYPE
from ...maps import InputError
from ...scenarios import Scenario
from ..notebook import HEADLINES, summary_html
from ..records.run_folder import FORMAT_VERSION, Run, open_run, read_json, write_json
from ..records.spreadsheet import write_csv
from .answer import Answer
from .jobs import Job

_OF_AN_ANSWER = ("solution.csv", "solution_differences.csv", "solution.png")
_log = logging.getLogger("cloakride")


class _NoSuchRun(InputError, KeyError):
    __str__ = InputError.__str__  # A KeyError would put the message in quotes.


class _NotSolved(InputError, AttributeError):
    """So that `hasattr`, and tools that list an object's members, take it as a missing attribute."""


class _Runs(dict[str, Run]):
    def __missing__(self, name: str) -> Run:
        raise _NoSuchRun(f"The study has no finished run {name!r}. {suggest(str(name), list(self))}")


class Study:
    """The runs of a comparison, a sweep, or a search by `solve`. Those functions and `sim.open_study` make one.

    Attributes:
        path: The study's folder.
        name: The scenario's name.
        varied: The keys that a sweep varied. It is empty for a comparison.
        answer: What `solve` asked and found, or None for any other study. `solution` gives it as a table.
    """

    @checked(path=PATH)
    def __init__(self, path: str | Path) -> None:
        path = Path(path)
        index = read_json(path / "study.json", "format_version")
        self.path = path
        self.name = str(index["name"])
        self.varied: list[str] = list(index["varied"])
        self._entries: list[dict[str, Any]] = index["runs"]
        self.answer = Answer(index["answer"]) if "answer" in index else None

    def __repr__(self) -> str:
        return f"Study({self.name!r}, {len(self._entries)} runs, path={self.path})"

    def _repr_html_(self) -> str:
        if self.answer:
            notes = [" ".join(self.answer.findings()), *self.answer.cautions(), f"Folder: {self.path}"]
            return summary_html(self.answer.title, self.solution.drop(columns="note"), notes)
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

    @cached_property
    def solution(self) -> pd.DataFrame:
        """What `solve` found: a row for each `policy`, with its `value` and the 95% interval from `low` to `high`.

        An end that the bounds do not contain is infinite, and one seed gives none. `steps` counts the values tried.
        `status` is "found", or else there is no value and `note` says why: the target is "outside" the bounds, the
        measure is "flat" or "turns", or the search "failed".
        """
        return self._solved().solution()

    @cached_property
    def solution_differences(self) -> pd.DataFrame:
        """For each two policies that have a value: `policy` less `baseline`, paired by seed, with its 95% interval."""
        return self._solved().differences()

    def _solved(self) -> Answer:
        if self.answer is None:
            raise _NotSolved(f"{self.path} holds no solution. Only a finished call of sim.solve makes one.")
        return self.answer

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


def is_finished(folder: Path, fingerprint: str) -> bool:
    """Say whether a folder holds a whole run with this fingerprint."""
    try:
        manifest = read_json(folder / "manifest.json")
        whole = all((folder / name).stat().st_size == size for name, size in manifest["file_bytes"].items())
        return whole and bool(manifest["fingerprint"] == fingerprint)
    except (InputError, OSError, KeyError):
        return False


def study_folder(out: str | Path | None) -> Path:
    """Return where a study goes. Refuse a folder that holds other results."""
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


def set_aside(out: Path, jobs: list[Job]) -> None:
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


class Index(NamedTuple):
    """What a study's study.json lists."""

    folder: Path
    base: Scenario
    varied: list[str]
    jobs: list[Job]
    errors: dict[str, str]  # By the name of the run's folder.


def write_index(index: Index, answer: dict[str, Any] | None = None) -> Study:
    """Write study.json and results.csv for the runs as they now stand, and the tables of any answer."""
    out, base, varied, jobs, errors = index
    runs = [
        {"run": job.folder, "labels": job.labels, "fingerprint": job.fingerprint, "error": errors.get(job.folder)}
        for job in jobs
    ]
    content = {"format_version": FORMAT_VERSION, "name": base.name, "varied": varied, "runs": runs}
    if answer:
        content["answer"] = answer
    earlier = read_json(out / "study.json") if (out / "study.json").exists() else content
    if earlier != content:  # These would show other runs than the index lists.
        for name in ("report.html", *(_OF_AN_ANSWER if "answer" in earlier else ())):
            (out / name).unlink(missing_ok=True)
    write_json(content, out / "study.json")
    study = Study(out)
    write_csv(study.results, out / "results.csv")
    if answer:
        write_csv(study.solution, out / "solution.csv")
        write_csv(study.solution_differences, out / "solution_differences.csv")
    return study
