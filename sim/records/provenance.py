"""What a run was made from, by content: its inputs, its settings and the code."""

import platform
from functools import cache
from pathlib import Path
from typing import Any

from ...common.storage import check_file, hash_file, hash_values, library_version
from ...common.storage import code_hash as code_hash
from ...common.version import own_version
from ...maps import RoadMap
from ...scenarios import Scenario
from ...scenarios.definition.keys import FUNCTION_KEYS, KEYS, PATH_KEYS, flatten, own_functions, plain
from ...scenarios.definition.plugins import function_hash
from ...scenarios.definition.scenario_file import to_toml

Hashes = dict[str, str]
_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "simpy", "osmnx")
# The prepared map's digest stands for these, and for every file that the map was read from.
_MAP_KEYS = [name for name, key in KEYS.items() if key.traits.map_source]


def data_files(scenario: Scenario) -> dict[str, list[Path]]:
    """Return the files behind each key but `map.file`. A shapefile or a folder is several."""
    values = flatten(scenario)
    files = {key: [values[key]] for key in PATH_KEYS if key in values and key != "map.file"}
    if "demand.zones" in files:
        from ...scenarios.readers.zones import zone_files

        files["demand.zones"] = zone_files(values["demand.zones"])
    if "demand.file" in files:
        from ...scenarios.readers.trip_paths import trip_files

        files["demand.file"] = trip_files(values["demand.file"])
    if "map.speeds" in files:
        files["map.speeds"] = list(named_speed_files(scenario).values())
    return files


def named_speed_files(scenario: Scenario) -> dict[str, Path]:
    """Return the files behind `map.speeds` by their names within its folder, which may state their times."""
    from ...maps.readers.speed_files import speed_files

    return speed_files(scenario.map.speeds) if scenario.map.speeds else {}


def hash_inputs(scenario: Scenario, roads: RoadMap, hash_one: Any = hash_file) -> Hashes:
    """Hash the prepared map, each input file and each of the user's functions."""
    hashes = {"map": roads.digest}
    for key, files in data_files(scenario).items():
        check_file(files[0], key, float("inf"))
        each = [hash_one(file) for file in files]
        if key == "map.speeds":
            each += [name for name in named_speed_files(scenario) if "/" in name]
        hashes[key] = each[0] if len(each) == 1 else hash_values(each)
    for key, function in own_functions(scenario).items():
        hashes[key] = function_hash(key, function)
    return hashes


def fingerprint(scenario: Scenario, inputs: Hashes) -> str:
    """Return a hash that two runs share only if they must give the same logs, wherever their files lie."""
    values = plain(scenario)
    settings = {key: value for key, value in values.items() if key not in (*inputs, *_MAP_KEYS)}
    functions = {key: str(value).rpartition(":")[2] for key, value in values.items() if key in FUNCTION_KEYS}
    return hash_values(to_toml(settings), functions, inputs, code_hash())


@cache
def versions() -> dict[str, str]:
    libraries = {package: library_version(package) for package in _PACKAGES}
    return {"python": platform.python_version(), "cloakride": own_version(), **libraries}
