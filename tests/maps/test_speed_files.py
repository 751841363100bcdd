"""Files of speeds in each layout, against times worked out on paper."""

import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import staged_day, street

from cloakride.common.errors import InputError
from cloakride.maps import load_map
from cloakride.maps.readers.speed_files import read_speeds
from cloakride.scenarios import load_day
from cloakride.sim.records.provenance import code_hash, hash_inputs, named_speed_files
from cloakride.sim.studies import cluster, jobs

NAN = np.nan
UBER = "year,month,day,hour,osm_way_id,osm_start_node_id,osm_end_node_id,speed_mph_mean\n"


def read(text, roads=None):
    Path("speeds.csv").write_text(text)
    return read_speeds(Path("speeds.csv"), roads or load_map(street()))


def assert_times(table, by_hour, roads=None, ends=(0, 1)):
    roads = roads or load_map(street())
    (edge,) = np.flatnonzero((roads.ids[roads.tail] == ends[0]) & (roads.ids[roads.head] == ends[1]))
    periods = np.searchsorted(table.starts_s, 3600 * np.array(list(by_hour)), "right") - 1
    assert table.seconds[periods, edge] == pytest.approx(list(by_hour.values()), nan_ok=True, rel=0.01)


@pytest.mark.parametrize(
    ("text", "by_hour"),
    [
        ("u,v,speed_mph\n0,1,10", {0: 22.37, 23: 22.37}),
        ("Our counts\nFrom Node;To Node;Speed (km/h)\n0.0;001;7,2\n;;\n", {5: 50}),
        ("u,v,hour,travel_time_s\n0,1,8,30\n0,1,10,40", {7: NAN, 8: 30, 9: NAN, 10.9: 40, 11: NAN}),
        ("u,v,time,speed_mps\n0,1,6:00 AM,2\n0,1,22:00,5", {1: 20, 6: 50, 21: 50, 23: 20}),
        ("u,v,time,speed_mps\n0,1,07:00,2\n0,1,08:15,5", {1: NAN, 8: 50, 8.25: 20, 23: 20}),
        ("u,v,start_time,end_time,speed_mps\n0,1,23:00,01:00,2", {0: 50, 1: NAN, 22: NAN, 23: 50}),
        ("u,v,start_s,speed_mps\n0,1,0,2\n0,1,300,5\n0,1,3600,", {0: 25, 0.25: 20, 1: NAN}),
        ("0,1,0,1.5\n1,2,30,", {12: 7200}),
        ("simulation_time,travel_time_factor\n3600,2\n7200,3\n90000,9", {0: NAN, 1: 20, 23: 30}),
        (UBER + "2020,1,1,8,7,0,2,10\n2020,1,2,8,7,0,2,20\n2020,1,3,8,7,0,2,0", {8: 16.78, 9: NAN}),
    ],
)
def test_a_file_gives_the_times_that_it_states(text, by_hour):
    assert_times(read(text), by_hour)


def test_every_unused_row_and_column_is_told_also_from_the_cache():
    bad = ["0,99,9", "0,5,9", "1,2,", "2,3,-4", "3,4,fast", "4,5,900"]
    text = "\n".join(["u,v,speed_kph,max_speed", *(f"{row},50" for row in ["0,1,18", *bad])])
    table = read(text)
    assert list(table.account["rows_left_out"].values()) == [1] * 6
    assert table.account["unmatched_ids"] == 2 and table.covered.sum() == 1
    assert table.account["unused_columns"] == {"speeds.csv": ["max_speed"]}
    assert "6 of 7 rows" in table.account["warnings"][-1]
    assert read(text).account == table.account


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u,v,hour,speed\n0,1,8,30", "states no unit"),
        ("u,v,speed_kph\n70,80,30", "ids such as '0'"),
        ("u,v,speed_kph\n", "no rows"),
        ("u,v,time,speed_kph\n0,1,8,30", "no time of day"),
        ("link_id,speed_kph\n1,30", "no link ids"),
        ("70,80,30", "raw .osm"),
        ("segment_id,start_junction_id,end_junction_id,speed_mph_mean\na,b,c,9", "own junction ids"),
        ("<network/>", "networkChangeEvent"),
    ],
)
def test_a_useless_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_segments_inside_an_edge_add_up_by_time():
    """Nodes 1 to 4 lie 100, 300 and 100 m apart, on one edge."""
    nodes = [f'<node id="{i}" lat="0" lon="{x / 111_319.5:.7f}"/>' for i, x in enumerate([0, 100, 400, 500], 1)]
    way = "".join(f'<nd ref="{i}"/>' for i in range(1, 5)) + '<tag k="highway" v="residential"/>'
    Path("town.osm").write_text(f'<osm version="0.6">{"".join(nodes)}<way id="7">{way}</way></osm>')
    roads = load_map("town.osm")
    text = "1,2,36\n2,3,18\n3,4,3.6\n3,2,36\n"
    table = read(text, roads)
    assert_times(table, {0: 170}, roads, (1, 4))
    assert_times(table, {0: 30}, roads, (4, 1))
    assert sorted(table.covered[0]) == pytest.approx([0.6, 1], abs=1e-3)

    simplified = read(text, replace(roads, bend_ids=None))
    assert_times(simplified, {0: 170}, roads, (1, 4))
    assert simplified.account["unmatched_ids"] == 1  # 3 to 2 is part of no whole chain.
    assert "--refresh" in simplified.account["warnings"][-1]
    assert "--refresh" not in read(f"{text}8,9,30\n", roads).account["warnings"][-1]


