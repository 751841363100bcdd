"""Read a scenario from TOML, change its keys, and write it back.

Keys and choices may be in capitals. A path is relative to the scenario file, and one that starts with `data:` lies
in the folder that `CLOAKRIDE_DATA` names.

`--set KEY=VALUE` takes a TOML value or bare text, and a path there is relative to the working directory. An empty
value resets the key. Setting `demand.trips`, `fleet.size`, `map.place` or `map.grid_size` replaces the file that
the scenario names for the same thing, with a warning.
"""

import json
import logging
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from ...common.call_checks import SETTINGS, checked, of_type
from ...common.errors import InputError, suggest
from ...common.storage import check_file
from ...common.tables.text_encoding import guess_code_page, unicode_encoding
from .keys import (
    FUNCTION_KEYS,
    KEYS,
    PATH_KEYS,
    SHIPPED,
    SHIPPED_PREFIX,
    Settings,
    flatten,
    settle_choice,
    to_dotted,
    to_nested,
)
from .schema import Scenario

_MAX_BYTES = 1e6
_DATA_PREFIX = "data:"
_DATA_VARIABLE = "CLOAKRIDE_DATA"
# Each group names one thing in several ways, the strongest first.
_RIVALS = [(*key.traits.rivals, name) for name, key in KEYS.items() if key.traits.rivals]
_BY_ROUTE = {name: key.traits.unset_by_route for name, key in KEYS.items() if key.traits.unset_by_route}
# Word processors and web pages put in spaces that TOML refuses. Within quotes and comments they are the user's own.
_TEXT_OR_ODD_SPACE = re.compile(
    r"(?P<kept>\"{3}(?:\\.|[^\\])*?\"{3}|'{3}.*?'{3}|\"(?:\\.|[^\"\\\n])*\"|'[^'\n]*'|#[^\n]*)"
    r"|[\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]",
    re.DOTALL,
)

ScenarioLike = str | Path | Scenario | Settings
SCENARIO = of_type(
    "a file, a shipped name such as 'demo', a dict of keys or a Scenario", str, os.PathLike, Mapping, Scenario
)
_log = logging.getLogger("cloakride")


def shipped_scenarios() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


@checked(source=SCENARIO, overrides=SETTINGS)
def load_scenario(source: ScenarioLike, overrides: Settings | None = None) -> Scenario:
    """Read and check a scenario.

    Args:
        source: A TOML file, a folder with a scenario.toml, the name of a shipped scenario, a `Scenario`, or a dict
            of keys, nested or dotted. Paths in a dict are relative to the working directory.
        overrides: Settings to change, such as {"fleet.size": 50}, in the units that the keys name. None resets a key
            to its default. Paths here are relative to the working directory, and those in a file to its folder.

    Returns:
        A new scenario, with defaults filled in and paths made absolute. Its map and trips are not read yet.

    Raises:
        InputError: The file cannot be read, a key is unknown, or a value is not allowed.
    """
    if isinstance(source, Scenario):
        label = f"Scenario {source.name!r}"
        values = flatten(source)
        for name in _BY_ROUTE:
            section, _, inner = name.partition(".")
            if inner not in getattr(source, section).model_fields_set:
                values.pop(name, None)
    elif isinstance(source, Mapping):
        label = "The scenario"
        values = _anchored(to_dotted(source, label), Path.cwd())
    else:
        path = _find(source)
        label = str(source)
        written = to_dotted(_parse(path), label)
        if not written:
            _log.warning("%s sets nothing, so every key has its default: a generated day in a grid city.", label)
        values = {"name": path.stem} | _rules_of_its_release(path) | _anchored(written, path.parent)
    changes = _anchored(to_dotted(overrides or {}, "A setting"), Path.cwd())
    for rivals in _RIVALS:
        chosen = [name for name in rivals if changes.get(name) is not None]
        if chosen:
            if rivals[0] in values and rivals[0] not in changes:
                _log.warning("%s: %s is not used, because %s is given in its place.", label, rivals[0], chosen[0])
            values = {name: value for name, value in values.items() if name not in rivals}
    if _leaves_only_warm_up(values, changes):
        _log.warning("%s: hours = %g would all be warm-up, so this run has no warm-up.", label, changes["hours"])
        del values["warm_up_hours"]
    merged = values | changes
    given = {name: settle_choice(name, value) for name, value in merged.items() if value is not None}
    return _validate(given, label, set(changes))


def scenario_or_map(source: str, overrides: Settings) -> Scenario:
    """Return the scenario that `source` names, or if it names a map file, a scenario on that map."""
    path = Path(source)
    if path.is_dir() or path.suffix.lower() == ".toml" or (source in shipped_scenarios() and not path.is_file()):
        return load_scenario(source, overrides)
    return load_scenario(Scenario(), {**overrides, "map.file": source})


def to_toml(values: Settings) -> str:
    try:
        return tomli_w.dumps(to_nested(values))
    except TypeError as error:
        raise InputError(f"dispatch.options must hold only values that TOML can store ({error}).") from error


