"""Trip and fleet files in the shapes that other tools and publishers give them."""

from datetime import time
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from support import START, degrees, open_plane, settings, street, trip_table

from cloakride import sim
from cloakride.analysis.privacy.caveats import caveats
from cloakride.maps import InputError
from cloakride.scenarios import load_day, load_scenario
from cloakride.scenarios.day import load_roads, load_trips
from cloakride.scenarios.readers.row_account import Account
from cloakride.sim.records.provenance import code_hash, data_files, hash_inputs
from cloakride.sim.studies import cluster, jobs

EIGHT = {"start": "2024-01-15T08:00", "hours": 1}
TRIPS = trip_table([(28_807, (0, 0), (300, 0)), (29_001, (500, 0), (100, 0)), (31_111, (900, 0), (0, 0))])
CLOCK = ["08:00:07", "08:03:21", "08:38:31"]


def scenario(table=None, graph=None, **values):
    nx.write_graphml(street() if graph is None else graph, "roads.graphml")
    if table is not None:
        table.to_csv("trips.csv", index=False)
    keys = {key.replace("__", "."): value for key, value in values.items()}
    return settings({"map.file": "roads.graphml", "demand.file": "trips.csv", "fleet.size": 3} | EIGHT | keys)


def read(table=None, graph=None, **values):
    return load_day(scenario(table, graph, **values))


def assert_the_three_trips(day):
    assert day.requests.request_s.tolist() == [7, 201, 2311]
    assert (day.requests.origin.tolist(), day.requests.destination.tolist()) == ([0, 5, 9], [3, 1, 0])


def many(seconds):
    return trip_table([(second, (0, 0), (300, 0)) for second in seconds])


def write_zones(ids, **columns):
    boxes = [shapely.box(*degrees(500 * at - 50, -50), *degrees(500 * at + 450, 3000)) for at in range(len(ids))]
    gpd.GeoDataFrame({"LocationID": ids, **columns}, geometry=boxes, crs=4326).to_file("zones.geojson")


@pytest.mark.parametrize(
    "header",
    [
        "departure_time o_lon o_lat d_lon d_lat",
        "rq_time OriginLongitude OriginLatitude DestinationLongitude DestinationLatitude",
        "timestamp lng_from lat_from lng_to lat_to",
    ],
)
def test_columns_are_known_by_their_meaning_and_a_note_says_how(header):
    table = TRIPS.set_axis(header.split(), axis=1).assign(passengers=3, earliest_pickup_time=TRIPS.request_time)
    assert_the_three_trips(day := read(table))
    assert f"{header.split()[2]!r} as pickup_lat" in day.account.notes[0] and not day.account.warnings


def test_two_possible_columns_stop_the_run_and_name_the_key():
    table = TRIPS.rename(columns={"request_time": "departure_time"}).assign(timestamp=START)
    with pytest.raises(InputError, match=r"'departure_time' or 'timestamp'.*demand\.columns\.request_time"):
        read(table)
    assert_the_three_trips(read(table, demand__columns={"request_time": "departure_time"}))


@pytest.mark.parametrize(
    "columns",
    [
        {"request_time": [7, 201, 2311]},
        {"request_time": [28_807, 29_001, 31_111]},
        {"request_time": ["28,807", "29,001", "31,111"]},
        {"request_time": CLOCK},
        {"request_time": ["8:00:07 AM", "8:03:21 AM", "8:38:31 AM"]},
        {"request_time": CLOCK, "date": "15/01/2024"},
        {"request_time": CLOCK, "date": 20240115},
        {"request_time": 45_306 + np.array([28_807, 29_001, 31_111]) / 86_400},
    ],
)
def test_each_way_to_give_a_time_gives_the_same_requests(columns):
    assert_the_three_trips(read(TRIPS.assign(**columns)))


def test_parquets_own_dates_and_times_of_day_are_joined():
    TRIPS.assign(request_time=list(map(time.fromisoformat, CLOCK)), date=START.date()).to_parquet("trips.csv")
    assert_the_three_trips(read())


def test_a_date_under_a_publishers_name_gets_its_time_of_day():
    header = ["pickup_time", "pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"]
    assert_the_three_trips(read(TRIPS.assign(request_time=CLOCK).set_axis(header, axis=1).assign(pickup_date=START)))


