"""Booked times, flows, and the account of the columns that a trip file's reader does not use."""

import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from support import degrees, settings, street, trip_table

from cloakride import sim
from cloakride.cli import screen
from cloakride.common.tables.column_kinds import looks_like
from cloakride.common.tables.numbers_and_ids import numbers
from cloakride.maps import InputError
from cloakride.scenarios import load_day, load_scenario
from cloakride.sim.records.provenance import hash_inputs

HOUR = 3600
PLACES = trip_table([(0, (0, 0), (300, 0))]).drop(columns="request_time").iloc[0].to_dict()
TLC_PLACES = dict(
    zip(["pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"], PLACES.values())
)


def scenario(columns, places=PLACES, **values):
    nx.write_graphml(street(), "roads.graphml")
    rows = max(np.size(column) for column in columns.values())
    pd.DataFrame(columns | places, index=range(rows)).to_csv("trips.csv", index=False)
    usual = {"map.file": "roads.graphml", "demand.file": "trips.csv", "fleet.size": 1}
    keys = {key.replace("__", "."): value for key, value in values.items()}
    return settings(usual | {"start": "2024-03-05T00:00", "hours": 48} | keys)


def read(columns, places=PLACES, **values):
    return load_day(scenario(columns, places, **values))


def booking_h(day):
    return day.requests.booked_at_s[0] / HOUR, day.requests.request_s[0] / HOUR


@pytest.mark.parametrize(
    "header",
    [
        "booking_time scheduled_pickup_time",
        "booking_time pickup_time",
        "reservation_time departure_time",
        "RequestCreationTime RequestedPickupTime",
        "creation_timestamp pickup_timewindow_min",
    ],
)
@pytest.mark.parametrize("cells", [("2024-03-05 06:15", "2024-03-05 08:00"), ("06:15", "08:00"), (22_500, 28_800)])
def test_a_booked_time_is_read_under_its_usual_names(header, cells):
    day = read(dict(zip(header.split(), cells)))
    assert booking_h(day) == (6.25, 8) and not day.account.warnings and not day.account.unused_columns


@pytest.mark.parametrize(
    ("columns", "hours", "expected_h"),
    [
        ({"request_time": "21:15", "earliest_pickup_time": "06:30"}, 48, (21.25, 30.5)),
        ({"request_time": "21:15", "earliest_pickup_time": "06:30"}, 24, (-2.75, 6.5)),
        ({"booking_hour": 21.25, "pickup_hour": 6.5}, 48, (21.25, 30.5)),
        ({"booking_time": "06:15", "scheduled_pickup_time_min": 480}, 48, (6.25, 8)),
        ({"booking_time": "2024-03-06 06:15", "pickup_time": "08:00"}, 48, (30.25, 32)),
        ({"booking_time": "2024-03-04 21:15", "pickup_time": "06:30"}, 48, (-2.75, 6.5)),
        ({"booking_time": "21:15", "pickup_time": "2024-03-06 06:30"}, 48, (21.25, 30.5)),
        ({"booking_time": "2024-03-01 00:00", "pickup_time": "2024-03-05 06:30"}, 48, (-96, 6.5)),
        ({"service_date": "2024-03-05", "booking_time": "21:15", "pickup_time": "06:30"}, 48, (-2.75, 6.5)),
        ({"booking_date": "2024-03-05", "booking_time": "21:15", "pickup_time": "06:30"}, 48, (21.25, 30.5)),
        (
            {
                "booking_date": "2024-03-03",
                "booking_time": "05:00",
                "pickup_date": "2024-03-05",
                "pickup_time": "06:30",
            },
            48,
            (-43, 6.5),
        ),
    ],
)
def test_bookings_are_on_a_real_clock(columns, hours, expected_h):
    assert booking_h(read(columns, hours=hours)) == expected_h


def test_a_ride_across_a_clock_change_keeps_its_time_of_day():
    columns = {"booking_time": "2024-03-30 21:00", "pickup_time": "06:30"}
    assert booking_h(read(columns, start="2024-03-30T00:00", timezone="Europe/Berlin")) == (21, 29.5)


def test_a_time_just_past_means_now_and_a_missing_one_means_the_other():
    day = read({"booking_time": ["08:03", "09:00", None], "scheduled_pickup_time": ["08:00", None, "10:00"]})
    assert day.requests.request_s.tolist() == [28_980, 32_400, 36_000] and day.requests.booked_at_s is None


@pytest.mark.parametrize("asked_s", [np.zeros(40, int), np.arange(40)])
def test_rides_that_are_all_booked_at_the_start_get_no_warning(asked_s):
    wanted_s = 25_395 + 97 * np.arange(40)
    day = read({"rq_time": asked_s, "earliest_pickup_time": wanted_s}, hours=12)
    assert day.requests.request_s.tolist() == wanted_s.tolist()
    assert not day.account.warnings and "burst" not in str(day.account.notes)


