"""Cloaking regions: how they are drawn, and what they say about the position inside."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import gammaincinv

from ..common.arrays import Array, Bools, Floats, Ints, read_only
from .settings import Shape

# The mean distance from the centre of a unit square, which planar Laplace noise is scaled to.
MEAN_DISPLACEMENT = (np.sqrt(2) + np.arcsinh(1)) / 6
QUADRATURE_POINTS = 16
_LAPLACE_SCALE = MEAN_DISPLACEMENT / 2
_LAPLACE_REACH = 4.0  # In sides. The noise goes further once in fifty million times.
_GOLDEN = (np.sqrt(5) - 1) / 2
_EDGE_M = 0.02  # Degrees in a file are good to a centimetre or so.


@dataclass(frozen=True)
class Cloaks:
    """What passengers tell the provider of their positions. Each array has an entry for each cloak.

    Attributes:
        shape: The scenario's `privacy.shape`.
        x: The centre's metres east of the map's middle.
        y: Its metres north of it.
        area_km2: The cloak's area. It is 0 for a passenger who does not hide.
        node: The node nearest to the centre, as a position in `roads.ids`.
    """

    shape: str
    x: Floats
    y: Floats
    area_km2: Floats
    node: Ints

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Array | slice) -> Cloaks:
        x, y, area_km2 = (read_only(array[which]) for array in (self.x, self.y, self.area_km2))
        return Cloaks(self.shape, x, y, area_km2, read_only(self.node[which]))

    def opened(self, is_open: Bools, x: Floats, y: Floats, node: Ints) -> Cloaks:
        """Return these cloaks, but for the open ones: each of those becomes its true position, with no area."""
        return replace(
            self,
            x=np.where(is_open, x, self.x),
            y=np.where(is_open, y, self.y),
            area_km2=np.where(is_open, 0.0, self.area_km2),
            node=np.where(is_open, node, self.node),
        )

    @property
    def side_m(self) -> Floats:
        """The side of a square of the same area."""
        return side_m(self.area_km2)

    def points(self, count: int = QUADRATURE_POINTS) -> tuple[Floats, Floats]:
        """Spread positions evenly over each cloak, so that each is as likely to be the true one.

        Args:
            count: How many positions for each cloak.

        Returns:
            `x[cloak, point]` and `y[cloak, point]`, in the map's metres.
        """
        east, north = _unit_points(self.shape, count)
        return self.x[:, None] + self.side_m[:, None] * east, self.y[:, None] + self.side_m[:, None] * north

    def density(self, x: Floats, y: Floats) -> Floats:
        """Return the chance for each m2 that a passenger at (x, y) reports this centre: 0 outside a bounded cloak."""
        side = np.maximum(self.side_m, _EDGE_M)
        east, north = np.abs(x - self.x), np.abs(y - self.y)
        if self.shape == "laplace":
            scale = _LAPLACE_SCALE * side
            return np.exp(-np.hypot(east, north) / scale) / (2 * np.pi * scale**2)
        if self.shape == "circle":
            return (np.hypot(east, north) <= side / np.sqrt(np.pi) + _EDGE_M) / side**2
        return (np.maximum(east, north) <= side / 2 + _EDGE_M) / side**2

    def allows(self, x: Floats, y: Floats) -> Bools:
        """Return whether a passenger at (x, y) could have sent this cloak."""
        return self.density(x, y) > 0

    def bounds(self) -> tuple[float, float, float, float]:
        """Return west, south, east and north of a box outside which every density is 0 or negligible."""
        reach = {"circle": 1 / np.sqrt(np.pi), "laplace": _LAPLACE_REACH}.get(self.shape, 0.5)
        reach_m = reach * np.maximum(self.side_m, _EDGE_M) + _EDGE_M
        west, south = (float((along - reach_m).min()) for along in (self.x, self.y))
        east, north = (float((along + reach_m).max()) for along in (self.x, self.y))
        return west, south, east, north


def side_m(area_km2: Floats) -> Floats:
    return 1000 * np.sqrt(area_km2)


def draw_requirements(mean_area_km2: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw each passenger's area S, as in section VI of the paper."""
    return (mean_area_km2 * (1 + rng.standard_normal(count) / 3)).clip(min=0)


def draw_centres(
    shape: Shape, x: Floats, y: Floats, area_km2: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw a cloak's centre for each true position."""
    side = side_m(area_km2)
    if shape == "grid":
        cell = np.where(side > 0, side, 1)
        x, y = (np.where(side > 0, (np.floor(along / cell) + 0.5) * cell, along) for along in (x, y))
        return x, y
    east, north = _unit_offsets(shape, *rng.random((len(x), 2)).T)
    return x + side * east, y + side * north


def _unit_offsets(shape: str, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Map points that are uniform on the unit square to offsets within a cloak of area 1."""
    if shape in ("square", "grid"):
        return u - 0.5, v - 0.5
    radius = np.sqrt(u / np.pi) if shape == "circle" else _LAPLACE_SCALE * gammaincinv(2, u)
    return radius * np.cos(2 * np.pi * v), radius * np.sin(2 * np.pi * v)


@cache
def lattice(count: int) -> tuple[Floats, Floats]:
    """A golden-ratio lattice on the unit square, with one point in each of `count` rows and columns."""
    steps = np.arange(count)
    return (steps + 0.5) / count, ((steps * _GOLDEN % 1).argsort().argsort() + 0.5) / count


@cache
def _unit_points(shape: str, count: int) -> tuple[Floats, Floats]:
    return _unit_offsets(shape, *lattice(count))
