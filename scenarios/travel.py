"""How long any way takes. The model, the fares and the attacker all ask here."""

from functools import cached_property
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
    """Some drives, as planned. `cost` is what routes and matches minimise: metres, or seconds at free flow."""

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
    """

    def __init__(self, roads: RoadMap, scenario: Scenario, clock: Clock) -> None:
        self._roads = roads
        self._scenario = scenario
        self._clock = clock
        self._speeds = Speeds(scenario.map, clock)
        self._totals = max(int(roads.length_mm.sum()), 1), max(int(roads.time_ms.sum()), 1)

    def drives(self, sources: ArrayLike, targets: ArrayLike, leave_s: ArrayLike) -> Drives:
        routes = self._roads.router.between(sources, targets)
        return Drives(routes.cost, routes.metres, self._speeds.durations_s(_times(leave_s), routes))

    def drive(self, source: int, target: int, leave_s: float) -> tuple[float, float]:
        """Return one drive's metres and seconds."""
        metres, free_flow_s = self._roads.router.totals(source, target)
        return metres, self._speeds.duration_s(leave_s, metres, free_flow_s)

    def arrival_s(
        self, sources: ArrayLike, targets: ArrayLike, leave_s: ArrayLike, pace: Floats | float = 1.0
    ) -> Floats:
        """Return when drives end, as the model's clock would show it."""
        return arrival_s(_times(leave_s), self.drives(sources, targets, leave_s).seconds * pace)

    def paths(self, sources: Ints, targets: Ints, leave_s: Floats, pace: Floats) -> Paths:
        first, nodes, so_far = self._roads.router.paths(sources, targets)
        steps = np.diff(first)
        reached_s = self._speeds.arrival_s(leave_s.repeat(steps), so_far, pace.repeat(steps))
        return Paths(first, nodes, so_far.metres, reached_s)

    def typical_drive_s(self, metres: float, leave_s: Floats) -> Floats:
        """Return how long a drive of this length takes on the map's average road."""
        length = np.array([metres])
        free_flow_s = length * self._totals[1] / self._totals[0]
        return self._speeds.durations_s(leave_s, Routes(length, length, free_flow_s))

    def cost_per_s(self, time_s: float) -> float:
        """Return the cost that a car drives in a second at this time, on the map's average road."""
        length_mm, time_ms = self._totals
        cost = 1.0 if self._roads.route == "shortest" else time_ms / length_mm
        return cost / self.typical_drive_s(1.0, _times(time_s)).item()

    def roads_at(self, time_s: float) -> RoadMap:
        """Return the map whose router gives the costs of drives that start at this time."""
        return self._roads

    def speeds_differ(self, one_s: Floats, other_s: Floats) -> Bools:
        """Say whether drives that start at two times can take different times."""
        return self._speeds.rate(one_s) != self._speeds.rate(other_s)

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

    @cached_property
    def rates(self) -> tuple[Floats, float]:
        """Seconds for each thousandth of an amount by quarter of an hour, and how far into one the run starts."""
        into_quarter_s, starts_s = self._clock.quarters()
        return 1 / (1000 * self._speeds.rate(starts_s)), into_quarter_s

    def legs(self, sources: Ints, targets: Ints, time_s: float) -> tuple[Ints, Ints]:
        """Return the cost and the amount of drives that are planned at this time, in whole thousandths."""
        routes = self.roads_at(time_s).router.between(sources, targets)
        return _thousandths(routes.cost), _thousandths(self._speeds.amounts(routes))

    def tables(self, ends: Ints, others: Ints, time_s: float) -> tuple[Tables, Ints, Ints]:
        """As `legs`, both ways between a few nodes and many. Also return their rows and columns."""
        inward, outward, rows, columns = self.roads_at(time_s).router.lookups(ends, others)
        amounts = self._speeds.amounts
        return Tables(inward.metres, inward.cost, amounts(inward), outward.cost, amounts(outward)), rows, columns


def arrival_s(leave_s: Floats, seconds: Floats | float) -> Floats:
    """Add up times to the microsecond, so that a leg can end exactly on a batch's time."""
    return (leave_s + seconds).round(6)


def _times(time_s: ArrayLike) -> Floats:
    return np.atleast_1d(np.asarray(time_s, float))


def _thousandths(values: Array) -> Ints:
    return np.rint(1000 * values).astype(np.int64)