def test_times_of_day_run_on_past_midnight():
    day = read(TRIPS.assign(request_time=["23:30", "00:15", "12:00"]), start="2024-01-15T23:00", hours=2)
    assert day.requests.request_s.tolist() == [1800, 4500]


def test_seconds_that_fit_both_origins_need_the_key():
    table = TRIPS.assign(request_time=[7, 28_900, 29_000])
    with pytest.raises(InputError, match=r"demand\.numeric_times"):
        read(table)
    assert read(table, demand__numeric_times="from-start").requests.request_s.tolist() == [7]
    assert read(table, demand__numeric_times="from-midnight").requests.request_s.tolist() == [100, 200]


def test_seconds_close_together_are_not_a_spreadsheets_days():
    day = read(TRIPS.assign(request_time=[28_817, 28_818, 29_000]), start=None, hours=24)
    assert day.requests.request_s.tolist() == [28_817, 28_818, 29_000]


@pytest.mark.parametrize("step_s", [60, 900, 3600])
def test_rounded_times_are_spread_over_their_interval(step_s):
    written = np.sort(np.random.default_rng(0).integers(0, 7200, 800)) // step_s * step_s
    day, again, other = (read(many(28_800 + written), hours=2, seed=seed) for seed in (0, 0, 1))
    seconds = day.requests.request_s
    assert (seconds // step_s * step_s).tolist() == written.tolist()
    assert np.histogram(seconds % step_s, 4, (0, step_s))[0] == pytest.approx([200] * 4, abs=45)
    assert seconds.tolist() == again.requests.request_s.tolist() != other.requests.request_s.tolist()
    assert "demand.spread_times" in day.account.warnings[0]
    assert read(hours=2, demand__spread_times=False).requests.request_s.tolist() == written.tolist()


def test_a_period_that_starts_within_an_interval_gets_its_share():
    day = read(many([28_800] * 400 + [32_400] * 400), start="2024-01-15T08:30", hours=0.5)
    assert len(day.requests) == pytest.approx(200, abs=35)
    assert len(day.requests) + sum(day.account.left_out.values()) == day.account.rows == 800


@pytest.mark.parametrize("seconds", [np.arange(0, 3600, 60), np.arange(900) // 3, np.zeros(50)])
def test_a_timetable_exact_times_and_one_batch_are_left_alone(seconds):
    assert read(many(28_800 + seconds)).requests.request_s.tolist() == seconds.tolist()


def test_a_note_says_how_far_times_marked_utc_were_moved():
    table = TRIPS.assign(request_time=[f"2024-01-15 {clock} UTC" for clock in CLOCK])
    assert_the_three_trips(day := read(table, timezone="America/New_York", start="2024-01-15T03:00"))
    assert "5 hours earlier" in day.account.notes[0]


@pytest.mark.parametrize(("durations", "options"), [("1,457 848 2,001", {}), ("1.457 848 2.001", {"decimal": ","})])
def test_thousands_in_a_duration_may_be_grouped(durations, options):
    TRIPS.assign(duration_s=durations.split()).to_csv("trips.csv", index=False, **options)
    given = scenario()
    _, trips = load_trips(given, load_roads(given.map), Account(), recorded=True)
    assert trips.duration_s.tolist() == [1457, 848, 2001]


def test_places_may_be_the_maps_node_ids():
    graph = nx.relabel_nodes(street(), lambda node: 1000 + node)
    table = pd.DataFrame({"rq_time": [7, 201, 2311, 5], "start": [1000, 1005, 1009, 3], "end": [1003, 1001, 1000, 3]})
    assert_the_three_trips(day := read(table, graph))
    assert day.account.left_out == {"a node id is not on the map": 1}


@pytest.mark.parametrize("times", [{"time": "08:00"}, {"hour": 8}, {}])
def test_an_origin_destination_table_gives_as_many_trips_as_it_counts(times):
    day = read(pd.DataFrame({"origin": [0, 1, 2], "destination": 5, "trips": [70, 30, 0], **times}))
    assert np.bincount(day.requests.origin).tolist() == [70, 30] and np.ptp(day.requests.request_s) > 3000


@pytest.mark.parametrize("count", ["1200", "1,200", "1.200"])
def test_thousands_in_a_count_may_be_grouped(count):
    assert len(read(pd.DataFrame({"origin": [0, 1], "destination": 5, "trips": [count, "4"]})).requests) == 1204


def test_an_empty_column_of_request_times_gives_way_to_the_pickup_times():
    TRIPS.assign(pickup_time=TRIPS.request_time, request_time=None).to_parquet("trips.csv")
    assert_the_three_trips(read())


def test_a_count_is_not_read_if_turned_off_or_beside_a_passengers_id():
    assert_the_three_trips(read(TRIPS.assign(trips=9), demand__columns={"count": ""}))
    assert_the_three_trips(read(TRIPS.assign(trips=9, passenger_id=list("abc"))))


def test_the_first_row_of_a_file_with_no_header_does_not_set_its_width():
    first, *rest = TRIPS.assign(request_time=[7, 201, 2311]).to_csv(index=False, header=False).splitlines()
    Path("trips.csv").write_text("\n".join([first, *(f"{row},9,9" for row in rest)]))
    assert_the_three_trips(read(demand__columns={name: at + 1 for at, name in enumerate(TRIPS.columns)}))


@pytest.mark.parametrize("name", ["trips", "trips/*/part.csv"])
def test_a_folder_or_a_pattern_is_read_and_hashed_whole(name):
    for folder, rows in (("a", TRIPS[:1]), ("b", TRIPS[1:])):
        Path("trips", folder).mkdir(parents=True)
        rows.to_csv(f"trips/{folder}/part.csv", index=False)
    Path("trips/README.md").write_text("Our trips")
    assert_the_three_trips(day := read(demand__file=name))
    before = hash_inputs(day.scenario, day.roads)
    TRIPS[2:].to_csv("trips/b/part.csv", index=False)
    assert hash_inputs(day.scenario, day.roads)["demand.file"] != before["demand.file"]


def test_all_files_of_a_pattern_reach_a_worker():
    for folder, rows in (("a", TRIPS[:1]), ("b", TRIPS[1:])):
        Path(folder).mkdir()
        rows.to_csv(f"{folder}/part.csv", index=False)
    (job,) = jobs.plan(scenario(demand__file="?/part.csv"), {}, ["global-cloaked"], [0])
    inputs = {key: cluster._read(paths) for key, paths in data_files(job.scenario).items()}
    packed = job.packed()
    Path("b/part.csv").unlink()
    files = cluster._work(packed, code_hash(), inputs | {"map": cluster._map_file(job)})
    assert not isinstance(files, str), files
    assert b'"rows": 3' in files["manifest.json"]


def test_areas_centres_are_warned_of_in_the_audit_and_drawn_within_zones():
    table = trip_table([(28_801 + 7 * trip, (200, 500), (700, 500)) for trip in range(100)])
    run = sim.run(scenario(table, open_plane(10)))
    assert "means little" in run.manifest["warnings"][0] and "centres" in caveats(run)[0]
    write_zones([1, 2])
    requests = read(table, open_plane(10), demand__zones="zones.geojson").requests
    assert requests.origin.max() < 50 <= requests.destination.min() and len(set(requests.origin)) > 25


def test_a_polygon_that_repeats_an_id_goes_by_its_objectid():
    write_zones([1, 1, 3], OBJECTID=[1, 2, 3])
    table = pd.DataFrame({"request_time": range(20), "pickup_location_id": 1, "dropoff_location_id": 2})
    requests = read(table, open_plane(10), demand__zones="zones.geojson").requests
    assert len(requests) == 20 and requests.origin.max() < 50 <= requests.destination.min()


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (
            "2024-01-15 08:00,10,1",
            {"request_time": 1, "pickup_lon": 2, "pickup_lat": 3},
            "for dropoff_lon, dropoff_lat",
        ),
        ("pickup,pickup_zone,dropoff_zone", {}, r"no column for request_time\."),
        ("Date/Time,Lon,Lat", {}, "has no drop-offs"),
    ],
)
def test_a_message_names_only_what_is_missing(text, columns, message):
    Path("trips.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(demand__columns=columns)


def test_messages_call_a_dataframe_by_its_argument():
    with pytest.raises(InputError, match=r"^The trips DataFrame has no drop-offs"):
        sim.run("grid", trips=TRIPS.iloc[:, :3])


def fleet(text, **values):
    Path("drivers.csv").write_text(text)
    return read(TRIPS, fleet__file="drivers.csv", fleet__size=None, **values).drivers


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("vehicle_id,lat,lon,capacity\nv1,1,10,4", {}),
        ("veh_id,start_node\nv1,0", {}),
        ("plate,a,b\nv1,10,1", {"driver_id": "plate", "lon": "a", "lat": "b"}),
        ("v1,10,1", {"driver_id": 1, "lon": 2, "lat": 3}),
    ],
)
def test_a_fleets_columns_are_known_or_named(text, columns):
    drivers = fleet(text, fleet__columns=columns)
    assert drivers.ids.tolist() == ["v1"] and drivers.node.tolist() == [0]