def test_matsims_changes_build_on_each_other_in_the_order_of_time():
    nodes = '<node id="0" x="500000" y="0"/><node id="1" x="500100" y="0"/>'
    links = "".join(f'<link id="l{a}" from="{a}" to="{1 - a}" length="100" freespeed="10"/>' for a in (0, 1))
    Path("network.xml").write_text(f"<network><nodes>{nodes}</nodes><links>{links}</links></network>")
    roads = load_map("network.xml", crs="EPSG:32632")
    changes = [
        (8, "offset", -3),
        (7, "scaleFactor", 0.5),
        (9, "absolute", 4),
        (10, "scaleFactor", 2),
        (25, "offset", 1),
    ]
    events = "".join(
        f'<networkChangeEvent startTime="{hour}:00:00"><link refId="l0"/><link refId="gone"/>'
        f'<freespeed type="{kind}" value="{value}"/></networkChangeEvent>'
        for hour, kind, value in changes
    )
    xml = f'<networkChangeEvents xmlns="http://www.matsim.org/files/dtd">{events}</networkChangeEvents>'
    Path("events.xml.gz").write_bytes(gzip.compress(xml.encode()))
    table = read_speeds(Path("events.xml.gz"), roads)
    assert_times(table, {1: NAN, 7: 20, 8: 50, 9: 25, 23: 12.5}, roads)
    assert table.account["rows_left_out"] == {"at or after 24:00": 2, "with an id that the map lacks": 4}


@pytest.mark.parametrize("name", ["net", "net/dynamics.csv"])
def test_fleetpys_folders_are_read_hashed_and_sent_to_a_worker(name):
    for folder, row in (("3600", "0,1,30"), ("10800", "1,2,40")):
        Path("net", folder).mkdir(parents=True)
        Path("net", folder, "edges_td_att.csv").write_text(f"from_node,to_node,edge_tt\n{row}")
    Path("net/dynamics.csv").write_text("simulation_time,travel_time_folder\n3600,3600\n10800,10800")
    assert_times(read_speeds(Path(name), load_map(street())), {0: NAN, 1: 30, 4: 30})

    day = load_day(staged_day([(0, 0, 500)], [0], {"map.speeds": name}))
    (job,) = jobs.plan(day.scenario, {}, ["global-cloaked"], [0])
    speeds = {own: path.read_bytes() for own, path in named_speed_files(job.scenario).items()}
    files = cluster._work(job.packed(), code_hash(), {"map": cluster._map_file(job), "map.speeds": speeds})
    assert not isinstance(files, str), files

    before = hash_inputs(day.scenario, day.roads)
    Path("net/10800").rename("net/14400")
    Path("net/dynamics.csv").write_text("simulation_time,travel_time_folder\n3600,3600\n14400,14400")
    assert hash_inputs(day.scenario, day.roads)["map.speeds"] != before["map.speeds"]


def test_proportional_hours_share_routes_and_a_closed_road_is_told():
    rng = np.random.default_rng(0)
    kph, factors = rng.uniform(5, 40, 10), rng.uniform(0.5, 2, 24)
    pairs = [(a, b, kph[i]) for i in range(10) for a, b in ((i, i + 1), (i + 1, i))]
    rows = [f"{a},{b},{3600 * hour},{own * factors[hour]}" for hour in range(24) for a, b, own in pairs]
    Path("speeds.csv").write_text("\n".join(["from_node,to_node,start_s,speed_kph", *rows]))
    scenario = staged_day([(0, 0, 500)], [0], {"map.speeds": "speeds.csv"})
    assert len(load_day(scenario).roads.speeds.layer_ms) == 1
    Path("speeds.csv").write_text("0,1,0")
    assert any("shortest routes still use them" in warning for warning in load_day(scenario).account.warnings)
