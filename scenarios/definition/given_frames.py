"""DataFrames as trips and drivers. Each becomes a Parquet file, so it meets the readers and checks of a file."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from ...common.call_checks import of_type
from ...common.errors import InputError
from ...common.storage import cache_folder, staged
from .keys import Settings, flatten, to_dotted
from .schema import Scenario

TRIPS = of_type("a DataFrame (a file goes in the key demand.file, and a count in demand.trips)", pd.DataFrame)
DRIVERS = of_type("a DataFrame (a file goes in the key fleet.file, and a count in fleet.size)", pd.DataFrame)
FILE_NAMES = {"demand.file": "given-trips.parquet", "fleet.file": "given-drivers.parquet"}


def with_frames(overrides: Settings | None, trips: pd.DataFrame | None, drivers: pd.DataFrame | None) -> dict[str, Any]:
    """Return the overrides by dotted key, with a file in the cache for each frame."""
    changes = to_dotted(overrides or {}, "A setting")
    for argument, frame, file_key, count_key in (
        ("trips", trips, "demand.file", "demand.trips"),
        ("drivers", drivers, "fleet.file", "fleet.size"),
    ):
        if frame is None:
            continue
        for key in (file_key, count_key):
            if changes.get(key) is not None:
                raise InputError(f"Both {argument}= and {key} are given. Remove one.")
        changes[file_key] = _store(frame, FILE_NAMES[file_key])
    return changes


def read_given(scenario: Scenario) -> dict[str, bytes]:
    """Return the content of those of a scenario's files that were frames, by key."""
    values = flatten(scenario)
    paths = {key: values[key] for key, name in FILE_NAMES.items() if key in values and values[key].name == name}
    try:
        return {key: path.read_bytes() for key, path in paths.items()}
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read. Run again with the DataFrame that it held.") from error


@contextmanager
def frames_by_name(scenario: Scenario, *messages: list[str]) -> Iterator[None]:
    """Call a frame "the trips DataFrame" in these messages and in an InputError, since its user never saw its file."""
    files = {"demand.file": (scenario.demand.file, "trips"), "fleet.file": (scenario.fleet.file, "drivers")}

    def reworded(text: str) -> str:
        for key, (path, argument) in files.items():
            if path and path.name == FILE_NAMES[key] and path.is_file():
                if text.startswith(str(path)):
                    text = text.replace(str(path), f"The {argument} DataFrame", 1)
                text = text.replace(str(path), f"the {argument} DataFrame")
        return text

    try:
        yield
    except InputError as error:
        error.args = (reworded(str(error)),)
        raise
    for texts in messages:
        texts[:] = map(reworded, texts)


def _store(frame: pd.DataFrame, name: str) -> Path:
    """Write a frame where its content says, so that equal frames are one file."""
    named_levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    if named_levels:
        frame = frame.reset_index(named_levels)
    table = pa.table([_to_arrow(column) for _, column in frame.items()], names=[str(each) for each in frame.columns])
    buffer = pa.BufferOutputStream()
    parquet.write_table(table.combine_chunks(), buffer)
    content = buffer.getvalue().to_pybytes()
    path = cache_folder() / "frames" / hashlib.sha256(content).hexdigest()[:24] / name
    try:
        with staged(path) as partial:
            partial.touch(mode=0o600)  # It holds true positions.
            partial.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Set CLOAKRIDE_CACHE to a folder of yours.") from error
    return path


def _to_arrow(column: pd.Series) -> pa.Array:
    """A column that Parquet cannot hold, as one of mixed types, becomes the text that a CSV file would have."""
    try:
        array = pa.array(column, from_pandas=True)
        parquet.write_table(pa.table({"trial": array[:0]}), pa.BufferOutputStream())
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        return pa.array([None if missing else str(cell) for cell, missing in zip(column, column.isna())], pa.string())
    return array
