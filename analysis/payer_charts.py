"""Draw `who_pays`: a row for each group of passengers."""

import pandas as pd
from matplotlib.figure import Figure

from ..maps import InputError
from ..sim.records.measures import MEASURES
from .arguments import check_choice, checked
from .drawing import BLUE, GREY, chart, styled
from .run_selection import Source, one_run, open_results
from .within_run.payers import payers_under
from .words.payer_tables import MAX_GROUPS, group_names

_TITLES = {
    "extra_pickup_m": "Extra pick-up against the oracle",
    "extra_wait_s": "Extra wait against the oracle",
    "extra_door_to_door_s": "Extra time against the oracle",
    "net_cents": "Discount less fee",
}
_LONGEST_NAME = 24


@checked
def who_pays(source: Source, by: str = "is_private", measure: str | None = None) -> Figure:
    """Draw what privacy costs each group: the mean over a study's seeds, with its 95% interval.

    Args:
        source: A Run, a Study, or the folder of either.
        by: As for `analysis.who_pays`. Of more than 30 groups, the largest are drawn.
        measure: extra_pickup_m, extra_wait_s, extra_door_to_door_s, or net_cents, which is drawn in units of 100
            cents. Default: the extra time if passengers walk or share, else the extra pick-up, or with no oracle the
            net payment.

    Returns:
        A Matplotlib Figure.
    """
    results = open_results(source)
    groups = payers_under(results, one_run(results), by)
    measure = _telling_measures(groups)[0] if measure is None else measure
    check_choice("measure", measure, _TITLES)
    if measure not in groups:
        known = ", ".join(name for name in _TITLES if name in groups)
        raise InputError(f"These results have no {measure}, only {known}. Differences need a study with the oracle.")
    return _draw(groups, by, measure)


def payer_charts(groups: pd.DataFrame, by: str) -> list[Figure]:
    """Draw the cost against the oracle if there is one, and the money if any moved."""
    measures = [name for name in _telling_measures(groups) if name != "net_cents" or groups.fee_cents.any()]
    return [_draw(groups, by, measure) for measure in measures]


def _telling_measures(groups: pd.DataFrame) -> list[str]:
    costs = [name for name in ("extra_door_to_door_s", "extra_pickup_m") if name in groups]
    return [*costs[:1], "net_cents"]


@styled
def _draw(groups: pd.DataFrame, by: str, measure: str) -> Figure:
    groups = groups.nlargest(MAX_GROUPS, "requests").sort_index().reset_index(drop=True)
    is_money = measure == "net_cents"
    unit = "For a served trip" if is_money else {"m": "Metres", "s": "Seconds"}[MEASURES[measure].unit]
    spread = "mean and 95% interval" if "seeds" in groups else "one seed: gaps may be noise"
    figure, axes = chart(_TITLES[measure], f"{unit} ({spread})", "" if by.startswith("is_") else _short(by))
    figure.set_figheight(1.3 + 0.3 * max(len(groups), 2))
    values = groups.reindex(columns=[measure, f"{measure}_low", f"{measure}_high"]) / (100 if is_money else 1)
    mean, low, high = values.to_numpy(float).T
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.errorbar(
        mean, groups.index, xerr=[mean - low, high - mean] if "seeds" in groups else None, fmt="o", color=BLUE
    )
    axes.set_yticks(groups.index, [_short(name) for name in group_names(groups)])
    axes.set_ylim(max(len(groups), 1) - 0.5, -0.5)
    return figure


def _short(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
