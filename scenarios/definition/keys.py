"""A scenario's dotted keys: which there are, and their values as flat tables and as text."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from ...common.errors import InputError, suggest
from ...policies.settings import Decisions, Function, Section
from .plugins import is_built_in, reference
from .schema import Scenario

SHIPPED = Path(__file__).resolve().parents[1] / "shipped"
PATH_KEYS = ("map.file", "demand.file", "demand.zones", "fleet.file")
FUNCTION_KEYS = (
    "dispatch.policy",
    "fleet.reposition",
    "privacy.shape",
    "pricing.strategy",
    *(f"decisions.{name}" for name in Decisions.model_fields),
)
SHIPPED_PREFIX = "shipped:"
_ALIASES = {"demand.timezone": "timezone"}

Settings = Mapping[str, Any]


def _walk() -> Iterator[tuple[str, FieldInfo]]:
    for name, info in Scenario.model_fields.items():
        if isinstance(info.annotation, type) and issubclass(info.annotation, Section):
            for inner, field in info.annotation.model_fields.items():
                yield f"{name}.{inner}", field
        else:
            yield name, info


KEYS = dict(_walk())
_SECTIONS = {name.partition(".")[0] for name in KEYS if "." in name}
_TABLES = ("demand.columns", "fleet.columns", "dispatch.options")


def settle_key(name: str) -> str:
    """Return a dotted key as the schema spells it."""
    name = name if name.lower().startswith("dispatch.options.") else name.strip().lower()
    return _ALIASES.get(name, name)


def settle_choice(name: str, value: Any) -> Any:
    """Return a choice such as "Circle" as the schema spells it, and any other value as it is."""
    if not isinstance(value, str) or name not in KEYS:
        return value
    lowered = value.strip().lower()
    if name in FUNCTION_KEYS:
        return lowered if is_built_in(name, lowered) else value
    annotation = KEYS[name].annotation
    literals = (part for part in (annotation, *get_args(annotation)) if get_origin(part) is Literal)
    return lowered if any(lowered in get_args(part) for part in literals) else value


def parse_value(name: str, text: str) -> Any:
    """Read a value from the command line: TOML if it is that, else the bare string. Nothing at all means unset."""
    if not text.strip():
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        return text
    wants_text = name in ("name", "map.place", "demand.zone_id", *PATH_KEYS)
    return text if wants_text and not isinstance(value, str) else value


def parse_values(name: str, text: str) -> list[Any]:
    """Read values with commas between them. A comma within brackets or quotes belongs to its value."""
    parts = [""]
    depth = 0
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
        owner = getattr(scenario, section) if section else scenario
        value = getattr(owner, inner)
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
            values[name] = SHIPPED_PREFIX + value.name if value.parent == SHIPPED else str(value)
        elif name in FUNCTION_KEYS:
            values[name] = reference(value)
    return values


def to_dotted(table: Settings, label: str, prefix: str = "") -> dict[str, Any]:
    """Turn nested tables into dotted keys, and refuse those that the schema does not have."""
    values: dict[str, Any] = {}
    for written, value in table.items():
        if not isinstance(written, str):
            raise InputError(f"{label}: a key must be text, as in 'fleet.size', not {written!r}.")
        name = settle_key(prefix + written)
        if name in _SECTIONS or name in _TABLES:
            if not isinstance(value, Mapping):
                raise InputError(f"{label}: {name} is a table, so write [{name}] with keys under it, not {value!r}.")
            found = to_dotted(value, label, f"{name}.")
        elif name in KEYS or name.rpartition(".")[0] in _TABLES:
            found = {name: value}
        else:
            misplaced = [known for known in KEYS if known.rpartition(".")[2] == name.rpartition(".")[2]]
            hint = f"Did you mean {misplaced[0]!r}?" if misplaced else suggest(name, [*KEYS, *_SECTIONS])
            hint = hint if hint.startswith("Did") else "`cloakride init` writes a file with every key."
            raise InputError(f"{label}: unknown key {name!r}. {hint}")
        twice = values.keys() & found.keys()
        if twice:
            raise InputError(f"{label}: {twice.pop()} is given twice. Remove one.")
        values |= found
    return values


def to_nested(values: Settings) -> dict[str, Any]:
    """Turn dotted keys into nested tables."""
    nested: dict[str, Any] = {}
    for name, value in values.items():
        *tables, last = name.split(".")
        inner = nested
        for table in tables:
            inner = inner.setdefault(table, {})
        inner[last] = dict(value) if name in _TABLES else value
    return nested
