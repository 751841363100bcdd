"""The commented scenario that `cloakride init` writes, made from the schema so that the two cannot differ."""

from textwrap import wrap
from typing import Any

import tomli_w

from .keys import KEYS
from .schema import Scenario

_STARTER = {"map.file": "shipped:coquimbo.graphml.gz", "demand.trips": 5000, "fleet.size": 200}


def starter_scenario() -> str:
    lines = [
        "# A cloakride scenario. It runs as it is, on the shipped map of Coquimbo and La Serena.",
        "# A key behind a # shows its default, or an example if it has none. Paths are relative to this file.",
        "",
    ]
    section = ""
    for name, key in KEYS.items():
        info = key.field
        table, _, short = name.rpartition(".")
        if table != section:
            section = table
            lines += ["", f"[{table}]", f"# {Scenario.model_fields[table].annotation.__doc__}", ""]
        shown = _STARTER.get(name, info.examples[0] if info.examples else info.default)
        comment = "" if name in _STARTER else "# "
        choices = f" One of: {', '.join(key.choices)}." if key.choices else ""
        lines += wrap(
            f"{info.description}{choices}", 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
        )
        lines += [f"{comment}{short} = {toml_value(shown)}", ""]
    return "\n".join(lines)


def toml_value(value: Any) -> str:
    if isinstance(value, list | dict):
        return str(value)
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()
