"""How long any way takes. The model, the fares and the attacker all ask here."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Bools, Floats, Ints
from ..maps import RoadMap
from ..maps.routing.router import Routes
from ..policies.insertion_kernels import Tables
from ..policies.noise import draw_factors
from .clock import Clock
from .definition.schema import Scenario
from .speeds import Speeds
from .streams import stream


class Drives(NamedTuple):
    """Some drives, as planned. `cost` is what routes and matches minimise: metres, or seconds before any factor."""

    cost: Floats
    metres: Floats
    seconds: Floats


class Paths(NamedTuple):
    """Drives node by node. Drive d has the entries from `first[d]` up to `first[d + 1]`."""

    first: Ints
    nodes: Ints
    metres: Floats  # From the start of the drive.
    arrival_s: Floats


class Travel:
    """Answers "from here to there, leaving at this time", by car or on foot.

    An answer is as planned. A way as it happens takes its planned time multiplied by a pace, which `paces` draws.
    Nodes are positions in the map. Where a method takes arrays, one value may stand for all.

    A drive keeps the route and the speeds of the time at which it starts. With `map.speeds`, it also ends no later
    than if it had started when the speeds next change, so nobody arrives earlier by leaving later.
    """

    def __init__(self, roads: RoadMap, scenario: Scenario, clock: Clock) -> None:
        self._roads = roads
        self._scenario = scenario
        self._clock = clock
        self._speeds = speeds = Speeds(roads, scenario.map, clock)
        self._by_edge = roads.speeds is not None
        self.routes_change = roads.route == "fastest" and bool(np.ptp(speeds.layer))
        # For `drive`: Python's own numbers are much quicker than NumPy's, one at a time.
        self._ends_s: list[float] = speeds.end_s.tolist()
        self._layers_and_rates = list(zip(speeds.layer.tolist(), speeds.rate.tolist()))

    def drives(self, sources: ArrayLike, targets: ArrayLike, leave_s: ArrayLike) -> Drives:
        speeds = self._speeds
        if not self._by_edge:
            routes = self._roads.router.between(sources, targets)
            return Drives(routes.cost, routes.metres, self._seconds(routes, speeds.period(_times(leave_s))))

        starts, ends, times_s = np.broadcast_arrays(np.atleast_1d(sources), np.atleast_1d(targets), _times(leave_s))
        period = speeds.period(times_s)
        routes = self._routes(starts, ends, period)
        seconds = self._seconds(routes, period)
        while len(running := np.flatnonzero(speeds.end_s[period] < times_s + seconds)):
            until_change_s = speeds.end_s[period[running]] - times_s[running]
            period[running] += 1
            later = self._routes(starts[running], ends[running], period[running])
            seconds[running] = np.minimum(seconds[running], until_change_s + self._seconds(later, period[running]))
        return Drives(routes.cost, routes.metres, seconds)

    def drive(self, source: int, target: int, leave_s: float) -> tuple[float, float]:
        """Return one drive's metres and seconds."""
        period = bisect_right(self._ends_s, leave_s)
        layer, rate = self._layers_and_rates[period]
        metres, layer_s = self._speeds.roads(layer).router.totals(source, target)
        seconds = self._speeds.amount(metres, layer_s) / rate
        if self._by_edge and self._ends_s[period] < leave_s + seconds:
            change_s = self._ends_s[period]
            seconds = min(seconds, change_s - leave_s + self.drive(source, target, change_s)[1])
        return metres, seconds

    def arrival_s(
        self, sources: ArrayLike, targets: ArrayLike, leave_s: ArrayLike, pace: Floats | float = 1.0
    ) -> Floats:
        """Return when drives end, as the model's clock would show it."""
        return arrival_s(_times(leave_s), self.drives(sources, targets, leave_s).seconds * pace)

    def paths(self, sources: Ints, targets: Ints, leave_s: Floats, pace: Floats) -> Paths:
        period = self._speeds.period(leave_s)
        first, nodes, so_far = self._paths(sources, targets, self._speeds.layer[period])
        steps = np.diff(first)
        seconds = self._seconds(so_far, period.repeat(steps))
        if self._by_edge:  # A drive that gains from a change of speeds does so evenly along its route.
            whole_s = seconds[first[1:] - 1]
            seconds *= (self.drives(sources, targets, leave_s).seconds / np.maximum(whole_s, 1e-9)).repeat(steps)
        return Paths(first, nodes, so_far.metres, arrival_s(leave_s.repeat(steps), seconds * pace.repeat(steps)))

    def typical_drive_s(self, metres: float, leave_s: Floats) -> Floats:
        """Return how long a drive of this length takes on the map's average road."""
        period = self._speeds.period(leave_s)
        return metres * self._seconds(self._speeds.average_metre(period), period)

    def cost_per_s(self, time_s: float) -> float:
        """Return the cost that a car drives in a second at this time, on the map's average road."""
        period = self._speeds.period(_times(time_s))
        metre = self._speeds.average_metre(period)
        return (metre.cost / self._seconds(metre, period)).item()

    def cost_per_m(self, time_s: float) -> float:
        """Return the cost of a metre of the map's average road at this time. With shortest routes it is 1."""
        return self._speeds.average_metre(self._speeds.period(_times(time_s))).cost.item()

    def roads_at(self, time_s: float) -> RoadMap:
        """Return the map whose router gives the routes and costs of drives that start at this time."""
        layer, _ = self._layers_and_rates[bisect_right(self._ends_s, time_s)]
        return self._speeds.roads(layer)

    def prepare(self) -> None:
        """Put the tables of all routes that the run needs into the cache."""
        for layer in np.unique(self._speeds.layer[: self._speeds.period(_times(self._clock.close_s)).item() + 1]):
            _ = self._speeds.roads(layer).router

    def changes_s(self, from_s: float, until_s: float) -> list[float]:
        """Return the times between these two at which speeds change."""
        return self._ends_s[bisect_right(self._ends_s, from_s) : bisect_right(self._ends_s, until_s)]

    def speeds_differ(self, one_s: Floats, other_s: Floats) -> Bools:
        """Say whether drives that start at two times can take different times."""
        return self._speeds.period(one_s) != self._speeds.period(other_s)

    def walks(self, sources: ArrayLike, targets: ArrayLike) -> tuple[Floats, Floats]:
        """Return the metres and seconds on foot from each source to the target at the same position."""
        sources, targets = np.broadcast_arrays(np.atleast_1d(sources), np.atleast_1d(targets))
        metres = np.zeros(len(sources))
        apart = sources != targets
        if apart.any():
            metres[apart] = self._roads.footpaths.between(sources[apart], targets[apart]).metres
        return metres, self.walking_s(metres)

    def walks_to(self, targets: Ints, sources: Ints) -> Floats:
        """Return seconds[target, source] on foot, where each target has its own row of sources[target, source]."""
        first = np.arange(len(targets) + 1) * sources.shape[1]
        millimetres = self._roads.footpaths.fan(targets[:, None], first, sources.ravel())
        return self.walking_s(millimetres.reshape(sources.shape) / 1000)

    def walking_s(self, metres: Floats) -> Floats:
        return 3.6 * metres / self._scenario.privacy.walk_kph

    def paces(self, count: int, rng: np.random.Generator | str) -> Floats:
        """Draw for `count` ways the time that each really takes, over its planned time.

        `rng` is a generator, or the purpose of one of the scenario's streams.
        """
        if isinstance(rng, str):
            rng = stream(self._scenario.seed, rng)
        return draw_factors(self._scenario.map.time_noise, count, rng)

    # The compiled insertion cannot call back, so it gets the same answers in two parts. A drive takes its `amount`,
    # which follows from its ends, multiplied by the `rates` of the time at which it starts.

    def rates(self, time_s: float) -> tuple[Floats, float]:
        """Return the seconds for a thousandth of an amount by quarter of an hour, and how far into one the run starts.

        The amounts are those of the routes at `time_s`. For a quarter with other routes, the rate is right on average.
        """
        speeds = self._speeds
        into_quarter_s, starts_s = self._clock.quarters()
        period, now = speeds.period(starts_s), speeds.period(_times(time_s))
        slower = speeds.average_metre(period).seconds / speeds.average_metre(now).seconds
        return slower / (1000 * speeds.rate[period]), into_quarter_s

    def legs(self, sources: Ints, targets: Ints, time_s: float) -> tuple[Ints, Ints]:
        """Return the cost and the amount of drives that are planned at this time, in whole thousandths."""
        routes = self.roads_at(time_s).router.between(sources, targets)
        return _thousandths(routes.cost), _thousandths(self._speeds.amounts(routes))

    def tables(self, ends: Ints, others: Ints, time_s: float) -> tuple[Tables, Ints, Ints]:
        """As `legs`, both ways between a few nodes and many. Also return their rows and columns."""
        inward, outward, rows, columns = self.roads_at(time_s).router.lookups(ends, others)
        amounts = self._speeds.amounts
        return Tables(inward.metres, inward.cost, amounts(inward), outward.cost, amounts(outward)), rows, columns

    def _seconds(self, routes: Routes, period: Ints) -> Floats:
        return self._speeds.amounts(routes) / self._speeds.rate[period]

    def _routes(self, sources: Ints, targets: Ints, period: Ints) -> Routes:
        layers = self._speeds.layer[period]
        totals = np.empty((len(Routes._fields), len(layers)))
        for layer in np.flatnonzero(np.bincount(layers)).tolist():
            own = layers == layer
            totals[:, own] = self._speeds.roads(layer).router.between(sources[own], targets[own])
        return Routes(*totals)

    def _paths(self, sources: Ints, targets: Ints, layers: Ints) -> tuple[Ints, Ints, Routes]:
        """As a router's `paths`, with a layer for each route."""
        first_layer = layers[0] if len(layers) else 0
        if (layers == first_layer).all():
            return self._speeds.roads(first_layer).router.paths(sources, targets)
        parts = []
        for layer in np.unique(layers).tolist():
            own = np.flatnonzero(layers == layer)
            first, nodes, so_far = self._speeds.roads(layer).router.paths(sources[own], targets[own])
            parts.append((own.repeat(np.diff(first)), nodes, *so_far))
        route, nodes, *totals = map(np.concatenate, zip(*parts))
        order = np.argsort(route, kind="stable")
        first = np.searchsorted(route[order], np.arange(len(layers) + 1))
        return first, nodes[order], Routes(*(total[order] for total in totals))


def arrival_s(leave_s: Floats, seconds: Floats | float) -> Floats:
    """Add up times to the microsecond, so that a leg can end exactly on a batch's time."""
    return (leave_s + seconds).round(6)


def _times(time_s: ArrayLike) -> Floats:
    return np.atleast_1d(np.asarray(time_s, float))


def _thousandths(values: Array) -> Ints:
    return np.rint(1000 * values).astype(np.int64)
