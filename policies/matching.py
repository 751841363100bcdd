"""The best matching of a batch, and what each agent contributes to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Bools, Floats, Ints, read_only
from ..common.call_checks import checked, describe
from ..common.errors import InputError
from ..maps.routing.sparse import Sparse
from . import matching_kernels


@checked()
def best_matching(cost: ArrayLike) -> Ints:
    """Match as many rows with columns as possible, at the least total cost.

    Args:
        cost: A matrix of costs, such as `batch.cost`. An infinite cost forbids its pair.

    Returns:
        The (row, column) pairs, which a policy can return as they are.
    """
    try:
        cost = np.asarray(cost, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"cost must be a matrix of numbers, such as batch.cost, not {describe(cost)}") from None
    if cost.ndim != 2 or not (cost > -np.inf).all():
        raise InputError("cost must be a matrix with no NaN and no minus infinity")
    return Matching(Sparse.of(cost), Stands.of(np.arange(cost.shape[1]))).pairs()


def best_matching_by_gain(rows: Ints, columns: Ints, gain: Ints, capacity: Ints) -> Ints:
    """Return which of the pairs, listed in order of row, to take for the greatest total gain, however few they are."""
    first = np.searchsorted(rows, np.arange(rows.max(initial=-1) + 2))
    entries, *_ = matching_kernels.solve(
        *Sparse.sealed(first, columns.copy(), -gain.astype(float)), read_only(capacity), 0.0
    )
    return entries[entries >= 0]


@dataclass(frozen=True)
class Stands:
    """Drivers grouped by the node at which they stand. Those of one stand cost the same, so they share a column."""

    nodes: Ints
    size: Ints
    of_driver: Ints
    queue: Ints  # Stand s has the drivers queue[first[s] : first[s] + size[s]], in their order in the batch.
    first: Ints

    @classmethod
    def of(cls, driver_nodes: Ints, alone: Bools | None = None) -> Stands:
        """Group drivers by node. Those who are `alone` share their stand with nobody."""
        count = len(driver_nodes)
        packed = np.sort(driver_nodes << 32 | np.arange(count))  # Much quicker than a stable argsort.
        nodes, queue = packed >> 32, packed & 0xFFFFFFFF
        starts = np.ones(count + 1, bool)
        starts[1:-1] = nodes[1:] != nodes[:-1]
        if alone is not None:
            starts[1:-1] |= alone[queue[1:]] | alone[queue[:-1]]
        bounds = np.flatnonzero(starts)
        of_driver = np.empty(count, np.int64)
        of_driver[queue] = np.cumsum(starts[:-1]) - 1
        return cls(*map(read_only, (nodes[bounds[:-1]], bounds[1:] - bounds[:-1], of_driver, queue, bounds[:-1])))

    @classmethod
    def apart(cls, driver_nodes: Ints) -> Stands:
        """Give each driver a stand of their own, as when they differ in more than their node."""
        each = np.arange(len(driver_nodes))
        return cls(*map(read_only, (driver_nodes, np.ones_like(each), each, each, each)))

    def drivers(self, stands: Ints, already_taken: Ints | int = 0) -> Ints:
        """Hand out a different driver for each entry of `stands`, from the front of that stand's queue."""
        order = np.argsort(stands, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order)) - np.searchsorted(stands[order], stands[order])
        return self.queue[self.first[stands] + already_taken + place]


class Matching:
    """The matching with the most pairs, and of those the least total cost. Its `len` counts the pairs."""

    def __init__(self, costs: Sparse, stands: Stands, dearest: float | None = None) -> None:
        """`costs` are by [passenger, stand]. `dearest` bounds them, if the caller knows a bound."""
        self._costs, self._stands = costs, stands
        if dearest is None:
            dearest = float(np.abs(costs.cost).max(initial=0))
        self._penalty = 4.0 * (dearest or 1) * len(costs.first)
        self._solution = matching_kernels.solve(*costs, stands.size, self._penalty)
        self._rows = np.flatnonzero(self._solution[0] >= 0)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def total(self) -> float:
        """The total cost of the pairs."""
        return float(self._costs.cost[self._solution[0][self._rows]].sum())

    def pairs(self) -> Ints:
        """Return (passenger, driver) rows, in order of passenger."""
        return np.array([self._rows, self._stands.queue[self._solution[1][self._rows]]]).T

    def contributions(self) -> tuple[Floats, Floats]:
        """Return |W - W without x| for each passenger and each driver, to a thousandth of a unit of cost."""
        by_passenger, by_stand = matching_kernels.absences(*self._costs, self._solution, self._penalty)
        return by_passenger, by_stand[self._stands.of_driver]
