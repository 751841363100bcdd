"""What the dispatcher needs to know of a batch's pairs. from_idle.py and by_insertion.py each give it."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from ....common.arrays import Floats, Ints
from ....policies.offers import Costs
from ..fleet.car import Car
from ..fleet.plans import Ride


class Placements(NamedTuple):
    """Where some matches go in their cars' plans."""

    drivers: Ints
    after: Ints  # The node from which the car drives to the pick-up,
    leave_s: Floats  # and when it leaves there.
    pickup_at: Ints  # The two stops go before those at these places in the plan as it stands.
    dropoff_at: Ints


class Delays(NamedTuple):
    """The detours that cloaks cause other passengers. A car that drives less than planned counts as no detour."""

    trip: Ints
    cause: Ints  # The trip whose pick-up may not be where it was planned.
    loss: Floats


class Options(Protocol):
    """The pairs on offer in one round. A row is a position among `trips`, and a column one among `drivers`."""

    trips: Ints
    drivers: Ints  # The idle ones first.
    nodes: Ints  # Where each can next turn.

    def costs(self) -> Costs:
        """Return the pairs. They refer back to these options, which therefore do not keep them.

        They hold plain functions, not methods, so that a copy of a batch does not try to copy the running model.
        """

    def place(self, rows: Ints, columns: Ints) -> Placements:
        """Take note of the policy's pairs, and say where they would go."""

    def cost_and_loss(self, rows: Ints, columns: Ints, pickups: Ints) -> tuple[Floats, Floats]:
        """Return each match's cost, and how much worse its pick-up is for the passenger than their best car's.

        `pickups` is node[row, point] for every row of the round, and both figures are means over a row's points.
        """

    def delays(self, rows: Ints, columns: Ints, pickups: Ints) -> Delays:
        """Return what the matches cost those whom their cars drop off after the new pick-up. `pickups` is as above."""

    def largest_loss(self, row: int, column: int, nodes: Ints | None) -> float:
        """Return the most that one match's passenger would lose at any of `nodes`, or with None anywhere."""

    def largest_detour(self, row: int, column: int, nodes: Ints | None) -> float:
        """As `largest_loss`, for what the match costs each of those whom it delays."""

    def why_no_offer(self) -> Ints:
        """Return for each row the Ending that applies if it has no pair."""


class Planner(Protocol):
    """Knows which cars can take a request, and at what cost. The dispatcher asks it once a batch."""

    def to_match(self, trips: Ints, idle: Ints) -> Ints:
        """Return those of the waiting trips that are to be matched now. A booking may do better to wait."""

    def rounds(self, trips: Ints, idle: Ints) -> Iterator[Options]:
        """Yield the batch's rounds. Each is asked for once the drivers have heard of the last one's matches."""

    def release(self, car: Car, ride: Ride) -> bool:
        """Forget a cancelled ride, and say whether the car's plan can do without its stops."""
