"""A finished run, in memory or as a run folder."""

import json
import os
import shutil
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...common.call_checks import PATH, SWITCH, TEXT, checked
from ...common.pandas_versions import TEXT_DTYPE, own_copy
from ...common.storage import staged
from ...maps import InputError, RoadMap, load_map
from ...maps.public_stops import PublicStops
from ...scenarios import Scenario, load_scenario
from ...scenarios.clock import Clock
from ...scenarios.definition.given_frames import FILE_NAMES, read_given
from ...scenarios.definition.keys import plain
from ...scenarios.definition.plugins import short_name
from ...scenarios.definition.scenario_file import to_toml
from ...scenarios.travel import Travel
from ..notebook import HEADLINES, summary_html
from .id_columns import is_coded, spelled_out
from .stop_tables import public_stops
from .warm_up import Periods, without_warm_up

FORMAT_VERSION = 3
_DERIVED = ("report.html", "audit.json", "audit.parquet")
_GROUP_ROWS = 200_000  # The writer spells out the text of so many rows at once.
_REPEATING = ("state", "kind", "agent_type", "outcome", "reason", "driver_id", "chosen_driver_id")


def _log(name: str, row: str) -> Any:
    return property(lambda run: run.table(name), doc=f"A DataFrame with one row for each {row}.")


class Run:
    """A finished run: its scenario, summary and logs. `sim.run` and `sim.open_run` make one.

    Attributes:
        scenario: The settings that it ran with.
        manifest: What it was made from, with its `notes`, its `warnings` and the names of its `tables`.
        summary: Its measures, by name. A name ends in its unit, as in `mean_wait_s`.
        path: Its folder, or None until it is saved.
    """

    trips: pd.DataFrame = _log("trips", "request")
    legs: pd.DataFrame = _log("legs", "stretch of a driver's time in one state")
    ledger: pd.DataFrame = _log("ledger", "movement of money")
    passengers: pd.DataFrame = _log("passengers", "passenger")
    drivers: pd.DataFrame = _log("drivers", "driver")
    batches: pd.DataFrame = _log("batches", "batch")

    def __init__(
        self,
        scenario: Scenario,
        manifest: dict[str, Any],
        summary: dict[str, Any],
        tables: dict[str, pd.DataFrame],
        source: RoadMap | Path,
    ) -> None:
        """`tables` are those in memory, and others are read when first used. `source` is its folder, or its map."""
        self.scenario = scenario
        self.manifest = manifest
        self.summary = summary
        self._tables = tables
        self.path = source if isinstance(source, Path) else None
        self._source = source
        # Read now, as the cache may be gone by the time that the run is saved.
        self._given = None if self.path or manifest.get("warm_up_cut") else read_given(scenario)

    def __repr__(self) -> str:
        return f"Run({self.scenario.name!r}, policy={self.policy!r}, seed={self.scenario.seed}, path={self.path})"

    def _repr_html_(self) -> str:
        title = f"Run of {self.scenario.name}: {self.policy}, seed {self.scenario.seed}"
        table = pd.DataFrame([{name: self.summary.get(name) for name in HEADLINES}])
        notes = [
            f"All measures are in .summary. Tables: {', '.join(self.manifest['tables'])}.",
            f"Folder: {self.path}" if self.path else "Not saved. Call .save(folder) to keep it.",
            *self.manifest.get("warnings", ()),
        ]
        return summary_html(title, table, notes)

    @property
    def policy(self) -> str:
        """The name of the dispatch policy."""
        return short_name(self.scenario.dispatch.policy).removeprefix("python:")

    @property
    def is_oracle(self) -> bool:
        """Whether the policy saw true positions."""
        return bool(self.manifest["oracle"])

    @cached_property
    def roads(self) -> RoadMap:
        """The map that the run took place on."""
        if isinstance(self._source, RoadMap):
            return self._source
        if not (self._source / "map.npz").is_file():
            raise InputError(f"{self._source} has lost its map.npz. Run its scenario.toml again.")
        return load_map(self._source / "map.npz", route=self.scenario.map.route)

    @cached_property
    def clock(self) -> Clock:
        """Turns the logs' seconds into dates and times of day."""
        assert self.scenario.start is not None
        return Clock(self.scenario.start, self.scenario.hours, self.scenario.days, self.scenario.timezone)

    @cached_property
    def travel(self) -> Travel:
        """Says how long a way took on the run's map, as planned."""
        return Travel(self.roads, self.scenario, self.clock)

    @cached_property
    def stops(self) -> PublicStops | None:
        """The public stops and their cells, or None if the run had none."""
        if "stops" not in self.manifest["tables"]:
            return None
        return public_stops(self.table("stops"), self.table("cells"), self.roads, self.scenario.privacy.max_walk_m)

    @cached_property
    def measured(self) -> "Run":
        """The run without its warm-up, on which every measure, figure and audit rests. It cannot be saved."""
        if not self.scenario.warm_up_hours or self.manifest.get("warm_up_cut"):
            return self
        tables = {name: self.table(name) for name in self.manifest["tables"]}
        tables = without_warm_up(tables, Periods(self.scenario, self.clock))
        part = Run(self.scenario, self.manifest | {"warm_up_cut": True}, self.summary, tables, self.roads)
        part.path = self.path
        return part

    @checked(name=TEXT)
    def table(self, name: str) -> pd.DataFrame:
        """Return one of the run's tables.

        Args:
            name: trips, legs, ledger, passengers, drivers, batches, offers, idle or, with several days, attendance.
                A run with a user's mechanism also has likelihoods, and one with public stops has stops and cells.
                One with shared rides or a lookahead has delays.

        Returns:
            A DataFrame. Changing it leaves the run as it is.
        """
        if name not in self.manifest["tables"]:
            raise InputError(f"This run has no table {name!r}. It has: {', '.join(self.manifest['tables'])}.")
        self._tables[name] = spelled_out(self._held(name))
        return own_copy(self._tables[name])

    def _held(self, name: str) -> pd.DataFrame:
        """Return a table as it is in memory, where its text may still be coded."""
        if name not in self._tables:
            assert self.path is not None
            try:
                self._tables[name] = _read_parquet(self.path / f"{name}.parquet")
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{self.path / name}.parquet is missing or damaged. Run its scenario.toml again."
                ) from error
        return self._tables[name]

    @checked(out=PATH, force=SWITCH)
    def save(self, out: str | Path, *, force: bool = False) -> Path:
        """Write the run folder, whole or not at all.

        Args:
            out: The folder to write.
            force: Replace an earlier run there. Other files are never replaced.

        Returns:
            The folder's full path.
        """
        if self.manifest.get("warm_up_cut"):
            raise InputError("This is only the measured part of a run. Save the run itself.")
        out = check_free(Path(out), force)
        values = plain(self.scenario)
        if values.get("map.file", "").endswith(".npz"):
            values["map.file"] = "map.npz"
        given = read_given(self.scenario) if self._given is None else self._given
        values |= {key: FILE_NAMES[key] for key in given}
        try:
            with staged(out) as folder:
                folder.mkdir()
                for name in self.manifest["tables"]:
                    write_parquet(self._held(name), folder / f"{name}.parquet")
                for key, content in given.items():
                    (folder / FILE_NAMES[key]).write_bytes(content)
                self.roads.save(folder / "map.npz")
                (folder / "scenario.toml").write_text(to_toml(values), encoding="utf-8")
                write_json(self.summary, folder / "summary.json")
                sizes = {file.name: file.stat().st_size for file in sorted(folder.iterdir())}
                write_json(self.manifest | {"file_bytes": sizes}, folder / "manifest.json")
                if check_free(out, force).exists():
                    shutil.move(out, folder.with_name(f"{folder.name}.replaced"))
        except OSError as error:
            raise InputError(f"Cannot write {out}: {error.strerror or error}.") from error
        self.path = out
        return out


