"""Open a folder of results, and pick the runs that stand for it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..common.errors import suggest
from ..maps import InputError
from ..sim import Run, Study, open_run, open_study

Results = Run | Study
Source = str | Path | Run | Study


def open_results(source: Source) -> Results:
    """Open a run folder, or the folder of a comparison or a sweep."""
    if isinstance(source, Run | Study):
        return source
    path = Path(source).expanduser()
    if (path / "study.json").is_file():
        return open_study(path)
    if path.is_dir() and not (path / "manifest.json").is_file():
        inside = sorted(file.parent.name for name in ("manifest", "study") for file in path.glob(f"*/{name}.json"))
        hint = f" Name one of the folders in it, such as {inside[0]}." if inside else ""
        raise InputError(f"{path} holds no run or study: it has no manifest.json and no study.json.{hint}")
    return open_run(path)


def one_run(source: Source, name: str | None = None) -> Run:
    """Return a run itself. Of a study, return the run with that folder name or policy, or else its main run."""
    results = open_results(source)
    if isinstance(results, Run):
        if name not in (None, results.policy, results.path and results.path.name):
            raise InputError(f"{results.path} is one run, of {results.policy}, and not a study with a run {name!r}.")
        return results
    runs = first_runs(results)
    if name is None:
        cloaked = (run for run in runs.values() if not run.is_oracle)
        return runs.get("global-cloaked") or next(cloaked, next(iter(runs.values())))
    known = runs | results.runs
    if name not in known:
        raise InputError(f"{results.path} has no finished run {name!r}. {suggest(name, list(known)[:12])}")
    return known[name]


def each_run(source: Source) -> Iterator[Run]:
    """Yield each finished run. Those of a study are opened afresh, so that one at a time is in memory."""
    results = open_results(source)
    if isinstance(results, Run):
        yield results
        return
    for name in finished(results).run:
        yield open_run(results.path / name)


def missing(results: Results) -> dict[str, str]:
    """Return why each of a study's runs that gave no results did not."""
    if not isinstance(results, Study):
        return {}
    rows = results.results.query("status != 'ok'")
    return dict(zip(rows.run, rows.error.fillna("It has not finished.")))


def first_runs(source: Source) -> dict[str, Run]:
    """Return each policy's run at one setting and seed: the first of those for which the most policies finished.

    A setting with no cloaks or stops, or in which nobody was served, says nothing of privacy, so it comes last.
    """
    results = open_results(source)
    if isinstance(results, Run):
        return {results.policy: results}

    def worth(rows: pd.DataFrame) -> tuple[int, bool]:
        privacy = results.runs[rows.run.iloc[0]].scenario.privacy
        hides = privacy.share > 0 and (privacy.mean_area_km2 > 0 or privacy.uses_stops)
        return len(rows), hides and bool(rows.served.any())

    groups = finished(results).groupby([*results.varied, "seed"], sort=False)
    rows = max((rows for _, rows in groups), key=worth)
    return {policy: results.runs[name] for policy, name in zip(rows.policy, rows.run)}


def oracle_beside(source: Source, run: Run) -> Run | None:
    """Return the study's `oracle-optimal` run with the same setting and seed as `run`."""
    study = open_results(source)
    if isinstance(study, Run) or run.is_oracle:
        return None
    rows = finished(study)
    keys = [*study.varied, "seed"]
    twins = rows[rows.policy == "oracle-optimal"].merge(row_of(study, run)[keys])
    return study.runs[twins.run.iloc[0]] if len(twins) else None


def meets_at_stops(run: Run) -> bool:
    """Say whether a run's private passengers were fetched at public stops. An oracle's never are."""
    return run.scenario.privacy.meet == "stop" and anyone_walks(run)


def anyone_walks(run: Run) -> bool:
    return run.scenario.privacy.has_walks and run.scenario.privacy.share > 0 and not run.is_oracle


def row_of(study: Study, run: Run) -> pd.DataFrame:
    """Return the one row of a study's results that belongs to `run`."""
    return study.results[[study.runs.get(name) is run for name in study.results.run]]


def policy_label(results: Results, run: Run) -> str:
    """Return the name under which the results list a run's policy."""
    return run.policy if isinstance(results, Run) else str(row_of(results, run).policy.iloc[0])


def finished(results: Results) -> pd.DataFrame:
    """Return a row of measures for each finished run."""
    if isinstance(results, Run):
        measures = {name: float("nan") if value is None else value for name, value in results.summary.items()}
        return pd.DataFrame([{"policy": results.policy, "seed": results.scenario.seed} | measures])
    if not results.runs:
        raise InputError(f"No run in {results.path} has finished. Its results.csv gives the errors.")
    return results.results[results.results.status == "ok"]


def varied(results: Results) -> list[str]:
    return results.varied if isinstance(results, Study) else []


def setting_name(row: Any, keys: list[str]) -> str:
    """Return a row's values for the varied keys, in words. A long value loses its middle."""
    parts = []
    for key in keys:
        value = str(row[key])
        if len(value) > 40:
            value = f"{value[:18]}…{value[-18:]}"
        parts.append(f"{key.rpartition('.')[2]} = {value}")
    return ", ".join(parts)
