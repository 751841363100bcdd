"""The paper's Figures 7 to 10, and Theorem 1."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..drawing import BLUE, GREEN, GREY, ORANGE, PALETTE, styled
from .experiments import AREAS_KM2, STRATEGIES
from .findings import Findings

Settings = dict[str, Findings]  # The plane, and perhaps a scenario's trips.
_BLUES = ("#8fc1e3", BLUE, "#003a5c")
_STRATEGY_COLOURS = dict(zip(STRATEGIES, (ORANGE, PALETTE[4], PALETTE[3], PALETTE[5], BLUE)))


@styled
def totals(settings: Settings) -> Figure:
    figure, rows = _panels(settings, "Fig. 7. Total pick-up distance", 1)
    for (axes,), found in zip(rows, settings.values()):
        mean = found.totals.groupby(["mu", "pairs"]).mean()
        axes.plot(mean.loc[AREAS_KM2[0], "greedy-cloaked"], "s-", color=ORANGE, label="greedy")
        for mu, colour in zip(AREAS_KM2, _BLUES):
            axes.plot(mean.loc[mu, "global-cloaked"], ".-", color=colour, label=f"global, μ = {mu:g}")
        axes.plot(mean.loc[AREAS_KM2[0], "oracle-optimal"], "--", color=GREY, label="optimal")
        _finish(axes, "Passengers, and as many drivers", "km")
    return figure


@styled
def pickups(settings: Settings) -> Figure:
    figure, rows = _panels(settings, "Fig. 8. Distribution of pick-up distance", 1)
    for (axes,), found in zip(rows, settings.values()):
        _cumulative(axes, found.largest("greedy-cloaked").pickup_km, color=ORANGE, label="greedy")
        for mu, colour in zip(AREAS_KM2, _BLUES):
            _cumulative(axes, found.largest("global-cloaked", mu).pickup_km, color=colour, label=f"global, μ = {mu:g}")
        _cumulative(axes, found.largest("oracle-optimal").pickup_km, color=GREY, label="optimal")
        _finish(axes, "km", "Share of passengers up to this")
    return figure


@styled
def passenger_discounts(settings: Settings) -> Figure:
    figure, rows = _panels(settings, "Fig. 9. Passengers' discounts", 2)
    for (left, right), found in zip(rows, settings.values()):
        scheme = found.largest("global-cloaked")
        one_batch = scheme[scheme.draw == 0].sort_values("loss", ignore_index=True)
        for name, colour in _STRATEGY_COLOURS.items():
            if name in ("loss", "joint 0.5", "contribution"):
                left.plot(one_batch[name], ".", color=colour, label=name)
            _cumulative(right, scheme[name], color=colour, label=name)
        _finish(left, "Passengers of one batch, by loss", "Discount (the mean is 1)")
        _finish(right, "Discount", "Share of passengers up to this")
    return figure


@styled
def fairness(settings: Settings) -> Figure:
    figure, rows = _panels(settings, "Fig. 10. Fairness, and drivers' discounts", 2)
    for (left, right), found in zip(rows, settings.values()):
        for name, colour in _STRATEGY_COLOURS.items():
            left.plot(found.sigmas[name], ".-", color=colour, label=name)
        right.plot(
            found.largest("global-cloaked").query("draw == 0").driver.to_numpy(), ".", color=GREEN, label="contribution"
        )
        _finish(left, "Passengers, and as many drivers", "σ of the additional expense (km)")
        _finish(right, "Drivers of one batch", "Discount (the mean is 1)")
    return figure


@styled
def bound(settings: Settings) -> Figure:
    figure, rows = _panels(settings, "Theorem 1. Excess and its bound", 1)
    for (axes,), found in zip(rows, settings.values()):
        for (mu, own), colour in zip(found.totals.groupby("mu"), _BLUES):
            axes.plot(
                own.bound_km, own["global-cloaked"] - own["oracle-optimal"], ".", color=colour, label=f"μ = {mu:g}"
            )
        axes.axline((0, 0), slope=1, color=GREY, linestyle="--", label="the bound")
        _finish(axes, "Bound (km)", "Total above the optimum (km)")
    return figure


FIGURES = {"fig7": totals, "fig8": pickups, "fig9": passenger_discounts, "fig10": fairness, "theorem1": bound}


def _panels(settings: Settings, title: str, each: int) -> tuple[Figure, list[list[Axes]]]:
    """Return `each` panels for each setting."""
    shape = (1, len(settings)) if each == 1 else (len(settings), each)
    figure = Figure((5 * shape[1], 3.8 * shape[0] + 0.3))
    figure.suptitle(title, weight="bold")
    rows = figure.subplots(*shape, squeeze=False).reshape(len(settings), each).tolist()
    for name, panels in zip(settings, rows):
        panels[0].set_title(name, weight="normal")
    return figure, rows


def _cumulative(axes: Axes, values: pd.Series, *, color: str, label: str) -> None:
    shares = np.linspace(0, 0.998, 400)
    axes.plot(values.quantile(shares), shares, color=color, label=label)


def _finish(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel)
    bottom, top = axes.get_ylim()
    axes.set_ylim(min(0, bottom), top * (1 if "Share" in ylabel else 1.3))  # Room for the legend.
    axes.legend(frameon=True, ncols=2)
