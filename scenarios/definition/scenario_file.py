"""Read a scenario from TOML, change its keys, and write it back."""

import logging
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import tomli_w
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ...maps.common.errors import InputError, suggest
from ...maps.common.storage import check_file
from ...policies.settings import Decisions, Function, Section
from ..readers.text_encoding import guess_code_page, unicode_encoding
from .plugins import is_built_in, reference
from .schema import Scenario, TripField

SHIPPED = Path(__file__).resolve().parents[1] / "shipped"
PATH_KEYS = ("map.file", "demand.file", "demand.zones", "fleet.file")
FUNCTION_KEYS = ("dispatch.policy", "fleet.reposition", *(f"decisions.{name}" for name in Decisions.model_fields))
_SHIPPED_PREFIX = "shipped:"
_MAX_BYTES = 1e6
_ALIASES = {"demand.timezone": "timezone"}
# Each group names one thing in several ways, the strongest first, with the default of the last.
_RIVALS = {
    ("map.file", "map.place", "map.grid_size"): 40,
    ("demand.file", "demand.trips"): 2000,
    ("fleet.file", "fleet.size"): 100,
}
# Defaults in units of cost, for shortest and for fastest routes.
_BY_ROUTE = {"dispatch.choice_beta": (0.005, 0.04), "pricing.loss_step": (250, 30), "pricing.rho": (10, 1)}

ScenarioLike = str | Path | Scenario
Settings = Mapping[str, Any]
_log = logging.getLogger("cloakride")


def _walk() -> Iterator[tuple[str, FieldInfo]]:
    for name, info in Scenario.model_fields.items():
        if isinstance(info.annotation, type) and issubclass(info.annotation, Section):
            yield from ((f"{name}.{inner}", field) for inner, field in info.annotation.model_fields.items())
        else:
            yield name, info


KEYS = dict(_walk())
_SECTIONS = {name.partition(".")[0] for name in KEYS if "." in name}
_TABLES = ("demand.columns", "dispatch.options")


def shipped_scenarios() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_scenario(source: ScenarioLike, overrides: Settings | None = None) -> Scenario:
    """Return the scenario in a file, or the shipped one of that name, with `overrides` such as {"fleet.size": 50}.

    None resets a key to its default. Paths in `overrides` are relative to the working directory.
    """
    if isinstance(source, Scenario):
        label, values = f"Scenario {source.name!r}", flatten(source)
        for name in _BY_ROUTE:
            section, _, inner = name.partition(".")
            if inner not in getattr(source, section).model_fields_set:
                values.pop(name, None)
    else:
        path = _find(source)
        label = str(source)
        values = {"name": path.stem} | _anchored(_flat(_parse(path), label), path.parent)
    changes = _anchored(_flat(overrides or {}, "A setting"), Path.cwd())
    for rivals in _RIVALS:
        if chosen := [name for name in rivals if changes.get(name) is not None]:
            if rivals[0] in values and rivals[0] not in changes:
                _log.warning("%s: %s is not used, because %s is given in its place.", label, rivals[0], chosen[0])
            values = {name: value for name, value in values.items() if name not in rivals}
    merged = values | changes
    return _validate({name: value for name, value in merged.items() if value is not None}, label, set(changes))


def scenario_or_map(source: str, overrides: Settings) -> Scenario:
    """Return the scenario that `source` names, or if it names a map file, a scenario on that map."""
    path = Path(source)
    if path.is_dir() or path.suffix.lower() == ".toml" or (source in shipped_scenarios() and not path.is_file()):
        return load_scenario(source, overrides)
    return load_scenario(Scenario(), {**overrides, "map.file": source})


def settle_key(name: str) -> str:
    """Return a dotted key as the schema spells it."""
    name = name if name.lower().startswith("dispatch.options.") else name.strip().lower()
    return _ALIASES.get(name, name)


def parse_value(name: str, text: str) -> Any:
    """Read a value from the command line: TOML if it is that, else the bare string. Nothing at all means unset."""
    if not text.strip():
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        return text
    return text if name in ("name", "map.place", "demand.zone_id", *PATH_KEYS) and not isinstance(value, str) else value


