"""The nodes that a cloak allows, and the largest loss at them."""

import numpy as np
import pytest
from support import roads_and_costs

from cloakride.policies.cloaks import Cloaks
from cloakride.policies.loss_caps import allowed_nodes, largest_loss


@pytest.mark.parametrize("shape", ["square", "circle", "grid"])
def test_the_allowed_nodes_are_those_to_which_a_spot_in_the_cloak_snaps_and_few_more(shape):
    roads, _ = roads_and_costs(0, nodes=150)
    rng, found, needed = np.random.default_rng(0), 0, 0
    east, north = np.mgrid[-0.6:0.6:121j, -0.6:0.6:121j].reshape(2, -1)
    for x, y, side_m in rng.uniform([-700, -700, 5], [700, 700, 600], (25, 3)):
        cloak = Cloaks(shape, np.array([x]), np.array([y]), np.array([side_m**2 / 1e6]), roads.snap([x], [y])[0])
        spots = np.array([x + side_m * east, y + side_m * north])
        snapped, allowed = set(roads.snap(*spots[:, cloak.allows(*spots)])[0]), set(allowed_nodes(cloak, roads))
        assert snapped <= allowed
        found, needed = found + len(allowed), needed + len(snapped)
    assert found < 1.06 * needed


@pytest.mark.parametrize("route", ["shortest", "fastest"])
@pytest.mark.parametrize("seed", range(4))
def test_the_largest_loss_agrees_with_networkx(seed, route):
    roads, cost = roads_and_costs(seed, route)
    idle, some = np.array([0, 3, 7]), np.array([1, 2, 8])
    for driver in idle:
        loss = cost[:, driver] - cost[:, idle].min(axis=1)
        assert largest_loss(roads, None, driver, idle) == pytest.approx(loss.max())
        assert largest_loss(roads, some, driver, idle) == pytest.approx(loss[some].max())
