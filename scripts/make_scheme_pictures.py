"""Draw the pictures of docs/scheme.md from runs of `paper-example`."""

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from cloakride import sim
from cloakride.analysis.drawing import BLUE, GREEN, GREY, ORANGE, STYLE

PICTURES = Path(__file__).resolve().parents[1] / "docs" / "pictures"
COLOURS = {"p1": BLUE, "p2": ORANGE, "p3": GREEN}
RULES = ("loss", "contribution", "joint")


def place_km(run: sim.Run, node: str) -> np.ndarray:
    index = list(run.roads.ids).index(node)
    return np.array([run.roads.x[index], run.roads.y[index]]) / 1000


def mark(axes: Axes, place: np.ndarray, marker: str, colour: str, name: str, *, below: bool = False) -> None:
    axes.plot(*place, marker, color=colour, markersize=9, markeredgewidth=2 if marker == "+" else 0, zorder=3)
    rise = -17 if below else 9
    axes.annotate(name, place, xytext=(0, rise), textcoords="offset points", ha="center", color=colour, weight="bold")


def draw_scene(axes: Axes, run: sim.Run, title: str, *, cloaks: bool, passengers: bool) -> None:
    """Draw the drivers, with the cloaks, the true positions or both."""
    axes.set(title=title, aspect="equal", xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color="#cccccc")
    for trip in run.trips.itertuples():
        colour, centre, side_km = COLOURS[trip.passenger_id], place_km(run, trip.cloak_node), trip.cloak_area_km2**0.5
        axes.add_patch(Rectangle(centre - side_km / 2, side_km, side_km, color=colour, alpha=0.15 * cloaks, lw=0))
        mark(
            axes,
            place_km(run, trip.driver_node),
            "s",
            "black",
            trip.driver_id,
            below=trip.driver_id == "d1" and not cloaks,
        )
        if cloaks:
            mark(axes, centre, "+", colour, "" if passengers else trip.passenger_id, below=True)
        if passengers:
            mark(
                axes,
                place_km(run, trip.origin_node),
                "o",
                colour,
                trip.passenger_id,
                below=trip.passenger_id == "p2" and not cloaks,
            )
    axes.margins(0.09, 0.04)


def draw_way(axes: Axes, run: sim.Run, start: str, end: str, colour: str, style: str = "-") -> None:
    """Draw an arrow with its length. The example's roads are straight."""
    tail, head = place_km(run, start), place_km(run, end)
    arrow = {"arrowstyle": "-|>", "color": colour, "linestyle": style, "shrinkA": 6, "shrinkB": 6, "linewidth": 1.5}
    axes.annotate("", head, tail, arrowprops=arrow)
    east, north = head - tail
    beside = {"xytext": (6, 0), "ha": "left"} if abs(east) < abs(north) / 4 else {"xytext": (0, 0), "ha": "center"}
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    length = f"{1000 * np.hypot(east, north):,.0f}"
    axes.annotate(length, (tail + head) / 2, textcoords="offset points", va="center", size=9, bbox=box, **beside)


def cloaks(run: sim.Run) -> Figure:
    figure = Figure((8.4, 3.7))
    truth, seen = figure.subplots(1, 2)
    draw_scene(truth, run, "Where everyone is", cloaks=True, passengers=True)
    draw_scene(seen, run, "What the provider sees", cloaks=True, passengers=False)
    return figure


def matching(run: sim.Run, oracle: sim.Run) -> Figure:
    figure = Figure((8.4, 3.7))
    cloaked, best = figure.subplots(1, 2)
    draw_scene(cloaked, run, "Matched on the centres (m)", cloaks=True, passengers=False)
    for trip in run.trips.itertuples():
        draw_way(cloaked, run, trip.driver_node, trip.cloak_node, COLOURS[trip.passenger_id])
    draw_scene(best, run, "Matched on true positions (m)", cloaks=False, passengers=True)
    for trip in oracle.trips.itertuples():
        draw_way(best, run, trip.driver_node, trip.origin_node, COLOURS[trip.passenger_id])
    return figure


def losses(run: sim.Run) -> Figure:
    figure = Figure((5.6, 3.9))
    axes = figure.subplots()
    draw_scene(axes, run, "The driver who comes, and the nearest, dashed (m)", cloaks=False, passengers=True)
    for trip in run.trips.itertuples():
        origin = place_km(run, trip.origin_node)
        away_km = {node: np.linalg.norm(place_km(run, node) - origin) for node in run.trips.driver_node}
        draw_way(axes, run, trip.driver_node, trip.origin_node, COLOURS[trip.passenger_id])
        draw_way(axes, run, min(away_km, key=away_km.__getitem__), trip.origin_node, GREY, "--")
    drawn = np.vstack([line.get_xydata() for line in axes.lines])
    (west, south), (east, north) = drawn.min(axis=0) - 0.5, drawn.max(axis=0) + 0.5
    axes.set(xlim=(west, east), ylim=(south, north))
    return figure


def discounts(runs: dict[str, sim.Run]) -> Figure:
    figure = Figure((7, 2.2))
    axes = figure.subplots()
    axes.set(title="The passengers' pool under each rule (cents)", xticks=[])
    axes.spines[:].set_visible(False)
    axes.grid(False)
    axes.invert_yaxis()
    for rule, run in runs.items():
        names, cents = run.trips.passenger_id, run.trips.discount_cents
        colours = [COLOURS[name] for name in names]
        bars = axes.barh([rule] * len(cents), cents, left=cents.cumsum() - cents, color=colours, edgecolor="white")
        labels = [f"{name}: {amount}" for name, amount in zip(names, cents)]
        axes.bar_label(bars, labels, label_type="center", color="white", weight="bold")
    return figure


if __name__ == "__main__":
    by_rule = {rule: sim.run("paper-example", overrides={"pricing.strategy": rule}) for rule in RULES}
    joint = by_rule["joint"]
    with rc_context(STYLE):
        figures = {
            "cloaks": cloaks(joint),
            "matching": matching(joint, sim.run("paper-example", policy="oracle-optimal")),
            "losses": losses(joint),
            "discounts": discounts(by_rule),
        }
        for name, figure in figures.items():
            figure.savefig(PICTURES / f"scheme-{name}.png", dpi=100)
