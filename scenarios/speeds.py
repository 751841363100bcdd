"""The speeds of each hour. Only `Travel` asks here."""

import numpy as np

from ..common.arrays import Floats
from ..maps.routing.router import Routes
from .clock import Clock
from .definition.schema import Map


class Speeds:
    """A route keeps the speed of the hour in which it starts."""

    def __init__(self, settings: Map, clock: Clock) -> None:
        self._clock = clock
        self._by_length = settings.speed_kph is not None
        rate = np.divide(settings.speed_kph, 3.6) if settings.speed_kph is not None else settings.speed_factor
        self._rate = np.broadcast_to(rate, 24)
        self._minute = self._minute_rate = -1.0  # The last that `duration_s` was asked about.

    def arrival_s(self, start_s: Floats, routes: Routes, pace: Floats | float = 1.0) -> Floats:
        """Return when routes end, rounded to the microsecond, so that a leg can end exactly on a batch's time."""
        return (start_s + self.durations_s(start_s, routes) * pace).round(6)

    def durations_s(self, start_s: Floats, routes: Routes) -> Floats:
        """Return how long routes take, as planned."""
        return self.amounts(routes) / self.rate(start_s)

    def amounts(self, routes: Routes) -> Floats:
        """Return what routes' times follow from: their metres if speeds are given, or else their free-flow seconds."""
        return routes.metres if self._by_length else routes.seconds

    def rate(self, start_s: Floats) -> Floats:
        """Return the amount that is covered each second on routes that start at these times."""
        return self._rate[self._clock.hour_of(start_s)]

    def duration_s(self, start_s: float, metres: float, free_flow_s: float) -> float:
        """As `durations_s`, for one route. Quickest when asked in order of time."""
        minute = (start_s + self._clock.start.second) // 60
        if minute != self._minute:
            self._minute = minute
            self._minute_rate = self.rate(np.array([start_s])).item()
        return (metres if self._by_length else free_flow_s) / self._minute_rate
