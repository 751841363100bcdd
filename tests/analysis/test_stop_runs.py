"""What the analysis says and draws of runs with public stops."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import small_city, walk_to_stop

from cloakride import analysis, sim
from cloakride.analysis import figures
from cloakride.analysis.privacy.quick_audit import glance
from cloakride.analysis.words import headlines, text_tables
from cloakride.maps import InputError

STOPS = {"privacy.meet": "stop", "privacy.leave": "stop", "demand.trips": 80}


@pytest.fixture(scope="module")
def stop_run():
    return sim.run(small_city(STOPS))


@pytest.mark.slow
def test_the_headline_gives_both_ends_and_recommends_stops_only_at_doors(stop_run):
    audited = glance(stop_run)
    said = headlines.in_words(stop_run, audited)
    assert "From the stop alone" in said and "privacy.meet" not in said
    assert f"destination is {audited['tracking']['dropoff_mean_error_m']:.0f} m [" in said
    at_doors = sim.run(small_city({"demand.trips": 5}))
    said = headlines.in_words(at_doors, glance(at_doors))
    assert "about 0 m off" in said and 'to "stop"' in said


def test_passengers_at_stops_pay_by_walking(stop_run):
    walk_m = stop_run.trips.query("outcome == 'served'").walk_m
    expected = [f"{metres:,.0f}" for metres in (walk_m.mean(), walk_m.quantile(0.95), walk_m.max())]
    said = dict(headlines.answer(stop_run))["Who paid"]
    assert "no fee" in said and all(f"{metres} m" in said for metres in expected)
    assert text_tables.short_table(stop_run)[0]["Walk (m)"][0] == "/".join(expected)
    fifths = analysis.who_pays(stop_run, "walk")
    assert len(fifths) > 1 and fifths.requests.sum() == 80
    assert fifths.mean_walk_m.between(fifths.from_m - 1e-6, fifths.to_m + 1e-6).all()
    assert "Fee" not in text_tables.payers(fifths)


def test_a_passengers_day_tells_the_walks_and_the_sending():
    day = analysis.passenger_day(sim.run(walk_to_stop()), "near")
    at_s = dict(zip(day.event, day.time_s))
    assert at_s["wishes to travel, and has 200 m to walk to stop A (Quay)"] == 10
    assert at_s["requests a ride of 900 m from stop A (Quay)"] == 10 + 200 - 120
    assert at_s["is at the stop, after a walk of 200 m"] == 10 + 200
    assert day.event.str.startswith("arrives at stop B, and walks 100 m").any()


def test_a_trip_with_no_stop_sends_no_request_and_is_in_no_fifth():
    run = sim.run(walk_to_stop())
    assert [event.split()[0] for event in analysis.passenger_day(run, "far").event] == ["wishes", "skipped:"]
    assert analysis.who_pays(run, "walk").requests.tolist() == [1]


def test_regret_finds_the_requests_that_were_sent_out_of_order():
    run = sim.run(small_city(STOPS | {"dispatch.max_pickup_m": 20_000}))
    batches = analysis.regret(run)
    assert not run.trips.first_batch.dropna().is_monotonic_increasing
    assert batches.oracle_matches.tolist() == batches.matches.tolist()
    assert (batches.regret <= batches.bound + 1e-3).all()


def test_settling_again_equals_a_fresh_run(stop_run):
    prices = {"pricing.fare_basis": "quote", "pricing.strategy": "loss"}
    settled, fresh = analysis.resettle(stop_run, prices), sim.run(small_city(STOPS | prices))
    pd.testing.assert_frame_equal(settled.ledger, fresh.ledger)
    assert len(settled.stops) == len(fresh.stops)


def test_geojson_holds_the_stops_and_their_cells():
    run = sim.run(walk_to_stop())
    analysis.export_geojson(run, "out")
    stops, cells = (json.loads(Path(f"out/{name}.geojson").read_text())["features"] for name in ("stops", "cells"))
    counts = [[stop["properties"][name] for name in ("stop_id", "pickups", "dropoffs")] for stop in stops]
    assert counts == [["A", 1, 0], ["B", 0, 1]]
    assert stops[0]["geometry"]["coordinates"] == pytest.approx([run.roads.lon[0], run.roads.lat[0]], abs=1e-6)
    assert [node["properties"]["stop_id"] for node in cells] == list("AAABBBB")


@pytest.mark.slow
def test_the_map_marks_small_cells_and_places_with_no_stop():
    run = sim.run(walk_to_stop(stops="id,node\nA,0\nB,1\n"))  # A's cell is its own node alone.
    lines = {line.get_label(): line.get_xydata() for line in figures.stop_map(run).axes[0].lines}
    places = np.column_stack([run.roads.x, run.roads.y])
    assert lines["stop of a small cell"] == pytest.approx(places[[0]]) and lines["stop"] == pytest.approx(places[[1]])
    assert "no stop in reach" in lines
    with pytest.raises(InputError, match="no stops"):
        figures.stop_map(sim.run(small_city({"demand.trips": 2})))


@pytest.mark.slow
def test_a_report_needs_no_hidden_pickup():
    run = sim.run(small_city({"privacy.leave": "stop", "privacy.mean_area_km2": 0, "demand.trips": 10}))
    assert "Public stops" in analysis.write_report(run, "report.html").read_text(encoding="utf-8")
