"""The passengers' side of a batch, where true positions stay: they are shown drivers, and name one."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Bools, Floats, Ints
from ..common.compiling import compiled
from ..maps import RoadMap
from ..maps.routing.sparse import Sparse
from .matching import Stands

# Passenger, drivers, beta and choice. None stands for every driver on offer whom no earlier passenger chose.
Offer = tuple[int, Ints | None, float, int]


class Costs(NamedTuple):
    """The pairs on offer in a batch, and what they cost."""

    stands: Stands
    offered: Sparse  # cost[passenger, stand], with each passenger at their cloak's centre.
    at: Callable[[Ints], Array]  # From node[passenger, point] to thousandths of cost[point, entry of `offered`].
    dearest: float | None  # A cost that none exceeds, if one is known.
    why_not: str = "is beyond max_pickup_m"  # Of a driver who is not on offer to a passenger.
    pickup_s: Callable[[Ints, Ints], Floats] | None = None  # From passengers and drivers to each pair's pick-up time.


def route_costs(roads: RoadMap, stands: Stands, offered: Sparse, dearest: float | None = None) -> Costs:
    """Return the costs of the paper's scheme, where a pair costs the route from the driver to the passenger."""
    return Costs(stands, offered, lambda to: roads.router.fan(to, offered.first, stands.nodes[offered.column]), dearest)


class Passengers:
    """Answers a policy's offers, and keeps them in `offers`."""

    def __init__(
        self,
        roads: RoadMap,
        true_nodes: Ints,
        stands: Stands,
        offered: Sparse,
        rng: np.random.Generator,
        cost_at: Callable[[Ints], Array] | None = None,
    ) -> None:
        self._true_nodes = true_nodes
        self._stands = stands
        self._offered = offered
        self._rng = rng
        self._cost_at = cost_at or route_costs(roads, stands, offered).at
        self._asked: set[int] = set()
        self.offers: list[Offer] = []

    def answer(self, passenger: int, drivers: ArrayLike | None, beta: float) -> int | None:
        if not isinstance(passenger, int | np.integer) or not 0 <= passenger < len(self._true_nodes):
            raise ValueError(f"there is no passenger {passenger!r} in this batch")
        if passenger in self._asked:
            raise ValueError(f"passenger {passenger} has had an offer in this batch already")
        passenger, beta, draw = int(passenger), _checked_beta(beta), self._draws[passenger]
        self._asked.add(passenger)
        chosen, left = self._untaken
        first, stands, costs = self._in_reach
        own = slice(first[passenger], first[passenger + 1])
        reachable, true_cost = stands[own], costs[own]
        if drivers is None:
            listed = None
            if (entry := _choose(true_cost, left[reachable], beta, draw)) < 0:
                return None
            stand = int(reachable[entry])
            place = self._stands.first[stand]
            while (choice := int(self._stands.queue[place])) in chosen:
                place += 1
        else:
            listed = self._checked(drivers)
            if not len(listed):
                return None
            entries = reachable.searchsorted(wanted := self._stands.of_driver[listed])
            if not len(reachable) or reachable.take(entries, mode="clip").tolist() != wanted.tolist():
                raise ValueError(f"a driver in the offer to passenger {passenger} is beyond max_pickup_m")
            choice = int(listed[_choose(true_cost[entries], np.ones_like(listed), beta, draw)])
            stand = int(self._stands.of_driver[choice])
        if choice not in chosen:
            chosen.add(choice)
            left[stand] -= 1
        self.offers.append((passenger, listed, beta, choice))
        return choice

    def answer_in_turn(self, beta: float) -> Ints:
        if self._asked:
            raise ValueError(f"passenger {min(self._asked)} has had an offer in this batch already")
        self._asked.update(range(len(self._true_nodes)))
        beta, draws = _checked_beta(beta), np.array(self._draws)
        stands = _choose_in_turn(*self._in_reach, self._stands.size.copy(), beta, draws)
        passengers = np.flatnonzero(stands >= 0)
        pairs = np.column_stack([passengers, self._stands.drivers(stands[passengers])])
        self.offers += [(passenger, None, beta, choice) for passenger, choice in pairs.tolist()]
        return pairs

    def _checked(self, drivers: ArrayLike) -> Ints:
        listed = np.array(drivers)
        if listed.size == 0:
            return np.empty(0, np.int64)
        if listed.ndim != 1 or listed.dtype.kind not in "iu":
            raise ValueError("an offer's drivers must be a flat list of their positions in the batch")
        numbers, of_driver = listed.tolist(), self._stands.of_driver
        if min(numbers) < 0 or max(numbers) >= len(of_driver) or len(set(numbers)) < len(numbers):
            raise ValueError(f"an offer must list different drivers from 0 to {len(of_driver) - 1}")
        return listed.astype(np.int64)

    @cached_property
    def _in_reach(self) -> tuple[Ints, Ints, Floats]:
        """Passenger p has stands[first[p] : first[p + 1]] on offer, each with its cost to the true position."""
        first, stands, _ = self._offered
        cost = self._cost_at(self._true_nodes[:, None])
        return first, stands, cost[0] / 1000

    @cached_property
    def _draws(self) -> list[float]:
        return self._rng.random(len(self._true_nodes)).tolist()

    @cached_property
    def _untaken(self) -> tuple[set[int], Ints]:
        return set(), self._stands.size.copy()


def spelled_out(offers: list[Offer], on_offer: Bools) -> list[Offer]:
    """Return the same offers, each with a list of its drivers. `on_offer` is [passenger, driver]."""
    is_untaken = np.ones(on_offer.shape[1], bool)
    spelled: list[Offer] = []
    for passenger, listed, beta, choice in offers:
        drivers = np.flatnonzero(on_offer[passenger] & is_untaken) if listed is None else listed
        spelled.append((passenger, drivers, beta, choice))
        is_untaken[choice] = False
    return spelled


def _checked_beta(beta: float) -> float:
    if not beta >= 0:
        raise ValueError(f"beta must be 0 or more, not {beta}")
    return float(beta)


@compiled
def _choose_in_turn(first: Ints, stands: Ints, true_cost: Floats, left: Ints, beta: float, draws: Floats) -> Ints:
    chosen = np.full(len(draws), -1)
    for passenger in range(len(draws)):
        start, stop = first[passenger], first[passenger + 1]
        entry = _choose(true_cost[start:stop], left[stands[start:stop]], beta, draws[passenger])
        if entry >= 0:
            chosen[passenger] = stands[start + entry]
            left[chosen[passenger]] -= 1
    return chosen


@compiled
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
        if count[column] > 0:
            total += count[column] * np.exp(-beta * (true_cost[column] - least))
        running[column] = total
    return int(np.searchsorted(running, draw * total, side="right"))
