"""Every scenario key, with its unit, default and limits."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, get_args

from cloakride.scenarios import Scenario
from cloakride.scenarios.definition.keys import KEYS, Key
from cloakride.scenarios.definition.schema import ByHour
from cloakride.scenarios.definition.template import toml_value

from .markup import code, codes

UNITS = {"s": "seconds", "m": "metres", "kph": "km/h", "km2": "km²", "hours": "hours", "share": "share"}
LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
INTRODUCTION = """\
A scenario is a TOML file of these keys, and each is optional. `fleet.size` is written as `size` under `[fleet]`, or on
the command line as `--set fleet.size=500`. `cloakride init` writes a file with all of them.

- A **share** runs from 0 to 1.
- **Money** is in units of your currency, so `2.5` is 250 cents in the logs.
- **Cost** is metres if `map.route` is `shortest`, and seconds if it is `fastest`.
- A path is relative to the scenario file, or with `--set` to the working directory."""


def page() -> Iterator[str]:
    yield "# Scenario keys"
    yield INTRODUCTION
    for section, names in groupby(KEYS, lambda name: name.rpartition(".")[0]):
        yield f"## {section or 'Top level'}"
        yield Scenario.model_fields[section].annotation.__doc__ if section else "These keys stand before any table."
        for name in names:
            yield f"### {code(name)}"
            yield KEYS[name].field.description
            yield " ".join(f"*{label}:* {text}." for label, text in _facts(name, KEYS[name]).items() if text)
            if KEYS[name].traits.money_only:
                yield "`cloakride settle` can change it in a finished run."


def unit_of(name: str) -> str:
    suffix = name.replace(".", "_").rpartition("_")[2]
    return KEYS[name].traits.unit or UNITS.get(suffix, "")


def _facts(name: str, key: Key) -> dict[str, str]:
    default = key.field.default if key.traits.unset is None else key.traits.unset
    examples = key.field.examples
    is_filled_in = key.traits.unset is not None or key.traits.unset_by_route
    return {
        "Unit": unit_of(name),
        "Default": "unset" if default is None else code(toml_value(default)),
        "Limits": _limits(key),
        "Choices": codes(key.choices),
        "Fields": codes(key.entries) if key.is_table else "",
        "Example": code(toml_value(examples[0])) if examples and not is_filled_in else "",
    }


def _limits(key: Key) -> str:
    found = {}
    for rule in _rules(key.field):
        found |= {name: getattr(rule, name) for name in (*LIMITS, "min_length", "max_length") if hasattr(rule, name)}
        if isinstance(check := getattr(rule, "func", None), ByHour):
            found |= {"ge": check.lowest, "le": check.highest}
    if "max_length" in found:
        return f"{found.get('min_length', 0)} to {found['max_length']} characters"
    if "gt" in found:
        found.pop("ge", None)
    words = [f"{word} {_number(found[name])}" for name, word in LIMITS.items() if name in found]
    if "ge" in found and "le" in found:
        words = [f"from {_number(found['ge'])} to {_number(found['le'])}"]
    return ", ".join(["a whole number"] * (int in key.types) + words)


def _rules(part: Any) -> Iterator[Any]:
    """Yield every constraint and validator of a field, however deep in its type."""
    if hasattr(part, "metadata"):
        yield from _rules(part.annotation)
        yield from part.metadata
        return
    yield part
    for inner in get_args(part):
        yield from _rules(inner)


def _number(value: float) -> str:
    return f"{int(value):,}" if value == int(value) else f"{value:g}"
