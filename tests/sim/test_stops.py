"""Rides from stop to stop, with requests sent on the way."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer
from support import assert_consistent, degrees, graph_of, open_plane, play, small_city, staged_day

from cloakride import sim
from cloakride.maps import InputError
from cloakride.policies.dispatch import POLICIES
from cloakride.scenarios import load_day

AT_STOPS = {"privacy.meet": "stop", "privacy.leave": "stop"}
# A walker takes 100 s for 100 m.
OWN_STOPS = AT_STOPS | {"privacy.stops": "stops.csv", "privacy.walk_kph": 3.6, "privacy.max_walk_m": 400}
# Only the passenger knows these. The trips' own numbers follow their wishes to leave, and so are among them.
SECRETS = "trip_id|passenger_id|request_s|origin_.*|destination_.*|wait_s|.*walk_m|door_to_door_s"


def write_stops(*metres):
    lon, lat = degrees(metres, np.zeros(len(metres)))
    pd.DataFrame({"id": [f"at {x}" for x in metres], "lon": lon, "lat": lat}).to_csv("stops.csv", index=False)


def test_a_far_walker_sends_on_the_way_and_a_near_one_leaves_later():
    write_stops(300, 1000)
    run = play([(0, 0, 900), (600, 400, 1000)], [300, 300], OWN_STOPS)
    assert run.trips.sent_s.tolist() == [180, 600] and run.trips.pickup_s.tolist() == [300, 720]
    assert run.trips.pickup_walk_m.tolist() == [300, 100] and run.trips.walk_m.tolist() == [400, 100]
    assert run.trips.door_to_door_s.tolist() == [300 + 70 + 100, 120 + 70]
    assert run.summary["longest_walk_m"] == 400 and run.summary["fee_cents"] == 0


def test_a_booking_is_for_a_time_at_the_stop():
    write_stops(300, 1000)
    booked_for = [pd.Timestamp("2024-01-15 00:10")]
    run = play([(0, 0, 1000)], [0], OWN_STOPS, earliest_pickup_time=booked_for)
    assert run.trips.pickup_s[0] == 600 and run.trips.door_to_door_s[0] == 300 + 70


def test_a_request_that_is_sent_after_the_period_is_still_served():
    write_stops(300, 1000)
    assert play([(890, 0, 1000)], [300], OWN_STOPS).trips.pickup_s[0] == 1190


def test_a_place_with_no_stop_in_reach_is_counted_and_named():
    write_stops(0)
    run = play([(0, 100, 1000), (0, 100, 300)], [0], OWN_STOPS)
    assert run.trips.outcome.tolist() == ["skipped", "served"] and "no stop" in run.trips.reason[0]
    assert any("1 of 2 trips" in warning and "node 10" in warning for warning in run.manifest["warnings"])


def moved_within_cells(scenario, rng):
    """Return a staged day's trips with other doors in the same cells, and wishes that give the same sending times."""
    day, run = load_day(scenario), sim.run(scenario)
    stops, roads = day.stops.public, day.roads
    origin, end = (
        np.array([rng.choice(stops.cell(stop)) for stop in stops.stop_of[doors]])
        for doors in (day.requests.origin, day.requests.destination)
    )
    is_booked = run.trips.get("booked_at_s", run.trips.request_s * np.nan).notna()
    wishes_s = run.trips.sent_s - ~is_booked * (np.ceil(stops.walk_m[origin]) - 120).clip(min=0)
    trips = pd.read_csv("trips.csv")
    trips["request_time"] = np.where(
        is_booked, trips.request_time, (pd.Timestamp("2024-01-15") + pd.to_timedelta(wishes_s, "s")).astype(str)
    )
    places = {"pickup_lon": roads.lon[origin], "pickup_lat": roads.lat[origin]}
    return run, trips.assign(**places, dropoff_lon=roads.lon[end], dropoff_lat=roads.lat[end])


