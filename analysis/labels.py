"""Write names beside the points of a figure, where they cover neither each other nor a point."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

_SIZE_PT = 8.5
_LETTER_PT = 0.6 * _SIZE_PT
_MARKER_PT = 5
_RISES_PT = (9, -9, 21, -21, 33, -33, 45, -45)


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
