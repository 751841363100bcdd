"""The largest loss that a cloak allows, which the provider can work out alone. No true loss is above it."""

import numpy as np
from scipy.spatial.distance import cdist

from ..common.arrays import Floats, Ints
from ..maps import RoadMap
from .cloaks import Cloaks
from .discounts import loss_at

_CORNERS = 128  # A multiple of 8, so that a square's own corners are among them.
_ANGLES = 2 * np.pi * np.arange(_CORNERS) / _CORNERS
_BEARINGS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_AROUND_A_CIRCLE = 1 / np.sqrt(np.pi) / np.cos(np.pi / _CORNERS)  # The radius of a polygon around a circle of area 1.
_SLACK_M = 0.1  # More than `Cloaks.allows` lets a position lie outside.


def has_rim(cloaks: Cloaks) -> bool:
    """Say whether these cloaks rule out all the ground beyond a known line.

    Laplace noise can go any distance. So can a mechanism, for all that a sample of its likelihood can show.
    """
    return type(cloaks) is Cloaks and cloaks.shape != "laplace"


def allowed_nodes(cloak: Cloaks, roads: RoadMap, *, stops_only: bool = True) -> Ints | None:
    """Return every node at which the sender of one cloak may be picked up, or None if that is anywhere.

    Such a node lies in the cloak, or is the nearest to some spot on the rim of a polygon around it. Walk along one
    side: a node that overtakes the first corner's nearest node on the way is still ahead of it at the next corner.
    So it is enough to compare the two there.

    With `stops_only`, nodes at which no car may stop are left out.
    """
    if type(cloak) is Cloaks and not cloak.area_km2.item():  # A mechanism may move a position even so.
        return cloak.node
    if not has_rim(cloak):
        return None
    centre = np.array([cloak.x.item(), cloak.y.item()])
    is_circle = cloak.shape == "circle"
    norm = 2 if is_circle else np.inf
    half_width_m = cloak.side_m.item() * (_AROUND_A_CIRCLE if is_circle else 0.5) + _SLACK_M
    offsets = half_width_m * _BEARINGS / np.linalg.norm(_BEARINGS, norm, axis=1, keepdims=True)
    corners = centre + offsets
    next_corners = np.roll(corners, -1, axis=0)
    own_nodes, _ = roads.snap(*corners.T)
    reach_m = np.hypot(*(next_corners - roads.tree.data[own_nodes]).T) + _SLACK_M

    near = np.array(roads.tree.query_ball_point(centre, np.hypot(*offsets.T).max() + reach_m.max()), np.int64)
    if stops_only:
        near = near[roads.snapping.can_stop[near]]
    spots = roads.tree.data[near]
    is_inside = np.linalg.norm(spots - centre, norm, axis=1) <= half_width_m
    return near[is_inside | (cdist(spots, next_corners) <= reach_m).any(axis=1)]


def largest_loss(roads: RoadMap, nodes: Ints | None, driver_node: int, idle_nodes: Ints) -> float:
    """Return the largest loss at any of `nodes`, or with None on the whole map.

    A driver's way is at most that to the nearest car and on from there. So nobody loses more than a passenger who
    stands beside the idle car that is furthest from their driver.
    """
    if nodes is None:
        return float(costs_with(roads, driver_node, idle_nodes)[0].max())
    return float(loss_at(roads, nodes, costs_with(roads, driver_node, nodes)[0], idle_nodes).max())


def costs_with(roads: RoadMap, node: int, others: Ints) -> tuple[Floats, Floats]:
    """Return the cost from one node to each of many, and from each of them to it."""
    inward, outward, rows, columns = roads.router.lookups(np.array([node]), others)
    return outward.cost[rows[0], columns] / 1000, inward.cost[rows[0], columns] / 1000
