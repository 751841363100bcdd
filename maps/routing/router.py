"""Exact routes, found by searching the graph. Faster routers for maps that allow them build on this one."""

import weakref
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, Floats, Ints
from .network import Network
from .search_kernels import FAR, LOW, Graph, search_many, search_one
from .sparse import Sparse

NO_LIMIT_MM = (1 << 32) - 1
_LANDMARKS = 8
_REMEMBERED_ROUTES = 1 << 18


class Routes(NamedTuple):
    """The totals of routes. `cost` is `metres` on a map set to shortest routes, and `seconds` on one set to fastest."""

    cost: Floats
    metres: Floats
    seconds: Floats  # At each edge's free-flow speed.


class Lookups(NamedTuple):
    """Tables of routes between two sets of nodes, in whole thousandths: millimetres and milliseconds.

    For the i-th end and the j-th other node, read each at [rows[i], columns[j]].
    """

    inward: Routes  # From the other node to the end.
    outward: Routes
    rows: Ints
    columns: Ints


class Router:
    """Finds the routes of least cost, along one-way streets. The quicker of two equally short routes wins, and the
    shorter of two equally quick ones.

    A node is a position in the map's `ids`, not the map's own id. One that is out of range raises IndexError.
    """

    def __init__(self, roads: Network) -> None:
        self._roads = roads
        shortest = roads.route == "shortest"
        self._cost, other = (roads.length_mm, roads.time_ms) if shortest else (roads.time_ms, roads.length_mm)
        self._weight = self._cost << 32 | other
        self._shift = 32 if shortest else 0  # Brings a weight's length into its low half.
        self._scratch = np.full(len(roads), FAR)
        self._previous = np.empty(len(roads), np.int64)
        # A route is asked for when it is planned, and again when a car sets off.
        me = weakref.proxy(self)  # With no circle of references, a router's arrays are freed as soon as it is dropped.
        self._searched = lru_cache(_REMEMBERED_ROUTES)(lambda source, target: me._path(source, target)[1][-1])

    def between(self, sources: ArrayLike, targets: ArrayLike) -> Routes:
        """Return the route from each source to the target at the same position.

        Args:
            sources: The nodes at which routes start.
            targets: The nodes at which routes end. One node on either side serves for all of the other.

        Returns:
            Each route's `cost`, `metres` and free-flow `seconds`.
        """
        sources, targets = self._nodes(sources), self._nodes(targets)
        if sources.shape != targets.shape:
            sources, targets = (nodes.copy() for nodes in np.broadcast_arrays(sources, targets))
        return self._unpack(self._pairs(sources, targets))

    def costs_to(self, targets: ArrayLike, sources: ArrayLike, *, max_m: float = np.inf) -> Floats:
        """Return the cost from every source to every target.

        Args:
            targets: The nodes at which routes end.
            sources: The nodes at which routes start.
            max_m: The longest route that counts, in metres, whatever the cost is.

        Returns:
            cost[target, source], in metres for shortest routes and seconds for fastest. It is infinite where the best
            route is longer than `max_m`.
        """
        return self.within(targets, sources, max_m).dense(np.size(sources))

    def within(self, targets: ArrayLike, sources: ArrayLike, max_m: float) -> Sparse:
        """As `costs_to`, with only the finite costs listed.

        Args:
            targets: The nodes at which routes end.
            sources: The nodes at which routes start.
            max_m: The longest route that counts, in metres, whatever the cost is.

        Returns:
            A row for each target, whose columns are positions in `sources`. Costs are in metres for shortest routes and
            seconds for fastest.
        """
        max_mm = int(min(max_m * 1000 + 1e-6, NO_LIMIT_MM))
        return self._within(self._nodes(targets), self._nodes(sources), max_mm)

    def nearest(self, targets: ArrayLike, sources: ArrayLike) -> Floats:
        """Return the cost to each target from whichever source is best for it.

        Args:
            targets: The nodes at which routes end.
            sources: The nodes at which routes start.

        Returns:
            A cost for each target, in metres for shortest routes and seconds for fastest.
        """
        return (self._nearest(self._nodes(targets), self._nodes(sources)) >> 32) / 1000

    def path(self, source: int, target: int) -> tuple[Ints, Routes]:
        """Return the nodes of a route, and the totals up to each.

        Args:
            source: The node at which the route starts.
            target: The node at which it ends.

        Returns:
            The nodes in order, with both ends, and the `cost`, `metres` and free-flow `seconds` from the source to
            each.
        """
        nodes, weights = self._path(*self._nodes([source, target]))
        return nodes, self._unpack(weights)

    def paths(self, sources: Ints, targets: Ints) -> tuple[Ints, Ints, Routes]:
        """As `path`, for many routes.

        Args:
            sources: The nodes at which routes start.
            targets: The nodes at which they end.

        Returns:
            `first`, the nodes and their totals. Route r has the entries from `first[r]` up to `first[r + 1]`.
        """
        first, nodes, weights = self._paths(self._nodes(sources), self._nodes(targets))
        return first, nodes, self._unpack(weights)

    def totals(self, source: int, target: int) -> tuple[float, float]:
        """Return one route's metres and free-flow seconds.

        Args:
            source: The node at which the route starts.
            target: The node at which it ends.
        """
        route = self.between(source, target)
        return route.metres.item(), route.seconds.item()

    def lookups(self, ends: Ints, others: Ints) -> Lookups:
        """Return the routes in both directions between a few nodes and many.

        Args:
            ends: The few nodes.
            others: The many.
        """
        ends, rows = np.unique(self._nodes(ends), return_inverse=True)
        others, columns = np.unique(self._nodes(others), return_inverse=True)
        inward, outward = (
            self._as_routes((weights >> 32).astype(np.int32), weights.astype(np.int32))
            for weights in (self._matrix(ends, others, NO_LIMIT_MM), self._matrix_from(ends, others))
        )
        return Lookups(inward, outward, rows, columns)

    def fan(self, targets: Ints, first: Ints, sources: Ints) -> Array:
        """Return costs for groups of points that each have their own sources.

        Args:
            targets: node[group, point].
            first: Group g has the sources `sources[first[g] : first[g + 1]]`.
            sources: The nodes at which routes start, group after group.

        Returns:
            cost[point, source] in whole thousandths, which are millimetres for shortest routes and milliseconds for
            fastest.
        """
        result = np.empty((targets.shape[1], len(sources)), np.int32)
        for points, start, stop in zip(targets, first, first[1:]):
            if stop > start:
                result[:, start:stop] = self._matrix(points.copy(), sources[start:stop].copy(), NO_LIMIT_MM) >> 32
        return result

    def dearest(self, max_m: float) -> float:
        """Return a cost that no route of at most `max_m` exceeds.

        Args:
            max_m: A route's length, in metres.

        Returns:
            The bound, in metres for shortest routes and seconds for fastest.
        """
        return min(max_m * self._dearest_mm + 1, (FAR >> 32) / 1000)

    def _pairs(self, sources: Ints, targets: Ints) -> Ints:
        return np.array(list(map(self._searched, sources.tolist(), targets.tolist())), np.int64)

    def _matrix(self, targets: Ints, sources: Ints, max_mm: int) -> Ints:
        return search_many(self._backward, targets, sources, False, self._shift, max_mm, self._scratch)

    def _matrix_from(self, sources: Ints, targets: Ints) -> Ints:
        return search_many(self._forward, sources, targets, False, self._shift, NO_LIMIT_MM, self._scratch)

    def _nearest(self, targets: Ints, sources: Ints) -> Ints:
        return search_many(self._backward, targets, sources, True, self._shift, NO_LIMIT_MM, self._scratch).min(axis=1)

    def _within(self, targets: Ints, sources: Ints, max_mm: int) -> Sparse:
        weights = self._matrix(targets, sources, max_mm).ravel()
        entries = np.flatnonzero(weights < min(FAR, self._heaviest(max_mm) + 1))
        entries = entries[(weights[entries] >> self._shift) & LOW <= max_mm]
        first = np.searchsorted(entries, np.arange(len(targets) + 1) * len(sources))
        return Sparse.sealed(first, entries % max(len(sources), 1), (weights[entries] >> 32) / 1000)

    def _path(self, source: int, target: int) -> tuple[Ints, Ints]:
        return search_one(self._forward, source, target, self._potential, self._scratch, self._previous)

    def _paths(self, sources: Ints, targets: Ints) -> tuple[Ints, Ints, Ints]:
        nodes, weights = zip(*map(self._path, sources, targets))
        return np.cumsum([0, *map(len, nodes)]), np.concatenate(nodes), np.concatenate(weights)

    def _heaviest(self, max_mm: int) -> int:
        """Return a weight that no route of at most `max_mm` exceeds."""
        return min(int(max_mm * self._dearest_mm + 1) << 32 | LOW, FAR - 1)

    def _unpack(self, weights: Ints) -> Routes:
        return self._as_routes((weights >> 32) / 1000, (weights & LOW) / 1000)

    def _as_routes(self, cost: Array, other: Array) -> Routes:
        return Routes(cost, cost, other) if self._shift else Routes(cost, other, cost)

    def _nodes(self, nodes: ArrayLike) -> Ints:
        """Check what goes into the kernels, which do not."""
        checked = np.array(nodes, dtype=np.int64, ndmin=1, order="C")
        if checked.size and checked.view(np.uint64).max() >= len(self._scratch):
            raise IndexError(f"a node is a position from 0 to {len(self._scratch) - 1}, not the map's own id")
        return checked

    def _graph(self, near_end: Ints, far_end: Ints) -> Graph:
        order = np.argsort(near_end, kind="stable")
        return np.searchsorted(near_end[order], np.arange(len(self._roads) + 1)), far_end[order], self._weight[order]

    @cached_property
    def _forward(self) -> Graph:
        return self._graph(self._roads.tail, self._roads.head)

    @cached_property
    def _backward(self) -> Graph:
        return self._graph(self._roads.head, self._roads.tail)

    @cached_property
    def _dearest_mm(self) -> float:
        return float((self._cost / np.maximum(self._roads.length_mm, 1)).max(initial=0))

    @cached_property
    def _potential(self) -> Ints:
        """For each node, its weights from landmarks around the map's rim, and minus those to them."""
        bearings = np.linspace(0, 2 * np.pi, _LANDMARKS, endpoint=False)
        marks = np.array([(np.cos(turn) * self._roads.x + np.sin(turn) * self._roads.y).argmax() for turn in bearings])
        everyone = np.arange(len(self._roads))
        outward = search_many(self._forward, marks, everyone, False, self._shift, NO_LIMIT_MM, self._scratch)
        inward = search_many(self._backward, marks, everyone, False, self._shift, NO_LIMIT_MM, self._scratch)
        return np.ascontiguousarray(np.vstack([outward, -inward]).T)
