"""Which speeds hold at each moment of a run. Only `Travel` asks here."""

import gc
from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, Ints
from ..maps import RoadMap
from ..maps.edge_speeds import QUARTERS
from ..maps.routing.router import Routes
from .clock import Clock
from .definition.schema import Map

_OPEN_LAYERS = 5  # Each has its own tables of routes.


class Speeds:
    """Cuts a run into periods, within each of which no speed changes.

    A drive follows the routes of its period's `layer`, and covers `rate` of its amount each second. Without
    `map.speeds` there is one layer, the map itself, and the rate is that of the hour.
    """

    def __init__(self, roads: RoadMap, settings: Map, clock: Clock) -> None:
        self._roads = roads
        self._by_edge = by_edge = roads.speeds
        self._by_length = by_edge is None and settings.speed_kph is not None
        self._open: dict[int, RoadMap] = {}  # By layer, the one that was used last at the end.
        if by_edge is None:
            hourly = np.divide(settings.speed_kph, 3.6) if settings.speed_kph is not None else settings.speed_factor
            layer, rate = np.zeros(QUARTERS, np.int64), np.broadcast_to(hourly, 24).repeat(4)
        else:
            layer, rate = by_edge.layer, 1 / by_edge.factor

        _, starts_s = clock.quarters()
        quarter = clock.quarter_of(starts_s)
        layer, rate = layer[quarter], rate[quarter]
        is_new = np.append(True, (np.diff(layer) != 0) | (np.diff(rate) != 0))
        self.layer: Ints = layer[is_new]
        self.rate: Floats = rate[is_new]
        self.end_s: Floats = np.append(starts_s[is_new][1:], np.inf)

        layers_ms = roads.time_ms[None] if by_edge is None else by_edge.layer_ms
        self._seconds_per_m = layers_ms.sum(axis=1).clip(min=1) / max(roads.length_mm.sum(), 1)

    def period(self, time_s: Floats) -> Ints:
        return np.searchsorted(self.end_s, time_s, "right")

    def roads(self, layer: int) -> RoadMap:
        """Return the map with a layer's times."""
        if self._by_edge is None:
            return self._roads
        roads = self._open.pop(layer, None)
        if roads is None:
            self._make_room()
            roads = replace(self._roads.with_speeds(None), time_ms=self._by_edge.layer_ms[layer])
        self._open[layer] = roads
        return roads

    def amounts(self, routes: Routes) -> Floats:
        """Return what routes' times follow from: their metres if `speed_kph` sets the speed, or else their seconds."""
        return routes.metres if self._by_length else routes.seconds

    def amount(self, metres: float, seconds: float) -> float:
        return metres if self._by_length else seconds

    def average_metre(self, period: Ints) -> Routes:
        """Return a route of one metre on the map's average road."""
        seconds = self._seconds_per_m[self.layer[period]]
        metres = np.ones(len(seconds))
        return Routes(metres if self._roads.route == "shortest" else seconds, metres, seconds)

    def _make_room(self) -> None:
        if len(self._open) == _OPEN_LAYERS:
            del self._open[next(iter(self._open))]
            if not gc.isenabled():  # As in a run. A map and its router refer to each other.
                gc.collect()
