"""What a policy is shown, and the check of what it answers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Bools, Floats, Ints, read_only
from ..common.call_checks import FUNCTION, checked
from ..maps import InputError, RoadMap
from ..maps.routing.sparse import Sparse
from .cloaks import Cloaks
from .matching import Matching, Stands
from .matching_kernels import find
from .offers import Costs, Offer, Passengers, route_costs
from .settings import Dispatch

Pairs = Iterable[Any]  # Of two whole numbers each: a list, a generator, or an array with two columns.
Policy = Callable[["Batch"], Pairs]
P = TypeVar("P")
MAX_PAIRS = 200_000_000


@checked(policy=FUNCTION)
def oracle(policy: P) -> P:
    """Declare that a policy sees true positions. Write it as `@oracle` above the policy.

    Its passengers have cloaks of area 0 in the batch, and pay no fees.

    Args:
        policy: The function or class to mark.
    """
    try:
        policy.is_oracle = True  # type: ignore[attr-defined]
    except (AttributeError, TypeError):
        raise InputError(f"{policy!r} cannot be marked. Put @oracle above a def of your own that calls it.") from None
    return policy


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The provider's read-only view of one batch, which a policy is handed.

    Passengers are numbered from 0 in order of request, and drivers from 0 with the longest idle first. A cost is metres
    with shortest routes, and seconds with fastest. A pair is on offer if the provider may match it.

    Attributes:
        index: The batch's number, from 0.
        round: With shared rides, the policy may be asked several times in one batch. Each round is a `Batch` of its
            own, with the same `index`. They count from 0.
        time_s: The time of the batch, in seconds from the start.
        request_s: When each passenger sent their request. For a booking, the time booked.
        cloaks: Each passenger's cloak, as `Cloaks`.
        driver_nodes: Each driver's node, as a position in `roads.ids`.
        roads: The map, as a `RoadMap`. `roads.router` finds routes on it.
        settings: The scenario's `[dispatch]` section. Your own settings are in `settings.options`.
        rng: A seeded NumPy generator. Take all chance from it, so that the run can be repeated.
        is_oracle: Whether the policy sees true positions.
        stands: The drivers, grouped by their node. Only a policy that must be very fast needs it.
        offered: The finite entries of `cost` as a sparse matrix, with a column for each of the `stands`.
    """

    index: int
    time_s: float
    roads: RoadMap
    settings: Dispatch
    rng: np.random.Generator
    request_s: Floats
    cloaks: Cloaks
    driver_nodes: Ints
    stands: Stands
    offered: Sparse
    is_oracle: bool
    _answer: Callable[[int, ArrayLike | None, float], int | None] = field(repr=False)
    _answer_in_turn: Callable[[float], Ints] = field(repr=False)
    _point_nodes: Callable[[], Ints] = field(repr=False)
    _ids: Callable[[], tuple[Array, Array]] = field(repr=False)
    _costs: Costs = field(repr=False)
    _so_far: Callable[[str], Array] | None = field(default=None, repr=False)
    _is_open: Callable[[], bool] | None = field(default=None, repr=False)
    round: int = 0

    @cached_property
    def passenger_ids(self) -> Array:
        """Each passenger's id. With per-trip pseudonyms, it is new for each request."""
        return read_only(self._ids()[0])

    @cached_property
    def driver_ids(self) -> Array:
        """Each driver's id."""
        return read_only(self._ids()[1])

    @cached_property
    def driver_earnings_cents(self) -> Ints:
        """Each driver's fares after commission, plus discounts, since the run began."""
        return self._total("driver_earnings_cents", self.n_drivers)

    @cached_property
    def driver_trips(self) -> Ints:
        """The rides that each driver has finished."""
        return self._total("driver_trips", self.n_drivers)

    @cached_property
    def driver_idle_s(self) -> Floats:
        """All the time that each driver has stood idle on shift, up to now. Repositioning does not count."""
        return self._total("driver_idle_s", self.n_drivers)

    @cached_property
    def passenger_discount_cents(self) -> Ints:
        """The discounts that each passenger got on earlier requests."""
        return self._total("passenger_discount_cents", self.n_passengers)

    @cached_property
    def passenger_reported_loss(self) -> Floats:
        """The sum of the losses that each passenger reported on earlier requests, in units of cost."""
        return self._total("passenger_reported_loss", self.n_passengers)

    @property
    def n_passengers(self) -> int:
        """How many passengers wait for a match."""
        return len(self.request_s)

    @property
    def n_drivers(self) -> int:
        """How many drivers the batch has."""
        return len(self.driver_nodes)

    @cached_property
    def cost(self) -> Floats:
        """`cost[passenger, driver]` is that of the route to the cloak's centre, or infinite if not on offer.

        With shared or next rides it is that of the request's best insertion into the driver's plan.
        """
        return read_only(self.offered.dense(len(self.stands.nodes)).take(self.stands.of_driver, axis=1))

    @cached_property
    def pickup_s(self) -> Floats:
        """`pickup_s[passenger, driver]` is when the ride could begin at the cloak's centre, or else infinite."""
        passengers, drivers = np.nonzero(self.on_offer)
        pickup_s = np.full(self.cost.shape, np.inf)
        if self._costs.pickup_s:
            pickup_s[passengers, drivers] = self._costs.pickup_s(passengers, drivers)
        else:  # A batch that is no part of a day has free-flow speeds.
            routes = self.roads.router.between(self.driver_nodes[drivers], self.cloaks.node[passengers])
            pickup_s[passengers, drivers] = self.time_s + routes.seconds
        return read_only(pickup_s)

    @property
    def on_offer(self) -> Bools:
        """`on_offer[passenger, driver]` says whether the policy may match that pair."""
        return self.cost < np.inf

    @property
    def true_nodes(self) -> Ints:
        """Each passenger's true node. Only a policy that is marked `@oracle` may read it."""
        if not self.is_oracle:
            raise AttributeError("true positions are hidden; only a policy marked @oracle may read true_nodes")
        return self.cloaks.node

    @cached_property
    def best(self) -> Matching:
        """The best `Matching` on the cloaks' centres: most matches, then least cost. `best.pairs()` is an answer."""
        return Matching(self.offered, self.stands, self._costs.dearest)

    @cached_property
    def point_costs(self) -> Array:
        """For each entry of `offered`, the cost to each of the cloak's points: [point, entry], in thousandths."""
        return read_only(self._costs.at(self._point_nodes()))

    def entries(self, passengers: Ints, drivers: Ints) -> Ints:
        """Return where each pair stands in `offered`, or -1 if it is not on offer.

        Args:
            passengers: Each pair's passenger.
            drivers: Each pair's driver.
        """
        first, stand, _ = self.offered
        if len(passengers) != len(drivers):
            raise ValueError("entries needs as many passengers as drivers")
        return find(first, stand, np.arange(self.n_passengers)[passengers], self.stands.of_driver[drivers])

    def offer(self, passenger: int, drivers: ArrayLike | None = None, *, beta: float = np.inf) -> int | None:
        """Show a passenger some drivers, and let them choose from their true position. The run records the choice.

        Args:
            passenger: The passenger, who can be asked once a batch.
            drivers: The drivers to show. By default, every driver on offer whom nobody has chosen yet.
            beta: The passenger chooses with weight exp(-beta * cost), so by default they take the nearest.

        Returns:
            The chosen driver, or None if there was none to choose.
        """
        self._check_open("make offers")
        return self._answer(passenger, drivers, beta)

    def offer_in_turn(self, *, beta: float = np.inf) -> Ints:
        """Show each passenger, in order of request, every driver on offer whom nobody has chosen yet.

        Args:
            beta: As for `offer`.

        Returns:
            The (passenger, chosen driver) pairs.
        """
        self._check_open("make offers")
        return self._answer_in_turn(beta)

    def _total(self, name: str, agents: int) -> Array:
        """A batch that is no part of a day has no past."""
        self._check_open(f"read {name}")
        return read_only(self._so_far(name) if self._so_far else np.zeros(agents, np.int64))

    def _check_open(self, action: str) -> None:
        if self._is_open and not self._is_open():
            raise InputError(f"Batch {self.index} is over. You can {action} only before you give its pairs.")


