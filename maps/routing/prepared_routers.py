"""The routers that trade preparation for speed, and the choice between them."""

from functools import cached_property, lru_cache

import numpy as np

from ...common.arrays import Array, Ints, read_only
from ...common.storage import cached_arrays
from . import hub_kernels, table_kernels
from .network import Network
from .router import NO_LIMIT_MM, Lookups, Router, Routes
from .sparse import Sparse

MAX_TABLE_NODES = 6_000  # 8 bytes a pair, so 288 MB.
MAX_HUB_NODES = 150_000
_WORTH_CACHING_NODES = 500


def pick_router(roads: Network) -> Router:
    if len(roads) <= MAX_TABLE_NODES:
        return TableRouter(roads)
    if len(roads) <= MAX_HUB_NODES:
        hubs = HubRouter(roads)
        if hubs.usable:
            return hubs
    return Router(roads)


class TableRouter(Router):
    """Looks routes up in tables of all pairs. `table` gives weights[target, source] that are already known."""

    def __init__(self, roads: Network, table: Ints | None = None) -> None:
        super().__init__(roads)

        def build() -> tuple[Array, ...]:
            everyone = np.arange(len(roads))
            weights = self._matrix(everyone, everyone, NO_LIMIT_MM) if table is None else table
            other = weights.astype(np.int32)  # A weight's low half.
            weights >>= 32
            return read_only(weights.astype(np.int32)), read_only(other)

        fleeting = table is not None or len(roads) < _WORTH_CACHING_NODES
        key = "" if fleeting else f"{roads.digest}.{roads.route}"
        self._costs_of, self._others = build() if fleeting else cached_arrays(key, ("cost", "other"), build)
        length_mm = self._costs_of if self._shift else self._others
        self._near = lru_cache(maxsize=8)(lambda max_mm: np.packbits(length_mm <= max_mm, axis=1))

    def fan(self, targets: Ints, first: Ints, sources: Ints) -> Array:
        return table_kernels.fan(self._costs_of, self._nodes(targets), first, self._nodes(sources))

    def totals(self, source: int, target: int) -> tuple[float, float]:
        cost, other = self._costs_of.item(target, source) / 1000, self._others.item(target, source) / 1000
        return (cost, other) if self._shift else (other, cost)

    def lookups(self, ends: Ints, others: Ints) -> Lookups:
        inward = self._as_routes(self._costs_of, self._others)
        return Lookups(inward, self._outward, self._nodes(ends), self._nodes(others))

    @cached_property
    def _outward(self) -> Routes:
        return self._as_routes(*(read_only(table.T.copy()) for table in (self._costs_of, self._others)))

    def _paths(self, sources: Ints, targets: Ints) -> tuple[Ints, Ints, Ints]:
        first, nodes, weights = table_kernels.trace(self._forward, self._costs_of, self._others, sources, targets)
        counts = np.diff(first)
        tied = np.flatnonzero(counts == 0)
        if not len(tied):
            return first, nodes, weights
        tied_first, tied_nodes, tied_weights = super()._paths(sources[tied], targets[tied])
        counts[tied] = np.diff(tied_first)
        before = first[tied].repeat(counts[tied])
        return np.r_[0, counts.cumsum()], np.insert(nodes, before, tied_nodes), np.insert(weights, before, tied_weights)

    def _pairs(self, sources: Ints, targets: Ints) -> Ints:
        return self._costs_of[targets, sources].astype(np.int64) << 32 | self._others[targets, sources]

    def _within(self, targets: Ints, sources: Ints, max_mm: int) -> Sparse:
        return Sparse.sealed(*table_kernels.within(self._costs_of, self._near(max_mm), targets, sources))

    def _nearest(self, targets: Ints, sources: Ints) -> Ints:
        return table_kernels.nearest(self._costs_of, targets, sources) << 32


class HubRouter(Router):
    """Joins two short lists of hubs for each route. Not `usable` on a map with too little hierarchy for short lists."""

    def __init__(self, roads: Network) -> None:
        super().__init__(roads)

        def build() -> tuple[Array, ...]:
            from .hub_labels import build_labels

            return build_labels(self._forward, self._backward)

        names = ("out-first", "out-hub", "out-weight", "in-first", "in-hub", "in-weight")
        arrays = cached_arrays(f"{roads.digest}.{roads.route}", names, build)
        self._labels = (arrays[0], arrays[1], arrays[2]), (arrays[3], arrays[4], arrays[5])
        self.usable = len(arrays[0]) > 0
        self._longest_label = int(np.diff(arrays[3]).max(initial=0))

    def fan(self, targets: Ints, first: Ints, sources: Ints) -> Array:
        ends = self._nodes(targets), first.copy(), self._nodes(sources)  # A read-only `first` would compile anew.
        return hub_kernels.fan(*self._labels, *ends, self._longest_label, self._scratch)

    def totals(self, source: int, target: int) -> tuple[float, float]:
        cost, other = divmod(self._pairs(np.array([source]), np.array([target])).item(), 1 << 32)
        return (cost / 1000, other / 1000) if self._shift else (other / 1000, cost / 1000)

    def _pairs(self, sources: Ints, targets: Ints) -> Ints:
        return hub_kernels.pairs(*self._labels, sources, targets, self._scratch)

    def _matrix(self, targets: Ints, sources: Ints, max_mm: int) -> Ints:
        return hub_kernels.matrix(*self._labels, sources, targets, self._heaviest(max_mm), self._scratch)

    def _matrix_from(self, sources: Ints, targets: Ints) -> Ints:
        outward, inward = self._labels  # With the two swapped, every route runs backward.
        return hub_kernels.matrix(inward, outward, targets, sources, self._heaviest(NO_LIMIT_MM), self._scratch)

    def _nearest(self, targets: Ints, sources: Ints) -> Ints:
        return hub_kernels.nearest(*self._labels, sources, targets, self._scratch)
