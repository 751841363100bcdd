"""A map of a run's public stops and their cells."""

import numpy as np
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure

from ..common.arrays import Ints
from ..maps import InputError
from ..maps.public_stops import NO_STOP, PublicStops
from .arguments import checked
from .drawing import ORANGE, draw_roads, legend_below, map_figure, styled
from .run_selection import Source, one_run

_PIXELS = 900  # Along the map's longer side.
_LEAST_REACH_M = 120.0
_TINTS = ("#a6cee3", "#7fb3e0", "#b2df8a", "#cab2d6", "#8dd3c7", "#a9b0ea", "#e6e49a")
_NO_STOP_COLOUR = "#777777"
_NO_GROUND = -2


@checked
@styled
def stop_map(source: Source) -> Figure:
    """Draw the public stops and shade their cells. Small cells, and places with no stop in reach, stand out.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, its main run is taken.

    Returns:
        A Matplotlib Figure.
    """
    stops = one_run(source).stops
    if stops is None:
        raise InputError('This run has no stops. Set privacy.meet or privacy.leave to "stop". An oracle uses none.')
    roads, is_small = stops.roads, stops.is_small
    figure, axes = map_figure(roads, "Stops and their cells")
    figure.set_size_inches(1.3 * figure.get_size_inches())
    draw_roads(axes, roads, "#555555", 0.2).set_alpha(0.25)
    stop_at, extent = _cell_pixels(stops)
    axes.imshow(_coloured(stop_at, stops), extent=extent, origin="lower", zorder=0)

    x, y = roads.x[stops.nodes], roads.y[stops.nodes]
    size = float(np.clip(50 / np.sqrt(len(stops)), 1.5, 6))
    axes.plot(x[~is_small], y[~is_small], "o", color="black", markersize=size, markeredgewidth=0, label="stop")
    if is_small.any():
        name = "stop of a small cell"
        axes.plot(x[is_small], y[is_small], "^", color=ORANGE, markersize=size + 2, markeredgewidth=0, label=name)
    if (stop_at == NO_STOP).any():
        axes.plot([], [], "s", color=_NO_STOP_COLOUR, alpha=0.6, label="no stop in reach")
    return legend_below(figure, axes)


def _cell_pixels(stops: PublicStops) -> tuple[Ints, tuple[float, float, float, float]]:
    """Return stop[row, column] of the node nearest to each pixel, and the picture's west, east, south and north.

    Ground that is far from every node belongs to no cell. Nor does a motorway, where no trip begins.
    """
    roads = stops.roads
    reach_m = max(_LEAST_REACH_M, 0.75 * float(np.median(roads.length_mm)) / 1000)
    west, east = roads.x.min() - reach_m, roads.x.max() + reach_m
    south, north = roads.y.min() - reach_m, roads.y.max() + reach_m
    pixel_m = max(east - west, north - south) / _PIXELS
    across, up = np.arange(west + pixel_m / 2, east, pixel_m), np.arange(south + pixel_m / 2, north, pixel_m)
    pixels = np.stack(np.meshgrid(across, up), axis=-1)
    _, node = roads.tree.query(pixels, distance_upper_bound=max(reach_m, pixel_m))
    stop_of = np.where((stops.stop_of == NO_STOP) & ~roads.snapping.can_stop, _NO_GROUND, stops.stop_of)
    return np.append(stop_of, _NO_GROUND)[node], (west, east, south, north)


def _coloured(stop_at: Ints, stops: PublicStops) -> np.ndarray:
    """Return each pixel's colour. A white line parts neighbouring cells, since two may have the same tint."""
    of_stop = to_rgba_array(_TINTS)[np.arange(len(stops)) % len(_TINTS)]
    of_stop[stops.is_small] = to_rgba(ORANGE, 0.45)
    image = of_stop[stop_at.clip(min=0)]
    image[stop_at == NO_STOP] = to_rgba(_NO_STOP_COLOUR, 0.6)
    image[stop_at == _NO_GROUND] = 0
    image[1:][stop_at[1:] != stop_at[:-1]] = 0
    image[:, 1:][stop_at[:, 1:] != stop_at[:, :-1]] = 0
    return image