@checked(path=PATH)
def open_run(path: str | Path) -> Run:
    """Open a run folder.

    Args:
        path: The folder, which holds manifest.json.

    Returns:
        The Run. Its tables are read when they are first used.
    """
    path = Path(path).absolute()
    if not (path / "manifest.json").is_file():
        problem = "has no manifest.json" if path.is_dir() else "is not a folder"
        raise InputError(f"{path} is not a run folder: it {problem}.")
    manifest = read_json(path / "manifest.json", "format_version")
    scenario = load_scenario(path / "scenario.toml")
    summary = read_json(path / "summary.json")
    return Run(scenario, manifest, summary, {}, path)


def check_free(out: Path, force: bool) -> Path:
    """Return `out` in full if a run folder may be put there, and refuse otherwise."""
    out = out.expanduser().resolve()
    if out == Path.cwd():
        raise InputError("A run folder cannot be the working directory, as it appears in one step. Name a new folder.")
    existing = next(folder for folder in (out, *out.parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write {out}: {existing} is not a folder that you may write to.")
    names = {entry.name for entry in out.iterdir()} if existing == out else set()
    if not names:
        return out
    if "manifest.json" not in names:
        raise InputError(f"{out} holds files, and is not a run folder. Name a new folder.")
    if not force:
        raise InputError(f"{out} holds an earlier run. Name a new folder, or replace it with --force (force=True).")
    manifest = read_json(out / "manifest.json", "format_version")
    ours = {"manifest.json", *_DERIVED, *manifest.get("file_bytes", ())}
    others = sorted(names - ours)
    if others:
        raise InputError(f"{out} also holds {', '.join(others[:5])}, which --force would delete. Move that away first.")
    return out


def _read_parquet(path: Path) -> pd.DataFrame:
    """Give text the same type whichever version of pandas wrote it, or reads it."""
    text = dict.fromkeys([pa.string(), pa.large_string()], TEXT_DTYPE)
    with pq.ParquetFile(path) as file:  # Not read_table, which makes a column of a folder named like seed=1.
        return file.read().to_pandas(types_mapper=text.get)


def write_parquet(frame: pd.DataFrame, path: Path) -> None:
    """Write a table. Coded text is written from its codes, which is quicker, and reads back as plain text."""
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    options = {"use_dictionary": list(_REPEATING), "write_statistics": False}
    if not any(is_coded(column) for _, column in frame.items()):
        pq.write_table(table, path, **options)
        return
    as_text = pa.Schema.from_pandas(spelled_out(frame[:1]), preserve_index=False)
    with pq.ParquetWriter(path, table.schema, store_schema=False, **options) as writer:
        writer.write_table(table, row_group_size=_GROUP_ROWS)
        writer.add_key_value_metadata(as_text.metadata)


def write_json(values: Any, path: Path) -> None:
    with staged(path) as partial:
        partial.write_text(json.dumps(values, indent=2, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")


def read_json(path: Path, version_key: str | None = None) -> dict[str, Any]:
    try:
        values = dict(json.loads(path.read_bytes()))
        newer = version_key and values[version_key] > FORMAT_VERSION
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is missing, damaged or not cloakride's ({error}).") from error
    if newer:
        raise InputError(f"{path} is of a newer format than this cloakride reads ({FORMAT_VERSION}). Upgrade it.")
    return values
