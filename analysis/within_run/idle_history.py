"""The idle drivers that any batch saw, rebuilt from the log of their changes."""

import numpy as np

from ...common.arrays import Ints
from ...sim import Run
from ...sim.records.id_columns import positions

_CHANGES_BETWEEN_COPIES = 20_000


class IdleHistory:
    """Keeps a copy of the fleet every so many changes, so that any batch is quick to rebuild."""

    def __init__(self, run: Run) -> None:
        changes, drivers = run.table("idle"), run.drivers.driver_id
        self._batch = changes.batch.to_numpy()
        self._driver = positions(changes.driver_id, drivers)
        self._node = positions(changes.node, run.roads.ids)
        self._step = max(_CHANGES_BETWEEN_COPIES, len(drivers))
        self._copies = [np.full(len(drivers), -1)]

    def at(self, batch: int) -> Ints:
        """Return each driver's node, or -1 for one who was not idle."""
        stop = int(np.searchsorted(self._batch, batch, "right"))
        while len(self._copies) <= stop // self._step:
            self._copies.append(self._replay(len(self._copies) - 1, len(self._copies) * self._step))
        return self._replay(stop // self._step, stop)

    def _replay(self, copy: int, stop: int) -> Ints:
        nodes = self._copies[copy].copy()
        changes = slice(copy * self._step, stop)
        nodes[self._driver[changes]] = self._node[changes]
        return nodes
