"""Grow each matched passenger's list of drivers, so that its best is expected to be as near as it can be."""

import numpy as np

from ..common.arrays import Ints
from .batch import Batch
from .matching import best_matching_by_gain


def shortlists(batch: Batch, pairs: Ints) -> dict[int, list[int]]:
    """Return each matched passenger's drivers, beginning with the one that `pairs` gives them.

    Each round adds at most one driver to a list, by the matching with the greatest total gain. No driver is on two
    lists. A driver's gain is how much nearer they are than the list's best, summed over the cloak's points: if the
    best costs 5 and 9 to two points, a driver who costs 7 and 6 gains 0 + 3.
    """
    lists = {passenger: [driver] for passenger, driver in pairs.tolist()}
    matched, first_drivers = pairs.T
    stands = batch.stands

    # An entry is a passenger and a stand that is on offer to them.
    passenger_of = batch.offered.rows()
    stand_of = batch.offered.column
    cost = batch.point_costs  # By point and entry.

    # The lowest cost on each list, by point and passenger. No driver improves on 0, so the unmatched get none.
    best = np.zeros((len(cost), batch.n_passengers), cost.dtype)
    best[:, matched] = cost[:, batch.entries(matched, first_drivers)]
    taken = np.bincount(stands.of_driver[first_drivers], minlength=len(stands.nodes))  # Drivers, by stand.

    # Gains only shrink as lists grow, so an entry that drops out never comes back.
    entries = np.arange(len(passenger_of))
    for _ in range(batch.settings.shortlist_size - 1):
        drivers_left = stands.size - taken
        has_driver = drivers_left > 0
        can_improve = best.max(axis=0) > 0
        entries = entries[has_driver[stand_of[entries]] & can_improve[passenger_of[entries]]]

        nearer_by = best.take(passenger_of[entries], axis=1) - cost.take(entries, axis=1)
        gain = nearer_by.clip(min=0).sum(axis=0)
        helps = gain > 0
        entries = entries[helps]
        chosen = best_matching_by_gain(passenger_of[entries], stand_of[entries], gain[helps], drivers_left)

        added = entries[chosen]
        passengers, from_stands = passenger_of[added], stand_of[added]
        drivers = stands.drivers(from_stands, taken[from_stands])
        for passenger, driver in zip(passengers.tolist(), drivers.tolist()):
            lists[passenger].append(driver)
        best[:, passengers] = np.minimum(best[:, passengers], cost[:, added])
        np.add.at(taken, from_stands, 1)
    return lists
