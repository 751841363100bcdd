"""The look and the labels that all figures share. They are plain Matplotlib figures, made without pyplot."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial, wraps
from io import BytesIO
from itertools import cycle
from typing import Any, NamedTuple, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ..common.arrays import Ints
from ..maps import RoadMap

P = ParamSpec("P")
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#555555"
PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933", "#332288")
_POLICY_COLOURS = {"oracle-optimal": GREY} | dict(
    zip(("global-cloaked", "greedy-cloaked", "shortlist-cloaked", "expected-cloaked", "random-cloaked"), PALETTE)
)
STYLE: Any = {
    "text.parse_math": False,  # A name with dollar signs stays text.
    "svg.fonttype": "none",
    "svg.hashsalt": "cloakride",
    "agg.path.chunksize": 20_000,
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.constrained_layout.use": True,
}
_SIZE_PT = 8.5
_LETTER_PT = 0.6 * _SIZE_PT
_MARKER_PT = 5
_RISES_PT = (9, -9, 21, -21, 33, -33, 45, -45)


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in our style, and let the figure show itself in a notebook that has not loaded pyplot."""

    @wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(STYLE):
            figure = draw(*args, **kwargs)
        vars(figure)["_repr_png_"] = partial(_png, figure)
        return figure

    return in_style


def _png(figure: Figure) -> bytes:
    image = BytesIO()
    with mpl.rc_context(STYLE):
        figure.savefig(image, format="png", dpi=110)
    return image.getvalue()


def chart(title: str, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure((5, 3.6))
    return figure, figure.add_subplot(title=title, xlabel=xlabel, ylabel=ylabel)


def legend_below(figure: Figure, axes: Axes) -> Figure:
    """A figure's own legend takes labels that begin with an underscore too."""
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    names = [str(line.get_label()) for line in lines]
    if names:
        across = max(min(3, 52 // max(map(len, names))), 1)
        figure.legend(
            lines,
            [name.replace("_", "\u200b_", name.startswith("_")) for name in names],
            loc="outside lower center",
            ncols=across,
        )
    return figure


def colours(policies: Iterable[str]) -> dict[str, str]:
    names = list(dict.fromkeys(policies))
    spare = cycle(colour for colour in PALETTE[::-1] if colour not in map(_POLICY_COLOURS.get, names))
    return {name: _POLICY_COLOURS.get(name) or next(spare) for name in names}


def draw_roads(
    axes: Axes, roads: RoadMap, colour: Any = "#c4c4c4", width: float = 0.4, edges: Ints | slice = slice(None)
) -> LineCollection:
    """Draw the network, or some of its edges, in the map's metres and without axes."""
    courses = roads.lines(edges)
    if colour is not None and courses:  # One line with gaps is far quicker to draw than a line for each edge.
        ends = np.cumsum([len(course) for course in courses])
        courses = [np.insert(np.concatenate(courses).astype(float), ends, np.nan, axis=0)]
    lines = LineCollection(courses, colors=colour, linewidths=width, zorder=1)
    axes.add_collection(lines)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    return lines


def map_figure(roads: RoadMap, title: str) -> tuple[Figure, Axes]:
    shape = np.clip((np.ptp(roads.x) + 1) / (np.ptp(roads.y) + 1), 0.45, 1.6)
    figure = Figure((max(6 * shape + 1.2, 5), 6.5))
    return figure, figure.add_subplot(title=title)


@styled
def road_map(roads: RoadMap) -> Figure:
    """The network, coloured by free-flow speed."""
    figure, axes = map_figure(roads, f"{len(roads):,} nodes, {len(roads.tail):,} edges")
    lines = draw_roads(axes, roads, None, 0.6)
    lines.set_array(3.6 * roads.length_mm / np.maximum(roads.time_ms, 1))
    figure.colorbar(lines, label="Free-flow speed (km/h)", shrink=0.6)
    return figure


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


def write_labels(figure: Figure, axes: Axes, labels: Sequence[Label]) -> None:
    """Call this last, once the figure has its limits and its legend. A label that has to move away gets a line."""
    figure.draw_without_rendering()
    to_points = 72 / figure.dpi
    frame = Bbox(axes.bbox.get_points() * to_points)
    spots = [axes.transData.transform((label.x, label.y)) * to_points for label in labels]
    taken = [Bbox([spot, spot]).padded(_MARKER_PT) for spot in spots]
    for label, (x, y) in zip(labels, spots):
        if not label.text:
            continue
        width = _LETTER_PT * len(label.text)
        boxes = [
            Bbox.from_bounds(left, y + rise - 0.6 * _SIZE_PT, width, 1.2 * _SIZE_PT)
            for rise in _RISES_PT
            for left in (x + 7, x - 7 - width, max(frame.x0 + 2, min(x - width / 2, frame.x1 - width)))
        ]
        box = min(boxes, key=lambda box: 3 * _sticks_out(box, frame) + box.count_overlaps(taken))
        taken.append(box)
        rise = (box.y0 + box.y1) / 2 - y
        line = {"arrowstyle": "-", "color": label.colour, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 4}
        axes.annotate(
            label.text,
            (label.x, label.y),
            ((box.x0 + box.x1) / 2 - x, rise),
            textcoords="offset points",
            ha="center",
            va="center",
            size=_SIZE_PT,
            color=label.colour,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
            arrowprops=line if abs(rise) > 10 else None,
            zorder=6,
        ).set_in_layout(False)


def _sticks_out(box: Bbox, frame: Bbox) -> bool:
    return not (frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1))
