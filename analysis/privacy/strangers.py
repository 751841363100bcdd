"""Link requests that carry no lasting id: people leave from a door at which some trip of the day ends.

Any drop-off in a request's cloak may be its passenger's own. It is the likelier if that trip began where this one
ends, and if both cloaks have one area. Each kind of match is weighed against what chance would give if the drop-offs
around were shuffled among their trips. How often each kind is real is fitted to the provider's own records, so where
trips do not return, returns count for nothing.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Floats, Ints
from ...policies.cloaks import Cloaks
from ...scenarios.streams import stream
from .cells import scatter_offsets
from .evidence import Evidence
from .posterior import Posterior

_AROUND = 3.0  # Drop-offs are shuffled within so many sides of a typical cloak.
_LEAST_AROUND_M = 500.0
_DOOR_M = 20.0  # How far a door lies from its node, as a deviation on each axis.
_DOOR_POINTS = 8
_FITTED_REQUESTS = 600
_FITTING_STEPS = 200
_DOUBT = 10  # The fit counts so many more requests with no match, so that a kind without evidence gets no weight.
_KINDS = 3  # A trip with the same area, a return, and a return with the same area.


class Strangers:
    """For runs in which drop-offs are at doors."""

    def __init__(self, seen: Evidence) -> None:
        self._seen = seen
        self._ended = np.flatnonzero(seen.dropoff_node >= 0)
        self._doors = KDTree(seen.roads.tree.data[seen.dropoff_node[self._ended]])
        cloaks = seen.cloaks
        _, self._size, counts = np.unique(cloaks.area_km2, return_inverse=True, return_counts=True)
        self._size_share = counts[self._size] / len(cloaks)
        # A mechanism's own likelihood is too slow for so many pairs, so noise of the same size stands in for it.
        shape = cloaks.shape if type(cloaks) is Cloaks else "laplace"
        self._cloaks = Cloaks(shape, cloaks.x, cloaks.y, cloaks.area_km2, cloaks.node)
        side_m = seen.scenario.privacy.max_walk_m if seen.meets_at_stop else float(np.median(cloaks.side_m))
        self._around_m = max(_AROUND * side_m, _LEAST_AROUND_M)

    def link(self, request: int, start: Posterior, belief: Posterior) -> Posterior:
        """Shift a belief about a pick-up towards the doors of the trips that may be the same passenger's."""
        doors, factors = self._matches(request)
        unlinked, linked = self.shares[0], self.shares[1:] @ factors
        place = np.searchsorted(start.nodes, doors).clip(max=len(start.nodes) - 1)
        at_node = np.bincount(place, linked * (start.nodes[place] == doors), len(start.nodes))
        # A match replaces the starting belief in its node. What the clues made of that belief still applies.
        lift = unlinked + at_node / np.maximum(start.node_chance, 0.1 / len(start.x))
        return belief.given_at_nodes(np.log(lift))

    @cached_property
    def shares(self) -> Floats:
        """The shares of requests with no match and with each kind, by expectation-maximisation on a seeded sample."""
        sample = stream(self._seen.scenario.seed, "habits").permutation(len(self._cloaks))[:_FITTED_REQUESTS]
        factors = np.array([[1.0, *self._matches(request)[1].sum(axis=1)] for request in sample.tolist()])
        shares = np.full(_KINDS + 1, 1 / (_KINDS + 1))
        for _ in range(_FITTING_STEPS):
            weights = factors * shares
            counts = (weights / weights.sum(axis=1, keepdims=True)).sum(axis=0)
            counts[0] += _DOUBT
            shares = counts / counts.sum()
        return shares

    def _matches(self, request: int) -> tuple[Ints, Floats]:
        """Return the doors near a request, and factor[kind, door]. By chance alone, a kind's factors add up to 1."""
        seen, cloaks = self._seen, self._cloaks
        around_m = max(self._around_m, cloaks[request : request + 1].side_m.item())
        others = self._ended[self._doors.query_ball_point([cloaks.x[request], cloaks.y[request]], around_m)]
        others = others[others != request]
        doors, own_door = seen.dropoff_node[others], seen.dropoff_node[request]
        ends_here = self._density(np.array([request]), doors)
        same_size = (self._size[others] == self._size[request]) / self._size_share[request]
        returns = np.zeros(len(others))
        if own_door >= 0 and len(others):
            began_there = self._density(others, np.array([own_door]))
            returns = began_there / (began_there.mean() or 1)
        return doors, np.array([same_size, returns, returns * same_size]) * ends_here / (ends_here.sum() or 1)

    def _density(self, requests: Ints, doors: Ints) -> Floats:
        """Return how likely each request's pick-up is at each door, for each m2. Either may be a single one."""
        seen = self._seen
        if seen.meets_at_stop:
            assert seen.cells is not None
            return seen.cells.density(seen.cloaks.node[requests], doors)
        east, north = (_DOOR_M * along[:, None] for along in scatter_offsets(_DOOR_POINTS))
        return self._cloaks[requests].density(seen.roads.x[doors] + east, seen.roads.y[doors] + north).mean(axis=0)