def test_booked_hours_that_are_read_as_seconds_get_a_warning():
    assert "minutes or hours" in read({"booking_time": 6.25, "pickup_time": 8.5}).account.warnings[0]


def test_a_pick_up_beside_a_drop_off_is_a_record_and_a_warning_names_it():
    columns = {"booking_time": "06:15", "pickup_time": "06:20", "dropoff_time": "06:40"}
    day = read(columns)
    assert day.requests.request_s.tolist() == [22_500] and "'pickup_time' looks like a time" in day.account.warnings[0]
    assert not read(columns, demand__columns={"pickup_time": "pickup_time"}).account.warnings


def test_unused_columns_reach_the_manifest_and_the_screen_through_the_cache(capsys):
    given = scenario({"request_time": "00:01", "tip": 1, "latest_arrival_time": "00:30"}, hours=0.1)
    load_day(given)
    manifest = sim.run(given).manifest
    assert manifest["unused_columns"] == {"trips.csv": ["tip", "latest_arrival_time"]}
    (warning,) = (text for text in manifest["warnings"] if "not used" in text)
    assert "'latest_arrival_time'" in warning and "'tip'" not in warning
    screen.account(manifest)
    assert "trips.csv: tip, latest_arrival_time" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("column", "kind"),
    [("PickupTime", "a time"), ("max_speed", "a speed"), ("ONEWAY", "a direction"), ("time_id", None), ("fare", None)],
)
def test_a_name_tells_what_a_column_looks_like(column, kind):
    assert looks_like(column) == kind


def test_the_tlcs_own_columns_put_the_month_first_and_get_no_warning():
    times = {"tpep_pickup_datetime": "03/05/2024 08:00:07 AM", "tpep_dropoff_datetime": "03/05/2024 08:10:00 AM"}
    day = read(times, TLC_PLACES)
    assert day.requests.request_s.tolist() == [28_807] and not day.account.warnings
    assert day.account.unused_columns == {"trips.csv": ["tpep_dropoff_datetime"]}
    with pytest.raises(InputError, match="date_order"):  # Anyone may use this name.
        read({"pickup_datetime": "03/05/2024 08:00:07"}, TLC_PLACES)


@pytest.mark.parametrize("amounts", [{"q": [0.5, 0.1]}, {"flow_rate": [-1, 0.1], "volume": [500, -1]}])
def test_uxsims_flows_are_drawn_between_their_start_and_end(amounts):
    flows = {"orig": [0, 5], "dest": [3, 1], "start_t": [0, 1200], "end_t": [1000, 3200]}
    day = read(flows | amounts, {}, start="2024-03-05T08:00", hours=1)
    first, second = (day.requests.request_s[day.requests.origin == node] for node in (0, 5))
    assert np.histogram(first, 1, (0, 1000))[0] == len(first) == 500
    assert np.histogram(second, 1, (1200, 3200))[0] == len(second) == 200
    assert np.histogram(first, 4, (0, 1000))[0] == pytest.approx([125] * 4, abs=35)
    assert not day.account.warnings and day.account.rows == 700


def test_a_sign_does_not_change_how_thousands_are_grouped():
    cells = pa.array(["1,234", "-1,234", "+1,234", "(1,234)", "−1,234.5"])
    assert numbers(cells, grouping=",").tolist() == [1234, -1234, 1234, -1234, -1234.5]
    assert booking_h(read({"booking_time": "-1,800", "pickup_time": "3,600"})) == (-0.5, 1)


def test_an_edit_that_lies_in_a_geopackages_wal_file_is_seen():
    boxes = [shapely.box(*degrees(west - 50, -50), *degrees(west + 50, 50)) for west in (0, 500)]
    gpd.GeoDataFrame({"zone": [1, 2]}, geometry=boxes, crs=4326).to_file("zones.gpkg", SPATIAL_INDEX="NO")
    given = scenario({"request_time": "08:00", "pickup_zone": 1, "dropoff_zone": 2}, {}, demand__zones="zones.gpkg")

    def origin_and_hash():
        day = load_day(given)
        return day.requests.origin[0], hash_inputs(load_scenario(given), day.roads)["demand.zones"]

    with closing(sqlite3.connect("zones.gpkg", isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode=WAL")
        before, content = origin_and_hash(), Path("zones.gpkg").read_bytes()
        editor.execute("UPDATE zones SET zone = 3 - zone")
        assert Path("zones.gpkg").read_bytes() == content
        after = origin_and_hash()
    assert (before[0], after[0]) == (0, 5) and before[1] != after[1]
