"""One report's likelihood as a table of cells, and how to find it from a function alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats

Box = tuple[float, float, float, float]  # West, south, east and north, in the map's metres.
Likelihood = Callable[[Floats, Floats], Floats]

_NEGLIGIBLE = 1e-6  # Of the highest likelihood.
_LEAST_HALF_WIDTH_M = 0.02  # Degrees in a file are good to a centimetre or so.
_GROWTH = 2.0  # A side that cuts the likelihood off moves out by this many widths of the box.
_MAX_ZOOMS = 6
_TIGHT = 0.8  # Zooming ends when it would keep this much of both widths.
_MAX_REFINEMENTS = 8
_EVEN_SHARE = 0.4  # This share of the lines is spread evenly. The others follow the likelihood.
_CROWDED = 3.0  # A row or column that holds this many times its share is split.


@dataclass(frozen=True)
class LikelihoodTable:
    """`mass[column, row]` is the share of the likelihood between neighbouring `x_edges` and `y_edges`."""

    x_edges: Floats
    y_edges: Floats
    mass: Floats

    def bounds(self) -> Box:
        return float(self.x_edges[0]), float(self.y_edges[0]), float(self.x_edges[-1]), float(self.y_edges[-1])

    def density(self, x: Floats, y: Floats) -> Floats:
        """Return the share of the likelihood for each m2 at each position."""
        west, south, east, north = self.bounds()
        inside = (west <= x) & (x <= east) & (south <= y) & (y <= north)
        column, row = cell_of(self.x_edges, x), cell_of(self.y_edges, y)
        return inside * self.mass[column, row] / (np.diff(self.x_edges)[column] * np.diff(self.y_edges)[row])

    def quantiles(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Map points that are uniform inside the unit square to positions in proportion to the likelihood."""
        x = np.interp(u, _running_share(self.mass.sum(axis=1)), self.x_edges)
        below = _running_share(self.mass[cell_of(self.x_edges, x)])
        row = (below[:, 1:-1] <= v[:, None]).sum(axis=1)
        low, high = (below[np.arange(len(v)), edge] for edge in (row, row + 1))
        return x, self.y_edges[row] + (v - low) / np.maximum(high - low, 1e-300) * np.diff(self.y_edges)[row]


def cell_of(edges: Floats, along: Floats) -> np.ndarray:
    """Return the cell that holds each coordinate, or else the nearest one."""
    return np.searchsorted(edges[1:-1], along, side="right")


def tabulate_likelihood(
    likelihood: Likelihood, x: Floats, y: Floats, limits: Box, cells: int
) -> tuple[LikelihoodTable, float] | None:
    """Tabulate a likelihood, and integrate it over the ground.

    Args:
        likelihood: Its value at arrays of positions.
        x: The x of the probes, the positions from which the search starts.
        y: Their y.
        limits: The box that the search does not leave.
        cells: The number of columns, and of rows.

    Returns:
        The table and the integral, or None if the likelihood is 0 at every probe.
    """
    probes = np.array([x, y]).clip(np.c_[list(limits[:2])], np.c_[list(limits[2:])])
    heights = likelihood(*probes)
    if not heights.any():
        return None
    found = heights >= _NEGLIGIBLE * heights.max()
    search = _Search(likelihood, probes[:, found], heights[found], cells)
    search.grow(np.array(limits[:2]), np.array(limits[2:]))
    search.zoom()
    search.refine()
    weight = search.weight()
    total = float(weight.sum())
    return LikelihoodTable(search.edges[0], search.edges[1], weight / total), total


