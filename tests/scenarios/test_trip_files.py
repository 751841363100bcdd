import json
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from support import START, degrees, open_plane, settings, street, trip_table

from cloakride.maps import InputError
from cloakride.scenarios import load_day
from cloakride.scenarios.readers.gcj02 import gcj02_to_wgs84

IDS = ["007", "Zoë", "1e3"]
TRIPS = trip_table([(30, (0, 0), (300, 0)), (47_000, (500, 0), (100, 0)), (80_000, (900, 0), (0, 0))], passenger_id=IDS)
ENDS = TRIPS.iloc[:, :5]


def read(file="trips.csv", graph=None, **values):
    nx.write_graphml(street() if graph is None else graph, "roads.graphml")
    keys = {key.replace("__", "."): value for key, value in values.items()}
    return load_day(settings({"map.file": "roads.graphml", "demand.file": file} | keys))


def assert_the_three_trips(day):
    assert day.requests.request_s.tolist() == [30, 47_000, 80_000]
    assert (day.requests.origin.tolist(), day.requests.destination.tolist()) == ([0, 5, 9], [3, 1, 0])


def csv(table=TRIPS, before="", encoding="utf-8", **options):
    Path("trips.csv").write_bytes((before + table.to_csv(index=False, **options)).encode(encoding))


SAVED = {
    "clean": csv,
    "mark": lambda: csv(encoding="utf-8-sig"),
    "utf-16 with tabs": lambda: csv(encoding="utf-16", sep="\t"),
    "code page": lambda: csv(encoding="cp1252", lineterminator="\r\n"),
    "decimal commas": lambda: csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S"),
    "headers in words": lambda: csv(TRIPS.rename(columns=lambda name: f" {name.replace('_', ' ').title()}")),
    "title and empty rows": lambda: csv(before="Trips, January\n\n", lineterminator="\n,,,,,\n\n"),
    "month first": lambda: csv(date_format="%m/%d/%Y %I:%M:%S %p"),
    "month's name": lambda: csv(date_format="%d %b %Y %H:%M:%S"),
    "out of order": lambda: csv(TRIPS[::-1]),
    "gzip": lambda: TRIPS.to_csv("trips.csv", index=False, compression="gzip"),
    "zip": lambda: TRIPS.to_csv("trips.csv", index=False, compression="zip"),
    "parquet": lambda: TRIPS.to_parquet("trips.csv"),
    "xlsx": lambda: (TRIPS.to_excel("t.xlsx", startrow=2), Path("t.xlsx").rename("trips.csv")),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_is_saved(way):
    SAVED[way]()
    assert_the_three_trips(day := read())
    assert day.requests.passenger_ids.tolist() == IDS


@pytest.mark.parametrize(
    "header",
    [
        "tpep_pickup_datetime pickup_longitude pickup_latitude dropoff_longitude dropoff_latitude",
        "Lpep_pickup_datetime Pickup_longitude Pickup_latitude Dropoff_longitude Dropoff_latitude",
        "Trip_Pickup_DateTime Start_Lon Start_Lat End_Lon End_Lat",
        "trip_start_timestamp pickup_centroid_longitude pickup_centroid_latitude "
        "dropoff_centroid_longitude dropoff_centroid_latitude",
    ],
)
def test_publishers_columns_are_recognised(header):
    csv(ENDS.set_axis(header.split(), axis=1))
    assert_the_three_trips(read())


def test_any_other_columns_can_be_named():
    csv(ENDS.set_axis(list("vwxyz"), axis=1))
    with pytest.raises(InputError, match=r"demand\.columns"):
        read()
    assert_the_three_trips(read(demand__columns=dict(zip(ENDS.columns, "vwxyz"))))


def test_portos_polylines_are_read_on_lisbons_clock():
    lines = [json.dumps([[a, b], [10, 1], [c, d]]) for _, a, b, c, d in ENDS.to_numpy()]
    csv(
        pd.DataFrame(
            {
                "TIMESTAMP": [*(TRIPS.request_time.map(pd.Timestamp.timestamp).astype(int)), 1705300000],
                "POLYLINE": [*lines, "[]"],
            }
        )
    )
    assert_the_three_trips(day := read())
    assert day.account.left_out == {"a coordinate is missing or unreadable": 1}


def test_gcj02_agrees_with_another_converter():
    """The pair is from the README of the coordtransform package."""
    assert np.ravel(gcj02_to_wgs84(np.array([116.404]), np.array([39.915]))) == pytest.approx(
        [116.397756, 39.913596], abs=2e-5
    )


def test_didis_headerless_orders_are_moved_from_gcj02():
    shifted = np.array([[104.05, 104.06], [30.66, 30.66]])
    graph = street(2)
    for node, (lon, lat) in enumerate(zip(*gcj02_to_wgs84(*shifted))):
        graph.nodes[node].update(x=float(lon), y=float(lat))
    Path("order_20161101").write_text("eb9dd4095d,1477964797,1477966507,104.05,30.66,104.06,30.66\n")
    day = read("order_20161101", graph)
    assert day.requests.request_s.tolist() == [9 * 3600 + 46 * 60 + 37] and day.account.median_snap_m == 0
    with pytest.raises(InputError, match="datum"):
        read("order_20161101", graph, demand__datum="wgs84")


@pytest.mark.parametrize(("name", "crs"), [("z.shp", 32632), ("z.geojson", 4326), ("z.gpkg", 3857)])
def test_ends_are_drawn_on_the_roads_of_their_zone(name, crs):
    boxes = [shapely.box(*degrees(west, -50), *degrees(west + 500, 1000)) for west in (-50, 450, 5000)]
    gpd.GeoDataFrame({"LocationID": [1, 2, 3]}, geometry=boxes, crs=4326).to_crs(crs).to_file(name)
    times = {"request_datetime": START, "pickup_datetime": START + pd.Timedelta(minutes=9)}
    pd.DataFrame(times | {"PULocationID": [1] * 200 + [3, 264], "DOLocationID": 2}).to_parquet("hv.parquet")
    day, again, other = (read("hv.parquet", open_plane(10), demand__zones=name, seed=seed) for seed in (0, 0, 1))
    assert set(day.requests.request_s) == {0} and day.requests.origin.max() < 50 <= day.requests.destination.min()
    assert day.requests.origin.tolist() == again.requests.origin.tolist() != other.requests.origin.tolist()
    assert day.account.left_out == {"a zone has no polygon": 1, "a zone has no roads on the map": 1}


def test_ambiguous_dates_need_the_key():
    csv(TRIPS.assign(request_time=TRIPS.request_time - pd.Timedelta(days=13)), date_format="%d/%m/%Y %H:%M:%S")
    with pytest.raises(InputError, match=r"ambiguous.*demand\.date_order"):
        read()
    assert [read(demand__date_order=order).clock.start.month for order in ("dmy", "mdy")] == [1, 2]


@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_day_on_which_the_clocks_change_has_its_real_length(start, hours):
    unix = int(pd.Timestamp(start, tz="Europe/Amsterdam").timestamp()) + 3600 * np.arange(-1, 27)
    csv(ENDS.iloc[[0] * len(unix)].assign(request_time=unix))
    with pytest.raises(InputError, match="timezone"):
        read(start=start)
    day = read(start=start, timezone="Europe/Amsterdam")
    assert day.requests.request_s.tolist() == [3600 * hour for hour in range(hours)]
    assert day.clock.hour_of(day.requests.request_s)[-1] == 23


def test_without_a_start_the_first_full_day_is_taken_and_named():
    times = [pd.Timestamp("2009-01-01"), *pd.date_range("2024-01-14 23:00", "2024-01-17", freq="10min")]
    csv(ENDS.iloc[[0] * len(times)].assign(request_time=times))
    day = read(demand__sample=0.5)
    assert day.clock.start == START and len(day.requests) == 72 and "2024-01-15" in day.account.notes[0]


def test_every_row_is_used_or_counted():
    csv(ENDS)
    rows = [
        "2024-01-15 09:00:00,0,0,0,0",
        "2024-01-15 09:00:00,10.5,1,10,1",
        "soon,10,1,10,1",
        "2024-01-16 09:00:00,10,1,10,1",
        "2024-01-15 09:00:00,nan,1,10,1",
    ]
    Path("trips.csv").write_text(Path("trips.csv").read_text() + "\n".join(rows))
    assert_the_three_trips(day := read(start="2024-01-15"))
    assert day.account.rows == 8 and list(day.account.left_out.values()) == [1] * 5


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (ENDS.set_axis(ENDS.columns[[0, 2, 1, 4, 3]], axis=1), "swapped"),
        (ENDS.assign(pickup_lon=-73.9, dropoff_lon=-73.9), "another city"),
        (ENDS.assign(request_time=START + pd.Timedelta(days=40)), "another date"),
    ],
)
def test_when_nothing_is_left_the_likely_cause_is_named(table, cause):
    csv(table)
    with pytest.raises(InputError, match=cause):
        read(start="2024-01-15")