def parse_values(name: str, text: str) -> list[Any]:
    """Read values with commas between them. A comma within brackets or quotes belongs to its value."""
    parts, depth = [""], 0
    for token in re.findall(r"""\"[^"]*\"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    if not all(part.strip() for part in parts):
        raise InputError(
            f"{name} has an empty value in {text!r}. Write its values as A,B,C, with unset for its default."
        )
    return [None if part.strip() == "unset" else parse_value(name, part.strip()) for part in parts]


def flatten(scenario: Scenario) -> dict[str, Any]:
    """Return every key that is set, by its dotted name."""
    values = {}
    for name in KEYS:
        section, _, inner = name.rpartition(".")
        value = getattr(getattr(scenario, section) if section else scenario, inner)
        if value is not None:
            values[name] = value
    return values


def own_functions(scenario: Scenario) -> dict[str, Function]:
    """Return the keys that name a function of the user's, with their values."""
    values = flatten(scenario)
    return {name: values[name] for name in FUNCTION_KEYS if name in values and not is_built_in(name, values[name])}


def plain(scenario: Scenario) -> dict[str, Any]:
    """As `flatten`, with paths and functions as the text that names them."""
    values = flatten(scenario)
    for name, value in values.items():
        if isinstance(value, Path):
            values[name] = _SHIPPED_PREFIX + value.name if value.parent == SHIPPED else str(value)
        elif name in FUNCTION_KEYS:
            values[name] = reference(value)
    return values


def to_toml(values: Settings) -> str:
    try:
        return tomli_w.dumps(_nested(values))
    except TypeError as error:
        raise InputError(f"dispatch.options must hold only values that TOML can store ({error}).") from error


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


def _parse(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    encoding = unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding := encoding or guess_code_page(data), "replace")
        _log.warning("%s is not UTF-8, and is read as %s. Save it as UTF-8 if a name looks wrong.", path, encoding)
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a\0")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:120] if found else ""
        cure = "Text needs straight quotes, and numbers a decimal point."
        if "\\" in line:
            cure = "Write a path with / or in 'single quotes'."
        raise InputError(f"{path} is not valid TOML: {error}: {line}\n{cure}") from error


def _flat(table: Settings, label: str, prefix: str = "") -> dict[str, Any]:
    """Turn nested tables into dotted keys, and refuse those that the schema does not have."""
    values: dict[str, Any] = {}
    for written, value in table.items():
        name = settle_key(prefix + written)
        if name in _SECTIONS or name in _TABLES:
            if not isinstance(value, Mapping):
                raise InputError(f"{label}: {name} is a table, so write [{name}] with keys under it, not {value!r}.")
            found = _flat(value, label, f"{name}.")
        elif name in KEYS or name.rpartition(".")[0] in _TABLES:
            found = {name: value}
        else:
            misplaced = [known for known in KEYS if known.rpartition(".")[2] == name.rpartition(".")[2]]
            hint = f"Did you mean {misplaced[0]!r}?" if misplaced else suggest(name, [*KEYS, *_SECTIONS])
            hint = hint if hint.startswith("Did") else "`cloakride init` writes a file with every key."
            raise InputError(f"{label}: unknown key {name!r}. {hint}")
        if twice := values.keys() & found.keys():
            raise InputError(f"{label}: {twice.pop()} is given twice. Remove one.")
        values |= found
    return values


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make paths absolute, so that the scenario means the same from any directory."""

    def absolute(text: str) -> Path:
        if text.startswith(_SHIPPED_PREFIX):
            return SHIPPED / text.removeprefix(_SHIPPED_PREFIX)
        if "\0" in text:
            raise InputError(f"The path {text!r} holds a zero byte.")
        path = folder / Path(text).expanduser()
        return (path if path.exists() else folder / Path(text.replace("\\", "/")).expanduser()).resolve()

    for name, value in values.items():
        if name in PATH_KEYS and isinstance(value, str | Path):
            values[name] = absolute(str(value))
        elif name in FUNCTION_KEYS and isinstance(value, str) and ".py:" in value:
            file, _, function = value.rpartition(":")
            values[name] = f"{absolute(file)}:{function}"
    return values


def _nested(values: Settings) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for name, value in values.items():
        *tables, last = name.split(".")
        inner = nested
        for table in tables:
            inner = inner.setdefault(table, {})
        inner[last] = dict(value) if name in _TABLES else value
    return nested


def _validate(values: dict[str, Any], label: str, changed: set[str]) -> Scenario:
    for rivals, default in _RIVALS.items():
        given = [name for name in rivals if name in values]
        for name in given[1:]:
            _log.warning("%s: %s is not used, because %s is set.", label, name, given[0])
            del values[name]
        if not given:
            values[rivals[-1]] = default
    filled = {
        name: both[values.get("map.route") == "fastest"] for name, both in _BY_ROUTE.items() if name not in values
    }
    try:
        scenario = Scenario.model_validate(_nested(values | filled))
    except ValidationError as error:
        problems = dict.fromkeys(_explain(problem, label, changed) for problem in error.errors())
        raise InputError("\n".join(problems)) from None
    for section, _, inner in (name.partition(".") for name in filled):  # So that they follow a later change of route.
        getattr(scenario, section).model_fields_set.discard(inner)
    return scenario


def _explain(problem: Mapping[str, Any], label: str, changed: set[str]) -> str:
    place, value = [str(part) for part in problem["loc"]], problem["input"]
    reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(". ")
    if not place:
        return f"{label}: {reason}."
    name = place[0] if place[0] in KEYS else ".".join(place[:2])
    if place[-1] == "[key]":
        return f"{label}: unknown key 'demand.columns.{value}'. {suggest(value, get_args(TripField))}"
    if name in (*FUNCTION_KEYS, *PATH_KEYS):
        reason = "should be text in quotes"
    if problem["type"] == "list_type":
        reason = "should be a list in brackets, as [1, 2]"
    return f"{'A setting' if name in changed else label}: {name} = {repr(value)[:80]}: {reason}."
