"""`calibrate --out`, on made-up cities whose durations come from NetworkX and planted speeds."""

import gc
import tomllib
import weakref
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import open_plane, random_graph, staged_day

from cloakride import sim
from cloakride.maps import InputError, load_map
from cloakride.maps.routing.router import Router
from cloakride.scenarios import calibrate, calibration, fit_roads, load_day, load_scenario
from cloakride.scenarios.speed_fit import FittedSpeeds

SIDE, BLOCK_M = 12, 250
HOURLY = 1 + 0.2 * np.cos(np.arange(24))


def planted_kph(tail, head, by_day):
    """One avenue is fast. By day the middle is slow. The map says 36 km/h everywhere."""
    (x, y), (to_x, to_y) = divmod(tail, SIDE), divmod(head, SIDE)
    if x == to_x == 1:
        return 45
    from_middle = np.hypot((x + to_x) / 2 - 6, (y + to_y) / 2 - 6)
    return 24 - 14 * by_day * np.exp(-((from_middle / 3) ** 2))


def is_day(hour):
    return 7 <= hour < 20


@cache
def planted_seconds(by_day):
    def seconds(tail, head, _):
        return 3.6 * BLOCK_M / planted_kph(tail, head, by_day)

    return dict(nx.all_pairs_dijkstra_path_length(open_plane(SIDE, BLOCK_M), weight=seconds))


