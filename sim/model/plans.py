"""A driver's plan is a list of stops. Most stops belong to a ride."""

from dataclasses import dataclass

import simpy

# Why a car makes a stop. At CALLED_OFF it was to fetch a passenger who has since cancelled.
PICKUP, DROPOFF, MOVE, CALLED_OFF = range(4)


@dataclass(slots=True, eq=False)
class Ride:
    """A match to which both sides agreed."""

    trip: int
    driver: int
    give_up_s: float  # When the passenger cancels unless the car has come. Infinite if they never do.
    over: simpy.Event | None = None  # Happens at the drop-off. The passenger makes it, if they wait for that.
    car_has_come: bool = False
    is_called_off: bool = False  # Cancelled, though a shared car may still pass its stops.
    ready_s: float = 0.0  # When the passenger can board.
    held_until_s: float = 0.0  # The driver stays out of view until then.
    walk_on_s: float = 0.0  # The passenger's walk after the drop-off.


@dataclass(slots=True, eq=False)
class Stop:
    """A place to drive to. `metres` and `seconds` are those of the route from `source`, at free-flow speed."""

    kind: int
    node: int
    ride: Ride | None
    source: int = -1  # A car that sets off from another node looks the route up anew.
    metres: float = 0.0
    seconds: float = 0.0
    pace: float = 1.0  # The time that the drive really takes, over the planned one.