class _Search:
    """A grid that is moved until it fits a likelihood. `values` holds the likelihood where its lines cross."""

    def __init__(self, likelihood: Likelihood, probes: Floats, heights: Floats, cells: int) -> None:
        self._likelihood = likelihood
        self._probes = probes
        self._heights = heights
        self._peak = probes[:, heights.argmax()]
        self._steps = np.linspace(0, 1, cells + 1)
        self._least_low = probes.min(axis=1) - _LEAST_HALF_WIDTH_M
        self._least_high = probes.max(axis=1) + _LEAST_HALF_WIDTH_M
        self._cover(self._least_low, self._least_high)

    def grow(self, lowest: Floats, highest: Floats) -> None:
        """Move out each side on which the likelihood is not yet negligible."""
        while True:
            low, high = self.edges[:, 0], self.edges[:, -1]
            occupied = self._occupied()
            lower = occupied[:, 0] & (low > lowest)
            higher = occupied[:, -1] & (high < highest)
            if not (lower | higher).any():
                return
            step_m = _GROWTH * (high - low).max()
            self._cover(
                np.where(lower, np.maximum(low - step_m, lowest), low),
                np.where(higher, np.minimum(high + step_m, highest), high),
            )

    def zoom(self) -> None:
        """Cut off the margins in which the likelihood is negligible."""
        for _ in range(_MAX_ZOOMS):
            low, high = self._least_low.copy(), self._least_high.copy()
            for axis, (edges, occupied) in enumerate(zip(self.edges, self._occupied())):
                lines = np.flatnonzero(occupied)
                if len(lines):
                    low[axis] = min(low[axis], edges[max(lines[0] - 1, 0)])
                    high[axis] = max(high[axis], edges[min(lines[-1] + 1, len(edges) - 1)])
            if (high - low >= _TIGHT * (self.edges[:, -1] - self.edges[:, 0])).all():
                return
            self._cover(low, high)

    def refine(self) -> None:
        """Draw the lines closer where the likelihood is concentrated, so that a peak and its tails both show."""
        for _ in range(_MAX_REFINEMENTS):
            weight = self.weight()
            shares = _running_share(np.array([weight.sum(axis=1), weight.sum(axis=0)]))
            if np.diff(shares).max() <= _CROWDED * self._steps[1]:
                return
            wanted = _EVEN_SHARE * _running_share(np.diff(self.edges)) + (1 - _EVEN_SHARE) * shares
            self._measure(np.array([np.interp(self._steps, *axis) for axis in zip(wanted, self.edges)]))

    def weight(self) -> Floats:
        """Return the likelihood's integral over each cell, from its corners, or from a probe that they missed."""
        values = self.values
        mean = (values[:-1, :-1] + values[1:, :-1] + values[:-1, 1:] + values[1:, 1:]) / 4
        probed = tuple(cell_of(edges, along) for edges, along in zip(self.edges, self._probes))
        mean[probed] = np.where(mean[probed] > 0, mean[probed], self._heights / 4)
        return mean * np.outer(*np.diff(self.edges))

    def _occupied(self) -> np.ndarray:
        """Return [axis, line]: whether the likelihood is more than negligible anywhere on that line."""
        matters = self.values >= _NEGLIGIBLE * max(self.values.max(), self._heights.max())
        return np.array([matters.any(axis=1), matters.any(axis=0)])

    def _cover(self, low: Floats, high: Floats) -> None:
        self._measure(np.outer(low, 1 - self._steps) + np.outer(high, self._steps))

    def _measure(self, edges: Floats) -> None:
        for lines, peak in zip(edges, self._peak):  # Two lines cross at the best probe, lest a narrow peak be missed.
            if lines[0] < peak < lines[-1]:
                lines[1 + np.abs(lines[1:-1] - peak).argmin()] = peak
        count = len(self._steps)
        self.edges = edges
        self.values = self._likelihood(edges[0].repeat(count), np.tile(edges[1], count)).reshape(count, count)


def _running_share(weights: Floats) -> Floats:
    """Return the share of the total that lies before each edge, along the last axis."""
    running = np.zeros((*weights.shape[:-1], weights.shape[-1] + 1))
    np.cumsum(weights, axis=-1, out=running[..., 1:])
    return running / np.maximum(running[..., -1:], 1e-300)