def planted_city(count, *, seed=0, noise=0.15, hours=(0, 24), route="fastest", seconds=planted_seconds):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.integers(3600 * hours[0], 3600 * hours[1], count))
    ends = np.array([rng.choice(SIDE**2, 2, replace=False) for _ in times])
    true_s = [seconds(is_day(hour))[a][b] / HOURLY[hour] for hour, (a, b) in zip(times // 3600, ends)]
    duration_s = true_s * rng.lognormal(0, noise, count)
    duration_s[::40] *= 5  # A meter left running.
    trips = [(time, *(np.multiply(divmod(end, SIDE), BLOCK_M) for end in own)) for time, own in zip(times, ends)]
    values = {"start": f"2024-01-15T{hours[0]:02}:00", "hours": hours[1] - hours[0], "map.route": route}
    return staged_day(trips, [0] * 30, values, open_plane(SIDE, BLOCK_M), duration_s=duration_s)


def misses_of_planted(table):
    hour = table.start_s // 3600
    planted = [planted_kph(*row) for row in zip(table.from_node, table.to_node, map(is_day, hour))] * HOURLY[hour]
    return np.abs(table.speed_kph / planted - 1)


def hourly_error(fit):
    return min(fit.speed_kph_error, fit.speed_factor_error)


def test_planted_speeds_are_recovered_and_five_bands_make_five_layers():
    scenario = planted_city(12_000)
    fit = calibrate(scenario, out="speeds.csv")
    table = pd.read_csv("speeds.csv")
    assert list(table) == ["from_node", "to_node", "start_s", "speed_kph"] and len(table) == 24 * 4 * SIDE * (SIDE - 1)
    misses = misses_of_planted(table)
    hourly = misses_of_planted(table.assign(speed_kph=np.take(fit.speed_kph, table.start_s // 3600)))
    assert misses.median() < 0.08 and misses.quantile(0.9) < 0.2
    assert misses.quantile(0.9) < hourly.quantile(0.9) / 2
    assert misses[(table.from_node // SIDE == 1) & (table.to_node // SIDE == 1)].median() < 0.15  # The avenue.
    in_the_middle = (table.from_node // SIDE).between(5, 7) & (table.from_node % SIDE).between(5, 7)
    by_day = in_the_middle & (table.start_s // 3600).map(is_day)
    assert misses[by_day].median() < 0.1 and hourly[by_day].median() > 0.5
    assert fit.streets.error < 0.115 < hourly_error(fit)  # The noise alone gives 0.104.
    assert fit.streets.time_noise == pytest.approx(0.155, abs=0.015)
    assert len(load_day(load_scenario(scenario, {"map.speeds": "speeds.csv"})).roads.speeds.layer_ms) == 5


def test_the_patches_of_a_large_map_still_find_the_planted_speeds(monkeypatch):
    monkeypatch.setattr(fit_roads, "MAX_PATCHES", 200)
    fit = calibrate(planted_city(6000), out="speeds.csv")
    assert 50 < fit.streets.speeds.roads.patches <= 200
    assert misses_of_planted(pd.read_csv("speeds.csv")).quantile(0.9) < 0.25  # One speed an hour gives 0.43.


@pytest.mark.parametrize("route", ["shortest", "fastest"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", [70, 300, 3000])
def test_few_trips_never_do_worse_than_the_hourly_model(count, seed, route):
    fit = calibrate(planted_city(count, seed=seed, route=route), out="speeds.parquet")
    assert fit.streets.error <= hourly_error(fit) + 1e-4
    assert (fit.streets.speeds.smoothing is None) == any("holds the hourly" in each for each in fit.account.warnings)
    if count == 3000:
        assert fit.streets.error < 0.8 * hourly_error(fit)


def test_a_city_with_even_speeds_gets_the_hourly_model():
    even = dict(nx.all_pairs_dijkstra_path_length(open_plane(SIDE, BLOCK_M), weight=lambda *_: 40))
    fit = calibrate(planted_city(3000, seconds=lambda _: even), out="speeds.csv")
    by_hour = pd.read_csv("speeds.csv").groupby("start_s").speed_kph
    assert by_hour.min().tolist() == pytest.approx(fit.speed_kph, abs=0.1)
    assert by_hour.max().tolist() == pytest.approx(fit.speed_kph, abs=0.1)


def test_a_fit_that_does_worse_on_the_trips_held_back_is_dropped_openly(monkeypatch):
    def wrong(roads, pace, *_):
        return FittedSpeeds(roads, np.tile(9 * pace, (5, 1)), np.ones(24), 1.0)

    monkeypatch.setattr(calibration, "fit_speeds", wrong)
    fit = calibrate(planted_city(300), out="speeds.csv")
    assert fit.streets.error == pytest.approx(hourly_error(fit))
    assert "did worse on the trips held back" in fit.account.warnings[-1]


@pytest.mark.parametrize(("kph", "is_told"), [(120, False), (200, True)])
def test_a_road_fitted_at_a_wild_speed_is_told(kph, is_told, monkeypatch):
    def one_fast_road(roads, *_):
        pace = np.tile(roads.free_pace, (5, 1))
        pace[2, 7] = 3.6 / kph
        return FittedSpeeds(roads, pace, np.ones(24), 1.0)

    monkeypatch.setattr(calibration, "_best_table", one_fast_road)
    told = [each for each in calibrate(planted_city(300), out="speeds.csv").account.warnings if "fitted at" in each]
    assert ["1 of 528 roads" in each and "up to 200 km/h" in each for each in told] == [True] * is_told


def test_the_durations_held_back_do_not_shape_the_table():
    scenario = planted_city(2000, hours=(8, 11))
    trips = pd.read_csv("trips.csv").drop_duplicates("request_time").query("100 < duration_s < 800")
    trips.to_csv("trips.csv", index=False)
    held_s = calibrate(scenario, out="one.csv").held_back.recorded_s
    is_held = trips.duration_s.round(6).isin(held_s.round(6))
    assert is_held.sum() == len(held_s)
    trips.assign(duration_s=trips.duration_s * (1 + 0.01 * is_held)).to_csv("trips.csv", index=False)
    calibrate(scenario, out="other.csv")
    assert Path("one.csv").read_text() == Path("other.csv").read_text()


@pytest.mark.parametrize("route", ["shortest", "fastest"])
def test_a_few_hours_are_fitted_and_simulated_rides_take_the_predicted_time(route):
    scenario = planted_city(1200, hours=(8, 12), route=route)
    fit = calibrate(scenario, out="speeds.parquet")
    assert fit.streets.speeds.smoothing and len(fit.streets.busiest_hours) == 2
    rides = sim.run(scenario, overrides={"map.speeds": "speeds.parquet"}).trips.query("outcome == 'served'")
    rides = rides.astype({"origin_node": int, "destination_node": int})
    rides = rides.merge(pd.read_csv("speeds.held-back.csv"), on=["request_s", "origin_node", "destination_node"])
    rides = rides[rides.request_s // 3600 == rides.dropoff_s // 3600]
    assert len(rides) > 80 and rides.ride_s.tolist() == pytest.approx(rides.speeds_s.tolist(), rel=1e-3)

    again = calibrate(scenario, overrides={"map.speeds": "speeds.parquet"}, out="again.parquet")
    assert again.speed_factor == fit.speed_factor
    assert pd.read_parquet("again.parquet").equals(pd.read_parquet("speeds.parquet"))


@pytest.mark.parametrize("seed", range(3))
def test_parallel_edges_loops_and_edges_of_no_length_get_one_finite_speed(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 30)
    trips = [(time, *rng.uniform(0, 1000, (2, 2))) for time in range(600)]
    scenario = staged_day(trips, [(500, 500)], {"demand.max_snap_m": 2000}, graph, duration_s=rng.uniform(60, 300, 600))
    calibrate(scenario, out="speeds.parquet")
    table = pd.read_parquet("speeds.parquet").astype({"from_node": int, "to_node": int})
    assert not table.duplicated(["from_node", "to_node", "start_s"]).any() and table.speed_kph.between(0.1, 500).all()
    assert set(zip(table.from_node, table.to_node)) >= {(a, b) for a, b in graph.edges() if a != b}


def test_a_router_is_freed_once_dropped_since_a_fit_makes_dozens():
    router = Router(load_map(open_plane(3)))
    router.between(0, 1)
    watch = weakref.ref(router)
    gc.disable()
    try:
        del router
        assert watch() is None
    finally:
        gc.enable()


def test_a_fit_that_cannot_be_written_leaves_no_file(monkeypatch):
    def full(*_, **__):
        raise OSError("No space left")

    scenario = planted_city(100)
    monkeypatch.setattr(pd.DataFrame, "to_csv", full)
    with pytest.raises(OSError, match="No space"):
        calibrate(scenario, out="fit/speeds.parquet")
    assert not list(Path("fit").iterdir())
    with pytest.raises(InputError, match=r"must end in \.parquet or \.csv"):
        calibrate(scenario, out="speeds.xlsx")


def test_where_the_table_does_worse_the_command_gives_the_hourly_line_alone(command, monkeypatch):
    def wrong(roads, *_):
        return FittedSpeeds(roads, np.tile(9 * roads.free_pace, (5, 1)), np.ones(24))

    monkeypatch.setattr(calibration, "_best_table", wrong)
    planted_city(300, hours=(8, 10))
    Path("city.toml").write_text('[demand]\nfile = "trips.csv"\n[map]\nfile = "roads.graphml"\n')
    status, printed = command("calibrate", "city.toml", "--out", "speeds.csv")
    keys = {line.split(" = ")[0] for line in printed.split("\n") if " = " in line}
    assert status == 0 and keys in ({"speed_kph", "time_noise"}, {"speed_factor", "time_noise"})


def test_the_command_prints_keys_that_can_be_pasted_and_replaces_nothing_unasked(command):
    planted_city(600, hours=(8, 10))
    Path("city.toml").write_text('[demand]\nfile = "trips.csv"\n[map]\nfile = "roads.graphml"\n')
    status, printed = command("calibrate", "city.toml")
    assert status == 0 and "--out" in printed

    out = Path("it's é\x85/speeds.parquet")
    status, printed = command("calibrate", "city.toml", "--out", out)
    keys = "\n".join(line for line in printed.split("put this under")[1].split("\n") if " = " in line)
    assert status == 0 and set(tomllib.loads(keys)) == {"speeds", "route", "time_noise"}
    Path("city.toml").write_text(Path("city.toml").read_text() + keys, encoding="utf-8")
    assert load_day("city.toml").roads.speeds is not None

    for file in list(out.parent.iterdir()):
        file.unlink()
    for name in ("speeds.parquet", "speeds.png", "speeds.held-back.csv"):
        out.with_name(name).write_text("mine")
        status, printed = command("calibrate", "city.toml", "--out", out)
        assert status == 2 and "--force" in printed
        assert [file.read_text() for file in out.parent.iterdir()] == ["mine"]
        out.with_name(name).unlink()
    out.write_text("mine")
    assert command("calibrate", "city.toml", "--out", out, "--force")[0] == 0
    assert out.read_bytes().startswith(b"PAR1") and out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
