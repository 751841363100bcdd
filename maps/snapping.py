"""The one rule that puts a position on the map.

A position snaps to the nearest node at which a car may stop. Such a node has a road that is no motorway, no
motorway ramp and no tunnel. A passage through a building is no tunnel. A position is on the map if any road passes
within `demand.max_snap_m`, however far that node is.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..common.arrays import Bools, Floats, Ints

_HALF_PIECE_M = 25.0  # Roads are cut into straight pieces, so that a tree of their middles can find them.
_NEIGHBOURS = 24  # So many nodes fence in the ground of another. Fewer only loosen the bound.
_ANGLES = np.linspace(0, 2 * np.pi, 65)
_RAYS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_EARLIER_NEIGHBOURS = 7


class _Roads(Protocol):
    """What snapping needs of a `RoadMap`."""

    @property
    def tail(self) -> Ints: ...
    @property
    def head(self) -> Ints: ...
    @property
    def bend_start(self) -> Ints: ...
    @property
    def bends(self) -> Floats: ...
    @property
    def no_stopping(self) -> Bools | None: ...
    @property
    def tree(self) -> KDTree: ...
    def __len__(self) -> int: ...
    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]: ...


class _Pieces(NamedTuple):
    """Piece i runs from `middles.data[i] - half[i]` to `middles.data[i] + half[i]`."""

    middles: KDTree
    half: Floats


class Snapping:
    """Where cars stop on one map, and which ground belongs to it.

    A map that does not say where cars may stop keeps the rule that its runs were made with: every node counts, and
    distances are taken to nodes.

    Attributes:
        can_stop: For each node, whether a trip may start or end there.
        stops: The nodes for which that is so.
    """

    def __init__(self, roads: _Roads) -> None:
        self._roads = roads
        self._to_nodes_only = roads.no_stopping is None
        self.can_stop: Bools = np.full(len(roads), self._to_nodes_only)
        if roads.no_stopping is not None:
            self.can_stop[roads.tail[~roads.no_stopping]] = True
            self.can_stop[roads.head[~roads.no_stopping]] = True
        self.stops: Ints = np.flatnonzero(self.can_stop)
        self._tree = roads.tree if self.can_stop.all() else KDTree(roads.tree.data[self.stops])
        self._node_of = np.append(self.stops, len(roads))  # A search that gives up answers with one past the last.
        self._radii_m: dict[tuple[int, float], float] = {}

    def snap(self, x: ArrayLike, y: ArrayLike, give_up_m: float = np.inf) -> tuple[Ints, Floats]:
        """Return the nearest stop to each position, and the metres to it."""
        gap_m, nearest = self._tree.query(np.stack([x, y], axis=-1), distance_upper_bound=give_up_m)
        return self._node_of[nearest], gap_m

    def snap_near_roads(
        self, x: Floats, y: Floats, max_snap_m: float, give_up_m: float = np.inf
    ) -> tuple[Ints, Floats, Bools]:
        """As `snap`, and also tell which positions are within `max_snap_m` of a road. Those are never given up."""
        node, gap_m = self.snap(x, y, give_up_m)
        near = gap_m <= max_snap_m
        if self._to_nodes_only or near.all():
            return node, gap_m, near
        near[~near] = self._is_near_road(np.column_stack([x[~near], y[~near]]), max_snap_m)
        given_up = near & np.isinf(gap_m)
        if given_up.any():
            node[given_up], gap_m[given_up] = self.snap(x[given_up], y[given_up])
        return node, gap_m, near

    def stops_in_reach(self, middle: Floats, radius_m: float, max_snap_m: float) -> Ints:
        """Return every node to which a position on the map and in a disc could snap, and some more."""
        nearest, gap_m = self.snap(*middle)
        to_node_m = max_snap_m
        if not self._to_nodes_only:
            to_piece_m = max_snap_m + _HALF_PIECE_M
            pieces = self._pieces.middles.query_ball_point(middle, radius_m + to_piece_m)
            to_node_m = to_piece_m + self._piece_gaps_m[pieces].max(initial=0)
        to_node_m = min(to_node_m, radius_m + float(gap_m)) + 1
        return np.append(nearest, self.stops[self._tree.query_ball_point(middle, radius_m + to_node_m)])

    def ground_radius_m(self, node: int, max_snap_m: float) -> float:
        """Return the radius of a disc around a node that holds every position on the map that snaps to it."""
        if (node, max_snap_m) not in self._radii_m:
            self._radii_m[node, max_snap_m] = self._ground_radius_m(self._roads.tree.data[node], max_snap_m)
        return self._radii_m[node, max_snap_m]

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in metres, of the nodes and of the roads that distances are taken to."""
        points = self._roads.tree.data
        if not self._to_nodes_only:
            points = np.concatenate([points, self._bends])
        west, south = points.min(axis=0)
        east, north = points.max(axis=0)
        return west, south, east, north

    def _ground_radius_m(self, spot: Floats, max_snap_m: float) -> float:
        if self._to_nodes_only:
            gaps_m, _ = self._tree.query(spot, _EARLIER_NEIGHBOURS)
            return float(min(2 * gaps_m[-1], max_snap_m))
        cell_m = self._cell_radius_m(spot)
        if cell_m <= max_snap_m:
            return cell_m
        # A position near a piece is no further from its own node than from the piece's. So only a piece that is
        # hardly further from this node than from its own can be near this node's ground.
        to_piece_m = max_snap_m + _HALF_PIECE_M
        middles = self._pieces.middles
        search_m = to_piece_m + min(cell_m, to_piece_m + self._longest_gap_m)
        pieces = np.array(middles.query_ball_point(spot, search_m), np.int64)
        gaps_m = self._piece_gaps_m[pieces]
        touches = np.hypot(*(middles.data[pieces] - spot).T) <= 2 * to_piece_m + gaps_m
        return float(min(cell_m, to_piece_m + gaps_m[touches].max(initial=0)))

    def _cell_radius_m(self, spot: Floats) -> float:
        """Bound how far the ground that is nearest to a stop extends, sector by sector. It may be endless."""
        _, nearest = self._tree.query(spot, np.arange(1, min(_NEIGHBOURS, self._tree.n) + 1))
        offsets = self._tree.data[nearest] - spot
        along = offsets @ _RAYS
        least_along = np.minimum(along[:, :-1], along[:, 1:])
        fence_m = np.full(least_along.shape, np.inf)
        np.divide((offsets**2).sum(axis=1, keepdims=True), 2 * least_along, out=fence_m, where=least_along > 0)
        return float(fence_m.min(axis=0).max())

    def _is_near_road(self, points: Floats, limit_m: float) -> Bools:
        """The nearest middle of a piece settles most points. Only the rest are measured to the pieces themselves."""
        middles, half = self._pieces
        search_m = limit_m + _HALF_PIECE_M + 1
        to_middle_m, _ = middles.query(points, distance_upper_bound=search_m)
        near: Bools = to_middle_m <= limit_m
        unsure = np.flatnonzero(~near & np.isfinite(to_middle_m))
        if len(unsure):
            pairs = KDTree(points[unsure]).sparse_distance_matrix(middles, search_m, output_type="ndarray")
            point = unsure[pairs["i"]]
            offset = points[point] - middles.data[pairs["j"]]
            way = half[pairs["j"]]
            share = (offset * way).sum(axis=1) / np.maximum((way**2).sum(axis=1), 1e-12)
            gap_m = np.hypot(*(offset - share.clip(-1, 1)[:, None] * way).T)
            near[point[gap_m <= limit_m]] = True
        return near

    @cached_property
    def _bends(self) -> Floats:
        return np.column_stack(self._roads.project(*self._roads.bends.T))

    @cached_property
    def _pieces(self) -> _Pieces:
        roads = self._roads
        nodes = roads.tree.data
        starts = np.insert(self._bends, roads.bend_start[:-1], nodes[roads.tail], axis=0)
        ends = np.insert(self._bends, roads.bend_start[1:], nodes[roads.head], axis=0)
        counts = (np.hypot(*(ends - starts).T) // (2 * _HALF_PIECE_M)).astype(np.int64) + 1
        half = np.repeat((ends - starts) / (2 * counts[:, None]), counts, axis=0)
        place = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        middles = np.repeat(starts, counts, axis=0) + (2 * place[:, None] + 1) * half
        return _Pieces(KDTree(middles, balanced_tree=False), half)

    @cached_property
    def _piece_gaps_m(self) -> Floats:
        """The metres from the middle of each piece to the nearest stop."""
        return self.snap(*self._pieces.middles.data.T)[1]

    @cached_property
    def _longest_gap_m(self) -> float:
        return float(self._piece_gaps_m.max())
