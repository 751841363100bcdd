"""A belief about where a passenger stood, as weighted points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.arrays import Array, Floats, Ints
from ...maps import RoadMap
from ...policies.cloaks import Cloaks

POINTS = 2048
# Each node near a cloak gets one more point, so that none is ruled out merely because no point fell near it. Against
# another point, it weighs SMALL_CELL if the node was missed though it lies in the cloak, and else next to nothing.
SMALL_CELL = 0.3
_SLIVER = 1e-6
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
    def of_cloak(cls, cloak: Cloaks, roads: RoadMap, max_snap_m: float, points: int = POINTS) -> "Posterior":
        """Start from one cloak, and a uniform prior over the places within `max_snap_m` of a road.

        The weights are those of the cloak's own density: they add up to 1 if all of it is near a road.
        """
        (x,), (y,) = cloak.points(points)
        density = cloak.density(x, y)
        peak = density.max()
        snapped, _, near = roads.snapping.snap_near_roads(x, y, max_snap_m)
        nodes = np.union1d(_nodes_in_reach(cloak, roads, max_snap_m), snapped[near])
        node = np.searchsorted(nodes, snapped[near])

        west, south, east, north = cloak.bounds()
        node_x, node_y = roads.x[nodes].clip(west, east), roads.y[nodes].clip(south, north)
        node_density = np.maximum(cloak.density(node_x, node_y), _SLIVER * peak)
        is_inside = (node_x == roads.x[nodes]) & (node_y == roads.y[nodes])
        was_missed = np.bincount(node, minlength=len(nodes)) == 0
        node_weight = np.where(is_inside & was_missed, SMALL_CELL, _SLIVER) * node_density / peak

        weight = np.concatenate([np.ones(len(node)), node_weight]) / points
        return cls(
            x=np.concatenate([x[near], node_x]),
            y=np.concatenate([y[near], node_y]),
            area_m2=weight / np.concatenate([np.maximum(density[near], _SLIVER * peak), node_density]),
            node=np.concatenate([node, np.arange(len(nodes))]),
            nodes=nodes,
            log_weight=np.log(weight),
        )

    def given(self, log_likelihood: Floats | None) -> "Posterior":
        """Update on evidence, with its likelihood at each point. What no point can explain is passed over."""
        if log_likelihood is None:
            return self
        updated = self.log_weight + log_likelihood
        return replace(self, log_weight=updated) if updated.max() > -np.inf else self

    def given_at_nodes(self, log_likelihood: Floats | None) -> "Posterior":
        """As `given`, with the likelihood at each of `nodes`."""
        return self if log_likelihood is None else self.given(log_likelihood[self.node])

    def with_chance(self, weight: Floats) -> "Posterior":
        """Return another belief on the same points."""
        return replace(self, log_weight=log(weight))

    @cached_property
    def chance(self) -> Floats:
        weight = np.exp(self.log_weight - self.log_weight.max())
        return weight / weight.sum()

    @cached_property
    def node_chance(self) -> Floats:
        return np.bincount(self.node, self.chance, len(self.nodes)).astype(float)

    @property
    def likeliest_node(self) -> int:
        return int(self.nodes[self.node_chance.argmax()])

    @cached_property
    def guess(self) -> complex:
        """The point with the least expected error, as x + iy: the geometric median, by Weiszfeld's steps."""
        likely = self.chance > 1e-7
        points = self.x[likely] + 1j * self.y[likely]
        chance = self.chance[likely]
        guess = (chance * points).sum() / chance.sum()
        for _ in range(_MEDIAN_STEPS):
            pull = chance / np.maximum(np.abs(points - guess), 0.01)
            before = guess
            guess = (pull * points).sum() / pull.sum()
            if abs(guess - before) < 0.1:
                break
        return complex(guess)

    @cached_property
    def area_km2(self) -> float:
        """The area of a uniform belief with the same entropy. For a uniform one, that is simply its area."""
        some = self.chance > 0
        entropy = (self.chance[some] * (np.log(self.area_m2[some]) - np.log(self.chance[some]))).sum()
        return float(np.exp(entropy)) / 1e6

    def allows(self, node: int) -> bool:
        return bool((self.log_weight[self.nodes[self.node] == node] > -np.inf).any())

    def region_needed(self, position: complex, node: int) -> float:
        """Return the chance in the smallest credible region that holds a position, which snaps to `node`.

        A region takes the likeliest ground first, and of equally likely ground that nearest to the guess.
        """
        points = self.x + 1j * self.y
        same_node = np.flatnonzero(self.nodes[self.node] == node)
        if not len(same_node):
            return 1.0
        nearest = same_node[np.abs(points[same_node] - position).argmin()]
        density = self.chance / self.area_m2
        is_likelier = density > density[nearest] * (1 + 1e-6)
        is_as_likely = density >= density[nearest] * (1 - 1e-6)
        is_nearer = np.abs(points - self.guess) < abs(position - self.guess)
        return float(self.chance[is_likelier | (is_as_likely & is_nearer)].sum())


def log(chance: Array) -> Floats:
    """The logarithm, with minus infinity for what is impossible."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(chance, 0.0))


def _nodes_in_reach(cloak: Cloaks, roads: RoadMap, max_snap_m: float) -> Ints:
    """Return every node to which a position in the cloak could snap, and some more."""
    west, south, east, north = cloak.bounds()
    middle = np.array([west + east, south + north]) / 2
    reach_m = np.hypot(east - west, north - south) / 2
    return roads.snapping.stops_in_reach(middle, reach_m, max_snap_m)
