"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A TOML file, or a shipped scenario: demo, private, sparse, grid, manhattan, manhattan-2015,"
        " paper-example.",
    ),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, a comparison or a sweep.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in fleet.size=500. Repeatable."),
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy", metavar="NAME", help="A policy to run. Repeatable. Default: the paper's three and the scenario's."
    ),
]
Seeds = Annotated[int, typer.Option(metavar="N", help="How many seeds to run, counting up from the scenario's.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: a folder under runs/.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Processes to run at once. Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what an earlier call wrote there.")]
Full = Annotated[bool, typer.Option("--full", help="Also print every measure and difference, and who pays.")]
NoAudit = Annotated[bool, typer.Option("--no-audit", help="Skip the small audit that says how private it was.")]


def overrides(settings: list[str] | None) -> dict[str, Any]:
    from ..scenarios.definition.keys import parse_value

    return {key: parse_value(key, text) for key, text in _pairs(settings, "--set")}


def grid(settings: list[str]) -> dict[str, list[Any]]:
    from ..scenarios.definition.keys import parse_values

    pairs = _pairs(settings, "--vary")
    if len(dict(pairs)) < len(pairs):
        raise typer.BadParameter("a key is varied twice; list all its values at once", param_hint="--vary")
    return {key: parse_values(key, text) for key, text in pairs}


def default_folder(*parts: str) -> Path:
    import re

    return Path("runs", re.sub(r"[^\w.-]+", "_", "-".join(parts)).lstrip(".-")[:150])


def _pairs(settings: list[str] | None, option: str) -> list[tuple[str, str]]:
    for setting in settings or ():
        if "=" not in setting:
            raise typer.BadParameter(f"{setting!r} should be KEY=VALUE, as in dispatch.window_s=10", param_hint=option)
    return [(key.strip(), text) for key, _, text in (setting.partition("=") for setting in settings or ())]
