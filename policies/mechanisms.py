"""Cloaks of any mechanism that can draw a report and state its likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from ..common.arrays import Array, Bools, Floats, Ints, read_only
from ..maps import InputError, RoadMap
from .cloaks import QUADRATURE_POINTS, Cloaks, lattice
from .likelihood_table import Box, LikelihoodTable, tabulate_likelihood

FINE_CELLS = 48
_COARSE_CELLS = 16  # Enough for the few points that a policy averages over.
_TABLES_KEPT = {_COARSE_CELLS: 20_000, FINE_CELLS: 2000}
_TRIAL_RADII_M = np.r_[0, np.geomspace(2, 4000, 31)]
_MORE_TRIALS = 2000
_RETRIES = 4


class Report(NamedTuple):
    """What a passenger sends to the provider.

    Attributes:
        x: The reported position's metres east of the map's middle.
        y: Its metres north of it.
        area_km2: The reported area.
        node: The node nearest to the position, as a position in `roads.ids`.
    """

    x: float
    y: float
    area_km2: float
    node: int


class Mechanism(Protocol):
    """A way to hide a position. Yours needs these two methods, and no base class."""

    def draw(
        self, x: Floats, y: Floats, area_km2: Floats, roads: RoadMap, rng: np.random.Generator
    ) -> tuple[Floats, ...]:
        """Turn true positions into reports. It must treat each position on its own.

        It is also called with made-up positions, to find where a report can come from.

        Args:
            x: The true positions' metres east of the map's middle.
            y: Their metres north of it.
            area_km2: The area that each passenger asks for.
            roads: The map.
            rng: A seeded generator, from which all chance must come.

        Returns:
            Arrays of the reported x and y. A third array replaces the areas, and the fees follow it.
        """

    def likelihood(self, report: Report, x: Floats, y: Floats, roads: RoadMap) -> Floats:
        """Say how likely a passenger at each position is to send a report.

        Args:
            report: One report.
            x: The positions' metres east of the map's middle.
            y: Their metres north of it.
            roads: The map.

        Returns:
            The chance for each position, up to a constant. It must be above 0 at the true position.
        """


class Likelihoods(Protocol):
    """Where cloaks get each report's likelihood: from a mechanism, or from the tables in a run folder."""

    def table(self, report: Report, cells: int) -> LikelihoodTable: ...

    def density(self, report: Report, x: Floats, y: Floats) -> Floats: ...

    def at(self, report: Report, x: Floats, y: Floats) -> Floats:
        """Return the likelihood up to a constant."""


class ComputedLikelihoods:
    """Tabulates a mechanism's likelihoods when they are first used. It is told no true position.

    Args:
        name: What messages call the mechanism.
        mechanism: The mechanism.
        roads: The map.
        margin_m: How far beyond the map's outermost roads a passenger may stand.
    """

    def __init__(self, name: str, mechanism: Mechanism, roads: RoadMap, margin_m: float) -> None:
        self.name = name
        self.mechanism = mechanism
        self._roads = roads
        margin_m += 1
        west, south, east, north = roads.snapping.bounds
        self._limits = (west - margin_m, south - margin_m, east + margin_m, north + margin_m)
        self._tabulated = {
            cells: lru_cache(kept)(partial(self._tabulate, cells=cells)) for cells, kept in _TABLES_KEPT.items()
        }

    def table(self, report: Report, cells: int) -> LikelihoodTable:
        return self._tabulated[cells](report)[0]

    def density(self, report: Report, x: Floats, y: Floats) -> Floats:
        return self.at(report, x, y) / self._tabulated[FINE_CELLS](report)[1]

    def at(self, report: Report, x: Floats, y: Floats) -> Floats:
        return self.mechanism.likelihood(report, x, y, self._roads)

    def _tabulate(self, report: Report, cells: int) -> tuple[LikelihoodTable, float]:
        for x, y in self._probes(report):
            found = tabulate_likelihood(partial(self.at, report), x, y, self._limits, cells)
            if found:
                return found
        raise InputError(
            f"privacy.shape {self.name!r}: no position on the map was found that could send {report}. "
            "Let the likelihood be above 0 on a patch of ground, a metre wide or more, and check any recorded cloaks."
        )

    def _probes(self, report: Report) -> Iterator[tuple[Floats, Floats]]:
        """Yield positions that may have sent a report: first a few near it, and then many from all over the map."""
        roads = self._roads
        rng = np.random.default_rng(0)  # A report's table is the same whenever it is made.
        centre = complex(report.x, report.y)

        def moved_back(starts: Array) -> Array:
            """Return the report less the displacement of a trial draw from each start."""
            area_km2 = np.full(len(starts), report.area_km2)
            x, y, *_ = self.mechanism.draw(starts.real, starts.imag, area_km2, roads, rng)
            return centre - (x + 1j * y - starts)

        starts = centre + _TRIAL_RADII_M * np.exp(2j * np.pi * rng.random(len(_TRIAL_RADII_M)))
        west, south, east, north = self._limits
        starts = starts.real.clip(west, east) + 1j * starts.imag.clip(south, north)
        probes = np.concatenate([moved_back(starts), starts, [complex(roads.x[report.node], roads.y[report.node])]])
        yield probes.real, probes.imag

        nodes = roads.x + 1j * roads.y
        starts = rng.choice(nodes, _MORE_TRIALS)
        for _ in range(_RETRIES):  # Closes in on the sender where the displacement varies from place to place.
            starts = moved_back(starts)
            probes = np.r_[starts, nodes]
            yield probes.real, probes.imag


