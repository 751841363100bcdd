"""A car's plan is a list of stops. Most stops belong to a ride."""

from dataclasses import dataclass

import simpy

# Why a car makes a stop. A MOVE gives way to the next ride, and an ERRAND, such as a break, stays in the plan.
# At CALLED_OFF the car was to fetch a passenger who has since cancelled.
PICKUP, DROPOFF, MOVE, ERRAND, CALLED_OFF = range(5)
NO_NUMBER = -1


@dataclass(slots=True, eq=False)
class Ride:
    """A match to which both sides agreed. `Rides` makes it, and the passenger and the driver both hold it."""

    trip: int
    driver: int
    give_up_s: float  # When the passenger cancels unless the car has come. Infinite if they never do.
    ready_s: float  # When the passenger can board.
    held_until_s: float  # The driver stays out of view until then. NaN if there is no hold.
    over: simpy.Event | None = None  # Happens at the drop-off. The passenger makes it, if they wait for that.
    car_has_come: bool = False
    is_called_off: bool = False  # Cancelled, though a shared car may still pass its stops.


@dataclass(slots=True, eq=False)
class Stop:
    """A place to drive to, and what to do there."""

    kind: int
    node: int
    ride: Ride | None = None
    number: int = NO_NUMBER  # Twice the trip for a pick-up, and one more for its drop-off.
    pace: float = 1.0  # The time that the drive here really takes, over the planned one.
    stay_s: float = 0.0  # How long an errand takes.
    opens_s: float = 0.0  # A car that is here sooner waits, and can be called away meanwhile.
