"""Pool a passenger's sightings, without knowing which of them are of one place.

The sightings are grouped into places in every plausible way. A grouping is the likelier, the more its sightings overlap
and the more often sightings of that kind share a place. How often they do, and how far positions scatter around a
place, is fitted to the provider's own records.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Floats
from ...scenarios.streams import stream
from .evidence import Evidence
from .posterior import Posterior, log
from .sightings import End, Level, Sighting, Sightings

MAX_TRIPS = 32  # Of a passenger's other requests, so many of the nearest in time are used.
_SCATTERS_M = (0.0, 12.0, 25.0, 50.0)
_SCATTER_EVIDENCE = 4.0  # The gain in log-likelihood that it takes to believe in any scatter.
_REUSED_IN_PLACE = 0.95  # The chance that a reused cloak was sent from the same spot, give or take the scatter.
_FITTED_REQUESTS = 120
_FITTED_TRIPS = 4
_MAX_GROUPINGS = 12
_NEGLIGIBLE = 1e-4  # A grouping with less than this part of the best one's weight is dropped.
_NEIGHBOURHOOD_M = 500.0

Place = tuple[int, ...]  # Positions among the sightings. A place's belief lies on the points of its first.


class Habits(NamedTuple):
    odds: dict[str, float]  # That two sightings of each kind are of one place.
    scatter_m: float


class Linker:
    def __init__(self, seen: Evidence, sightings: Sightings) -> None:
        self._seen = seen
        self._sightings = sightings

    def pool(self, own: End, belief: Posterior, level: Level, *, pickups: bool, dropoffs: bool) -> Posterior:
        """Add the passenger's other pick-ups, their drop-offs, or both, to the belief about one end of a trip."""
        kin = [end for end in self._kin(own, MAX_TRIPS) if (dropoffs if end.is_dropoff else pickups)]
        if not any(self._may_overlap(own, end) for end in kin):
            return belief
        (_, *twins), *others = self._by_cloak([own, *kin])
        belief = self._with_twins(belief, twins, level)
        groups = self._worth_grouping(own, others)
        if not groups:
            return belief

        sightings = [Sighting(self._sightings.cloak(own), belief, belief)]
        for first, *rest in groups:
            one = self._sightings.at(first, level)
            sightings.append(Sighting(one.cloak, one.start, self._with_twins(one.belief, rest, level)) if rest else one)
        ends = [[own, *twins], *groups]
        odds = np.array([[self._odds(these, those) for those in ends] for these in ends])
        grouping = _Groupings(sightings, odds / self._background(own), self.habits.scatter_m)
        return belief.with_chance(grouping.chance_of_first())

    @cached_property
    def habits(self) -> Habits:
        """Fit the odds and the scatter to a seeded sample of pairs of sightings, by maximum likelihood."""
        seen = self._seen
        has_kin = np.flatnonzero((np.bincount(seen.passenger)[seen.passenger] > 1) & seen.has_likelihood)
        sample = np.sort(stream(seen.scenario.seed, "habits").permutation(has_kin)[:_FITTED_REQUESTS])
        evidence = defaultdict(list)
        for request in sample.tolist():
            pickup, dropoff = End(request, False), End(request, True)
            kin = self._kin(pickup, _FITTED_TRIPS)
            pairs = [(pickup, end) for end in kin]
            if dropoff in kin and self._sightings.is_cloaked(dropoff):
                pairs += [(dropoff, end) for end in kin if end.is_dropoff and end != dropoff]
            for own, end in pairs:
                kind = "reused" if self._are_twins(own, end) else self._kind(own, end)
                evidence[kind].append(self._bayes_factors(own, end))

        # Axes: the share of pairs that are of one place, the pair, the scatter.
        shares = 1 / (1 + np.exp(-np.linspace(-7, 7, 57)))[:, None, None]
        fits = {kind: log(shares * np.array(factors) + 1 - shares).sum(axis=1) for kind, factors in evidence.items()}
        support = sum((fit.max(axis=0) for fit in fits.values()), np.zeros(len(_SCATTERS_M)))
        support[0] += _SCATTER_EVIDENCE
        best = int(support.argmax())
        odds = (shares / (1 - shares)).ravel()
        return Habits({kind: odds[fit[:, best].argmax()] for kind, fit in fits.items()}, _SCATTERS_M[best])

    def _bayes_factors(self, own: End, other: End) -> Floats:
        """Return, for each scatter, how much likelier two sightings are if they are of one place."""
        if not self._may_overlap(own, other):
            return np.zeros(len(_SCATTERS_M))
        belief = self._sightings.at(own, "books").belief
        if self._are_twins(own, other):
            return np.array([self._twin_lift(other, belief, "books", each) for each in _SCATTERS_M]) @ belief.chance
        sighting = self._sightings.at(other, "books")
        overlaps = np.array([sighting.density_at(belief, each) for each in _SCATTERS_M]) @ belief.chance
        return overlaps / self._background(own)

    def _kin(self, own: End, most: int) -> list[End]:
        """Return the passenger's other known ends. One request alone has none: a trip does not end where it starts."""
        requests = self._seen.same_passenger(own.request)
        if len(requests) == 1:
            return []
        steps = np.abs(np.arange(len(requests)) - requests.searchsorted(own.request))
        ends = self._sightings.ends_of(requests[np.argsort(steps, kind="stable")[: most + 1]])
        return [end for end in ends if end != own]

    def _worth_grouping(self, own: End, groups: list[list[End]]) -> list[list[End]]:
        """Keep the sightings that may be of this place, and the drop-offs that may explain those away."""
        near = [group for group in groups if self._may_overlap(own, group[0])]
        near.sort(key=lambda group: -self._odds([own], group))
        known = [group for group in groups if group not in near and not self._sightings.is_cloaked(group[0])]
        cloaked = [group[0] for group in near if self._sightings.is_cloaked(group[0])]
        return [group for group in known if any(self._may_overlap(group[0], end) for end in cloaked)] + near

    def _kind(self, one: End, other: End) -> str:
        trips_apart = self._trip_number[one.request] - self._trip_number[other.request]
        if one.is_dropoff and other.is_dropoff and self._sightings.is_cloaked(one):
            return "drop-offs of successive trips" if abs(trips_apart) == 1 else "drop-offs of other trips"
        if one.is_dropoff == other.is_dropoff:
            return "successive trips" if abs(trips_apart) == 1 else "other trips"
        after_dropoff = -trips_apart if one.is_dropoff else trips_apart
        return {0: "ends of one trip", 1: "drop-off and next pick-up"}.get(after_dropoff, "drop-off and other pick-up")

    def _odds(self, these: list[End], those: list[End]) -> float:
        odds = self.habits.odds
        return max(odds.get(self._kind(one, other), 1.0) for one in these[:4] for other in those[:4])

    def _may_overlap(self, one: End, other: End) -> bool:
        west, south, east, north = self._sightings.cloak(one).bounds()
        other_west, other_south, other_east, other_north = self._sightings.cloak(other).bounds()
        gap_m = max(other_west - east, west - other_east, other_south - north, south - other_north)
        return gap_m < 3 * _SCATTERS_M[-1]

    def _are_twins(self, one: End, other: End) -> bool:
        """Say whether two ends have one reused cloak, which is then evidence only once."""
        return self._identity(one) == self._identity(other)

    def _identity(self, end: End) -> tuple[float, ...]:
        has_cloak = self._sightings.is_cloaked(end) and self._sightings.cell(end) is None
        if not (self._seen.scenario.privacy.reuse_cloaks and has_cloak):
            return end
        cloak = self._sightings.cloak(end)
        return round(cloak.x.item(), 2), round(cloak.y.item(), 2), cloak.area_km2.item()

    def _by_cloak(self, ends: list[End]) -> list[list[End]]:
        groups = defaultdict(list)
        for end in ends:
            groups[self._identity(end)].append(end)
        return list(groups.values())

    def _with_twins(self, belief: Posterior, twins: list[End], level: Level) -> Posterior:
        for twin in twins if level != "cloak" else ():
            lift = self._twin_lift(twin, belief, level, self.habits.scatter_m)
            belief = belief.given(log(_REUSED_IN_PLACE * lift + 1 - _REUSED_IN_PLACE))
        return belief

    def _twin_lift(self, twin: End, points: Posterior, level: Level, scatter_m: float) -> Floats:
        """Return what a twin's clues add to the cloak that it shares."""
        with_clues = self._sightings.at(twin, level).density_at(points, scatter_m)
        without = self._sightings.at(twin, "cloak").density_at(points, scatter_m)
        return np.divide(with_clues, without, out=np.ones(len(without)), where=without > 0)

    def _background(self, end: End) -> float:
        """Return the density, for each m2, of a place that has nothing to do with this one: that of all cloaks here."""
        cloak = self._sightings.cloak(end)
        radius_m = max(cloak.side_m.item(), _NEIGHBOURHOOD_M)
        around = self._centres.query_ball_point([cloak.x.item(), cloak.y.item()], radius_m, return_length=True)
        return float(max(around, 1) / self._centres.n / (np.pi * radius_m**2))

    @cached_property
    def _centres(self) -> KDTree:
        return KDTree(np.column_stack([self._seen.cloaks.x, self._seen.cloaks.y]))

    @cached_property
    def _trip_number(self) -> list[int]:
        """Each request's number among its passenger's."""
        return self._seen.requests.groupby(self._seen.passenger).cumcount().tolist()


