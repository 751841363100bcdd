"""All cars, and the three ways to look them up."""

from ..logbook import OFF
from ..scene import Scene
from .car import Car
from .idle_pool import IdlePool
from .plans import MOVE, Stop
from .positions import Positions
from .shifts import Shifts


class Fleet:
    """Knows the cars, where the moving ones are, which are idle, and when each works. Dispatch and drivers call it."""

    def __init__(self, scene: Scene) -> None:
        self.positions = Positions(scene, lambda number: self.cars[number].drive)
        starts = enumerate(scene.day.drivers.node.tolist())
        self.cars: list[Car] = [Car(scene, self.positions, number, node) for number, node in starts]
        self.idle = IdlePool(scene.world, self.cars, self.positions)
        self.shifts = Shifts(scene)

    def add_errand(self, car: Car, errand: Stop) -> None:
        """Put a stop such as a break at the end of a plan. The car is not idle until it has made that stop.

        A driver who is off shift runs no errands, so their plan stays as it is.
        """
        if car.state == OFF:
            return
        self.idle.leave(car)
        car.follow([*(stop for stop in car.plan if stop.kind != MOVE), errand])
