"""The picture of `compare_schemes`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..drawing import BLUE, GREEN, GREY, ORANGE, PALETTE, styled

_LOOKS = {
    "no privacy": ("No privacy", GREY, "D"),
    "cloaks": ("Cloaks, door to door (mean area)", BLUE, "s"),
    "meeting points": ("Meeting points (mean area)", ORANGE, "^"),
    "stops": ("Public stops (longest walk)", GREEN, "o"),
    "own stops": ("Your own stops", PALETTE[3], "P"),
}
_ENDS = {"error_m": "At the pick-up", "dropoff_error_m": "At the drop-off"}
_TIME = "extra_door_to_door_s"
_CROWDED = 0.12  # Of the axis's height.
_SERVED_GAP = 0.02  # A point whose served share is this far from that of no privacy says so.


@styled
def error_against_time(table: pd.DataFrame, attack: str, *, only_private: bool = False) -> Figure:
    """Draw the attacker's error against the extra time, at both ends of a trip. Up and left is better."""
    figure = Figure((9.6, 4.6))
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    bars = "Bars are 95% intervals over the seeds." if table.seeds.max() > 1 else "One seed: gaps may be noise."
    served = table.served_share.iloc[0]
    whose = "Private passengers only. " if only_private else ""
    figure.suptitle(f"{whose}Up and left is better. {bars} With no privacy, {served:.0%} are served.", size=10)
    for axes, (error, title) in zip(panels, _ENDS.items()):
        axes.set(title=title, xlabel="Extra time from door to door (s)")
        _draw_schemes(axes, table, error)
    panels[0].set_ylabel(f"Mean error of the {attack} attack (m)")
    left_s, right_s = panels[0].get_xlim()
    panels[0].set_xlim(left_s, right_s + 0.3 * (right_s - left_s))  # Room for the last label.
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(_LOOKS))
    for axes, error in zip(panels, _ENDS):
        for scheme, rows in table[1:].groupby("scheme"):
            _label_points(axes, rows, error, _LOOKS[scheme][1])
    return figure


def _draw_schemes(axes: Axes, table: pd.DataFrame, error: str) -> None:
    for scheme, rows in table.groupby("scheme", sort=False):
        name, colour, marker = _LOOKS[scheme]
        axes.plot(rows[_TIME], rows[error], marker=marker, color=colour, label=name, markersize=5)
        axes.hlines(rows[error], rows[f"{_TIME}_low"], rows[f"{_TIME}_high"], color=colour, alpha=0.5)
        axes.vlines(rows[_TIME], rows[f"{error}_low"], rows[f"{error}_high"], color=colour, alpha=0.5)


def _label_points(axes: Axes, rows: pd.DataFrame, error: str, colour: str) -> None:
    """Name each point by its size. Points that lie too close for that share one label."""
    points = rows.dropna(subset=[_TIME, error]).to_dict("records")
    texts = [point["size"] + _served(point) for point in points]
    if len(points) > 1 and np.ptp(rows[error]) < _CROWDED * np.ptp(axes.get_ylim()):
        points, texts = points[-1:], [f"{texts[0]} to {texts[-1]}"]
    for point, text in zip(points, texts):
        axes.annotate(text, (point[_TIME], point[error]), (6, -9), textcoords="offset points", color=colour, size=8.5)


def _served(point: dict[str, Any]) -> str:
    return f", serves {point['served_share']:.0%}" if abs(point["extra_served_share"]) >= _SERVED_GAP else ""
