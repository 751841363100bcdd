"""Speeds by edge and time of day, against NetworkX."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import assert_consistent, assert_same_logs, play, random_graph, settings, staged_day

from cloakride import analysis, sim
from cloakride.maps import load_map
from cloakride.maps.routing import prepared_routers
from cloakride.scenarios import load_day
from cloakride.scenarios.street_speeds import coverage_note
from cloakride.sim.running import with_graph

STARTS_S = [0, 7 * 3600 + 900, 7 * 3600 + 1800, 7 * 3600 + 2700, 8 * 3600]
START_S = 7 * 3600 + 130  # Of the runs.


def town(seed, values=None):
    """A random town whose speeds change four times, once by a common factor. Return it with speed[period][pair]."""
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 14)
    pairs = sorted({(tail, head) for tail, head in graph.edges() if tail != head})
    speeds = [dict(zip(pairs, rng.uniform(4, 30, len(pairs)))) for _ in STARTS_S]
    speeds[2] = {pair: 1.7 * speed for pair, speed in speeds[1].items()}
    rows = [(*pair, start_s, speed) for start_s, own in zip(STARTS_S, speeds) for pair, speed in own.items()]
    pd.DataFrame(rows, columns=["from_node", "to_node", "start_s", "speed_kph"]).to_csv("speeds.csv", index=False)
    usual = {"map.speeds": "speeds.csv", "start": "2024-01-15T07:02:10", "hours": 1, "demand.trips": 150}
    return with_graph(settings(usual | {"fleet.size": 14} | (values or {})), load_map(graph)), graph, speeds


def plain_drives(graph, speed, route):
    """Return seconds[source][target] of the best routes. Of equal ones, the other measure decides."""

    def weight(tail, head, parallel):
        metres = min(edge["length"] for edge in parallel.values())
        seconds = 3.6 * metres / speed.get((tail, head), 1)
        return 1e6 * metres + seconds if route == "shortest" else seconds

    totals = dict(nx.all_pairs_dijkstra_path_length(graph, weight=weight))
    return {source: {target: total % 1e6 for target, total in own.items()} for source, own in totals.items()}


@pytest.mark.parametrize("route", ["shortest", "fastest"])
@pytest.mark.parametrize("router", ["table", "hubs", "search"])
def test_times_equal_dijkstras_and_nobody_arrives_earlier_by_leaving_later(route, router, monkeypatch):
    if router != "table":
        monkeypatch.setattr(prepared_routers, "MAX_TABLE_NODES", 0)
    if router == "search":
        monkeypatch.setattr(prepared_routers, "MAX_HUB_NODES", 0)
    scenario, graph, speeds = town(len(route + router), {"map.route": route})
    day = load_day(scenario)
    assert len(day.roads.speeds.layer_ms) == 4
    plain = [plain_drives(graph, speed, route) for speed in speeds]
    leave_s = np.arange(0, 4000, 37.0)
    capped = 0
    for source, target in np.random.default_rng(0).integers(len(day.roads), size=(25, 2)).tolist():
        by_period = [own[day.roads.ids[source]][day.roads.ids[target]] for own in plain]
        later_s = np.array(STARTS_S) - START_S
        now = np.searchsorted(later_s, leave_s, "right") - 1
        expected = [min([t + by_period[p], *(later_s + by_period)[p + 1 :]]) for t, p in zip(leave_s, now)]
        capped += (expected < leave_s + np.take(by_period, now)).sum()

        arrival_s = day.travel.arrival_s(source, target, leave_s)
        assert arrival_s == pytest.approx(expected, abs=0.02) and (np.diff(arrival_s) >= -1e-6).all()
        assert [t + day.travel.drive(source, target, t)[1] for t in leave_s] == pytest.approx(arrival_s, abs=1e-5)
        ends = np.full(len(leave_s), source), np.full(len(leave_s), target)
        paths = day.travel.paths(*ends, leave_s, np.ones(len(leave_s)))
        assert paths.arrival_s[paths.first[1:] - 1] == pytest.approx(arrival_s, abs=1e-5)
        assert (paths.nodes[paths.first[:-1]] == source).all() and (paths.nodes[paths.first[1:] - 1] == target).all()
    assert capped


def slow_block(**values):
    """On the street, the block from 200 to 300 m takes 100 s in place of 10."""
    pd.DataFrame({"from_node": [2], "to_node": [3], "speed_kph": [3.6]}).to_csv("speeds.csv", index=False)
    return {"map.speeds": "speeds.csv"} | {key.replace("__", "."): value for key, value in values.items()}


@pytest.mark.parametrize("seats", [1, 2])
def test_dispatch_and_quotes_go_by_the_speeds(seats):
    values = slow_block(map__route="fastest", fleet__seats=seats, pricing__fare_basis="quote")
    trip = play([(0, 300, 900), (400, 0, 500)], [200, 700], values).trips
    assert (trip.driver_id[0], trip.wait_s[0], trip.ride_s[1]) == ("d1", 40, 140)
    assert trip.fare_cents[1] == round(100 * (2.5 + 1.2 * 0.5 + 0.3 * 140 / 60))


def test_a_promise_goes_by_the_speeds():
    values = slow_block(fleet__seats=2, dispatch__max_wait_s=60)
    assert play([(0, 300, 900)], [200], values).trips.outcome[0] == "expired"


def test_the_gaps_of_a_file_get_the_scenarios_usual_speeds_and_are_told():
    hourly = [18] + [72] * 23
    run = play([(0, 0, 500), (3600, 500, 0)], [0], slow_block(map__speed_kph=hourly, hours=2))
    assert run.trips.ride_s.tolist() == [180, 25]
    assert any("covers 5.0% of the map's length all day" in note for note in run.manifest["notes"])
    assert any("lower map.speed_kph" in warning for warning in run.manifest["warnings"])


def test_a_file_with_no_gaps_says_that_the_usual_speeds_have_no_effect():
    rows = [f"{a},{b},18" for i in range(10) for a, b in ((i, i + 1), (i + 1, i))]
    Path("speeds.csv").write_text("\n".join(["u,v,speed_kph", *rows]))
    run = play([(0, 0, 500)], [0], {"map.speeds": "speeds.csv", "map.speed_kph": 90})
    assert run.trips.ride_s[0] == 100
    assert any("have no effect" in note for note in run.manifest["notes"])


@pytest.mark.parametrize(("share", "told"), [(0.0002, "under 0.1%"), (0.9998, "over 99.9%")])
def test_coverage_is_not_rounded_to_none_or_all(share, told):
    account = {"covered_share": share, "covered_share_of_day": share, "filled_with": "its own speeds"}
    assert f"covers {told} of" in coverage_note(account)


def test_a_run_folder_keeps_its_speeds_and_its_map_can_be_used_without_them(tmp_path):
    scenario = staged_day([(0, 0, 500)], [0], slow_block())
    sim.run(scenario, out="slow")
    plain = sim.run(scenario, overrides={"map.speeds": None})
    (tmp_path / "speeds.csv").unlink()
    stored = sim.open_run("slow")
    assert stored.travel.drive(0, 5, 0)[1] == stored.trips.ride_s[0] == 140
    assert_same_logs(sim.run(scenario, overrides={"map.speeds": None}, graph=stored.roads), plain)


@pytest.mark.parametrize("route", ["shortest", "fastest"])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"map.time_noise": 0.3},
        {"privacy.hold": "cloak"},
        {"fleet.seats": 3},
        {"fleet.seats": 4, "privacy.meet": "stop", "privacy.leave": "stop"},
    ],
)
@pytest.mark.slow
def test_a_busy_day_holds_together_and_the_attacker_knows_its_speeds(route, more):
    busy = {"behaviour.cancel_after_s": 200, "fleet.reposition": "cruise", "demand.booked_share": 0.2}
    scenario, *_ = town(3, busy | more | {"map.route": route, "dispatch.policy": "greedy-cloaked"})
    assert_consistent(run := sim.run(scenario))
    if "seats" not in run.drivers:
        driven = run.legs.query("state == 'occupied'").astype({"trip_id": int}).merge(run.trips, on="trip_id")
        assert (driven.distance_m == driven.metered_m).all()
    assert analysis.audit(run).requests.truth_in_support.all()
