"""Maps that OSMnx, NetworkX, MATSim and SUMO save."""

import gzip
import json

import networkx as nx
import osmnx as ox
import pytest
import shapely
from pyproj import Transformer

from cloakride.maps import InputError, load_map

PLACES = {1: (690000, 5330000), 2: (690000, 5330400), 3: (690300, 5330400), 4: (690300, 5330000)}
FIRST_IN_DEGREES = pytest.approx(Transformer.from_crs(32632, 4326, always_xy=True).transform(*PLACES[1]))
TOWN_S = [(1, 2, 40), (2, 1, 40), (2, 3, 30), (3, 2, 30), (3, 4, 40), (4, 1, 30), (4, 1, 50)]
MATSIM = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network>
<attributes><attribute name="coordinateReferenceSystem" class="java.lang.String">WGS84_UTM32N</attribute></attributes>
<nodes><node id="1" x="690000" y="5330000"/><node id="2" x="690000" y="5330400"/></nodes>
<links capperiod="01:00:00">
<link id="a" from="1" to="2" length="420" freespeed="10" oneway="1" modes="ride, car">
<attributes><attribute name="osm:way:highway" class="java.lang.String">primary</attribute></attributes></link>
<link id="b" from="2" to="1" length="400" freespeed="20"/>
<link id="c" from="2" to="1" length="400" freespeed="Infinity" modes="pt,car_passenger"/>
</links></network>"""
SUMO = """<?xml version="1.0" encoding="UTF-8"?>
<!-- <configuration><osm-files value="town.osm"/></configuration> -->
<net version="1.20">
<location netOffset="-690000.00,-5330000.00" projParameter="+proj=utm +zone=32 +datum=WGS84 +units=m +no_defs"/>
<edge id=":2_0" function="internal"><lane id=":2_0_0" speed="3" length="4" shape="1.6,390 -1.6,390"/></edge>
<edge id="a" from="1" to="2" type="highway.primary">
<lane id="a_0" allow="bus" speed="30" length="385" shape="4.8,5 4.8,390"/>
<lane id="a_1" disallow="tram rail" speed="10" length="385" shape="1.6,5 1.6,390"/></edge>
<edge id="b" from="2" to="1">
<lane id="b_0" allow="passenger taxi" speed="20" length="385" shape="-1.6,390,2 -1.6,5,2"/></edge>
<edge id="c" from="2" to="1"><lane id="c_0" disallow="passenger" speed="9" length="385" shape="0,390 0,5"/></edge>
<edge id="d" from="2" to="1"><lane id="d_0" disallow="all" speed="9" length="385" shape="0,390 0,5"/></edge>
<junction id="1" type="priority" x="0" y="0"/><junction id="2" type="priority" x="0" y="400"/>
<junction id=":2_0_0" type="internal" x="0" y="391"/>
</net>"""


def town():
    """Two two-way streets, a one-way street, and two parallel one-way streets of which one bends."""
    graph = nx.MultiDiGraph(crs="EPSG:32632")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in PLACES.items())
    for tail, head, seconds in TOWN_S:
        way = 1000 * seconds + tail * head
        tags = {"osmid": way, "highway": "residential", "oneway": 4 in (tail, head), "maxspeed": "36"}
        if seconds == 50:
            tags["geometry"] = shapely.LineString([PLACES[4], (690150, 5329800), PLACES[1]])
            tags["highway"] = ["residential", "tertiary"]
        graph.add_edge(tail, head, length=10.0 * seconds, **tags)
    return graph


def times_s(roads):
    return sorted(zip(roads.ids[roads.tail].tolist(), roads.ids[roads.head].tolist(), (roads.time_ms / 1000).tolist()))


def check_is_the_town(roads):
    assert times_s(roads) == TOWN_S
    assert len(roads.bends) == 1
    first = roads.ids.tolist().index(1)
    assert (roads.lon[first], roads.lat[first]) == FIRST_IN_DEGREES


@pytest.mark.parametrize("directed", [True, False])
def test_a_geopackage_keeps_one_way_and_parallel_streets(tmp_path, directed):
    ox.save_graph_geopackage(town(), tmp_path / "town.gpkg", directed=directed)
    check_is_the_town(load_map(tmp_path / "town.gpkg"))


def test_osmnx_tables_are_read_with_their_node_table_or_without(tmp_path):
    nodes, edges = ox.graph_to_gdfs(town())
    edges.to_csv(tmp_path / "town_edges.csv")
    check_is_the_town(load_map(tmp_path, crs="EPSG:32632"))
    nodes.to_csv(tmp_path / "town_nodes.csv")
    nodes.head(1).to_csv(tmp_path / "village_nodes.csv")
    check_is_the_town(load_map(tmp_path, crs="EPSG:32632"))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("key", "line"), [("links", str), ("edges", shapely.geometry.mapping)])
def test_node_link_json_is_read_under_either_key(tmp_path, directed, key, line):
    document = nx.node_link_data(town() if directed else ox.convert.to_undirected(town()))
    document[key] = document.pop("edges" if "edges" in document else "links")
    (tmp_path / "town.json").write_text(json.dumps(document, default=line))
    check_is_the_town(load_map(tmp_path / "town.json"))


def test_map_crs_serves_a_graph_and_graphml_that_state_none(tmp_path):
    graph = town()
    del graph.graph["crs"]
    ox.save_graphml(graph, tmp_path / "town.graphml")
    check_is_the_town(load_map(graph, crs="EPSG:32632"))
    check_is_the_town(load_map(tmp_path / "town.graphml", crs="EPSG:32632"))
    assert "crs" not in graph.graph


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("text", "outward_s", "closed"), [(MATSIM, 42, 1), (SUMO, 40, 2)], ids=["matsim", "sumo"])
def test_a_simulators_network_keeps_the_roads_of_cars(tmp_path, pack, text, outward_s, closed):
    (tmp_path / "network").write_bytes(pack(text.encode()))
    roads = load_map(tmp_path / "network")
    assert times_s(roads) == [(1, 2, outward_s), (2, 1, 20)]
    assert (roads.lon[0], roads.lat[0]) == FIRST_IN_DEGREES
    assert roads.account["edges_cut"] == {"closed to cars": closed}
    assert roads.account["nodes_cut"] == {}


def test_matsim_takes_its_crs_from_the_config_beside_it(tmp_path):
    path = tmp_path / "output_network.xml"
    path.write_text(MATSIM.replace("WGS84_UTM32N", "Atlantis"))
    with pytest.raises(InputError, match=r"'Atlantis'.*Set map\.crs"):
        load_map(path)
    config = '<config><module name="global"><param name="coordinateSystem" value="EPSG:32632"/></module></config>'
    (tmp_path / "output_config.xml").write_text(config)
    roads = load_map(path)
    assert (roads.lon[0], roads.lat[0]) == FIRST_IN_DEGREES


def test_a_small_sumo_network_with_no_projection_is_not_taken_as_degrees(tmp_path):
    path = tmp_path / "town.net.xml"
    text = SUMO.replace("+proj=utm +zone=32 +datum=WGS84 +units=m +no_defs", "!").replace('y="400"', 'y="9"')
    path.write_text(text.replace("-690000.00,-5330000.00", "0,0"))
    with pytest.raises(InputError, match=r"Set map\.crs"):
        load_map(path)
    assert load_map(path, crs="EPSG:3857").lat[1] == pytest.approx(9 / 111_319.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATSIM[:-30], "not well-formed XML"),
        (MATSIM.replace('length="420"', 'length="far"'), "link 'a' has length='far'"),
        (SUMO.replace('id="a" from="1"', 'id="a"'), "edge 'a' has no `from`"),
        ('{"type": "FeatureCollection", "features": []}', "no lists of `nodes`"),
        ('{"nodes": [', "not well-formed JSON"),
        ("SQLite format 3\0" + "x" * 200, "not a readable GeoPackage"),
        ("<html><body>Not found</body></html>", "is not GraphML"),
    ],
    ids=lambda text: text[-12:].strip(),
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "roads").write_text(text)
    with pytest.raises(InputError, match=message):
        load_map(tmp_path / "roads")


def test_map_crs_serves_graphml_whose_own_system_is_not_known(tmp_path):
    graph = town()
    graph.graph["crs"] = "local grid"
    ox.save_graphml(graph, tmp_path / "town.graphml")
    check_is_the_town(load_map(tmp_path / "town.graphml", crs="EPSG:32632"))
    with pytest.raises(InputError, match=r"map\.crs"):
        load_map(tmp_path / "town.graphml")


@pytest.mark.parametrize("name", ["town.graphml", "town.json"])
def test_a_map_in_degrees_is_not_shrunk_by_a_projection_beside_it(tmp_path, name):
    graph = town()
    graph.graph["simplified"] = True  # Or OSMnx 2.0 leaves the edges' courses in metres.
    graph = ox.project_graph(graph, to_latlong=True)
    del graph.graph["crs"]
    ox.save_graphml(graph, tmp_path / "town.graphml")
    (tmp_path / "town.json").write_text(json.dumps(nx.node_link_data(graph), default=str))
    (tmp_path / "crs.info").write_text("epsg:32632")
    roads = load_map(tmp_path / name)
    assert (roads.lon[0], roads.lat[0]) == FIRST_IN_DEGREES
    assert any("taken as longitude and latitude" in note for note in roads.account["notes"])
