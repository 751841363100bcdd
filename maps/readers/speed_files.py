"""Read a file of speeds or travel times by edge and time of day, in whichever layout it has."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...common.storage import (
    DAMAGED,
    cache_folder,
    check_file,
    code_hash,
    hash_file,
    hash_values,
    open_unpacked,
    staged,
)
from ...common.tables.table_file import MAX_TABLE_BYTES
from ...common.tables.text_encoding import unicode_encoding
from ..load import MAX_MAP_BYTES
from ..roadmap import RoadMap
from . import speed_fleetpy
from .speed_account import SpeedAccount
from .speed_columns import open_speeds
from .speed_edges import EdgeTimes, edge_times, nothing_usable
from .speed_matsim import read_change_events
from .speed_rows import SpeedRows


class SpeedTable(NamedTuple):
    """What a file says of a map's edges."""

    starts_s: Ints  # The time of day at which each period starts: whole quarters of an hour, rising from 0.
    seconds: Floats  # [period, edge], on the covered part, and NaN where the file is silent. At least one is given.
    covered: Floats  # [period, edge]: the share of the edge, and of the period, that the file speaks of.
    account: dict[str, Any]  # Plain values for the manifest, with lists of `notes` and `warnings`.


def read_speeds(path: Path, roads: RoadMap) -> SpeedTable:
    """Read `map.speeds` for a map, or take the reading from the cache."""
    contents = {name: hash_file(file) for name, file in speed_files(path).items()}
    key = hash_values(path.name, contents, roads.digest, roads.bend_ids, code_hash())
    cached = cache_folder() / "speeds" / f"{key}.npz"
    with suppress(ValueError, KeyError, *DAMAGED), cached.open("rb") as file, np.load(file) as saved:
        return SpeedTable(saved["starts_s"], saved["seconds"], saved["covered"], json.loads(saved["account"].item()))

    account = SpeedAccount(path.name)
    times = _read(path, roads, account)
    if not times.covered.any():
        raise InputError(f"map.speeds: every row of {path} ends when it starts. For a whole day, end at 24:00.")
    table = SpeedTable(*times, account.plain())
    with suppress(OSError), staged(cached) as partial:
        np.savez(partial, account=json.dumps(table.account), **times._asdict())
    return table


def speed_files(path: Path) -> dict[str, Path]:
    """Return all files behind `map.speeds`, by their names within its folder. A file that it names comes first."""
    if path.is_dir():
        return {file.relative_to(path).as_posix(): file for _, file in speed_fleetpy.files_in_folder(path)}
    check_file(path, "map.speeds", MAX_TABLE_BYTES)
    files = [path]
    if not _is_xml(path):
        table = open_speeds(path, SpeedAccount(path.name))
        if "folder" in table.header.positions:
            files += [file for _, file in speed_fleetpy.files_of_dynamics(table)]
    return {file.relative_to(path.parent).as_posix(): file for file in files}


def _read(path: Path, roads: RoadMap, account: SpeedAccount) -> EdgeTimes:
    if path.is_dir():
        return speed_fleetpy.read_folders(speed_fleetpy.files_in_folder(path), roads, account)
    if _is_xml(path):
        check_file(path, "map.speeds", MAX_MAP_BYTES)
        try:
            return read_change_events(path, roads, account)
        except DAMAGED as error:
            raise InputError(f"map.speeds: {path} cannot be read ({error}). Is the file cut short?") from error
    table = open_speeds(path, account)
    if "folder" in table.header.positions:
        return speed_fleetpy.read_folders(speed_fleetpy.files_of_dynamics(table), roads, account)
    if "factor" in table.header.positions:
        return speed_fleetpy.read_factors(table, roads, account)
    rows = SpeedRows(account)
    rows.read(table)
    if not account.rows:
        raise nothing_usable(account)
    return edge_times(rows.summed(), rows.segments, table.header.meaning, roads, account, wrap=True)


def _is_xml(path: Path) -> bool:
    try:
        with open_unpacked(path) as file:
            head = file.read(4096)
    except (InputError, *DAMAGED):  # A workbook is a zip of many files. The reader of tables reports any fault.
        return False
    return head.decode(unicode_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n").startswith("<")
