"""Every command, with its arguments and options."""

import inspect
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any, get_args, get_type_hints

import typer

from cloakride.cli.app import app

from .markup import code, table

INTRODUCTION = """\
`cloakride COMMAND --help` prints the same as this page. A command that is given bad input says why, and exits with 2.

`cloakride --version` prints the version and the git commit, and adds "with changes" if the code differs from that
commit. Quote both in a paper. A run's manifest and its report give them too. The commit is not known if cloakride came
from a plain copy of its files, or from a clone on a machine without git."""


def commands(group: Any = None, prefix: str = "cloakride") -> dict[str, Any]:
    """Return each command by its full name, as in "cloakride map info"."""
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        full_name = f"{prefix} {name}"
        found |= commands(command, full_name) if hasattr(command, "commands") else {full_name: command}
    return found


def page() -> Iterator[str]:
    yield "# Commands"
    yield INTRODUCTION
    every = commands()
    links = {name: f"[{code(name.partition(' ')[2])}](#{name.replace(' ', '-')})" for name in every}
    summaries = [[links[name], inspect.cleandoc(command.help).partition("\n\n")[0]] for name, command in every.items()]
    yield table(["Command", "What it does"], summaries)
    for name, command in every.items():
        yield f"## {name}"
        yield f"```text\n{_usage(name, command)}\n```"
        yield inspect.cleandoc(command.help)
        rows = [[code(_written(each)), help_of(command, each) + _default(command, each)] for each in command.params]
        yield table(["Argument or option", "Meaning"], rows)


def help_of(command: Any, parameter: Any) -> str:
    """Read it from the function, since an old Typer with a new Click loses an argument's help."""
    annotation = get_type_hints(inspect.unwrap(command.callback), include_extras=True)[parameter.name]
    return "".join(getattr(part, "help", None) or "" for part in get_args(annotation))


def _is_option(parameter: Any) -> bool:
    return parameter.param_type_name == "option"


def _written(parameter: Any) -> str:
    """Return a parameter as it is typed, as in "--seeds N"."""
    if not _is_option(parameter):
        return parameter.metavar
    return f"{' / '.join([*parameter.opts, *parameter.secondary_opts])} {parameter.metavar or ''}".strip()


def _usage(name: str, command: Any) -> str:
    words = [name]
    for parameter in command.params:
        if parameter.required:
            words.append(_written(parameter))
        elif not _is_option(parameter):
            words.append(f"[{_written(parameter)}]")
    has_options = any(_is_option(each) and not each.required for each in command.params)
    return " ".join(words + ["[OPTIONS]"] * has_options)


def _default(command: Any, parameter: Any) -> str:
    """Read it from the function, since versions of Click differ in how they hold it."""
    default = inspect.signature(command.callback).parameters[parameter.name].default
    if parameter.required or default is None or default is False:
        return ""
    if isinstance(default, Path):
        default = default.as_posix()
    return f" Default: {code(default.value if isinstance(default, Enum) else default)}."
