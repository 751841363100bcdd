"""The picture of `sim.solve`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...maps import InputError
from ...sim import Study
from ...sim.studies.answer import Answer
from ..arguments import checked
from ..drawing import GREY, colours, styled
from ..run_selection import Source, open_results

Span = tuple[float, float]
_NO_ANSWER = {
    "outside": "outside the bounds",
    "flat": "the measure does not change",
    "turns": "the measure does not move one way",
    "failed": "the search failed",
}


@checked
@styled
def solution(source: Source) -> Figure:
    """Draw each policy's measure against the key that was solved for, and below it the answers with their intervals.

    Args:
        source: A Study that `sim.solve` returned, or its folder.

    Returns:
        A Matplotlib Figure. If the answers take up little of the bounds, it also has a close-up of them.
    """
    study = open_results(source)
    if not isinstance(study, Study) or study.answer is None:
        raise InputError("This needs a study that has been solved. Make one with sim.solve.")
    answer, question = study.answer, study.answer.question
    views = {"From bound to bound": question.bounds} | _close_up(answer, study.solution)
    rows_height = 0.3 + 0.25 * len(answer.tried)
    figure = Figure((9.6, 4 + rows_height))
    panels = figure.subplots(2, len(views), sharex="col", squeeze=False, height_ratios=(3.2, rows_height))
    for (curves, bars), (title, span) in zip(panels.T, views.items()):
        curves.set_title(title, weight="normal", size=10)
        _draw_curves(curves, answer, span)
        _draw_answers(bars, study.solution, span)
        bars.set_xlabel(question.key)
        bars.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=question.is_whole))
    panels[0, 0].set_ylabel(question.measure)
    for bars in panels[1, 1:]:
        bars.tick_params(labelleft=False)

    seeds = len(answer.seeds)
    legend = f"Dots are runs, and lines their means over {seeds} seeds. Bars are 95% intervals."
    figure.suptitle(answer.title, size=11, weight="bold", wrap=True)
    figure.supxlabel(legend if seeds > 1 else "One seed gives no interval.", size=9)
    return figure


def _close_up(answer: Answer, table: pd.DataFrame) -> dict[str, Span]:
    """Return the stretch of the key that holds every interval and a tried value on either side, if it is short."""
    found = table.loc[table.status == "found", ["value", "low", "high"]].to_numpy()
    if not len(found):
        return {}
    lowest, highest = answer.question.bounds
    tried = [value for own in answer.tried.values() for value in own]
    left = max((value for value in tried if value < np.nanmin(found)), default=lowest)
    right = min((value for value in tried if value > np.nanmax(found)), default=highest)
    return {"Close up": (left, right)} if right - left < (highest - lowest) / 2 else {}


def _draw_curves(axes: Axes, answer: Answer, span: Span) -> None:
    axes.axhline(answer.question.target, color=GREY, linestyle="--", linewidth=0.8)
    for policy, colour in colours(answer.tried).items():
        if tried := answer.tried[policy]:
            values, measured = np.array(list(tried)), np.array(list(tried.values()))
            is_shown = (span[0] <= values) & (values <= span[1])
            axes.plot(values[is_shown], measured[is_shown], ".", color=colour, alpha=0.4, markersize=5)
            corners = np.unique(np.clip(values, *span))
            axes.plot(corners, np.interp(corners, values, measured.mean(axis=1)), color=colour, linewidth=1.3)
    if answer.question.is_share:
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_answers(axes: Axes, table: pd.DataFrame, span: Span) -> None:
    """Give each policy a row. An arrow marks the open end of an interval."""
    axes.set_yticks(range(len(table)), table.policy)
    axes.set_ylim(len(table) - 0.4, -0.6)
    for place, (row, colour) in enumerate(zip(table.itertuples(), colours(table.policy).values())):
        axes.get_yticklabels()[place].set_color(colour)
        if row.status != "found":
            axes.text(sum(span) / 2, place, _NO_ANSWER[row.status], color=colour, ha="center", va="center")
            continue
        axes.plot(np.clip([row.low, row.high], *span), [place, place], color=colour, linewidth=2)
        axes.plot(row.value, place, "o", color=colour)
        for end, edge, arrow in zip((row.low, row.high), span, "<>"):
            if np.isinf(end):
                axes.plot(edge, place, arrow, color=colour)
