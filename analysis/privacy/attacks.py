"""The attacks. Each clue gives the log-likelihood of what the provider saw, at each point of a cloak."""

from functools import cached_property, reduce
from typing import Literal

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp

from ...maps.common.arrays import Bools, Floats
from ...policies.discounts import bucketed, loss_at
from .evidence import Evidence
from .posterior import Posterior

ATTACKS = ("cloak", "voronoi", "loss-report", "repeat", "combined")
Prior = Literal["uniform", "demand"]
_ELSEWHERE = 1e-4  # The weight left for "that other request came from somewhere else".
_MAX_POOLED = 16  # Other requests whose choices and loss reports are used.
_SMOOTHING_M = 50.0
_PRIOR_FLOOR = 0.05  # Of the mean, so that no place is ruled out.


class Attacker:
    def __init__(self, evidence: Evidence, prior: Prior) -> None:
        self._seen, self._prior = evidence, prior

    def posteriors(self, request: int) -> dict[str, Posterior]:
        seen = self._seen
        start = Posterior.of_cloak(seen.cloaks[request : request + 1], seen.roads, seen.scenario.demand.max_snap_m)
        if self._prior == "demand":
            start = start.given(self._log_demand[seen.passenger[request] % 2][start.nodes][start.node])
        choice, loss = choices(seen, request, start), loss_report(seen, request, start)
        overlaps, pooled = other_requests(seen, request, start)
        clues = {"voronoi": [choice], "loss-report": [loss], "repeat": [overlaps], "combined": [choice, loss, pooled]}
        return {"cloak": start} | {attack: reduce(Posterior.given, own, start) for attack, own in clues.items()}

    @cached_property
    def _log_demand(self) -> list[Floats]:
        """For each half of the passengers, the density of the other half's drop-offs around each node."""
        seen, tree = self._seen, self._seen.roads.tree
        logs = []
        for half in (0, 1):
            nodes, counts = np.unique(
                seen.dropoff_node[(seen.passenger % 2 != half) & (seen.dropoff_node >= 0)], return_counts=True
            )
            near = tree.sparse_distance_matrix(KDTree(tree.data[nodes]), 3 * _SMOOTHING_M, output_type="ndarray")
            density = np.bincount(near["i"], counts[near["j"]] * np.exp(-0.5 * (near["v"] / _SMOOTHING_M) ** 2), tree.n)
            logs.append(np.log(density + _PRIOR_FLOOR * (density.mean() or 1)))
        return logs


def choices(seen: Evidence, request: int, start: Posterior) -> Floats | None:
    """A passenger who takes the nearest of some drivers stands in that driver's Voronoi cell among them."""
    router, terms = seen.roads.router, []
    for shown, taken, beta in seen.choices(request):
        own = router.costs_to(start.nodes, taken)[:, 0]
        if beta == np.inf:
            terms.append(_log(own <= router.nearest(start.nodes, shown)))
        else:
            terms.append(-beta * own - logsumexp(-beta * router.costs_to(start.nodes, shown), axis=1))
    return np.sum(terms, axis=0)[start.node] if terms else None


def loss_report(seen: Evidence, request: int, start: Posterior) -> Floats | None:
    """Only some nodes would have given the loss that was reported. An estimated one is the provider's own work."""
    pricing, driver_node = seen.scenario.pricing, seen.driver_node[request]
    if driver_node < 0 or pricing.loss_report == "estimated":
        return None
    pickup_cost = seen.roads.router.between(driver_node, start.nodes).cost
    loss = loss_at(seen.roads, start.nodes, pickup_cost, seen.idle_nodes(seen.requests.batch.iat[request]))
    if pricing.loss_report == "bucketed":
        assert pricing.loss_step is not None
        loss = bucketed(loss, pricing.loss_step)
    return _log(np.abs(loss - seen.requests.reported_loss.iat[request]) < 5e-4)[start.node]


def other_requests(seen: Evidence, request: int, start: Posterior) -> tuple[Floats | None, Floats | None]:
    """Return the likelihood of a passenger's other cloaks, and that of those with their choices and loss reports.

    Overlapping cloaks most likely hide one place. With reuse, different cloaks mean different places.
    """
    cloaks, overlaps, pooled = seen.cloaks, list[Floats](), list[Floats]()
    others = seen.same_passenger(request)
    others = others[
        np.argsort(np.abs(others - request), kind="stable")
    ]  # This request first, then the nearest in time.
    identities = list(zip(cloaks.x[others].round(2), cloaks.y[others].round(2), cloaks.area_km2[others]))
    for place, other in enumerate(others[1:], 1):
        if seen.scenario.privacy.reuse_cloaks and identities[place] != identities[0]:
            continue
        cloak = cloaks[other : other + 1]
        inside = cloak.density(start.x, start.y) / cloak.density(cloak.x, cloak.y)
        if inside.max() < _ELSEWHERE:
            continue
        if identities.index(identities[place]) == place:
            overlaps.append(np.log(inside + _ELSEWHERE))
        else:
            inside = np.ones(len(inside))  # A cloak seen before says nothing new.
        clues = [clue(seen, other, start) for clue in (choices, loss_report) if len(pooled) < _MAX_POOLED]
        told = np.exp(sum(clue for clue in clues if clue is not None))
        pooled.append(np.log(inside * told + _ELSEWHERE))
    return np.sum(overlaps, axis=0) if overlaps else None, np.sum(pooled, axis=0) if pooled else None


def _log(possible: Bools) -> Floats:
    return np.where(possible, 0, -np.inf)
