"""Trip and fleet files with the columns that their own tools write."""

from pathlib import Path

import geopandas as gpd
import networkx as nx
import pytest
import shapely
from pyproj import Transformer
from support import degrees, settings, street

from cloakride.maps import InputError
from cloakride.scenarios import load_day, load_scenario
from cloakride.sim.records.provenance import hash_inputs

WEST, EAST = (",".join(map(str, degrees(east_m, 0))) for east_m in (0, 500))


def scenario(trips, fleet=None, keys=None):
    nx.write_graphml(street(), "roads.graphml")
    Path("trips.csv").write_text(trips)
    Path("fleet.csv").write_text(fleet or "node\n0")
    files = {"map.file": "roads.graphml", "demand.file": "trips.csv", "fleet.file": "fleet.csv"}
    return settings(files | {"start": "2024-03-05T00:00", "hours": 24} | (keys or {}))


@pytest.mark.parametrize("tdep", ["", "2024-03-05 09:00:00"])
def test_maassims_request_comes_at_treq_and_its_pax_is_no_party(tdep):
    header = "pax,pax_id,origin,destination,treq,tdep,ttrav,tarr,tdrop,shareable,schedule_id"
    row = f"3,3,0,5,2024-03-05 08:00:07,{tdep},0 days 00:01:00,2024-03-05 08:01:07,,False,"
    fleet = ",pos,event,shift_start,shift_end,platform\n1,2,driverEvent.STARTS_DAY,0,86400,0"
    day = load_day(scenario(f"{header}\n{row}", fleet, {"fleet.seats": 4}))
    assert (day.requests.request_s[0], day.requests.destination[0], day.drivers.node[0]) == (28_807, 5, 2)
    assert "pax" in day.account.unused_columns["trips.csv"] and not day.account.warnings


def test_fleetpys_zero_books_nothing_and_its_final_state_is_a_fleet():
    trips = "rq_time,start,end,request_id,earliest_pickup_time,latest_pickup_time\n61,0,5,0,0,400"
    fleet = "operator_id,vehicle_id,final_node_index,final_time,final_soc\n0,0,4,120,1.0"
    day = load_day(scenario(trips, fleet))
    assert (day.requests.request_s[0], day.drivers.node[0]) == (61, 4)
    assert all(
        f"{name!r} looks like" in " ".join(day.account.warnings) for name in ("latest_pickup_time", "final_time")
    )


def test_hives_schedules_get_a_warning():
    trips = f"request_id,o_lon,o_lat,d_lon,d_lat,departure_time,passengers\n0,{WEST},{EAST},1709625607,1"
    fleet = f"vehicle_id,lon,lat,mechatronics_id,schedule_id\nv1,{WEST},leaf,early\nv2,{EAST},leaf"
    day = load_day(scenario(trips, fleet, {"timezone": "UTC"}))
    assert day.requests.request_s.tolist() == [28_807] and day.drivers.node.tolist() == [0, 5]
    (warning,) = day.account.warnings
    assert "'schedule_id'" in warning


@pytest.mark.parametrize("time", ["03/05/2024 08:00:07 PM", "2024 Mar 05 08:00:07 PM", "2024-03-05T20:00:07.000"])
def test_each_export_of_new_yorks_portal_gives_the_same_time(time):
    header = "VendorID,tpep_pickup_datetime,pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"
    assert load_day(scenario(f"{header}\n1,{time},{WEST},{EAST}")).requests.request_s.tolist() == [72_007]


def gmns_town(zone_of_node):
    """Write a street of four nodes, 300 m apart in UTM. Node 5 lies beside the last, and node 6 far away."""
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(11.2, 48.6)
    places = [(0, 0), (300, 0), (600, 0), (900, 0), (900, 80), (900, 9000)]
    rows = [f"{n},{x + dx},{y + dy},{zone_of_node.get(n, '')}" for n, (dx, dy) in enumerate(places, 1)]
    Path("node.csv").write_text("\n".join(["node_id,x_coord,y_coord,zone_id", *rows]))
    links = [f"{n},{n},{n + 1},false" for n in (1, 2, 3)]
    Path("link.csv").write_text("\n".join(["link_id,from_node_id,to_node_id,directed", *links]))
    Path("config.csv").write_text("crs,long_length\n32632,meter")
    demand = "o_zone_id,d_zone_id,volume\n10,20,60\n10,30,7"
    return scenario(demand, "node\n1", {"map.file": "link.csv", "demand.zones": "node.csv"})


def test_gmns_demand_takes_its_zones_from_the_table_of_nodes():
    day = load_day(gmns_town({1: 10, 2: 10, 5: 20, 6: 30}))
    ids = day.roads.ids.astype(int)
    assert set(ids[day.requests.origin]) == {1, 2} and ids[day.requests.destination].tolist() == [4] * 60
    assert day.account.left_out == {"a zone has no roads on the map": 7}


def test_a_total_beside_two_zones_counts_trips():
    town = gmns_town({1: 10, 4: 20})
    Path("trips.csv").write_text("orig_taz,dest_taz,total\n10,20,5\n20,10,3")
    day = load_day(town)
    assert sorted(day.roads.ids[day.requests.origin].tolist()) == [1] * 5 + [4] * 3


def test_a_table_of_nodes_with_no_zones_is_refused():
    with pytest.raises(InputError, match=r"no node in .* has a 'zone_id'"):
        load_day(gmns_town({}))


def test_an_edit_to_a_shapefiles_table_alone_is_seen():
    boxes = [shapely.box(*degrees(west - 50, -50), *degrees(west + 50, 50)) for west in (0, 500)]
    given = scenario("request_time,pickup_zone,dropoff_zone\n08:00,1,2", keys={"demand.zones": "zones.shp"})
    seen = []
    for ids in ([1, 2], [2, 1]):
        gpd.GeoDataFrame({"zone": ids}, geometry=boxes, crs=4326).to_file("zones.shp")
        day = load_day(given)
        seen.append(
            (Path("zones.shp").read_bytes(), day.requests.origin[0], hash_inputs(load_scenario(given), day.roads))
        )
    shapes, origins, hashes = zip(*seen)
    assert shapes[0] == shapes[1] and origins == (0, 5) and hashes[0] != hashes[1]
