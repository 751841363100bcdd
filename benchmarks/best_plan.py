"""Compare the dispatcher with the best plan, found by brute force, on small random days.

python benchmarks/best_plan.py [--days N] [--requests N] [--cars N]

The oracle dispatches shared cars on a grid, with no noise. The search shares no code with it, and keeps the same seats
and promises. A plan costs (1 - w) * driving + w * the time that passengers lose, at the usual `dispatch.time_weight`.
Both are in seconds. The served gap is against the most that any plan serves. The cost gap is against the cheapest plan
for the passengers whom the dispatcher served, so that leaving somebody behind is never a saving.
"""

import argparse
from math import inf
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import stats

from cloakride import sim

SIDE = 11  # Crossings.
BLOCK_M, BLOCK_S = 200, 20
SEATS = 4
WINDOW_S = BOARDING_S = 30
MAX_WAIT_S, MAX_DELAY_S = 300, 180
TIME_WEIGHT = 0.5
SPREAD_S = 600  # Requests that come over time do so within this.
START = pd.Timestamp("2024-01-15")

Place = tuple[int, int]
Costs = dict[frozenset[int], float]  # For each set of requests that can be served, the least that it costs.


class Request(NamedTuple):
    time_s: int
    origin: Place
    end: Place


class Day(NamedTuple):
    requests: list[Request]
    cars: list[Place]
    set_off_s: int  # No car of the best plan moves before this.


class Stop(NamedTuple):
    request: int
    place: Place
    is_pickup: bool


def random_day(seed: int, requests: int, cars: int, *, in_one_batch: bool) -> Day:
    """Draw a day. With one batch, the best plan starts at that batch too. Otherwise it knows all from the start."""
    rng = np.random.default_rng(seed)
    crossings = [(x, y) for x in range(SIDE) for y in range(SIDE)]
    ends = [[crossings[at] for at in rng.choice(len(crossings), 2, replace=False)] for _ in range(requests)]
    stands = [crossings[at] for at in rng.choice(len(crossings), cars)]
    times_s = np.sort(rng.integers(1, WINDOW_S if in_one_batch else SPREAD_S, requests)).tolist()
    trips = [Request(time_s, origin, end) for time_s, (origin, end) in zip(times_s, ends)]
    return Day(trips, stands, WINDOW_S if in_one_batch else 0)


def drive_s(start: Place, end: Place) -> int:
    return BLOCK_S * (abs(start[0] - end[0]) + abs(start[1] - end[1]))


def cost_of(day: Day, driving_s: float, dropoff_s: dict[int, float]) -> float:
    """Passengers lose all the time from request to drop-off, but for boarding and the direct trip."""
    lost_s = 0.0
    for number, end_s in dropoff_s.items():
        request = day.requests[number]
        lost_s += end_s - request.time_s - BOARDING_S - drive_s(request.origin, request.end)
    return (1 - TIME_WEIGHT) * driving_s + TIME_WEIGHT * lost_s


def route_cost(day: Day, car: Place, route: list[Stop]) -> float:
    """Return the cost of making these stops in this order as early as the promises allow, or infinity if they do not.

    If a rider would sit too long while the car waits for another, their pick-up is put off and the route timed again.
    """
    not_before_s = [request.time_s for request in day.requests]
    for _ in range(len(route) + 1):
        place, time_s, driving_s = car, day.set_off_s, 0
        pickup_s, dropoff_s, holds = {}, {}, True
        for number, next_place, is_pickup in route:
            request, leg_s = day.requests[number], drive_s(place, next_place)
            place, time_s, driving_s = next_place, time_s + leg_s, driving_s + leg_s
            if is_pickup:
                pickup_s[number] = max(time_s, not_before_s[number])
                if pickup_s[number] > request.time_s + MAX_WAIT_S:
                    return inf
                time_s = pickup_s[number] + BOARDING_S
                continue
            dropoff_s[number] = time_s
            longest_s = BOARDING_S + drive_s(request.origin, request.end) + MAX_DELAY_S
            if time_s - pickup_s[number] > longest_s:
                not_before_s[number], holds = time_s - longest_s, False
        if holds:
            return cost_of(day, driving_s, dropoff_s)
    return inf


