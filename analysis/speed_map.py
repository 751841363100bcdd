"""The picture of the speeds that `calibrate` fitted."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..scenarios.speed_fit import FittedSpeeds
from .drawing import styled

_MOST_ROADS = 100_000  # Of a larger map, the fastest in free flow are drawn.
_TICKS_KPH = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 130])


@styled
def speed_map(speeds: FittedSpeeds, hours: list[int]) -> Figure:
    """The roads in each of some clock hours, coloured by speed. The two ways of a street lie side by side."""
    roads = speeds.roads
    drawn = np.argsort(roads.free_pace, kind="stable")[:_MOST_ROADS]
    kph = np.array([speeds.kph(hour)[drawn] for hour in hours])
    low, high = np.percentile(kph, [1, 99])
    scale = LogNorm(low / 1.2, high * 1.2)

    width_m, height_m = np.ptp(roads.map.x) + 1, np.ptp(roads.map.y) + 1
    courses = roads.map.lines(roads.edges[drawn])
    along = np.array([course[-1] - course[0] for course in courses])
    to_the_right = along[:, ::-1] * [1, -1] / np.hypot(*along.T).clip(min=1)[:, None]
    width_pt = float(np.clip(70 / np.sqrt(len(drawn)), 0.3, 2))
    shift_m = width_pt * max(width_m, height_m) / 800
    courses = [course + shift_m * side for course, side in zip(courses, to_the_right)]

    shape = np.clip(width_m / height_m, 0.45, 1.6)
    across = len(hours) if shape < 0.8 else min(len(hours), 3)
    down = -(-len(hours) // across)
    height_in = 6 if shape < 0.8 else 4.5
    figure = Figure((height_in * shape * across + 1.3, height_in * down + 0.6))
    for place, hour in enumerate(hours):
        axes = figure.add_subplot(down, across, place + 1, title=f"{hour:02}:00 to {hour + 1:02}:00", aspect="equal")
        lines = LineCollection(courses, array=kph[place], norm=scale, cmap="viridis", linewidths=width_pt)
        axes.add_collection(lines)
        axes.autoscale_view()
        axes.set_axis_off()
    bar = figure.colorbar(lines, ax=figure.axes, label="Fitted speed (km/h)", shrink=0.6, extend="both")
    ticks = _TICKS_KPH[(low / 1.2 <= _TICKS_KPH) & (high * 1.2 >= _TICKS_KPH)].tolist()
    bar.set_ticks(ticks, labels=list(map(str, ticks)))
    bar.ax.yaxis.set_minor_locator(NullLocator())
    return figure
