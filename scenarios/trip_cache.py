"""Read a trip file's day once, and keep it in the cache for other runs.

A trip file is read and put on the map once. The result serves later runs with any policy, cloaks or fleet size. It
serves other seeds too, unless the reading drew something, such as a place within a zone. The file is read again
when its content or path changes, or the zones, the map, the period, a key that says how to read it, or cloakride
itself.

When the cache of trips is full, those that were used longest ago are dropped first.
"""

import json
import os
import zlib
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from ..common.pandas_versions import TEXT_DTYPE
from ..common.storage import (
    cache_folder,
    code_hash,
    hash_file,
    hash_values,
    library_version,
    one_at_a_time,
    staged,
)
from ..maps import InputError, RoadMap
from .clock import Clock
from .definition.keys import KEYS
from .definition.schema import Scenario
from .readers.placing import place_trips
from .readers.row_account import Account
from .readers.simulator_tables import map_facts
from .readers.trip_file import TripFile
from .readers.trip_paths import trip_files
from .readers.zones import zone_files
from .requests import with_degrees
from .streams import streams_opened

_LIMIT_VARIABLE = "CLOAKRIDE_TRIP_CACHE_MB"
_USUAL_LIMIT_MB = 2000
_CHECKSUM_BYTES = 8
_LIBRARIES = ("geopandas", "numpy", "openpyxl", "pandas", "pyarrow", "pyproj", "scipy", "shapely", "tzdata")
_APPLIED_LATER = {name.removeprefix("demand.") for name, key in KEYS.items() if key.traits.after_reading}


class _Reading(NamedTuple):
    """The trips of a file, with the start and the time zone that it settled."""

    trips: pd.DataFrame
    start: datetime
    zone: str | None
    account: Account


def prepared_trips(
    scenario: Scenario, clock: Clock, roads: RoadMap, account: Account, *, recorded: bool
) -> tuple[Clock, pd.DataFrame]:
    """Return the clock as the trip file settles it, and the file's trips on the map. `account` takes the reading's."""
    reading = _through_cache(scenario, clock, roads, recorded)
    _take_over(reading.account, account)
    return replace(clock, start=reading.start, zone=reading.zone), reading.trips


def _take_over(read: Account, account: Account) -> None:
    """Add a reading's notes and warnings to those of `account`, and give it the reading's counts."""
    for note in read.notes:
        account.note(note)
    for warning in read.warnings:
        account.warn(warning)
    account.unused_columns |= read.unused_columns
    for name, value in vars(read).items():
        if name not in ("notes", "warnings", "unused_columns"):
            setattr(account, name, value)


def _read(scenario: Scenario, clock: Clock, roads: RoadMap, recorded: bool) -> _Reading:
    """Read the file itself, and place its trips on the map."""
    account = Account()
    file = TripFile(scenario, account, roads)
    clock = replace(clock, zone=file.timezone)
    first = file.first_full_day() if scenario.start is None else None
    if first:
        account.note(f"The scenario has no start, so it is the file's first full day, {first:%Y-%m-%d}.")
        clock = replace(clock, start=first)
    rows = file.read(clock, recorded=recorded)
    trips = pd.DataFrame()
    if len(rows):
        placed = place_trips(file, rows, scenario, roads, account)
        trips = with_degrees(placed, roads)
    return _Reading(trips, clock.start, clock.zone, account)


class _Entries:
    """The two files in which a reading may be kept.

    Each is a checksum and then an Arrow stream of the trips, whose metadata holds the clock and the account.
    """

    def __init__(self, key: str, seed: int) -> None:
        self._key = key
        self._folder = cache_folder() / "trips"
        self.for_any_seed = self._folder / f"{key}.trips"
        self.for_this_seed = self._folder / f"{key}.seed{seed}.trips"

    def load(self) -> _Reading | None:
        return _load(self.for_any_seed) or _load(self.for_this_seed)

    def lock_file(self) -> Path:
        """Return the lock of the processes that could use one another's reading."""
        awaited = self.for_any_seed
        with suppress(OSError):
            if any(self._folder.glob(f"{self._key}.seed*")):  # Readings depend on the seed, so others need not wait.
                awaited = self.for_this_seed
        shared_name = hash_values(awaited.name)[:2]  # Lock files are never removed, so entries share a few.
        return self._folder / "locks" / shared_name


