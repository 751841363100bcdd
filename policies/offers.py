"""The passengers' side of a batch, where true positions stay: they are shown drivers, and name one."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..maps import RoadMap
from ..maps.arrays import Floats, Ints
from .matching import Stands


class Offer(NamedTuple):
    passenger: int
    drivers: Ints | None  # None stands for every driver on offer whom no earlier passenger chose.
    beta: float
    choice: int


class Passengers:
    """Answers a policy's offers, and keeps them in `offers`."""

    def __init__(
        self, roads: RoadMap, true_nodes: Ints, stands: Stands, cost: Floats, rng: np.random.Generator
    ) -> None:
        self._roads, self._true_nodes, self._stands, self._cost, self._rng = roads, true_nodes, stands, cost, rng
        self._asked: set[int] = set()
        self.offers: list[Offer] = []

    def answer(self, passenger: int, drivers: ArrayLike | None, beta: float) -> int | None:
        if not isinstance(passenger, int | np.integer) or not 0 <= passenger < len(self._true_nodes):
            raise ValueError(f"there is no passenger {passenger!r} in this batch")
        if passenger in self._asked:
            raise ValueError(f"passenger {passenger} has had an offer in this batch already")
        if not beta >= 0:
            raise ValueError(f"beta must be 0 or more, not {beta}")
        passenger, beta, draw = int(passenger), float(beta), self._draws[passenger]
        self._asked.add(passenger)
        chosen, left = self._untaken
        if drivers is None:
            listed = None
            stand = _choose(self._true_cost[passenger], left, beta, draw)
            if stand < 0:
                return None
            place = self._stands.first[stand]
            while (choice := int(self._stands.queue[place])) in chosen:
                place += 1
        else:
            listed = self._checked(passenger, drivers)
            if not len(listed):
                return None
            stands = self._stands.of_driver[listed]
            true_cost = self._true_cost[passenger, stands]
            choice = int(listed[_choose(true_cost, np.ones_like(listed), beta, draw)])
            stand = int(self._stands.of_driver[choice])
        if choice not in chosen:
            chosen.add(choice)
            left[stand] -= 1
        self.offers.append(Offer(passenger, listed, beta, choice))
        return choice

    def _checked(self, passenger: int, drivers: ArrayLike) -> Ints:
        listed = np.array(drivers)
        if listed.size == 0:
            return np.empty(0, np.int64)
        if listed.ndim != 1 or listed.dtype.kind not in "iu":
            raise ValueError("an offer's drivers must be a flat list of their positions in the batch")
        numbers, of_driver, cost = listed.tolist(), self._stands.of_driver, self._cost[passenger]
        if min(numbers) < 0 or max(numbers) >= len(of_driver) or len(set(numbers)) < len(numbers):
            raise ValueError(f"an offer must list different drivers from 0 to {len(of_driver) - 1}")
        if np.inf in cost[of_driver[listed]].tolist():
            raise ValueError(f"a driver in the offer to passenger {passenger} is beyond max_pickup_m")
        return listed.astype(np.int64)

    @cached_property
    def _true_cost(self) -> Floats:
        """The cost from each stand on offer to each true position."""
        in_reach = self._cost < np.inf
        first = np.concatenate([[0], np.cumsum(np.count_nonzero(in_reach, axis=1))])
        nodes = np.broadcast_to(self._stands.nodes, in_reach.shape)[in_reach]
        true_cost = np.full(in_reach.shape, np.inf)
        true_cost[in_reach] = self._roads.router.fan(self._true_nodes[:, None], first, nodes)[0] / 1000
        return true_cost

    @cached_property
    def _draws(self) -> list[float]:
        return self._rng.random(len(self._true_nodes)).tolist()

    @cached_property
    def _untaken(self) -> tuple[set[int], Ints]:
        return set(), self._stands.size.copy()


@njit(cache=True)
def _choose(true_cost: Floats, count: Ints, beta: float, draw: float) -> int:
    """Pick a column with weight count * exp(-beta * cost), which is the first nearest for an infinite beta."""
    nearest, least = -1, np.inf
    for column in range(len(count)):
        if true_cost[column] < least and count[column] > 0:
            nearest, least = column, true_cost[column]
    if nearest < 0 or beta == np.inf:
        return nearest
    running, total = np.empty(len(count)), 0.0
    for column in range(len(count)):
        if true_cost[column] < np.inf and count[column] > 0:
            total += count[column] * np.exp(-beta * (true_cost[column] - least))
        running[column] = total
    return int(np.searchsorted(running, draw * total, side="right"))