def open_batch(
    roads: RoadMap,
    settings: Dispatch,
    cloaks: Cloaks,
    true_nodes: Ints,
    driver_nodes: Ints,
    *,
    rngs: tuple[np.random.Generator, np.random.Generator],
    is_oracle: bool = False,
    point_nodes: Callable[[], Ints] | None = None,
    ids: Callable[[], tuple[Array, Array]] | None = None,
    so_far: Callable[[str], Array] | None = None,
    is_open: Callable[[], bool] | None = None,
    index: int = 0,
    time_s: float = 0.0,
    request_s: Floats | None = None,
    costs: Costs | None = None,
    round: int = 0,
) -> tuple[Batch, list[Offer]]:
    """Build a policy's view, and the list in which its offers gather. `rngs` are the policy's and the passengers'.

    Unless `costs` are given, a pair costs the route from the driver to the cloak's centre.
    """
    costs = costs or costs_from_idle(roads, cloaks.node, driver_nodes, settings.max_pickup_m)
    stands, offered = costs.stands, costs.offered
    passengers = Passengers(roads, true_nodes, stands, offered, rngs[1], costs.at)
    batch = Batch(
        roads=roads,
        settings=settings,
        rng=rngs[0],
        cloaks=cloaks,
        driver_nodes=read_only(driver_nodes),
        stands=stands,
        offered=offered,
        is_oracle=is_oracle,
        _answer=lambda *offer: passengers.answer(*offer),
        _point_nodes=point_nodes or (lambda: roads.snap(*cloaks.points())[0]),
        _answer_in_turn=lambda beta: passengers.answer_in_turn(beta),
        _ids=ids or (lambda: (np.arange(len(cloaks)), np.arange(len(driver_nodes)))),
        _so_far=so_far,
        _is_open=is_open,
        _costs=costs,
        index=index,
        round=round,
        time_s=time_s,
        request_s=read_only(np.zeros(len(cloaks)) if request_s is None else request_s),
    )
    return batch, passengers.offers