def seen_by_tracking(run):
    """Return every log, with trips numbered in the order of sending, and without what only passengers know."""
    trips = run.trips.sort_values("sent_s", ignore_index=True)
    number = pd.Series(trips.index, trips.trip_id)
    ledger = run.ledger.assign(
        trip_id=run.ledger.trip_id.map(number), agent_id=run.ledger.agent_id.mask(run.ledger.agent_type == "passenger")
    )
    legs = run.legs.assign(trip_id=run.legs.trip_id.map(number)).drop(columns="trips_on_board", errors="ignore")
    offers = run.table("offers").assign(trip_id=lambda rows: rows.trip_id.map(number))
    ledger = ledger.sort_values(["time_s", "trip_id", "kind", "agent_type"], ignore_index=True)
    return [
        trips.drop(columns=trips.filter(regex=f"^({SECRETS})$")),
        legs,
        ledger,
        offers,
        run.batches,
        run.table("idle"),
    ]


@pytest.mark.parametrize("seed", range(6))
def test_all_that_a_tracking_provider_sees_is_the_same_wherever_people_stand_in_their_cells(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.choice(np.arange(400, 1400), 60, replace=False)) + np.arange(60) / 64
    trips = [(time, rng.uniform(0, 1400, 2), rng.uniform(0, 1400, 2)) for time in times]
    values = AT_STOPS | {"privacy.max_walk_m": 300, "privacy.walk_kph": 3.6, "hours": 0.5, "fleet.boarding_s": 20}
    values |= {"dispatch.policy": [name for name in POLICIES if name != "oracle-optimal"][seed % 5]}
    values |= {"fleet.seats": 1 + 3 * (seed % 2), "fleet.reposition": "rebalance", "pricing.surge_max": 2}
    values |= {"behaviour.cancel_after_s": 100, "behaviour.tolerance_spread": 0, "behaviour.decline_at_m": 900}
    booked_for = pd.Timestamp("2024-01-15") + pd.to_timedelta(np.where(np.arange(60) > 54, times + 300, np.nan), "s")
    drivers = [tuple(rng.uniform(0, 1400, 2)) for _ in range(8)]
    scenario = staged_day(trips, drivers, values, open_plane(15), earliest_pickup_time=booked_for)
    before, moved = moved_within_cells(scenario, rng)
    after = sim.run(scenario, trips=moved)

    assert before.summary["served"] > 20 and before.summary["mean_walk_m"] != after.summary["mean_walk_m"]
    assert not before.trips.sent_s.equals(after.trips.sent_s)  # People wished to leave in another order.
    for one, other in zip(seen_by_tracking(before), seen_by_tracking(after)):
        pd.testing.assert_frame_equal(one, other)


def test_a_quote_does_not_show_in_which_hour_the_walk_began():
    write_stops(300, 1000)
    values = OWN_STOPS | {"hours": 2, "pricing.fare_basis": "quote", "map.speed_kph": [5] + [40] * 23}
    far, near = (play([trip], [300], values).trips for trip in [(3500, 0, 1000), (3680, 300, 1000)])
    assert far.sent_s[0] == near.sent_s[0] and far.fare_cents[0] == near.fare_cents[0]


def test_with_noise_everyone_is_still_ready_the_same_time_after_their_request():
    assert_consistent(run := sim.run(small_city(AT_STOPS | {"map.time_noise": 0.4, "privacy.max_walk_m": 400})))
    trips = run.trips.query("outcome == 'served'")
    assert (trips.earliest_s - trips.sent_s).round(3).eq(120).all() and (trips.sent_s > trips.request_s).any()
    waits = run.legs.query("state == 'waiting'").astype({"trip_id": int}).merge(trips, on="trip_id")
    assert len(waits) > 50 and waits.end_s.tolist() == waits.earliest_s.tolist()


@pytest.mark.parametrize(("meet", "leave"), [("stop", "door"), ("door", "stop"), ("cloak", "stop"), ("stop", "cloak")])
def test_either_end_can_be_a_stop_with_all_else_switched_on(meet, leave):
    values = {"privacy.meet": meet, "privacy.leave": leave, "days": 2, "fleet.seats": 3, "demand.booked_share": 0.2}
    values |= {"demand.trips": 120, "map.time_noise": 0.3, "behaviour.refuse_after_s": 400}
    assert_consistent(run := sim.run(small_city(values), out="run"))
    at_stops = [run.trips[f"{end}_node"].isin(run.table("stops").node).all() for end in ("pickup", "dropoff")]
    assert at_stops == [meet == "stop", leave == "stop"]
    assert sim.open_run("run").stops.stop_of.tolist() == load_day(run.scenario).stops.public.stop_of.tolist()


