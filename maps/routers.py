"""The routers that trade preparation for speed, and the choice between them."""

import numpy as np

from . import hub_kernels, table_kernels
from .arrays import Array, Floats, Ints
from .roadmap import RoadMap
from .router import NO_LIMIT_MM, Router
from .storage import cached_arrays

MAX_TABLE_NODES = 6_000  # 8 bytes a pair, so 288 MB.
MAX_HUB_NODES = 150_000
_WORTH_CACHING_NODES = 500


def pick_router(roads: RoadMap) -> Router:
    if len(roads) <= MAX_TABLE_NODES:
        return TableRouter(roads)
    if len(roads) <= MAX_HUB_NODES and (hubs := HubRouter(roads)).usable:
        return hubs
    return Router(roads)


class TableRouter(Router):
    """Looks routes up in a table of all pairs."""

    def __init__(self, roads: RoadMap, table: Ints | None = None) -> None:
        super().__init__(roads)

        def build() -> tuple[Array, ...]:
            everyone = np.arange(len(roads))
            return (self._matrix(everyone, everyone, NO_LIMIT_MM),)

        if table is None:
            small = len(roads) < _WORTH_CACHING_NODES
            (table,) = build() if small else cached_arrays(f"{roads.digest}.{roads.route}", ("table",), build)
        table.setflags(write=False)
        self._table = table

    def fan(self, targets: Ints, first: Ints, sources: Ints) -> Array:
        return table_kernels.fan(self._table, self._nodes(targets), first, self._nodes(sources))

    def _pairs(self, sources: Ints, targets: Ints) -> Ints:
        return self._table[targets, sources]

    def _costs(self, targets: Ints, sources: Ints, max_mm: int) -> Floats:
        return table_kernels.costs(self._table, targets, sources, self._shift, max_mm)

    def _nearest(self, targets: Ints, sources: Ints) -> Ints:
        return table_kernels.nearest(self._table, targets, sources)


class HubRouter(Router):
    """Joins two short lists of hubs for each route. Not `usable` on a map with too little hierarchy for short lists."""

    def __init__(self, roads: RoadMap) -> None:
        super().__init__(roads)

        def build() -> tuple[Array, ...]:
            from .hub_labels import build_labels

            return build_labels(self._forward, self._backward)

        names = ("out-first", "out-hub", "out-weight", "in-first", "in-hub", "in-weight")
        arrays = cached_arrays(f"{roads.digest}.{roads.route}", names, build)
        self._labels = (arrays[0], arrays[1], arrays[2]), (arrays[3], arrays[4], arrays[5])
        self.usable = len(arrays[0]) > 0

    def _pairs(self, sources: Ints, targets: Ints) -> Ints:
        return hub_kernels.pairs(*self._labels, sources, targets, self._scratch)

    def _matrix(self, targets: Ints, sources: Ints, max_mm: int) -> Ints:
        return hub_kernels.matrix(*self._labels, sources, targets, self._heaviest(max_mm), self._scratch)

    def _nearest(self, targets: Ints, sources: Ints) -> Ints:
        return hub_kernels.nearest(*self._labels, sources, targets, self._scratch)
