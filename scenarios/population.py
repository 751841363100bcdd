"""Generated demand: people with homes and workplaces, who make a round of trips each day.

With no trip file, `demand.trips` requests come from people with a home, a workplace and up to five trips a day. The
peaks are near 8:00 and 17:30. Homes follow the nodes' `population` attribute if the map has one.
"""

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from ..maps import RoadMap
from .clock import Clock
from .definition.schema import Scenario
from .streams import stream

_COMMUTER_SHARE = 0.6
_ERRAND_SHARE = 0.35
_OUTING_SHARE = 0.15
_NIGHT_SHARE = 0.08
_USUAL_TRIP_M = 3000.0
_CANDIDATES = 8
_DOOR_M = 40.0
# A generous guess at how long a trip takes. It uses no setting, so that a sweep leaves the demand as it is.
_DETOUR = 1.6
_SLOW_M_PER_S = 4.0
_SLACK_S = 1800.0
_HOME, _WORK, _ERRAND, _OUTING = range(4)
_MAX_PEOPLE_AT_ONCE = 500_000


def generate_trips(
    scenario: Scenario, clock: Clock, roads: RoadMap, count: int, purpose: str = "demand"
) -> pd.DataFrame:
    """Add people until the period holds `count` trips. A person's trips leave time for the one before to end."""
    rng = stream(scenario.seed, purpose)
    parts = []
    people = 0
    found = 0
    while found < count:
        size = int(np.clip((count - found) * 10 * 3600 / clock.open_s, 100, _MAX_PEOPLE_AT_ONCE))
        trips = _trips_of(size, scenario, clock, roads, rng).head(count - found)
        parts.append(trips.assign(person=trips.person + people))
        people += size
        found += len(trips)
    trips = pd.concat(parts).sort_values("request_s", kind="stable", ignore_index=True)
    number = pd.factorize(trips.pop("person"))[0]
    return trips.assign(passenger_id="p" + pd.Series(number + 1).astype("str"))


def _trips_of(people: int, scenario: Scenario, clock: Clock, roads: RoadMap, rng: np.random.Generator) -> pd.DataFrame:
    """Return the period's trips of some new people, person by person."""
    commutes = rng.random(people) < _COMMUTER_SHARE
    midnight_s = (clock.origin.normalize() - clock.origin).total_seconds()
    days = range(-1, int((clock.open_s - midnight_s) // 86_400) + 1)  # Yesterday's outings end today.
    daily_hours, daily_starts, daily_ends = zip(*[_one_round(commutes, rng) for _ in days])
    hours = np.hstack([times + 24 * day for day, times in zip(days, daily_hours)])
    starts = np.hstack(daily_starts)
    ends = np.hstack(daily_ends)
    request_s = np.floor(hours * 3600 + midnight_s)
    person, slot = np.nonzero((request_s >= 0) & (request_s < clock.open_s))
    order = np.lexsort((request_s[person, slot], person))
    person = person[order]
    slot = slot[order]

    travellers, row = np.unique(person, return_inverse=True)
    x, y, node = _places(len(travellers), roads, min(_DOOR_M, scenario.demand.max_snap_m), rng)
    start = (row, starts[person, slot])
    end = (row, ends[person, slot])
    trips = pd.DataFrame(
        {
            "person": person,
            "request_s": request_s[person, slot],
            "x": x[start],
            "y": y[start],
            "origin": node[start],
            "destination": node[end],
            "destination_x": x[end],
            "destination_y": y[end],
        }
    )
    metres = _DETOUR * np.hypot(x[start] - x[end], y[start] - y[end])
    back_s = trips.request_s + metres / _SLOW_M_PER_S + _SLACK_S
    latest_back_s = back_s.groupby(person).cummax()
    busy_until_s = latest_back_s.groupby(person).shift()  # NaN before a person's first trip.
    too_soon = trips.request_s < busy_until_s
    return trips[~too_soon]


def _one_round(commutes: np.ndarray, rng: np.random.Generator) -> tuple[Floats, Ints, Ints]:
    """Return hour[person, trip] of one day, NaN for a trip not made, and the kinds of place that it joins."""
    people = len(commutes)
    any_time = np.where(rng.random(people) < _NIGHT_SHARE, rng.uniform(0, 24, people), rng.uniform(7, 20, people))
    leave = np.where(commutes, rng.normal(8, 0.9, people), any_time)
    go_on = np.where(commutes, rng.normal(17.5, 1.2, people), leave + rng.uniform(1.5, 4, people))
    errand = rng.random(people) < _ERRAND_SHARE
    finish = go_on + errand * rng.uniform(1.2, 2.2, people)
    go_out = np.maximum(finish + 1.2, rng.normal(20.5, 1, people))
    go_out[rng.random(people) >= _OUTING_SHARE] = np.nan
    hours = np.column_stack(
        [leave, go_on, np.where(errand, finish, np.nan), go_out, go_out + rng.uniform(2, 4, people)]
    )
    starts = np.tile([_HOME, _WORK, _ERRAND, _HOME, _OUTING], (people, 1))
    ends = np.tile([_WORK, _HOME, _HOME, _OUTING, _HOME], (people, 1))
    ends[errand, 1] = _ERRAND
    return hours, starts, ends


def _places(people: int, roads: RoadMap, door_m: float, rng: np.random.Generator) -> tuple[Floats, Floats, Ints]:
    """Return x, y and node of each person's four places. Homes follow the population; the rest lean inward."""
    can_stop = roads.snapping.can_stop
    lives = can_stop.astype(float)
    if roads.population.any():
        nearest_stop = np.where(can_stop, np.arange(len(roads)), roads.snap(roads.x, roads.y)[0])
        lives = np.bincount(nearest_stop, roads.population, len(roads)).astype(float)
    middle_x = np.average(roads.x, weights=lives)
    middle_y = np.average(roads.y, weights=lives)
    from_middle = np.hypot(roads.x - middle_x, roads.y - middle_y)
    draws = can_stop * (np.exp(-from_middle / (np.average(from_middle, weights=lives) + 1)) + 1e-9)
    home = rng.choice(len(roads), people, p=lives / lives.sum())
    candidates = rng.choice(len(roads), (people, 3, _CANDIDATES), p=draws / draws.sum())
    away_m = np.hypot(roads.x[candidates] - roads.x[home, None, None], roads.y[candidates] - roads.y[home, None, None])
    appeal = np.log(away_m + 1) - 2 * away_m / _USUAL_TRIP_M + rng.gumbel(size=away_m.shape)
    best = appeal.argmax(axis=2, keepdims=True)
    chosen = np.take_along_axis(candidates, best, axis=2)[..., 0]
    nodes = np.column_stack([home, chosen])

    radius_m = door_m * np.sqrt(rng.random(nodes.shape))
    bearing = rng.uniform(0, 2 * np.pi, nodes.shape)
    x = roads.x[nodes] + radius_m * np.cos(bearing)
    y = roads.y[nodes] + radius_m * np.sin(bearing)
    return x, y, roads.snap(x, y)[0]
