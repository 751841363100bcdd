"""How long a route takes."""

import numpy as np

from ..maps.common.arrays import Floats
from ..maps.routing.router import Routes
from .clock import Clock
from .definition.schema import Map


class Speeds:
    def __init__(self, settings: Map, clock: Clock) -> None:
        self._clock, self._by_length = clock, settings.speed_kph is not None
        rate = np.divide(settings.speed_kph, 3.6) if settings.speed_kph is not None else settings.speed_factor
        self._rate = np.broadcast_to(rate, 24)

    def arrival_s(self, start_s: Floats, routes: Routes) -> Floats:
        """Return when routes end, at the speed of the hour in which they start.

        Times are rounded to the microsecond, so that a leg which ends on a batch's time does so exactly.
        """
        amount = routes.metres if self._by_length else routes.seconds
        return (start_s + amount / self._rate[self._clock.hour_of(start_s)]).round(6)