class _Groupings:
    """Groups sightings into places, one sighting at a time, keeping the likeliest groupings so far.

    A sighting starts a new place with weight 1. It joins one with the sum of its `affinity` to the sightings there,
    times its overlap with the belief about that place.
    """

    def __init__(self, sightings: list[Sighting], affinity: Floats, scatter_m: float) -> None:
        self._sightings = sightings
        self._affinity = affinity
        self._scatter_m = scatter_m
        self._beliefs: dict[Place, Floats] = {(number,): one.belief.chance for number, one in enumerate(sightings)}
        self._overlaps: dict[Place, float] = {}
        self._densities: dict[tuple[int, int], Floats] = {}

    def chance_of_first(self) -> Floats:
        """Return the belief about the first sighting's place, averaged over the groupings."""
        groupings: list[tuple[float, list[Place]]] = [(1.0, [(0,)])]
        for new in range(1, len(self._sightings)):
            grown = []
            for weight, places in groupings:
                grown.append((weight, [*places, (new,)]))
                for at, place in enumerate(places):
                    joined = (*place, new)
                    gain = self._affinity[new, list(place)].sum() * self._overlap(joined)
                    grown.append((weight * gain, [*places[:at], joined, *places[at + 1 :]]))
            grown.sort(key=lambda grouping: -grouping[0])
            best = grown[0][0]
            groupings = [(w / best, places) for w, places in grown[:_MAX_GROUPINGS] if w > _NEGLIGIBLE * best]
        pooled = sum(weight * self._beliefs[places[0]] for weight, places in groupings)
        return pooled + _NEGLIGIBLE * self._beliefs[(0,)]  # For the groupings that were dropped.

    def _overlap(self, joined: Place) -> float:
        """Return the overlap of a place's last sighting with the belief from those before it."""
        if joined not in self._overlaps:
            first, new = self._sightings[joined[0]], self._sightings[joined[-1]]
            pair = id(first), id(new)  # Drop-offs at one node are one object.
            if pair not in self._densities:
                self._densities[pair] = new.density_at(first.belief, self._scatter_m)
            product = self._beliefs[joined[:-1]] * self._densities[pair]
            self._overlaps[joined] = overlap = product.sum()
            self._beliefs[joined] = product / (overlap or 1)
        return self._overlaps[joined]
