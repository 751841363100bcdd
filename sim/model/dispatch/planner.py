"""What the dispatcher needs to know of a batch's pairs. from_idle.py and by_insertion.py each give it."""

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


class Options(Protocol):
    """The pairs on offer in one batch. A row is a position among its trips, and a column one among `drivers`."""

    drivers: Ints  # The idle ones first.
    nodes: Ints  # Where each can next turn.
    costs: Costs

    def place(self, rows: Ints, columns: Ints) -> Placements: ...

    def cost_and_loss(self, rows: Ints, columns: Ints, pickups: Ints) -> tuple[Floats, Floats]:
        """Return each match's cost, and that less the least that any car would have cost.

        `pickups` is node[row, point] for every row of the batch, and both figures are means over a row's points.
        """

    def why_no_offer(self) -> Ints:
        """Return for each row the Ending that applies if it has no pair."""


class Planner(Protocol):
    """Knows which cars can take a request, and at what cost. The dispatcher asks it once a batch."""

    def options(self, trips: Ints, idle: Ints) -> Options | None:
        """Cost the waiting trips against the cars on offer now. Return None if there is no such car."""

    def release(self, car: Car, ride: Ride) -> bool:
        """Forget a cancelled ride, and say whether the car's plan can do without its stops."""
