"""The picture of `sim.solve`."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...maps import InputError
from ...sim import Study
from ..arguments import checked
from ..drawing import GREY, colours, styled
from ..run_selection import Source, open_results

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
        A Matplotlib Figure.
    """
    study = open_results(source)
    if not isinstance(study, Study) or study.answer is None:
        raise InputError("This needs a study that has been solved. Make one with sim.solve.")
    answer, question = study.answer, study.answer.question
    rows_height = 0.3 + 0.25 * len(answer.tried)
    figure = Figure((8, 4 + rows_height))
    curves, answers = figure.subplots(2, sharex=True, height_ratios=(3.2, rows_height))
    figure.suptitle(answer.title, size=11, weight="bold", wrap=True)
    curves.axhline(question.target, color=GREY, linestyle="--", linewidth=0.8)
    curves.set_ylabel(question.measure)
    if question.is_share:
        curves.yaxis.set_major_formatter(PercentFormatter(1))

    colour_of = colours(answer.tried)
    for place, row in enumerate(study.solution.itertuples()):
        tried, colour = answer.tried[row.policy], colour_of[row.policy]
        if tried:
            values, measured = list(tried), np.array(list(tried.values()))
            curves.plot(values, measured, ".", color=colour, alpha=0.35, markersize=4)
            curves.plot(values, measured.mean(axis=1), color=colour, linewidth=1.3)
        if row.status != "found":
            answers.text(
                np.mean(question.bounds), place, _NO_ANSWER[row.status], color=colour, ha="center", va="center"
            )
            continue
        answers.plot(np.clip([row.low, row.high], *question.bounds), [place, place], color=colour, linewidth=2)
        answers.plot(row.value, place, "o", color=colour)
        for end, bound, arrow in zip((row.low, row.high), question.bounds, "<>"):
            if np.isinf(end):
                answers.plot(bound, place, arrow, color=colour)

    seeds = len(answer.seeds)
    legend = f"Dots are runs, and lines their means over {seeds} seeds. Bars are 95% intervals."
    answers.set_xlabel(f"{question.key}\n{legend if seeds > 1 else 'One seed gives no interval.'}")
    answers.set_yticks(range(len(colour_of)), list(colour_of))
    for label, colour in zip(answers.get_yticklabels(), colour_of.values()):
        label.set_color(colour)
    answers.set_ylim(len(colour_of) - 0.4, -0.6)
    answers.update_datalim([(bound, 0) for bound in question.bounds])
    answers.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=question.is_whole))
    return figure
