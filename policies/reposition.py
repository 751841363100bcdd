"""Where idle drivers go. A rule takes the idle fleet and gives (driver, node) pairs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Bools, Floats, Ints
from ..maps import RoadMap
from .batch import Pairs

RECENT_S = 1800.0
_CRUISE_M = 1000.0
_CELL_M = 600.0
_MAX_CELLS = 200
_COVER_S = 600.0  # A cell is stocked for this much of its recent demand, and no more.


@dataclass(frozen=True)
class IdleFleet:
    """What the provider knows when it moves idle drivers. It sees demand only through cloaks.

    A rule returns (driver, node) pairs. A driver is a position in `nodes`, and a node is a position in `roads.ids`.

    Attributes:
        time_s: The time, in seconds from the start.
        roads: The map, as a `RoadMap`.
        rng: A seeded NumPy generator.
        nodes: Where each idle driver stands, or is heading.
        standing: Whether each driver stands still. Only those who do can be sent somewhere.
        recent_nodes: The nodes at the cloaks' centres of recent requests.
        recent_s: How many seconds back those requests go.
    """

    time_s: float
    roads: RoadMap
    rng: np.random.Generator
    nodes: Ints
    standing: Bools
    recent_nodes: Ints
    recent_s: float


def stay(fleet: IdleFleet) -> Pairs:
    """Drivers wait where they stopped."""
    return []


def cruise(fleet: IdleFleet) -> Pairs:
    """Each standing driver heads for a random spot about a kilometre away."""
    drivers = np.flatnonzero(fleet.standing)
    here, bearing = fleet.nodes[drivers], fleet.rng.uniform(0, 2 * np.pi, len(drivers))
    x, y = fleet.roads.x[here] + _CRUISE_M * np.cos(bearing), fleet.roads.y[here] + _CRUISE_M * np.sin(bearing)
    return np.column_stack([drivers, fleet.roads.snap(x, y)[0]])


def rebalance(fleet: IdleFleet) -> Pairs:
    """Send drivers from cells with more than their part of recent demand to cells with less, by a min-cost flow."""
    if not len(fleet.recent_nodes):
        return
    cell = _cells(fleet.roads, np.concatenate([fleet.nodes, fleet.recent_nodes]))
    driver_cell, demand_cell, cells = cell[: len(fleet.nodes)], cell[len(fleet.nodes) :], cell.max() + 1
    per_request = min(len(fleet.nodes) / len(demand_cell), _COVER_S / fleet.recent_s)
    excess = np.bincount(driver_cell, minlength=cells) - per_request * np.bincount(demand_cell, minlength=cells)
    spare = np.minimum(np.floor(excess), np.bincount(driver_cell[fleet.standing], minlength=cells))
    short = np.rint(-excess)
    senders = [np.flatnonzero(fleet.standing & (driver_cell == each)).tolist() for each in np.flatnonzero(spare > 0)]
    spots = [fleet.recent_nodes[demand_cell == each] for each in np.flatnonzero(short > 0)]
    if not senders or not spots:
        return
    cost = fleet.roads.router.costs_to([nodes[-1] for nodes in spots], [fleet.nodes[group[0]] for group in senders]).T
    flow = min_cost_flow(cost, spare[spare > 0], short[short > 0])
    for sender, receiver in np.argwhere(flow):
        for node in fleet.rng.choice(spots[receiver], flow[sender, receiver]):
            yield senders[sender].pop(0), node


def min_cost_flow(cost: Floats, supply: Floats, demand: Floats) -> Ints:
    """Return flow[from, to] that moves as much as the smaller side allows, at least cost."""
    from scipy.optimize import linprog
    from scipy.sparse import eye_array, kron, vstack

    rows, columns = cost.shape
    sums = vstack([kron(eye_array(rows), np.ones((1, columns))), kron(np.ones((1, rows)), eye_array(columns))])
    # Every unit moved pays, and any sender can reach any receiver, so the best flow is a largest one.
    best = linprog(cost.ravel() - cost.max() - 1, sums, np.concatenate([supply, demand]), method="highs-ds")
    return np.rint(best.x).astype(np.int64).reshape(cost.shape)


def _cells(roads: RoadMap, nodes: Ints) -> Ints:
    """Number the square cells that hold these nodes, with cells large enough to keep the flow problem small."""
    side_m = _CELL_M
    while True:
        column, row = (np.floor(along[nodes] / side_m).astype(np.int64) for along in (roads.x, roads.y))
        used, cell = np.unique((column << 32) + row, return_inverse=True)
        if len(used) <= _MAX_CELLS:
            return cell
        side_m *= 1.25


REPOSITIONERS: dict[str, Callable[[IdleFleet], Pairs]] = {"stay": stay, "cruise": cruise, "rebalance": rebalance}
