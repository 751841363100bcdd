"""A belief about where a passenger stood, as weighted points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...maps import RoadMap
from ...maps.common.arrays import Floats, Ints
from ...policies.cloaks import Cloaks

POINTS = 2048
_SLIVER = 1e-6  # The weight, against a point's, of a node whose part of the cloak no point fell into.
_LAPLACE_REACH = 4.0  # In sides. The noise goes further once in fifty million times.
_MEDIAN_STEPS = 25


@dataclass(frozen=True)
class Posterior:
    """Point i lies at x[i], y[i], stands for area_m2[i] of ground, and would snap to nodes[node[i]]."""

    x: Floats
    y: Floats
    area_m2: Floats
    node: Ints
    nodes: Ints
    log_weight: Floats

    @classmethod
    def of_cloak(cls, cloak: Cloaks, roads: RoadMap, max_snap_m: float) -> "Posterior":
        """Start from one cloak, and a uniform prior over the places within `max_snap_m` of a node."""
        (x,), (y,) = cloak.points(POINTS)
        snapped, gap_m = roads.snap(x, y)
        near = gap_m <= max_snap_m
        side_m, centre = cloak.side_m[0], np.array([cloak.x[0], cloak.y[0]])
        reach_m = side_m * (_LAPLACE_REACH if cloak.shape == "laplace" else np.sqrt(0.5))
        # Any position in reach is at most this far from its own node.
        to_node_m = min(max_snap_m, reach_m + roads.snap(*centre)[1]) + 1
        nodes = np.union1d(roads.tree.query_ball_point(centre, reach_m + to_node_m), [*snapped[near], cloak.node[0]])
        nodes = nodes.astype(np.int64)
        offset = np.array([roads.x[nodes], roads.y[nodes]]) - centre[:, None]
        if cloak.shape == "circle":
            offset *= np.minimum(side_m / np.sqrt(np.pi) / np.maximum(np.hypot(*offset), 1e-9), 1)
        elif cloak.shape != "laplace":
            offset = offset.clip(-side_m / 2, side_m / 2)
        x, y = np.r_[x[near], centre[0] + offset[0]], np.r_[y[near], centre[1] + offset[1]]
        density = np.maximum(cloak.density(x, y), 1e-300)
        weight = np.r_[np.ones(near.sum()), _SLIVER * density[near.sum() :] / cloak.density(cloak.x, cloak.y)]
        node = np.r_[np.searchsorted(nodes, snapped[near]), np.arange(len(nodes))]
        return cls(x, y, weight / density / POINTS, node, nodes, np.log(weight))

    def given(self, log_likelihood: Floats | None) -> "Posterior":
        """Update on evidence, with its likelihood at each point. What no point can explain is passed over."""
        if log_likelihood is None:
            return self
        updated = self.log_weight + log_likelihood
        return replace(self, log_weight=updated) if updated.max() > -np.inf else self

    @cached_property
    def chance(self) -> Floats:
        weight = np.exp(self.log_weight - self.log_weight.max())
        return weight / weight.sum()

    @cached_property
    def guess(self) -> complex:
        """The point with the least expected error, as x + iy: the geometric median, by Weiszfeld's steps."""
        likely = self.chance > 1e-7
        points, chance = (self.x + 1j * self.y)[likely], self.chance[likely]
        guess = (chance * points).sum() / chance.sum()
        for _ in range(_MEDIAN_STEPS):
            pull = chance / np.maximum(np.abs(points - guess), 0.01)
            guess, before = (pull * points).sum() / pull.sum(), guess
            if abs(guess - before) < 0.1:
                break
        return complex(guess)

    @property
    def area_km2(self) -> float:
        """The area of a uniform belief with the same entropy. For a uniform one, that is simply its area."""
        some = self.chance > 0
        return float(np.exp((self.chance[some] * (np.log(self.area_m2[some]) - np.log(self.chance[some]))).sum())) / 1e6

    def allows(self, node: int) -> bool:
        return bool((self.log_weight[self.nodes[self.node] == node] > -np.inf).any())
