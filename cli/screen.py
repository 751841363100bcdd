"""What the terminal shows. Results go to standard output; progress, warnings and errors to standard error."""

from __future__ import annotations

import logging
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    import pandas as pd


def say(text: str = "") -> None:
    typer.echo(_plain(_wrapped(text)))


def paragraph(heading: str, text: str) -> None:
    """Print a paragraph that opens with its heading in bold."""
    whole = _plain(_wrapped(f"{heading}. {text}"))
    end = len(heading) + 1
    typer.echo(f"\n{typer.style(whole[:end], bold=True)}{whole[end:]}")


def _wrapped(text: str) -> str:
    if not sys.stdout.isatty() or "\n" in text:
        return text
    width = min(shutil.get_terminal_size().columns, 110)
    return textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False)


def complain(text: str, kind: str = "Error") -> None:
    typer.echo(typer.style(f"{kind}: ", fg="red" if kind == "Error" else "yellow") + _plain(text), file=sys.stderr)


def table(text: pd.DataFrame, title: str | None = None, *, left: tuple[int, ...] = (0,)) -> None:
    """Print a table of text. On a narrow terminal cells wrap between words, and are never cut."""
    from rich.box import SIMPLE_HEAD
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    drawn = Table(box=SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    least = [max(map(cell_len, _plain(" ".join([name, *cells])).split()), default=0) for name, cells in text.items()]
    for number, heading in enumerate(text.columns):
        justify: Any = "left" if number in left else "right"
        drawn.add_column(Text(_plain(heading)), justify=justify, min_width=least[number], overflow="fold")
    for row in text.itertuples(index=False):
        drawn.add_row(*(Text(_plain(cell)) for cell in row))
    typer.secho(f"\n{_plain(title)}\n" if title else "\n", bold=True, nl=False)
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    Console(width=max(width, sum(least) + 2 * len(least))).print(drawn, crop=False)


def account(facts: Mapping[str, Any]) -> None:
    """Say what became of the trip file's rows."""
    if facts["trip_format"] != "generated":
        say(f"Trips: {facts['rows']:,} rows, in the {facts['trip_format']} layout.")
    for reason, count in facts["left_out"].items():
        say(f"  Left out, {reason}: {count:,}")
    if facts["median_snap_m"] is not None:
        say(f"  Median distance from a trip's end to its node: {facts['median_snap_m']:.0f} m")
    unused_columns(facts.get("unused_columns", {}))
    for note in facts["notes"]:
        say(f"Note: {note}")


def unused_columns(by_file: Mapping[str, list[str]]) -> None:
    """List the columns that were not used, in one line for all files that have the same ones."""
    files_with: dict[str, list[str]] = {}
    for file, columns in by_file.items():
        files_with.setdefault(", ".join(columns), []).append(file)
    for listed, (first, *others) in files_with.items():
        more = f" and {len(others):,} more" if others else ""
        say(f"Columns not used in {first}{more}: {listed}")


def short(path: Path) -> str:
    """Return a path as the user could paste it into a command."""
    text = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    text = f"./{text}" if text.startswith("-") else text
    return f'"{text}"' if os.name == "nt" else shlex.quote(text)


@contextmanager
def progress(task: str) -> Iterator[Callable[..., None]]:
    """Give a function that takes the share done, or the number done and the total. Only a terminal shows it."""
    if not sys.stderr.isatty():
        yield lambda done, total=1: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        line = bar.add_task(task, total=None)
        yield lambda done, total=1: bar.update(line, completed=done, total=total * 1.0001)


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            complain(text, "Note" if record.levelno == logging.INFO else record.levelname.capitalize())


@contextmanager
def show_log() -> Iterator[None]:
    log, handler = logging.getLogger("cloakride"), _Handler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


def toml_escaped(text: str) -> str:
    """Escape in TOML's way whatever `say` would escape in Python's, so that a printed string can be pasted."""
    return "".join(letter if _plain(letter) == letter else f"\\U{ord(letter):08x}" for letter in text)


def _plain(text: str) -> str:
    """Keep control characters in users' text from acting on the terminal, and any character from failing to print."""
    shown = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)