def test_shifts_may_be_given_by_the_clock():
    drivers = fleet("node,shift_start,shift_end\n0,08:10,08:40\n0,22:00,08:20\n0,2024-01-15 08:05,")
    assert drivers.start_s.tolist() == [600, 0, 300] and drivers.end_s.tolist() == [2400, 1200, np.inf]
    with pytest.raises(InputError, match=r"fleet\.columns\.start_s"):
        fleet("node,start_time\n0,29000")


def test_no_break_spaces_and_choices_in_capitals_read_as_the_clean_file():
    Path("s.toml").write_text(
        'name = "A\u00a0B"\n[map]\nroute = "fastest"\n[dispatch]\npolicy = "greedy-cloaked"', "utf-8"
    )
    clean = load_scenario("s.toml")
    text = 'name\u00a0= "A\u00a0B"\n[map]\nroute\u00a0= "FASTEST"\n[dispatch]\npolicy = "Greedy-Cloaked"'
    Path("s.toml").write_text(text, "utf-8")
    assert load_scenario("s.toml") == clean and clean.name == "A\u00a0B"


def test_an_empty_scenario_file_gets_a_warning(caplog):
    Path("s.toml").write_text("\n")
    load_scenario("s.toml")
    assert "sets nothing" in caplog.text


@pytest.mark.parametrize("text", [",1,2\n1,0,5\n2,7,0\n", "Morning peak\nfrom;A;B;C\nA;0;5;1\nB;7;0;1\nC;1;1;0\n"])
def test_a_wide_matrix_is_refused_by_name(text):
    Path("trips.csv").write_text(text)
    with pytest.raises(InputError, match="matrix, with a column for each destination"):
        read()


