"""A day as one bare NumPy and SciPy loop: the yardstick for cloakride's speed, and a check of its results.

    python benchmarks/plain_loop.py [SCENARIO] [--policy NAME] [--seed N]

It takes the roads, requests, cloaks and drivers from cloakride, and then routes, matches and moves cars by itself.
It has no agents, prices or logs. It suits shortest routes at `map.speed_kph`, with every option off.
It prints JSON, in which `loop_cpu_s` leaves out the reading and the table of distances.
"""

import argparse
import json
import time

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cloakride.maps import RoadMap
from cloakride.scenarios import load_day, load_scenario
from cloakride.scenarios.day import Day

POLICIES = ("global-cloaked", "greedy-cloaked", "oracle-optimal")
NO_MATCH_M = 1e7  # Dearer than all of a batch's real pairs together.
Pairs = tuple[np.ndarray, np.ndarray]


def distances(roads: RoadMap) -> np.ndarray:
    """Return the metres of the shortest route, as [target, source]."""
    shortest: dict[tuple[int, int], float] = {}
    for edge, millimetres in zip(zip(roads.head.tolist(), roads.tail.tolist()), roads.length_mm.tolist()):
        shortest[edge] = min(millimetres / 1000, shortest.get(edge, np.inf))
    heads, tails = np.array(list(shortest), np.int32).T
    backwards = csr_array((list(shortest.values()), (heads, tails)), shape=(len(roads), len(roads)))
    return dijkstra(backwards).astype(np.float32)


def all_at_once(metres: np.ndarray, in_reach: np.ndarray) -> Pairs:
    passengers, drivers = linear_sum_assignment(np.where(in_reach, metres, NO_MATCH_M))
    is_real = in_reach[passengers, drivers]
    return passengers[is_real], drivers[is_real]


def one_by_one(metres: np.ndarray, in_reach: np.ndarray) -> Pairs:
    choices = np.where(in_reach, metres, np.inf)
    chosen = np.full(len(choices), -1)
    for passenger, row in enumerate(choices):
        nearest = row.argmin()
        if row[nearest] < np.inf:
            chosen[passenger] = nearest
            choices[:, nearest] = np.inf
    return np.flatnonzero(chosen >= 0), chosen[chosen >= 0]


def play(day: Day, metres: np.ndarray, policy: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each request's pick-up metres and wait, which are NaN if it expired."""
    scenario, requests = day.scenario, day.requests
    hourly_speed = np.resize(scenario.map.speed_kph, 24) / 3.6
    shown_at = requests.origin if policy == "oracle-optimal" else requests.cloaks.node
    car_at = day.drivers.node.copy()
    free_from_s = np.zeros(len(car_at))
    pickup_m = np.full(len(requests), np.nan)
    wait_s = np.full(len(requests), np.nan)

    def speed(time_s: np.ndarray | float) -> np.ndarray:
        return hourly_speed[(np.asarray(time_s) // 3600 + scenario.start.hour).astype(int) % 24]

    patience_s = scenario.demand.patience_s
    for now_s in np.arange(0, 3600 * scenario.hours + patience_s + 1, scenario.dispatch.window_s):
        oldest = np.searchsorted(requests.request_s, now_s - patience_s)
        newest = np.searchsorted(requests.request_s, now_s, "right")
        waiting = oldest + np.flatnonzero(np.isnan(pickup_m[oldest:newest]))
        idle = np.flatnonzero(free_from_s <= now_s)
        if len(waiting) == 0 or len(idle) == 0:
            continue
        to_cloak = metres[shown_at[waiting]].take(car_at[idle], axis=1)
        in_reach = to_cloak <= scenario.dispatch.max_pickup_m
        if policy == "greedy-cloaked":
            to_door = metres[requests.origin[waiting]].take(car_at[idle], axis=1)
            passengers, drivers = one_by_one(to_door, in_reach)
        else:
            passengers, drivers = all_at_once(to_cloak, in_reach)

        trips, cars = waiting[passengers], idle[drivers]
        door, destination = requests.origin[trips], requests.destination[trips]
        pickup_m[trips] = metres[door, car_at[cars]]
        arrives_s = now_s + pickup_m[trips] / speed(now_s)
        leaves_s = arrives_s + scenario.fleet.boarding_s
        wait_s[trips] = arrives_s - requests.request_s[trips]
        free_from_s[cars] = leaves_s + metres[destination, door] / speed(leaves_s)
        car_at[cars] = destination
    return pickup_m, wait_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", nargs="?", default="manhattan-2015")
    parser.add_argument("--policy", choices=POLICIES, default=POLICIES[0])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    day = load_day(load_scenario(options.scenario, {"seed": options.seed}))
    if day.scenario.map.speed_kph is None:
        parser.error("the scenario must set map.speed_kph")
    metres = distances(day.roads)
    start_s = time.process_time()
    pickup_m, wait_s = play(day, metres, options.policy)
    found = {
        "loop_cpu_s": time.process_time() - start_s,
        "served_share": np.isfinite(pickup_m).mean(),
        "mean_pickup_m": np.nanmean(pickup_m),
        "mean_wait_s": np.nanmean(wait_s),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
