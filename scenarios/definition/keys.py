"""A scenario's dotted keys: which there are, and their values as flat tables and as text."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from ...common.errors import InputError, suggest
from ...common.key_declaration import Function, Section, Traits
from .plugins import is_built_in, reference
from .schema import Scenario

SHIPPED = Path(__file__).resolve().parents[1] / "shipped"
SHIPPED_PREFIX = "shipped:"
_ALIASES = {"demand.timezone": "timezone"}

Settings = Mapping[str, Any]


class Key(NamedTuple):
    """All that a key's declaration says. `field` has its default, description, example and limits."""

    field: FieldInfo
    traits: Traits
    types: tuple[Any, ...]  # Those that its value may have, as (Path, NoneType).

    @classmethod
    def of(cls, field: FieldInfo) -> "Key":
        declared: Any = field.json_schema_extra or {}
        return cls(field, Traits(**declared), tuple(_alternatives(field.annotation)))

    @property
    def is_path(self) -> bool:
        return Path in self.types

    @property
    def is_function(self) -> bool:
        return self.traits.names_code or any(get_origin(each) is Callable for each in self.types)

    @property
    def is_table(self) -> bool:
        return any(get_origin(each) is dict for each in self.types)

    @property
    def is_text(self) -> bool:
        """Whether a value such as 2024 on the command line is meant as text."""
        return self.is_path or (str in self.types and not self.is_function)

    @property
    def choices(self) -> list[str]:
        """The words that it may be, if it is a choice."""
        return [word for each in self.types if get_origin(each) is Literal for word in get_args(each)]

    @property
    def entries(self) -> tuple[str, ...]:
        """The names that its table may hold, unless they are free."""
        name_type, _ = get_args(self.types[0])
        return get_args(name_type)


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Yield each type of a union, without its validators."""
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for part in get_args(annotation):
            yield from _alternatives(part)
    else:
        yield annotation


def _declared(section: type[Section], prefix: str = "") -> Iterator[tuple[str, Key]]:
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from _declared(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, Key.of(field)


KEYS = dict(_declared(Scenario))
PATH_KEYS = tuple(name for name, key in KEYS.items() if key.is_path)
FUNCTION_KEYS = tuple(name for name, key in KEYS.items() if key.is_function)
_TABLES = tuple(name for name, key in KEYS.items() if key.is_table)
_SECTIONS = {name.partition(".")[0] for name in KEYS if "." in name}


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
    return lowered if lowered in KEYS[name].choices else value


def parse_value(name: str, text: str) -> Any:
    """Read a value from the command line: TOML if it is that, else the bare string. Nothing at all means unset."""
    if not text.strip():
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        return text
    wants_text = name in KEYS and KEYS[name].is_text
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
