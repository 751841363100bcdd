"""The attacks: which clues each adds to a request's cloak."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Floats
from . import clues
from .evidence import Evidence
from .linking import Linker
from .posterior import Posterior
from .sightings import Level, Sightings

ATTACKS = ("cloak", "voronoi", "loss-report", "repeat", "fare", "timing", "history", "combined", "tracking")
# These take a ride to be alone and unseen. Where cars show their stops, a match tells the provider more than they do.
_OF_UNSEEN_RIDES = ("voronoi", "loss-report", "fare", "timing")
Prior = Literal["uniform", "demand"]
_SMOOTHING_M = 50.0
_TRUSTS = np.linspace(0, 0.95, 20)  # The weight of past drop-offs in the demand prior. The rest is uniform.


class Attacker:
    def __init__(self, evidence: Evidence, prior: Prior) -> None:
        self._seen = evidence
        self._prior = prior
        self._sightings = Sightings(evidence)
        self._linker = Linker(evidence, self._sightings)
        self.names = [name for name in ATTACKS if not (evidence.sees_stops and name in _OF_UNSEEN_RIDES)]

    def posteriors(self, request: int) -> dict[str, Posterior]:
        """Return what each attack believes about one request's pick-up."""
        record, pool = self._sightings.record(request), self._linker.pool
        start = record.start
        if self._prior == "demand":
            start = start.given_at_nodes(self._log_demand[self._seen.passenger[request] % 2][start.nodes])

        def everything(level: Level) -> Posterior:
            return pool(request, record.belief(level, start), level, pickups=True, dropoffs=True)

        attacks: dict[str, Callable[[], Posterior]] = {
            "cloak": lambda: start,
            "voronoi": lambda: start.given_at_nodes(record.choice),
            "loss-report": lambda: start.given_at_nodes(record.loss),
            "repeat": lambda: pool(request, start, "cloak", pickups=True, dropoffs=False),
            "fare": lambda: start.given_at_nodes(record.ride.fare if record.ride else None),
            "timing": lambda: start.given_at_nodes(record.ride.timing if record.ride else None),
            "history": lambda: pool(request, start, "cloak", pickups=False, dropoffs=True),
            "combined": lambda: everything("books"),
            "tracking": lambda: everything("tracking"),
        }
        return {name: attacks[name]() for name in self.names}

    @cached_property
    def _log_demand(self) -> list[Floats]:
        """For each half of the passengers, the density of the other half's drop-offs around each node."""
        seen, tree = self._seen, self._seen.roads.tree
        logs = []
        for half in (0, 1):
            others = (seen.passenger % 2 != half) & (seen.dropoff_node >= 0)
            nodes, counts = np.unique(seen.dropoff_node[others], return_counts=True)
            near = tree.sparse_distance_matrix(KDTree(tree.data[nodes]), 3 * _SMOOTHING_M, output_type="ndarray")
            nearness = np.exp(-0.5 * (near["v"] / _SMOOTHING_M) ** 2)
            density = np.bincount(near["i"], counts[near["j"]] * nearness, tree.n)
            priors = _TRUSTS[:, None] * density / (density.mean() or 1) + 1 - _TRUSTS[:, None]
            # Few drop-offs say little of where others are, so trust them as far as they predict this half's.
            own = np.bincount(seen.dropoff_node[~others & (seen.dropoff_node >= 0)], minlength=tree.n)
            logs.append(np.log(priors[(np.log(priors) @ own).argmax()]))
        return logs


# Single clues, as log-likelihoods at each point of a posterior, for programs that put their own attack together.


def choices(seen: Evidence, request: int, start: Posterior) -> Floats | None:
    """The passenger's choices among drivers."""
    at_nodes = clues.choice(seen, request, start.nodes)
    return None if at_nodes is None else at_nodes[start.node]


def loss_report(seen: Evidence, request: int, start: Posterior) -> Floats | None:
    """The reported loss."""
    at_nodes = clues.reported_loss(seen, request, start.nodes)
    return None if at_nodes is None else at_nodes[start.node]


def other_requests(seen: Evidence, request: int, start: Posterior) -> tuple[Floats | None, Floats | None]:
    """The passenger's other cloaks; and those with all else that is known of their other trips."""
    linker = Linker(seen, Sightings(seen))
    cloaks = linker.pool(request, start, "cloak", pickups=True, dropoffs=False)
    everything = linker.pool(request, start, "books", pickups=True, dropoffs=True)
    first, second = (None if end is start else end.log_weight - start.log_weight for end in (cloaks, everything))
    return first, second