def test_it_is_a_warning_when_most_trips_miss_the_map():
    csv(ENDS.assign(pickup_lat=[1, 1.1, 1.1]))
    assert "miss the map" in read().account.warnings[0]


@pytest.mark.parametrize("spelling", ["%a %b %d %H:%M:%S %Y", "%d%b%Y:%H:%M:%S", "%Y%m%d%H%M%S"])
def test_rarer_date_spellings_are_read(spelling):
    csv(date_format=spelling)
    assert_the_three_trips(read())


def test_a_two_digit_year_that_may_come_first_needs_the_key():
    csv(date_format="%y-%m-%d %H:%M:%S")
    with pytest.raises(InputError, match="ymd"):
        read()
    assert read(demand__date_order="ymd").clock.start == START


@pytest.mark.parametrize("times", [[3600, 7200, 30_001], pd.to_timedelta([3600, 7200, 30_001], "s")])
def test_times_without_a_date_count_from_midnight(times):
    ENDS.assign(request_time=times).to_parquet("trips.parquet")
    assert read("trips.parquet").requests.request_s.tolist() == [3600, 7200, 30_001]


def test_binary_ids_become_hexadecimal():
    ENDS.assign(passenger_id=[b"\xff\x01", b"\xfe", b"\xff\x01"]).to_parquet("trips.parquet")
    assert read("trips.parquet").requests.passenger_ids.tolist() == ["ff01", "fe"]


def test_ids_that_may_mean_unknown_and_lengths_that_are_not_metres_are_warned_of():
    csv(ENDS.assign(passenger_id="NULL"))
    graph = street()
    nx.set_edge_attributes(graph, 0.1, "length")
    lengths, ids = read(graph=graph).account.warnings
    assert "in metres" in lengths and "'NULL'" in ids
