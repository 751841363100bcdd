"""The simulator beside results that it was not built from. docs/validation.md quotes what `pytest -s` prints here."""

import runpy
from math import factorial

import numpy as np
import pytest
from support import ROOT, graph_of, open_plane, staged_day

from cloakride import sim
from cloakride.scenarios import calibrate, load_day, load_scenario

DRIVERS, LOAD, MEAN_RIDE_S, REQUESTS = 5, 3.5, 60.0, 12_000


def compare(name, theory, simulated, **tolerance):
    print(f"\n{name}: theory {theory:.4g}, simulated {simulated:.4g}")
    assert simulated == pytest.approx(theory, **tolerance)


def taxi_rank(patience_s):
    """Poisson requests at a hub, to spokes of exponential length. The way back, and so a pick-up, takes no time."""
    rng, spokes = np.random.default_rng(0), 200
    lengths_m = -10 * MEAN_RIDE_S * np.log((np.arange(spokes) + 0.5) / spokes)
    edges = [edge for n, length in enumerate(lengths_m, 1) for edge in ((0, n, length), (n, 0, 0))]
    graph = graph_of({n: (50 * n, 0) for n in range(spokes + 1)}, edges)
    times = np.cumsum(rng.exponential(MEAN_RIDE_S / LOAD, REQUESTS)).round(3)
    trips = [(time, 0, 50 * spoke) for time, spoke in zip(times, rng.integers(1, spokes + 1, REQUESTS))]
    values = {"hours": times[-1] / 3600 + 0.01, "dispatch.window_s": 1, "demand.patience_s": patience_s}
    return sim.run(staged_day(trips, [0] * DRIVERS, values | {"dispatch.policy": "greedy-cloaked"}, graph))


def erlang_b(load):
    terms = [load**n / factorial(n) for n in range(DRIVERS + 1)]
    return terms[-1] / sum(terms)


@pytest.mark.slow
def test_lost_requests_follow_erlang_b():
    run = taxi_rank(patience_s=0.9999)
    compare("Erlang B, share lost", erlang_b(LOAD), 1 - run.summary["served_share"], abs=0.012)


@pytest.mark.slow
def test_waits_follow_erlang_c():
    """A request waits half a window for its first batch, and a freed driver as long for the next."""
    run, busy_s = taxi_rank(patience_s=86_400), MEAN_RIDE_S + 0.5
    lost = erlang_b(load := LOAD * busy_s / MEAN_RIDE_S)
    delayed = DRIVERS * lost / (DRIVERS - load * (1 - lost))
    compare("Erlang C, share delayed", delayed, (run.trips.batch > run.trips.first_batch).mean(), abs=0.03)
    compare("Erlang C, mean wait in s", delayed * busy_s / (DRIVERS - load) + 0.5, run.summary["mean_wait_s"], rel=0.15)


def test_the_busy_fleet_follows_littles_law():
    rng, m_per_s = np.random.default_rng(0), 9.7
    times = np.sort(rng.uniform(0, 14_400, 6000)).round()
    trips = [(time, *rng.uniform(0, 2000, (2, 2))) for time in times]
    run = sim.run(
        staged_day(
            trips,
            list(rng.uniform(0, 2000, (120, 2))),
            {"hours": 4, "privacy.mean_area_km2": 0.1, "map.speed_kph": 3.6 * m_per_s},
            open_plane(21),
        )
    )
    served, looks = run.trips.query("outcome == 'served'"), np.arange(1000, 14_400, 7.3)[:, None]
    rate = len(served) / 14_400
    for state, stay_s in (("en_route", served.pickup_m.mean() / m_per_s), ("occupied", served.trip_m.mean() / m_per_s)):
        legs = run.legs[run.legs.state == state]
        counted = ((legs.start_s.to_numpy() <= looks) & (looks < legs.end_s.to_numpy())).sum(axis=1).mean()
        compare(f"Little, drivers {state}", rate * stay_s, counted, rel=0.03)
    matched = run.batches.query("time_s > 1000")
    busy = 120 - matched.idle_drivers + matched.matches / 2  # Half of a batch's matches, for the mean over its window.
    compare(
        "Little, drivers busy by the provider's count",
        rate * (served.pickup_m + served.trip_m).mean() / m_per_s,
        busy.mean(),
        rel=0.03,
    )


@pytest.mark.slow
def test_pickup_distance_follows_the_square_root_law():
    """On a street grid, the nearest of n drivers a km2 is sqrt(pi / 8n) km away."""
    graph, densities, found = open_plane(61), np.array([2, 4, 8]), []
    for density in densities:
        rng = np.random.default_rng(density)
        # Each driver works for one batch, so every request meets a fresh uniform fleet.
        fleet = [
            [spot, 30 * (n // (36 * density)), 30 * (n // (36 * density)) + 1]
            for n, spot in enumerate(rng.uniform(-50, 6050, (36 * density * 250, 2)))
        ]
        corners = [(x, y) for x in (1500, 4500) for y in (1500, 4500)]  # Too far apart to compete for a driver.
        trips = [(30 * n, corner, (0, 0)) for n in range(250) for corner in corners]
        found.append(sim.run(staged_day(trips, fleet, {"hours": 2.1}, graph)).summary["mean_pickup_m"])
        compare(
            f"Square root, pick-up in m at {density} a km2",
            1000 * np.sqrt(np.pi / 8 / (36 * density / 6.1**2)),
            found[-1],
            rel=0.08,
        )
    compare("Square root, exponent", -0.5, np.polyfit(np.log(densities), np.log(found), 1)[0], abs=0.08)


@pytest.mark.slow
def test_routed_distances_agree_with_manhattans_meters(manhattan):
    fit = calibrate(manhattan)
    compare("Metered over routed distance", 1, fit.metered_ratio, abs=0.03)
    assert fit.speed_kph_error < 0.26 and fit.speed_factor_error < 0.26


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["greedy-cloaked", "global-cloaked", "oracle-optimal"])
def test_manhattan_agrees_with_an_independent_loop(manhattan, policy):
    """The loop of the benchmarks routes, matches and moves cars by itself, here through the morning's rush."""
    loop = runpy.run_path(str(ROOT / "benchmarks" / "plain_loop.py"))
    scenario = load_scenario(manhattan, {"start": "2015-12-01T07:00:00", "hours": 3})
    day = load_day(scenario)
    pickup_m, wait_s = loop["play"](day, loop["distances"](day.roads), policy)
    summary = sim.run(scenario, policy=policy).summary
    compare(f"{policy}, served", np.isfinite(pickup_m).mean(), summary["served_share"], abs=0.005)
    compare(f"{policy}, pick-up in m", np.nanmean(pickup_m), summary["mean_pickup_m"], rel=0.03)
    compare(f"{policy}, wait in s", np.nanmean(wait_s), summary["mean_wait_s"], rel=0.03)
