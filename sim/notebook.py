"""What a notebook shows: progress bars and short summaries. Nothing here imports IPython unless it is running."""

import sys
import time
from collections.abc import Callable, Iterable
from functools import wraps
from html import escape
from typing import Any

import pandas as pd

from ..common.call_checks import Decorator, P, R
from .records.measures import HEADLINE

HEADLINES = ("requests", *HEADLINE, "earnings_per_hour_cents", "sigma_after")
_REDRAW_S = 0.2
_MAX_ROWS = 20
_MAX_NOTES = 6


def shows_progress(task: str) -> Decorator:
    """Give a function a bar as its `progress` argument, if it is called from a notebook without one.

    Args:
        task: The words beside the bar.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def with_bar(*args: P.args, **kwargs: P.kwargs) -> R:
            ipython = sys.modules.get("IPython")
            in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
            if kwargs.get("progress") is not None or not in_notebook:
                return function(*args, **kwargs)
            bar = _Bar(task, sys.modules["IPython.display"].DisplayHandle())
            kwargs["progress"] = bar.advance
            try:
                result = function(*args, **kwargs)
            except BaseException:
                bar.draw("stopped")
                raise
            bar.share = 1.0
            bar.draw("done")
            return result

        return with_bar

    return decorate


class _Bar:
    """One output of a cell, which is redrawn in place."""

    def __init__(self, task: str, handle: Any) -> None:
        self.share = 0.0
        self._task = task
        self._handle = handle
        self._drawn_at_s = -_REDRAW_S
        handle.display(self._bundle("starting"), raw=True)

    def advance(self, done: float, total: int | None = None) -> None:
        if total is not None:
            self.share = done / max(total, 1)
            self.draw(f"{done:,} of {total:,}")
            return
        self.share = done
        if time.monotonic() - self._drawn_at_s >= _REDRAW_S:
            self.draw(f"{done:.0%}")

    def draw(self, state: str) -> None:
        self._drawn_at_s = time.monotonic()
        self._handle.update(self._bundle(state), raw=True)

    def _bundle(self, state: str) -> dict[str, str]:
        words = f"{self._task}: {state}"
        return {"text/plain": words, "text/html": f'<progress value="{self.share:.3f}"></progress> {escape(words)}'}


def summary_html(title: str, table: pd.DataFrame, notes: Iterable[str]) -> str:
    """Return a title, a table and some sentences as HTML, with all text escaped."""
    lines = list(dict.fromkeys(notes))
    if len(lines) > _MAX_NOTES:
        lines[_MAX_NOTES:] = [f"And {len(lines) - _MAX_NOTES} more warnings."]
    cells = table.map(_cell).to_html(index=False, border=0, max_rows=_MAX_ROWS)
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    # The classes keep MathJax from reading dollar signs in a name as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>{cells}{paragraphs}</div>'


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)