def costs_from_idle(
    roads: RoadMap, centres: Ints, driver_nodes: Ints, max_pickup_m: float, alone: Bools | None = None
) -> Costs:
    """Return the pairs whose route from the driver to the cloak's centre is short enough, with its cost.

    The drivers who are `alone` get a stand each.
    """
    stands = Stands.of(driver_nodes, alone)
    check_size(len(centres), len(stands.nodes))
    offered = roads.router.within(centres, stands.nodes, max_pickup_m)
    return route_costs(roads, stands, offered, roads.router.dearest(max_pickup_m))


def check_size(passengers: int, stands: int) -> None:
    if passengers * stands > MAX_PAIRS:
        raise InputError(
            f"A batch has {passengers:,} passengers and drivers at {stands:,} nodes; the limit is "
            f"{MAX_PAIRS:,} pairs. Lower dispatch.window_s, demand.patience_s or demand.sample."
        )


def read_pairs(answer: Any, first: str, second: str) -> Ints:
    """Return a function's answer as an array of whole-number pairs, or raise ValueError."""
    wanted = f"({first}, {second}) pairs"
    if not isinstance(answer, Iterable) or isinstance(answer, str | dict):
        raise ValueError(f"it returned {type(answer).__name__}, not {wanted}")
    if isinstance(answer, tuple) and len(answer) == 2 and all(isinstance(part, np.ndarray) for part in answer):
        raise ValueError(f"it returned two arrays, not {wanted}; return zip(*those) instead")
    listed = answer if isinstance(answer, np.ndarray) else list(answer)
    if len(listed) == 0:
        return np.empty((0, 2), np.int64)
    try:
        pairs = np.asarray(listed)
    except ValueError:
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu":
        raise ValueError(f"it must return {wanted} of whole numbers, but its answer starts with {listed[0]!r}")
    return pairs.astype(np.int64)


def check_positions(positions: Ints, count: int, kind: str, *, once: bool = True) -> None:
    listed = positions.tolist()
    if listed and not 0 <= min(listed) <= max(listed) < count:
        wrong = next(position for position in listed if not 0 <= position < count)
        raise ValueError(f"it named {kind} {wrong}, but they are numbered from 0 to {count - 1}")
    if once and len(set(listed)) < len(listed):
        raise ValueError(f"it named {kind} {np.bincount(positions).argmax()} twice")


def decide(policy: Policy, batch: Batch) -> tuple[Ints, Ints]:
    """Ask the policy, check its answer, and return the matched passengers in order, with their drivers."""
    return check_pairs(policy(batch), batch)


def check_pairs(answer: Pairs, batch: Batch) -> tuple[Ints, Ints]:
    """Return the matched passengers in order, with their drivers, or raise ValueError."""
    pairs = read_pairs(answer, "passenger", "driver")
    passengers, drivers = pairs[np.argsort(pairs[:, 0])].T
    check_positions(passengers, batch.n_passengers, "passenger")
    check_positions(drivers, batch.n_drivers, "driver")
    if (too_far := batch.entries(passengers, drivers) < 0).any():
        passenger, driver = passengers[too_far][0], drivers[too_far][0]
        why = batch._costs.why_not
        raise ValueError(f"it paired passenger {passenger} with driver {driver}, who {why}: not on offer")
    return passengers, drivers
