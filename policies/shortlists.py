"""Grow each matched passenger's list of drivers, so that its best is expected to be as near as it can be."""

import numpy as np

from ..common.arrays import Ints
from .batch import Batch
from .matching import best_matching_by_gain


def shortlists(batch: Batch, pairs: Ints) -> dict[int, list[int]]:
    """Return each matched passenger's drivers. A round adds at most one to a list, and no driver is on two."""
    lists = {passenger: [driver] for passenger, driver in pairs.tolist()}
    stands, passenger, stand, cost = batch.stands, batch.offered.rows(), batch.offered.column, batch.point_costs
    best = np.zeros((len(cost), batch.n_passengers), cost.dtype)  # No driver improves on 0, so the unmatched get none.
    matched, listed = pairs[:, 0], stands.of_driver[pairs[:, 1]]
    best[:, matched] = cost[:, batch.entries(matched, pairs[:, 1])]
    taken = np.bincount(listed, minlength=len(stands.nodes))
    useful = np.arange(len(passenger))
    for _ in range(batch.settings.shortlist_size - 1):
        useful = useful[(taken < stands.size)[stand[useful]] & (best.max(axis=0) > 0)[passenger[useful]]]
        gain = (best.take(passenger[useful], axis=1) - cost.take(useful, axis=1)).clip(min=0).sum(axis=0)
        useful, gain = useful[gain > 0], gain[gain > 0]  # Gains only shrink as lists grow.
        added = useful[best_matching_by_gain(passenger[useful], stand[useful], gain, stands.size - taken)]
        for one, driver in zip(passenger[added].tolist(), stands.drivers(stand[added], taken[stand[added]]).tolist()):
            lists[one].append(driver)
        best[:, passenger[added]] = np.minimum(best[:, passenger[added]], cost[:, added])
        np.add.at(taken, stand[added], 1)
    return lists