def _through_cache(scenario: Scenario, clock: Clock, roads: RoadMap, recorded: bool) -> _Reading:
    """Return the stored reading, or make and store it while other processes that need it wait."""
    limit_bytes = _limit_bytes()
    key = _key(scenario, roads, recorded) if limit_bytes else None
    if key is None:
        return _read(scenario, clock, roads, recorded)

    entries = _Entries(key, scenario.seed)
    if stored := entries.load():
        return stored
    with one_at_a_time(entries.lock_file()):
        if stored := entries.load():  # Another process made it while this one waited.
            return stored
        with streams_opened() as draws:
            reading = _read(scenario, clock, roads, recorded)
        files_are_unchanged = _key(scenario, roads, recorded) == key
        if files_are_unchanged:
            path = entries.for_this_seed if draws else entries.for_any_seed
            with suppress(OSError):  # A cache that cannot be written costs time, not results.
                _store(reading, path, limit_bytes)
    return reading


def _limit_bytes() -> int:
    megabytes = os.environ.get(_LIMIT_VARIABLE, "").strip() or str(_USUAL_LIMIT_MB)
    if not megabytes.isdecimal():
        raise InputError(f"{_LIMIT_VARIABLE} is {megabytes!r}. Set it to a whole number of megabytes, or 0 for none.")
    return int(megabytes) * 1_000_000


def _key(scenario: Scenario, roads: RoadMap, recorded: bool) -> str | None:
    """Hash all that a reading depends on, but for the seed. Paths count too, because warnings name them.

    There is no key if a file cannot be read. Its reader says why.
    """
    demand = scenario.demand
    assert demand.file is not None
    try:
        files = trip_files(demand.file) + (zone_files(demand.zones) if demand.zones else [])
        contents = [(str(file), hash_file(file)) for file in files]
    except (InputError, OSError):
        return None
    how_to_read = repr(demand.model_dump(exclude=_APPLIED_LATER))
    period = str(scenario.start), scenario.hours, scenario.timezone
    fleet = scenario.fleet.seats > 1, scenario.fleet.file is None  # Whether parties' sizes are read.
    code = code_hash(), [library_version(library) for library in _LIBRARIES]
    return hash_values(contents, how_to_read, period, fleet, recorded, roads.digest, map_facts(scenario, roads), code)


def _load(path: Path) -> _Reading | None:
    """Return an entry, or None if it is absent or damaged."""
    try:
        content = memoryview(path.read_bytes())
    except OSError:
        return None
    stream = content[_CHECKSUM_BYTES:]
    if not stream or content[:_CHECKSUM_BYTES] != _checksum(stream):
        return None
    with suppress(OSError):
        os.utime(path)  # It is now the last to be dropped.
    return _from_arrow(stream)


def _from_arrow(stream: memoryview) -> _Reading:
    table = pa.ipc.open_stream(stream).read_all()
    start, zone, account = json.loads(table.schema.metadata[b"reading"])
    text = {pa.large_string(): TEXT_DTYPE}
    # Arrow's own pool would hold on to this memory long after the trips are gone.
    trips = table.to_pandas(memory_pool=pa.system_memory_pool(), types_mapper=text.get, use_threads=False)
    return _Reading(trips, datetime.fromisoformat(start), zone, Account(**account))


def _to_arrow(reading: _Reading) -> memoryview:
    facts = json.dumps([reading.start.isoformat(), reading.zone, asdict(reading.account)])
    table = pa.Table.from_pandas(reading.trips, preserve_index=False, nthreads=1)
    table = table.replace_schema_metadata({"reading": facts})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return memoryview(sink.getvalue())


def _store(reading: _Reading, path: Path, limit_bytes: int) -> None:
    """Write an entry, and drop old ones to make room for it. One that is larger than the whole cache is not kept."""
    stream = _to_arrow(reading)
    room_bytes = limit_bytes - _CHECKSUM_BYTES - len(stream)
    if room_bytes < 0:
        return
    _drop_oldest(path.parent, room_bytes)
    with staged(path) as partial, partial.open("wb") as file:
        partial.chmod(0o600)
        file.write(_checksum(stream))
        file.write(stream)


def _checksum(stream: memoryview) -> bytes:
    return zlib.crc32(stream).to_bytes(_CHECKSUM_BYTES)


def _drop_oldest(folder: Path, room_bytes: int) -> None:
    """Keep the entries that were used last, as far as they fit."""
    entries = {path: path.stat() for path in folder.glob("*.trips")}
    for path in sorted(entries, key=lambda path: entries[path].st_mtime_ns, reverse=True):
        room_bytes -= entries[path].st_size
        if room_bytes < 0:
            path.unlink(missing_ok=True)