def stops_read_from(name):
    day = load_day(staged_day([(0, 0, 1000)], [0], OWN_STOPS | {"privacy.stops": name}))
    return dict(zip(day.stops.ids, day.stops.public.nodes.tolist())), day.account


def test_gtfs_stops_are_read_plain_or_from_the_feed():
    (west, east, far), (lat, *_) = degrees([300, 1000, 9000], [0, 0, 0])
    rows = [
        f'007,"Main, north",{lat},{west},',
        f"S,Station,{lat},{east},1",
        f"E,End,{lat},{east},0",
        f"F,Far,{lat},{far},",
    ]
    Path("stops.txt").write_text("\n".join(["stop_id,stop_name,stop_lat,stop_lon,location_type", *rows]), "utf-8-sig")
    with zipfile.ZipFile("feed.zip", "w") as feed:
        feed.writestr("agency.txt", "agency_name\nBuses")
        feed.write("stops.txt")
    for name in ("stops.txt", "feed.zip"):
        stops, account = stops_read_from(name)
        assert stops == {"007": 3, "E": 10}
        assert any("1 of 3 stops are not on the map" in text and "'F'" in text for text in account.warnings)


def test_a_stop_keeps_its_row_with_no_id_or_with_a_kind_that_is_not_gtfss():
    (west, east), (lat, _) = degrees([300, 1000], [0, 0])
    Path("own.csv").write_text(f"id,lon,lat,Location type\n,{west},{lat},\nE,{east},{lat},kerb")
    assert stops_read_from("own.csv")[0] == {"2": 3, "E": 10}


def test_matsims_stop_facilities_are_read_in_their_own_system():
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(*degrees([300, 1000], [0, 0]))
    facilities = "".join(f'<stopFacility id="f{n}" x="{x[n]}" y="{y[n]}" linkRefId="1"/>' for n in range(2))
    system = '<attributes><attribute name="coordinateReferenceSystem">EPSG:32632</attribute></attributes>'
    Path("a.xml").write_text(f"<transitSchedule>{system}<transitStops>{facilities}</transitStops></transitSchedule>")
    assert stops_read_from("a.xml")[0] == {"f0": 3, "f1": 10}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "needs the columns lon and lat, or node"),
        ("lon,lat\n10.001,1\n10.002,north", "row 3: lat is 'north'"),
        ("lon,lat\n", "lists no stops"),
        ("lon,lat,location_type\n10.001,1,1", "lists no stops"),
        ("lon,lat\n1,10.001", "none of the 1 stops .* is on the map"),
        ("x,y\n611000,110000", "Set map.crs|none of the 1 stops"),
        ("<network><node id='1'/></network>", "holds no stopFacility"),
    ],
)
def test_a_bad_file_of_stops_is_refused_with_its_cause(text, message):
    Path("bad.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        stops_read_from("bad.txt")


@pytest.mark.parametrize(("has_streets", "walk_m"), [(True, 3000), (False, 0)])
def test_no_walk_follows_a_motorway(has_streets, walk_m):
    streets = [(0, 1, 1400), (1, 2, 200), (2, 3, 1400), (3, 4, 600)]
    streets = streets if has_streets else streets[:1] + streets[2:]
    places = {0: (0, 0), 1: (0, 1400), 2: (200, 1400), 3: (200, 0), 4: (800, 0)}
    graph = graph_of(places, streets + [(b, a, metres) for a, b, metres in streets])
    graph.add_edges_from([(0, 3), (3, 0)], length=200.0, speed_kph=100.0, highway="motorway")
    lon, lat = degrees([190], [0])
    cloak = {"cloak_lon": lon, "cloak_lat": lat, "cloak_area_km2": 0.25}
    run = play([(0, 0, 800)], [800], {"privacy.meet": "cloak", "privacy.hold": "cloak"}, graph, **cloak)
    assert run.trips.walk_m[0] == walk_m and run.trips.earliest_s[0] < 3600
