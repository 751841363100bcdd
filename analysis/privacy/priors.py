"""Where the attacker expects people to be, before it looks at their requests."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Floats, Ints
from .evidence import Evidence
from .posterior import Posterior

_SMOOTHING_M = 50.0
_TRUSTS = np.linspace(0, 0.95, 20)[:, None]  # The weight of what is known of demand. The rest is uniform.


class DemandPrior:
    """Favours busy places. Drop-offs at stops show no doors, so then it goes by the map's population.

    In either case it learns from the doors of open passengers too.
    """

    def __init__(self, seen: Evidence) -> None:
        self._seen = seen

    def applied_to(self, start: Posterior, request: int, *, is_cell: bool) -> Posterior:
        if not self._seen.leaves_at_stop:
            log_prior = self._log_dropoffs[self._seen.passenger[request] % 2]
        else:  # A cell's belief is for each node, and a cloak's for each m2.
            log_prior = self._log_people_at_nodes if is_cell else self._log_people_around
        return start.given_at_nodes(log_prior[start.nodes])

    @cached_property
    def _log_dropoffs(self) -> list[Floats]:
        """For each half of the passengers, the density of the other half's drop-offs around each node."""
        seen, logs = self._seen, []
        for half in (0, 1):
            own, others = (
                np.bincount(seen.dropoff_node[these & (seen.dropoff_node >= 0)], minlength=len(seen.roads))
                for these in (seen.passenger % 2 == half, seen.passenger % 2 != half)
            )
            # Few drop-offs say little of where others are, so trust them as far as they predict this half's.
            priors = _blends(self._smoothed(others))
            best = priors[(np.log(priors) @ own).argmax()]
            logs.append(np.log(self._with_open_doors(best, for_each_node=False)))
        return logs

    @cached_property
    def _log_people_at_nodes(self) -> Floats:
        prior = _blends(self._seen.roads.population)[self._trust_in_people]
        return np.log(self._with_open_doors(prior, for_each_node=True))

    @cached_property
    def _log_people_around(self) -> Floats:
        prior = _blends(self._smoothed(self._seen.roads.population))[self._trust_in_people]
        return np.log(self._with_open_doors(prior, for_each_node=False))

    def _with_open_doors(self, prior: Floats, *, for_each_node: bool) -> Floats:
        """Blend in the doors of open passengers, as far as those of one half of them predict the other half's."""
        doors, nodes = self._seen.open_doors, len(prior)
        is_even = doors.passenger % 2 == 0
        if is_even.all():
            return prior
        nodes_around = self._smoothed(np.ones(nodes)) if for_each_node else 1

        def blends(known: Ints) -> Floats:
            return _blends(self._smoothed(np.bincount(known, minlength=nodes)) / nodes_around, prior)

        fits = [np.log(blends(doors.node[half])[:, doors.node[~half]]).sum(axis=1) for half in (is_even, ~is_even)]
        return blends(doors.node)[np.sum(fits, axis=0).argmax()]

    @cached_property
    def _trust_in_people(self) -> int:
        """The blend that best predicts how often each stop is used."""
        seen = self._seen
        assert seen.cells is not None
        stops = seen.cells.stops
        used = np.concatenate([seen.dropoff_node, seen.cloaks.node]) if seen.meets_at_stop else seen.dropoff_node
        has_stop = stops.stop_of >= 0
        blends = _blends(seen.roads.population)[:, has_stop]
        by_stop = np.array([np.bincount(stops.stop_of[has_stop], blend / blend.sum()) for blend in blends])
        return int(np.log(by_stop[:, stops.stop_of[used]]).sum(axis=1).argmax())

    def _smoothed(self, counts: np.ndarray) -> Floats:
        tree, nodes = self._seen.roads.tree, np.flatnonzero(counts)
        near = tree.sparse_distance_matrix(KDTree(tree.data[nodes]), 3 * _SMOOTHING_M, output_type="ndarray")
        nearness = np.exp(-0.5 * (near["v"] / _SMOOTHING_M) ** 2)
        return np.bincount(near["i"], counts[nodes[near["j"]]] * nearness, tree.n).astype(float)


def _blends(density: Floats, otherwise: Floats | float = 1.0) -> Floats:
    """Return prior[trust, node], with a mean of 1. With no trust it is `otherwise`, which has that mean too."""
    return _TRUSTS * density / (density.mean() or 1) + otherwise - _TRUSTS * otherwise
