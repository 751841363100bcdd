"""What a ride's fare, and the time at which its driver is back, say about the passenger's node.

Both depend on how long the ride took, so with noise they are not independent. Their joint likelihood is a sum over
that duration.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from ...common.arrays import Floats, Ints
from ...policies.noise import chance_at_most, factor_at
from .evidence import Evidence
from .posterior import log

EXACT_S = 1e-4  # Times are logged to the microsecond, and rounded at each leg.
_HALF_A_CENT = 0.5001
_EVER_S = 1e9
_SCORES = 6.0  # Noise is followed this many deviations out.
_SLICES = 47  # Odd, so that no edge falls on a duration that is known exactly.


def meets_at_cloak(seen: Evidence) -> bool:
    return seen.scenario.privacy.meet == "cloak"


def walk_s(seen: Evidence, request: int, nodes: Ints) -> Floats:
    """Return the planned time of the walk from each node to the pick-up."""
    if not meets_at_cloak(seen):
        return np.zeros(len(nodes))
    return seen.travel.walks_to(seen.cloaks.node[request : request + 1], nodes[None])[0]


class RideClues:
    """A served request, as it would have gone from each of `nodes`. Each clue is a log-likelihood for each node.

    With noise, the ride may have begun before or after a change of speeds, so each stretch of time is a case.
    """

    def __init__(self, seen: Evidence, request: int, nodes: Ints) -> None:
        self._is_metered = seen.scenario.pricing.fare_basis == "meter"
        self._fare_tells = self._is_metered and not meets_at_cloak(seen)
        away_s = seen.absences.set_off_s[request], seen.value("back_s", request)
        changes_s = seen.travel.changes_s(*away_s) if seen.scenario.map.time_noise else []
        self._cases = [_Ride(seen, request, nodes, stretch) for stretch in pairwise([-np.inf, *changes_s, np.inf])]

    @cached_property
    def fare(self) -> Floats | None:
        return self._likelihood(fare=True, timing=False) if self._fare_tells else None

    @cached_property
    def timing(self) -> Floats:
        return self._likelihood(fare=False, timing=True)

    @cached_property
    def both(self) -> Floats:
        # Even a fare from a meeting point tells how long the ride took, and so what is left for the walk.
        return self._likelihood(fare=True, timing=True) if self._is_metered else self.timing

    def _likelihood(self, *, fare: bool, timing: bool) -> Floats:
        return log(np.sum([case.chance(fare=fare, timing=timing) for case in self._cases], axis=0))


class _Ride:
    """The case that the car left the pick-up within a stretch of time. Arrays have a row for each node."""

    def __init__(self, seen: Evidence, request: int, nodes: Ints, stretch_s: tuple[float, float]) -> None:
        self._seen = seen
        self._request = request
        self._time_noise = seen.scenario.map.time_noise
        self._was_held = seen.absences.was_held[request]
        travel, boarding_s = seen.travel, seen.scenario.fleet.boarding_s
        set_off_s = seen.absences.set_off_s[request : request + 1]
        pickups = np.full(len(nodes), seen.cloaks.node[request]) if meets_at_cloak(seen) else nodes

        # Planned durations. The walk begins at the request, and so has a head start on the car, unless it was booked.
        self._drive_s = travel.drives(seen.driver_node[request], pickups, set_off_s).seconds[:, None]
        self._walk_s = walk_s(seen, request, nodes)[:, None]
        self._head_start_s = set_off_s.item() - seen.value("request_s", request)
        self._earliest_s = np.fmax(seen.value("earliest_s", request) - set_off_s.item(), max(-self._head_start_s, 0))
        leave_s = (set_off_s + self._until_pickup_s(1.0)[:, 0]).round(6) + boarding_s
        leave_s = leave_s.clip(stretch_s[0], stretch_s[1] - EXACT_S)
        self._pickup_between_s = np.array([stretch_s]) - set_off_s.item() - boarding_s
        ride = travel.drives(pickups, seen.dropoff_node[request], leave_s)
        self._ride_s = ride.seconds[:, None]
        self._ride_km = ride.metres[:, None] / 1000
        # The time until the pick-up plus that of the ride. If the driver was held, those two took less.
        self._away_s = seen.value("back_s", request) - set_off_s.item() - boarding_s - seen.scenario.fleet.alighting_s

    def chance(self, *, fare: bool, timing: bool) -> Floats:
        if not self._time_noise:
            chance = self._fare_chance(self._ride_s) if fare else np.ones_like(self._ride_s)
            if timing:
                spare_s = self._away_s - self._until_pickup_s(1.0) - self._ride_s
                chance = chance * ((spare_s > -EXACT_S) & (self._was_held | (spare_s < EXACT_S)))
            return chance[:, 0]

        shortest_s, longest_s = self._possible_ride_s(fare=fare, timing=timing)
        width_s = np.maximum(longest_s - shortest_s, 0) / _SLICES
        edges_s = shortest_s + width_s * np.arange(_SLICES + 1)
        middles_s = edges_s[:, :-1] + width_s / 2
        chance = np.diff(chance_at_most(edges_s, self._ride_s, self._time_noise))
        if fare:
            chance *= self._fare_chance(middles_s)
        if timing and self._was_held:
            chance *= self._picked_up_within(self._away_s - middles_s)
        elif timing:
            chance *= -np.diff(self._picked_up_within(self._away_s - edges_s)) / np.maximum(width_s, 1e-12)
        elif np.isfinite(self._pickup_between_s).any():
            chance *= self._picked_up_within(np.full((1, 1), _EVER_S))
        return chance.sum(axis=1)

    def _possible_ride_s(self, *, fare: bool, timing: bool) -> tuple[Floats, Floats]:
        """Narrow the ride's duration down, so that the slices are fine where the evidence is sharp."""
        quickest, slowest = factor_at(self._time_noise, np.array([-_SCORES, _SCORES]))
        shortest_s = self._ride_s * quickest - EXACT_S
        longest_s = self._ride_s * slowest + EXACT_S
        if timing:
            longest_s = np.minimum(longest_s, self._away_s - self._until_pickup_s(quickest) + EXACT_S)
            if not self._was_held:
                shortest_s = np.maximum(shortest_s, self._away_s - self._until_pickup_s(slowest) - EXACT_S)
        pricing = self._seen.scenario.pricing
        if fare and pricing.fare_per_minute:
            least, most = self._fare_above_base
            straightest, windiest = factor_at(self._seen.scenario.map.detour_noise, np.array([-_SCORES, _SCORES]))
            for_distance = pricing.fare_per_km * self._ride_km
            shortest_s = np.maximum(shortest_s, 60 * (least - for_distance * windiest) / pricing.fare_per_minute)
            longest_s = np.minimum(longest_s, 60 * (most - for_distance * straightest) / pricing.fare_per_minute)
        return shortest_s, longest_s

    def _until_pickup_s(self, pace: float) -> Floats:
        """Return the time from setting off until both are at the pick-up."""
        return np.maximum(self._drive_s * pace, self._walk_s * pace - self._head_start_s).clip(min=self._earliest_s)

    def _picked_up_within(self, seconds: Floats) -> Floats:
        """Return the chance of a pick-up within these times of setting off, and in this case's stretch of time."""
        first_s, last_s = self._pickup_between_s[0]
        before = self._both_there_within(np.full((1, 1), first_s)) if first_s > 0 else 0
        return self._both_there_within(seconds.clip(first_s, last_s)) - before

    def _both_there_within(self, seconds: Floats) -> Floats:
        chance = chance_at_most(seconds, self._drive_s, self._time_noise) * (seconds >= self._earliest_s)
        if meets_at_cloak(self._seen):
            chance *= chance_at_most(seconds + self._head_start_s, self._walk_s, self._time_noise)
        return chance

    def _fare_chance(self, ride_s: Floats) -> Floats:
        """Return the chance that the meter shows the cent that was booked, after a ride of this duration."""
        scenario = self._seen.scenario
        least, most = self._fare_above_base
        for_time = scenario.pricing.fare_per_minute * ride_s / 60
        for_distance = scenario.pricing.fare_per_km * self._ride_km
        noise = scenario.map.detour_noise
        return chance_at_most(most - for_time, for_distance, noise) - chance_at_most(
            least - for_time, for_distance, noise
        )

    @cached_property
    def _fare_above_base(self) -> Floats:
        """The least and the most that distance and time can have cost together."""
        seen, request = self._seen, self._request
        cents = seen.value("fare_cents", request) + np.array([-_HALF_A_CENT, _HALF_A_CENT])
        return cents / 100 / seen.value("surge", request) - seen.scenario.pricing.base_fare