def test_a_table_of_numbers_with_no_header_is_not_called_a_matrix():
    Path("trips.csv").write_text("1,2,30\n2,3,1\n3,1,2\n4,1,2\n")
    with pytest.raises(InputError, match="has no column for"):
        read()


@pytest.mark.parametrize(
    ("name", "unit_s", "warns"),
    [
        ("time", 60, True),
        ("time", 3600, True),
        ("time", 1, False),
        ("request_time_min", 60, False),
        ("hour", 3600, False),
    ],
)
def test_minutes_or_hours_that_are_read_as_seconds_get_a_warning(name, unit_s, warns):
    seconds = 28_807 + 173 * np.arange(20)
    day = read(many(seconds).drop(columns="request_time").assign(**{name: seconds / unit_s}))
    assert any("read as seconds" in warning for warning in day.account.warnings) == warns
    assert np.allclose(day.requests.request_s, seconds - 28_800) != warns


@pytest.mark.parametrize(("column", "cure"), [("minute", "in one column"), ("value", "If it is count")])
def test_an_unread_column_that_would_change_the_trips_gets_a_warning(column, cure):
    table = pd.DataFrame({"hour": [8, 8], "origin": [0, 5], "destination": [3, 1]})
    assert not any("is not read" in warning for warning in read(table).account.warnings)
    assert any(cure in warning for warning in read(table.assign(**{column: [12, 40]})).account.warnings)
