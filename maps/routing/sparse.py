"""A matrix of costs that lists only its finite entries. In a busy batch, nine pairs in ten are out of reach."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, read_only


class Sparse(NamedTuple):
    """Row r has the entries first[r] to first[r + 1], in order of column."""

    first: Ints
    column: Ints
    cost: Floats

    @classmethod
    def of(cls, dense: Floats) -> "Sparse":
        rows, columns = dense.shape
        entries = np.flatnonzero(dense < np.inf)
        row_starts = np.arange(rows + 1) * columns
        first = np.searchsorted(entries, row_starts)
        return cls.sealed(first, entries - row_starts[:-1].repeat(np.diff(first)), dense.ravel()[entries])

    @classmethod
    def sealed(cls, first: Ints, column: Ints, cost: Floats) -> "Sparse":
        return cls(read_only(first), read_only(column), read_only(cost))

    def rows(self) -> Ints:
        """Return each entry's row."""
        return np.arange(len(self.first) - 1).repeat(np.diff(self.first))

    def without(self, entries: Ints) -> "Sparse":
        """Return the matrix with these entries, listed in rising order, made infinite."""
        first = self.first - np.searchsorted(entries, self.first)
        return self.sealed(first, np.delete(self.column, entries), np.delete(self.cost, entries))

    def dense(self, columns: int) -> Floats:
        matrix = np.full((len(self.first) - 1, columns), np.inf)
        matrix[self.rows(), self.column] = self.cost
        return matrix