def car_costs(day: Day, car: Place) -> Costs:
    """Try every order of stops for one car. An order is given up only once it has broken a promise."""
    least: Costs = {}

    def extend(route: list[Stop], fetched: frozenset[int], on_board: frozenset[int]) -> None:
        cost = route_cost(day, car, route)
        if cost == inf:
            return
        if not on_board:
            least[fetched] = min(cost, least.get(fetched, inf))
        for number, request in enumerate(day.requests):
            if number in on_board:
                extend([*route, Stop(number, request.end, False)], fetched, on_board - {number})
            elif number not in fetched and len(on_board) < SEATS:
                extend([*route, Stop(number, request.origin, True)], fetched | {number}, on_board | {number})

    extend([], frozenset(), frozenset())
    return least


def best_costs(day: Day) -> Costs:
    """Try every way to divide the requests among the cars."""
    least: Costs = {frozenset(): 0.0}
    for car in day.cars:
        before, least = least, {}
        for own, own_cost in car_costs(day, car).items():
            for others, cost in before.items():
                if own.isdisjoint(others):
                    least[own | others] = min(own_cost + cost, least.get(own | others, inf))
    return least


def dispatched(day: Day) -> tuple[frozenset[int], float]:
    """Play the day in the simulator. Return who was served, and at what cost."""
    scenario = {
        "start": START.isoformat(),
        "hours": 0.25,
        "demand": {"patience_s": MAX_WAIT_S},
        "fleet": {"seats": SEATS, "boarding_s": BOARDING_S},
        "privacy": {"mean_area_km2": 0},
        "dispatch": {
            "policy": "oracle-optimal",
            "window_s": WINDOW_S,
            "max_pickup_m": 2 * SIDE * BLOCK_M,
            "max_wait_s": MAX_WAIT_S,
            "max_delay_s": MAX_DELAY_S,
        },
    }
    rows = [
        (START + pd.Timedelta(seconds=at_s), *_degrees(origin), *_degrees(end)) for at_s, origin, end in day.requests
    ]
    trips = pd.DataFrame(rows, columns=["request_time", "pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"])
    trips["passenger_id"] = [str(number) for number in range(len(trips))]
    drivers = pd.DataFrame(map(_degrees, day.cars), columns=["lon", "lat"])
    run = sim.run(scenario, graph=_grid(), trips=trips, drivers=drivers)
    served = run.trips.query("outcome == 'served'")
    dropoff_s = dict(zip(map(int, served.passenger_id), served.dropoff_s))
    return frozenset(dropoff_s), cost_of(day, run.legs.distance_m.sum() * BLOCK_S / BLOCK_M, dropoff_s)


def compare(day: Day) -> dict[str, float]:
    """The best cost is infinite if the search knows no plan for those whom the dispatcher served."""
    served, cost = dispatched(day)
    least = best_costs(day)
    return {"served": len(served), "most": max(map(len, least)), "cost": cost, "best": least.get(served, inf)}


def _degrees(place: Place) -> tuple[float, float]:
    return 10 + place[0] * BLOCK_M / 111_303, 1 + place[1] * BLOCK_M / 110_575


def _grid() -> nx.MultiDiGraph:
    graph = nx.MultiDiGraph(nx.grid_2d_graph(SIDE, SIDE), crs="epsg:4326")
    for place, attributes in graph.nodes(data=True):
        attributes["x"], attributes["y"] = _degrees(place)
    nx.set_edge_attributes(graph, float(BLOCK_M), "length")
    nx.set_edge_attributes(graph, 3.6 * BLOCK_M / BLOCK_S, "speed_kph")
    return nx.convert_node_labels_to_integers(graph)


def _with_interval(shares: pd.Series) -> str:
    """Give the mean over the days, in percent, with its 95% interval."""
    half = stats.t.ppf(0.975, len(shares) - 1) * shares.sem()
    return f"{100 * shares.mean():.1f} ± {100 * half:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=100)
    parser.add_argument("--requests", type=int, default=6)
    parser.add_argument("--cars", type=int, default=3)
    options = parser.parse_args()
    print("requests,best_served_percent,served_gap_points,cost_gap_percent,days_at_best,days_better")
    for name, in_one_batch in (("in one batch", True), ("over time", False)):
        days = (
            random_day(seed, options.requests, options.cars, in_one_batch=in_one_batch) for seed in range(options.days)
        )
        found = pd.DataFrame(map(compare, days))
        served_gap = (found.most - found.served) / options.requests
        cost_gap = (found.cost / found.best - 1).fillna(0).round(9)  # A day on which nobody rides costs nothing.
        counts = ((served_gap == 0) & (cost_gap == 0)).sum(), (cost_gap < 0).sum()
        gaps = map(_with_interval, (found.most / options.requests, served_gap, cost_gap))
        print(name, *gaps, *counts, sep=",")


if __name__ == "__main__":
    main()
