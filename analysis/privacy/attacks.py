"""The attacks: which clues each adds to a request's cloak."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from ...common.arrays import Floats
from . import clues
from .evidence import Evidence
from .linking import Linker
from .posterior import Posterior
from .priors import DemandPrior
from .sightings import End, Level, Sightings
from .strangers import Strangers

ATTACKS = ("cloak", "voronoi", "loss-report", "repeat", "fare", "timing", "history", "combined", "tracking")
# These take a ride to be alone and unseen. Where cars show their stops, a match tells the provider more than they do.
_OF_UNSEEN_RIDES = ("voronoi", "loss-report", "fare", "timing")
Prior = Literal["uniform", "demand"]


class Attacker:
    def __init__(self, evidence: Evidence, prior: Prior) -> None:
        self._seen = evidence
        self._demand = DemandPrior(evidence) if prior == "demand" else None
        self._sightings = Sightings(evidence)
        self._linker = Linker(evidence, self._sightings)
        privacy = evidence.scenario.privacy
        lacks_ids = privacy.pseudonyms == "per-trip" and not evidence.links_by_area
        self.sees_doors = privacy.leave == "door"
        self._strangers = Strangers(evidence) if lacks_ids and self.sees_doors and len(evidence.cloaks) else None
        self.names = [name for name in ATTACKS if not (evidence.sees_stops and name in _OF_UNSEEN_RIDES)]

    def posteriors(self, request: int) -> dict[str, Posterior]:
        """Return what each attack believes about one request's pick-up."""
        own, record, pool = End(request, False), self._sightings.record(request), self._linker.pool
        start = self._start(own)

        def everything(level: Level) -> Posterior:
            belief = pool(own, record.belief(level, start), level, pickups=True, dropoffs=True)
            return self._strangers.link(request, start, belief) if self._strangers else belief

        attacks: dict[str, Callable[[], Posterior]] = {
            "cloak": lambda: start,
            "voronoi": lambda: start.given_at_nodes(record.choice),
            "loss-report": lambda: start.given_at_nodes(record.loss),
            "repeat": lambda: pool(own, start, "cloak", pickups=True, dropoffs=False),
            "fare": lambda: start.given_at_nodes(record.ride.fare if record.ride else None),
            "timing": lambda: start.given_at_nodes(record.ride.timing if record.ride else record.round_time),
            "history": lambda: pool(own, start, "cloak", pickups=False, dropoffs=True),
            "combined": lambda: everything("books"),
            "tracking": lambda: everything("tracking"),
        }
        return {name: attacks[name]() for name in self.names}

    def dropoff_posteriors(self, request: int) -> dict[str, Posterior]:
        """Return what each attack believes about where one request leads, if a cloak or a cell hides that."""
        own, pool = End(request, True), self._linker.pool
        if own not in self._sightings.ends_of(np.array([request])):  # The folder lacks its mechanism's likelihood.
            return {}
        start = self._start(own)
        linked = {
            "repeat": pool(own, start, "cloak", pickups=False, dropoffs=True),
            "history": pool(own, start, "cloak", pickups=True, dropoffs=False),
            "combined": pool(own, start, "books", pickups=True, dropoffs=True),
        }
        if self._seen.meets_at_stop:  # A watched car shows nothing more.
            linked["tracking"] = linked["combined"]
        else:
            linked["tracking"] = pool(own, start, "tracking", pickups=True, dropoffs=True)
        return {name: linked.get(name, start) for name in self.names}

    def _start(self, end: End) -> Posterior:
        start = self._sightings.at(end, "cloak").start
        if self._demand is None:
            return start
        return self._demand.applied_to(start, end.request, is_cell=self._sightings.cell(end) is not None)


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
    cloaks = linker.pool(End(request, False), start, "cloak", pickups=True, dropoffs=False)
    everything = linker.pool(End(request, False), start, "books", pickups=True, dropoffs=True)
    first, second = (None if end is start else end.log_weight - start.log_weight for end in (cloaks, everything))
    return first, second
