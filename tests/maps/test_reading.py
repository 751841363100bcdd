import bz2
import gzip
from pathlib import Path

import networkx as nx
import numpy as np
import osmium
import osmnx as ox
import pytest
from support import degrees, graph_of, street

from cloakride.maps import InputError, load_map


def edges(roads):
    return set(zip(roads.ids[roads.tail].tolist(), roads.ids[roads.head].tolist()))


def osm(ways):
    """Nodes 1 to 4 are a square's corners, and 5 lies between 1 and 2. Node 99 is outside the extract."""
    points = {1: (0, 0), 2: (200, 0), 3: (200, 200), 4: (0, 200), 5: (100, -30)}
    lines = [
        f'<node id="{n}" version="1" lon="{degrees(*p)[0]:.7f}" lat="{degrees(*p)[1]:.7f}"/>' for n, p in points.items()
    ]
    for number, (nodes, tags) in enumerate(ways, 1):
        inner = [*(f'<nd ref="{node}"/>' for node in nodes), *(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())]
        lines.append(f'<way id="{number}" version="1">{"".join(inner)}</way>')
    return f'<?xml version="1.0"?><osm version="0.6">{"".join(lines)}</osm>'.encode()


ROAD = {"highway": "residential"}
TOWN = osm(
    [
        ([1, 5, 2], ROAD | {"oneway": "yes"}),
        ([3, 2], ROAD | {"oneway": "-1"}),
        ([3, 4], ROAD | {"junction": "roundabout"}),
        ([1, 4, 99], ROAD),
        ([1, 3], {"highway": "footway"}),
        ([2, 4], ROAD | {"motor_vehicle": "no"}),
        ([1, 2, 3, 1], {"building": "yes"}),
    ]
)


@pytest.mark.parametrize("name", ["a.osm", "a.osm.gz", "a.osm.bz2", "a.osm.pbf"])
def test_raw_osm_keeps_what_a_car_may_drive_in_its_direction(name):
    Path("plain.osm").write_bytes(TOWN)
    if name.endswith("pbf"):
        with osmium.SimpleWriter(name) as writer:
            for each in osmium.FileProcessor("plain.osm"):
                writer.add(each)
    else:
        Path(name).write_bytes({"gz": gzip.compress, "bz2": bz2.compress}.get(name.split(".")[-1], bytes)(TOWN))
    roads = load_map(name)
    assert edges(roads) == {(1, 2), (2, 3), (3, 4), (4, 1), (1, 4)}
    assert roads.account["edges_cut"] == {"not a road for cars": 1, "closed to cars": 1}
    assert roads.length_mm.max() / 1000 == pytest.approx(2 * np.hypot(100, 30), abs=0.1)


@pytest.mark.parametrize(
    ("maxspeed", "kph"),
    [
        ("50", 50),
        ("25 mph", 40.23),
        ("['30', '50']", 40),
        ("30;50", 40),
        ("0", 30),
        ("none", 30),
        ("120 mph", 30),
        (None, 30),
    ],
)
def test_speeds_are_finite_and_plausible(maxspeed, kph):
    graph = street(2)
    for *_, tags in graph.edges(data=True):
        del tags["speed_kph"]
        tags.update(ROAD, **({"maxspeed": maxspeed} if maxspeed else {}))
    roads = load_map(graph)
    assert 3.6 * roads.length_mm / roads.time_ms == pytest.approx(kph, abs=0.01)
    assert roads.account["guessed_speed_share"] == (kph == 30)


@pytest.mark.parametrize("kind", ["osmnx", "projected", "old crs", "undirected", "gzipped", "no lengths"])
def test_graphml_of_any_make_gives_the_same_street(kind):
    graph = street(4)
    if kind == "osmnx":
        ox.save_graphml(graph, "map.graphml")
    elif kind == "projected":
        ox.save_graphml(ox.project_graph(graph), "map.graphml")
    else:
        graph.graph["crs"] = "{'init': 'epsg:4326'}" if kind == "old crs" else "+init=epsg:4326"
        for *_, tags in graph.edges(data=True) if kind == "no lengths" else ():
            del tags["length"]
        nx.write_graphml(nx.Graph(graph) if kind == "undirected" else graph, "map.graphml")
        if kind == "gzipped":
            Path("map.graphml").write_bytes(gzip.compress(Path("map.graphml").read_bytes()))
    roads = load_map("map.graphml")
    assert edges(roads) == set(street(4).edges())
    assert roads.length_mm / 1000 == pytest.approx(100, abs=0.05)
    assert roads.lon == pytest.approx(degrees([0, 100, 200, 300], 0)[0], abs=1e-7)


def test_ids_stay_as_typed():
    assert load_map(nx.relabel_nodes(street(2), {0: "007", 1: "7"})).ids.tolist() == ["007", "7"]


def test_only_the_largest_strongly_connected_part_is_kept():
    graph = street(3)
    graph.update(graph_of({2: (200, 0), 9: (300, 0)}, [(2, 9, 100)]))
    roads = load_map(graph)
    assert roads.ids.tolist() == [0, 1, 2]
    assert roads.account["nodes_cut"] == {"not in the largest strongly connected part": 1}


def test_a_box_cuts_the_map():
    assert load_map(street(), bbox=[9, 0, degrees(350, 0)[0], 2]).ids.tolist() == [0, 1, 2, 3]
    with pytest.raises(InputError, match="misses"):
        load_map(street(), bbox=[0, 0, 1, 1])


def test_the_cache_is_keyed_by_content():
    for nodes in (3, 4, 3):
        nx.write_graphml(street(nodes), "map.graphml")
        assert len(load_map("map.graphml")) == nodes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not GraphML"),
        (b"a,b\n", "not GraphML"),
        (b"<graphml><graph>", "cut short"),
        (TOWN[:300], "cut short"),
        (gzip.compress(TOWN)[:90], "cut short"),
        (osm([([1, 2], {"highway": "steps"})]), "no road that a car may drive"),
    ],
    ids=range(6),
)
def test_a_bad_map_is_refused_with_its_cause(content, cause):
    Path("map.xml").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_map("map.xml")


@pytest.mark.parametrize("mark", [b'action="delete"', b'visible="false"'])
def test_a_deleted_way_is_cut(mark):
    Path("a.osm").write_bytes(osm([([1, 2], ROAD), ([2, 3], ROAD)]).replace(b'<way id="2"', b'<way id="2" ' + mark))
    assert edges(load_map("a.osm")) == {(1, 2), (2, 1)}
