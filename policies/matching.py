"""The best matching of a batch, and what each agent contributes to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..maps.arrays import Floats, Ints, read_only
from . import matching_kernels


def best_matching(cost: ArrayLike) -> Ints:
    """Return (row, column) pairs: as many as possible, and of those the least total cost. Infinity forbids a pair."""
    cost = np.asarray(cost, dtype=float)
    if cost.ndim != 2 or not (cost > -np.inf).all():
        raise ValueError("cost must be a matrix with no NaN and no minus infinity")
    return Matching(cost, Stands.of(np.arange(cost.shape[1]))).pairs()


def best_matching_by_gain(rows: Ints, columns: Ints, gain: Ints, capacity: Ints) -> Ints:
    """Return which of the listed pairs to take for the greatest total gain, however few they are."""
    (_, row), (used, column) = np.unique(rows, return_inverse=True), np.unique(columns, return_inverse=True)
    cost = np.full((row.max(initial=-1) + 1, len(used)), np.inf)
    cost[row, column] = -gain
    seat_of, column_of, *_ = matching_kernels.solve(read_only(cost), read_only(capacity[used]), 0.0)
    return np.flatnonzero(np.append(column_of, -1)[seat_of][row] == column)


@dataclass(frozen=True)
class Stands:
    """Drivers grouped by the node at which they stand. Those of one stand cost the same, so they share a column."""

    nodes: Ints
    size: Ints
    of_driver: Ints
    queue: Ints  # Stand s has the drivers queue[first[s] : first[s] + size[s]], in their order in the batch.
    first: Ints

    @classmethod
    def of(cls, driver_nodes: Ints) -> Stands:
        count = len(driver_nodes)
        packed = np.sort(driver_nodes << 32 | np.arange(count))  # Much quicker than a stable argsort.
        nodes, queue = packed >> 32, packed & 0xFFFFFFFF
        starts = np.ones(count + 1, bool)
        starts[1:-1] = nodes[1:] != nodes[:-1]
        bounds = np.flatnonzero(starts)
        of_driver = np.empty(count, np.int64)
        of_driver[queue] = np.cumsum(starts[:-1]) - 1
        return cls(*map(read_only, (nodes[bounds[:-1]], bounds[1:] - bounds[:-1], of_driver, queue, bounds[:-1])))

    def drivers(self, stands: Ints, already_taken: Ints | int = 0) -> Ints:
        """Hand out a different driver for each entry of `stands`, from the front of that stand's queue."""
        order = np.argsort(stands, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order)) - np.searchsorted(stands[order], stands[order])
        return self.queue[self.first[stands] + already_taken + place]


class Matching:
    """The best matching on cost[passenger, stand]. `dearest` bounds the finite costs, if the caller knows a bound."""

    def __init__(self, cost: Floats, stands: Stands, dearest: float | None = None) -> None:
        self._cost, self._stands = read_only(np.ascontiguousarray(cost)), stands
        if dearest is None:
            dearest = float(np.abs(cost).max(initial=0, where=cost < np.inf))
        self._penalty = 4 * (dearest or 1) * (len(cost) + 1)
        self._solution = matching_kernels.solve(self._cost, stands.size, self._penalty)
        _, self._columns, self._rows, _, _ = self._solution

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def total(self) -> float:
        return float(self._cost[self._rows, self._columns].sum())

    def pairs(self) -> Ints:
        """Return (passenger, driver) rows, in order of passenger."""
        order = np.argsort(self._rows)
        return np.column_stack([self._rows[order], self._stands.drivers(self._columns[order])])

    def contributions(self) -> tuple[Floats, Floats]:
        """Return |W - W without x| for each passenger and each driver, to a thousandth of a unit of cost."""
        changes = np.array(matching_kernels.absences(self._cost, self._solution, self._penalty))
        changes = np.abs(changes - self._penalty * np.rint(changes / self._penalty)).round(3)
        by_passenger, by_stand = np.zeros(len(self._cost)), np.zeros(len(self._stands.nodes))
        by_passenger[self._rows], by_stand[self._columns] = changes
        return by_passenger, by_stand[self._stands.of_driver]
