"""The idle drivers that any batch saw, rebuilt from the log of their changes."""

import numpy as np

from ..maps.common.arrays import Ints
from ..sim import Run
from ..sim.records.id_columns import positions


class IdleHistory:
    """Quickest when asked for batches in rising order."""

    def __init__(self, run: Run) -> None:
        changes, drivers = run.table("idle"), run.drivers.driver_id
        self._batch = changes.batch.to_numpy()
        self._driver, self._node = positions(changes.driver_id, drivers), positions(changes.node, run.roads.ids)
        self._now, self._applied = np.full(len(drivers), -1), 0

    def at(self, batch: int) -> Ints:
        """Return each driver's node, or -1 for one who was not idle."""
        stop = int(np.searchsorted(self._batch, batch, "right"))
        if stop < self._applied:
            self._now[:], self._applied = -1, 0
        self._now[self._driver[self._applied : stop]] = self._node[self._applied : stop]
        self._applied = stop
        return self._now.copy()