@dataclass(frozen=True)
class MechanismCloaks(Cloaks):
    """Cloaks that are known by their likelihood. `shape` is the mechanism's name, and need not say what they cover."""

    likelihoods: Likelihoods
    is_open: Bools | None = None  # Marks true positions, which the mechanism never touched. An area of 0 may not.

    def __getitem__(self, which: Array | slice) -> MechanismCloaks:
        x, y, area_km2 = (read_only(array[which]) for array in (self.x, self.y, self.area_km2))
        is_open = None if self.is_open is None else read_only(self.is_open[which])
        return replace(self, x=x, y=y, area_km2=area_km2, node=read_only(self.node[which]), is_open=is_open)

    def opened(self, is_open: Bools, x: Floats, y: Floats, node: Ints) -> Cloaks:
        plain = self._as_squares().opened(is_open, x, y, node)
        is_open = is_open if self.is_open is None else is_open | self.is_open
        if is_open.all():
            return plain
        return replace(self, x=plain.x, y=plain.y, area_km2=plain.area_km2, node=plain.node, is_open=is_open)

    def reports(self) -> list[Report]:
        columns = (column.tolist() for column in (self.x, self.y, self.area_km2, self.node))
        return [Report(*row) for row in zip(*columns)]

    def drawn_reports(self) -> list[tuple[int, Report]]:
        """Return the reports that the mechanism drew, each with its row."""
        rows = enumerate(self.reports())
        return [(row, report) for row, report in rows if self.is_open is None or not self.is_open[row]]

    def points(self, count: int = QUADRATURE_POINTS) -> tuple[Floats, Floats]:
        cells = _COARSE_CELLS if count <= QUADRATURE_POINTS else FINE_CELLS
        x, y = self._as_squares().points(count)
        for row, report in self.drawn_reports():
            x[row], y[row] = self.likelihoods.table(report, cells).quantiles(*lattice(count))
        return x, y

    def density(self, x: Floats, y: Floats) -> Floats:
        return self._each("density", x, y)

    def allows(self, x: Floats, y: Floats) -> Bools:
        return self._each("at", x, y) > 0

    def bounds(self) -> Box:
        each = [self.likelihoods.table(report, FINE_CELLS).bounds() for _, report in self.drawn_reports()]
        if self.is_open is not None and self.is_open.any():
            each.append(self._as_squares()[self.is_open].bounds())
        boxes = np.array(each)
        west, south = boxes[:, :2].min(axis=0).tolist()
        east, north = boxes[:, 2:].max(axis=0).tolist()
        return west, south, east, north

    def _as_squares(self) -> Cloaks:
        """A square of no area is what an open passenger sends."""
        return Cloaks("square", self.x, self.y, self.area_km2, self.node)

    def _each(self, method: str, x: Floats, y: Floats) -> Floats:
        """Ask each cloak about its own positions. The cloaks run along the last axis, as NumPy broadcasts them."""
        measure = getattr(self.likelihoods, method)
        x, y, _ = np.broadcast_arrays(x, y, self.x)
        values = np.empty(x.shape) if self.is_open is None else self._as_squares().density(x, y)
        for row, report in self.drawn_reports():
            own = (..., slice(None) if len(self) == 1 else slice(row, row + 1))
            values[own] = measure(report, x[own].ravel(), y[own].ravel()).reshape(x[own].shape)
        return values