def _leaves_only_warm_up(values: Settings, changes: Settings) -> bool:
    hours, warm_up_hours = changes.get("hours"), values.get("warm_up_hours")
    if "warm_up_hours" in changes or not (isinstance(hours, int | float) and isinstance(warm_up_hours, int | float)):
        return False
    return 0 < hours <= warm_up_hours


def _find(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if not path.is_file() and str(source) in shipped_scenarios():
        return SHIPPED / f"{source}.toml"
    if (path / "scenario.toml").is_file():
        path /= "scenario.toml"
    if not path.exists():
        raise InputError(
            f"There is no scenario file {source}, and no shipped one. {suggest(str(source), shipped_scenarios())}"
        )
    check_file(path, "The scenario", _MAX_BYTES)
    return path.absolute()


def _rules_of_its_release(path: Path) -> dict[str, Any]:
    """A run folder of format 1 was made by rules that are no longer the default, and keeps them."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        if (
            path.name == "scenario.toml"
            and json.loads(path.with_name("manifest.json").read_bytes())["format_version"] == 1
        ):
            return {"fleet.start": "at-requests", "pricing.on_cancel": "platform"}
    return {}


def _parse(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    encoding = unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        encoding = encoding or guess_code_page(data)
        text = data.decode(encoding, "replace")
        _log.warning("%s is not UTF-8, and is read as %s. Save it as UTF-8 if a name looks wrong.", path, encoding)
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a\0")
    text = _TEXT_OR_ODD_SPACE.sub(lambda found: found["kept"] or " ", text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:120] if found else ""
        cure = "Text needs straight quotes, and numbers a decimal point."
        if "\\" in line:
            cure = "Write a path with / or in 'single quotes'."
        raise InputError(f"{path} is not valid TOML: {error}: {line}\n{cure}") from error


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make paths absolute, so that the scenario means the same from any directory."""

    def absolute(text: str) -> Path:
        if text.startswith(SHIPPED_PREFIX):
            return SHIPPED / text.removeprefix(SHIPPED_PREFIX)
        if "\0" in text:
            raise InputError(f"The path {text!r} holds a zero byte.")
        path = folder / Path(text).expanduser()
        if text.startswith(_DATA_PREFIX) and not path.exists():
            return _in_data_folder(text.removeprefix(_DATA_PREFIX))
        if not path.exists():  # It may have been written on Windows.
            path = folder / Path(text.replace("\\", "/")).expanduser()
        return path.resolve()

    for name, value in values.items():
        if name in PATH_KEYS and isinstance(value, str | Path):
            values[name] = absolute(str(value))
        elif name in FUNCTION_KEYS and isinstance(value, str) and ".py:" in value:
            file, _, function = value.rpartition(":")
            values[name] = f"{absolute(file)}:{function}"
    return values


def _in_data_folder(name: str) -> Path:
    folder = os.environ.get(_DATA_VARIABLE)
    if not folder:
        raise InputError(
            f"{_DATA_PREFIX}{name} is a file in your data folder, but {_DATA_VARIABLE} is not set. "
            "Set that environment variable to the folder. docs/data.md says where to get the public data."
        )
    path = Path(folder, name).expanduser().resolve()
    if not path.exists() and not any(sign in name for sign in "*?["):
        _log.warning("%s is %s, which has no %s. docs/data.md says where to get it.", _DATA_VARIABLE, folder, name)
    return path


def _validate(values: dict[str, Any], label: str, changed: set[str]) -> Scenario:
    for rivals in _RIVALS:
        given = [name for name in rivals if name in values]
        for name in given[1:]:
            _log.warning("%s: %s is not used, because %s is set.", label, name, given[0])
            del values[name]
    for name, key in KEYS.items():
        if key.traits.unset is not None and values.keys().isdisjoint([name, *key.traits.rivals]):
            values[name] = key.traits.unset
    filled = {}
    for name, (if_shortest, if_fastest) in _BY_ROUTE.items():
        if name not in values:
            filled[name] = if_fastest if values.get("map.route") == "fastest" else if_shortest
    try:
        scenario = Scenario.model_validate(to_nested(values | filled))
    except ValidationError as error:
        problems = dict.fromkeys(_explain(problem, label, changed) for problem in error.errors())
        raise InputError("\n".join(problems)) from None
    for name in filled:  # So that they follow a later change of route.
        section, _, inner = name.partition(".")
        getattr(scenario, section).model_fields_set.discard(inner)
    return scenario


def _explain(problem: Mapping[str, Any], label: str, changed: set[str]) -> str:
    place = [str(part) for part in problem["loc"]]
    value = problem["input"]
    reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(". ")
    if not place:
        return f"{label}: {reason}."
    name = place[0] if place[0] in KEYS else ".".join(place[:2])
    if place[-1] == "[key]":
        return f"{label}: unknown key '{name}.{value}'. {suggest(value, KEYS[name].entries)}"
    if name in (*FUNCTION_KEYS, *PATH_KEYS) and problem["type"] != "value_error":
        reason = "should be text in quotes"
    if problem["type"] == "list_type":
        reason = "should be a list in brackets, as [1, 2]"
    stop = "" if reason.endswith("?") else "."
    return f"{'A setting' if name in changed else label}: {name} = {repr(value)[:80]}: {reason}{stop}"
