"""Draw a cloak, and the provider's belief about the position in it, on the roads around."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from scipy.spatial import KDTree

from ...maps import RoadMap
from ...policies.cloaks import Cloaks
from ..drawing import Label, draw_roads
from .posterior import POINTS, Posterior

_LEAST_REACH_M = 600.0
_MOST_REACH_FOR_ROADS_M = 2000.0
_NODES_IN_VIEW = 150
_PIXELS = 300
_STREETS_NAMED = 6
_NODES_ASKED = 60


def draw_outline(axes: Axes, cloak: Cloaks, start: Posterior, *, is_stop: bool = False) -> float:
    """Draw a cloak's centre and edge, and return how far it reaches. One with no edge gets the circle of 90% of it."""
    x, y, side_m = cloak.x.item(), cloak.y.item(), cloak.side_m.item()
    if is_stop:  # Its cell is shaded instead.
        axes.plot(x, y, "+", color="black", markersize=9, zorder=4, label="stop")
        return float(np.hypot(start.x - x, start.y - y).max())
    corners, name = 201, "cloak"
    if cloak.shape in ("square", "grid"):
        corners, radius_m = 5, side_m / np.sqrt(2)
    elif cloak.shape == "circle":
        radius_m = side_m / np.sqrt(np.pi)
    else:
        distance_m = np.hypot(start.x - x, start.y - y)
        order = distance_m.argsort()
        radius_m = distance_m[order][start.chance[order].cumsum().searchsorted(0.9)]
        name = "90% of the cloak"
    edge = radius_m * np.exp(1j * np.pi / 4 * np.linspace(1, 9, corners))
    axes.plot(x + edge.real, y + edge.imag, "--", color="black", linewidth=1, zorder=4, label=name)
    axes.plot(x, y, "+", color="black", markersize=9, zorder=4, label="reported centre")
    return float(radius_m)


def draw_surroundings(axes: Axes, roads: RoadMap, x: float, y: float, needed_m: float) -> None:
    """Show at least `needed_m` on each side of a point, and enough roads to recognise the place."""
    away_m = np.maximum(np.abs(roads.x - x), np.abs(roads.y - y))
    for_roads_m = np.sort(away_m)[:_NODES_IN_VIEW][-1]
    reach_m = max(needed_m, np.clip(for_roads_m, _LEAST_REACH_M, _MOST_REACH_FOR_ROADS_M))
    is_near = away_m < 3 * reach_m
    edges = np.flatnonzero(is_near[roads.tail] | is_near[roads.head])
    draw_roads(axes, roads, "#8a8a8a", 0.7, edges).set_zorder(3)
    axes.set(xlim=(x - reach_m, x + reach_m), ylim=(y - reach_m, y + reach_m))
    backing = {"facecolor": "white", "linewidth": 0, "pad": 2}
    axes.text(0.01, 0.01, f"{2 * reach_m:,.0f} m across", transform=axes.transAxes, bbox=backing, zorder=7)


def shade(axes: Axes, start: Posterior, belief: Posterior, colour: str, name: str) -> None:
    """Colour the ground in view, the more strongly the likelier it is. Each pixel takes after the nearest point."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    has_ground = (start.chance > 0.1 / POINTS) | (belief.chance > 0.1 / POINTS)
    tree = KDTree(np.column_stack([belief.x, belief.y])[has_ground])
    pixels = np.stack(np.meshgrid(np.linspace(west, east, _PIXELS), np.linspace(south, north, _PIXELS)), axis=-1)
    gap_m, nearest = tree.query(pixels)
    area_m2, chance = belief.area_m2[has_ground], belief.chance[has_ground]
    density = chance / area_m2
    order = density.argsort()
    full = density[order][(chance[order].cumsum() / chance.sum()).searchsorted(0.75)]
    is_covered = gap_m <= np.maximum(np.sqrt(area_m2[nearest]), (east - west) / _PIXELS)
    image = np.empty((_PIXELS, _PIXELS, 4))
    image[..., :3] = to_rgb(colour)
    image[..., 3] = np.sqrt(np.minimum(density[nearest] / full, 1)) * is_covered
    axes.imshow(image, extent=(west, east, south, north), origin="lower", zorder=2)
    axes.plot([], [], "s", color=colour, markersize=8, label=name)


def street_labels(axes: Axes, roads: RoadMap) -> list[Label]:
    """Name the streets that have the most nodes in view, each at its node that is furthest from the middle."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    away_m = np.maximum(np.abs(roads.x - (west + east) / 2), np.abs(roads.y - (south + north) / 2))
    in_view = np.flatnonzero(away_m < 0.42 * (east - west))
    nodes_of: dict[str, list[int]] = {}
    for node in in_view[:: len(in_view) // _NODES_ASKED + 1].tolist():
        for name in roads.street_names(node):
            nodes_of.setdefault(name, []).append(node)
    longest = sorted(nodes_of, key=lambda name: -len(nodes_of[name]))[:_STREETS_NAMED]
    places = {name: max(nodes_of[name], key=away_m.item) for name in longest}
    return [Label(roads.x[node], roads.y[node], name, "#333333") for name, node in places.items()]
