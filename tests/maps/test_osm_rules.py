import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import osmnx as ox
import pytest
from support import degrees, graph_of, open_plane, street

from cloakride.maps import InputError, RoadMap, load_map
from cloakride.maps.readers import speed_limits

ROAD = {"highway": "residential"}


def write_osm(ways, node_tags=None, points=None, root='<osm version="0.6">'):
    """Unless `points` says otherwise, node n lies n hundred metres east."""
    points = points or {node: (100 * abs(node), 0) for nodes, _ in ways for node in nodes}
    as_tags = lambda tags: "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())  # noqa: E731
    lines = [root]
    for node, point in points.items():
        lon, lat = degrees(*point)
        lines.append(
            f'<node id="{node}" lon="{lon:.7f}" lat="{lat:.7f}">{as_tags((node_tags or {}).get(node, {}))}</node>'
        )
    for number, (nodes, tags) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
        lines.append(f'<way id="{number}">{refs}{as_tags(tags)}</way>')
    Path("town.osm").write_text("\n".join([*lines, "</osm>"]))
    return "town.osm"


def edges(roads):
    return set(zip(roads.ids[roads.tail].tolist(), roads.ids[roads.head].tolist()))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        ({"barrier": "bollard"}, False),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, True),
        ({"barrier": "gate"}, True),
        ({"barrier": "gate", "access": "private"}, False),
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "toll_booth"}, True),
        ({"highway": "crossing", "access": "no"}, True),
    ],
)
def test_a_barrier_stops_cars_and_leaves_the_street_before_it(tags, passes, sign):
    ways = [([sign * node for node in nodes], ROAD) for nodes in ([1, 2], [2, 3, 4, 5])]
    roads = load_map(write_osm(ways, {sign * 4: tags}))
    assert np.abs(roads.ids).tolist() == [1, 2, 5 if passes else 3]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"motor_vehicle:backward": "no"}, {(1, 3)}),
        ({"vehicle:forward": "no"}, {(3, 1)}),
        ({"access:forward": "no", "motorcar": "yes"}, {(1, 3), (3, 1)}),
        ({"motor_vehicle": "no", "motor_vehicle:backward": "yes"}, {(3, 1)}),
        ({"motor_vehicle": "permit"}, set()),
        ({"oneway": "reversible"}, set()),
        ({"oneway": "alternating"}, {(1, 3), (3, 1)}),
    ],
)
def test_access_holds_in_its_direction(tags, expected):
    roads = load_map(write_osm([([1, 2], ROAD), ([2, 3], ROAD), ([1, 3], ROAD | tags)]))
    assert edges(roads) & {(1, 3), (3, 1)} == expected


@pytest.mark.parametrize(
    ("limit", "kph"),
    [
        ("RU:urban", 60),
        ("DE:rural", 100),
        ("BE-BRU:urban", 30),
        ("FR:urban", 50),
        ("RS:rural", 80),
        ("AR:urban", 40),
        ("PH:urban", 30),
        ("ZA:urban", 60),
        ("GB:nsl_single", 96.56),
        ("DE:zone30", 30),
    ],
)
def test_a_named_limit_is_that_of_its_country(limit, kph):
    roads = load_map(write_osm([([1, 2], {"highway": "secondary", "maxspeed": limit})]))
    assert 3.6 * roads.length_mm / roads.time_ms == pytest.approx(kph, abs=0.02)


@pytest.mark.parametrize("limit", ["ZZ:urban", "urban", "ZZ:living_street", "GB-WLS:nsl_restricted", "DE:motorway"])
def test_a_named_limit_that_is_not_known_counts_as_guessed(limit):
    roads = load_map(write_osm([([1, 2], {"highway": "secondary", "maxspeed": limit})]))
    assert roads.account["guessed_speed_share"] == 1


def test_every_named_limit_is_osmnxs_or_has_another_source():
    of_osmnx = getattr(ox.routing, "_IMPLICIT_MAXSPEEDS", None) or pytest.skip("This OSMnx has no such table.")
    # As Osmose's check of maxspeed tags has them. It gives walking pace for DE:living_street.
    of_osmose = {
        "de": {"rural": 100, "living_street": 7},
        "fr": {"motorway": 130},
        "gb": {"nsl_single": 96.56, "nsl_dual": 112.65, "motorway": 112.65},
        "nl": {"urban": 50, "rural": 80, "trunk": 100},
        "no": {"motorway": 110},
        "ph": {"motorway": 100},
        "pl": {"urban": 50, "rural": 90, "motorway": 140},
        "za": {"urban": 60, "rural": 100},
    }
    for (place, kind), kph in speed_limits._IMPLIED_KPH.items():
        expected = of_osmose.get(place, {}).get(kind) or of_osmnx[f"{place.upper()}:{kind}"]
        assert kph == pytest.approx(expected, abs=0.01), (place, kind)


def test_the_order_of_a_merged_edges_tags_does_not_matter():
    maps = []
    for order in (1, -1):
        graph = graph_of({1: (0, 0), 2: (1500, 0)}, [])
        for ends in ((1, 2), (2, 1)):
            graph.add_edge(*ends, length=1500, highway=["primary", "living_street"][::order], name=["A", "B"][::order])
        maps.append(load_map(graph))
    assert maps[0].digest == maps[1].digest
    assert maps[0].time_ms / 1000 == pytest.approx(3.6 * (750 / 50 + 750 / 15))


def test_a_street_merged_with_a_busway_is_kept_only_as_a_dead_end():
    busway = {"highway": "busway"}
    points = {
        1: (0, 0),
        2: (200, 0),
        3: (200, 200),
        4: (0, 200),
        5: (-100, 0),
        6: (-200, 0),
        7: (300, 0),
        8: (300, 300),
    }
    ways = [([1, 2], ROAD), ([2, 3], ROAD), ([2, 7], ROAD), ([3, 8], ROAD)]
    ways += [([3, 4], ROAD), ([4, 1], busway), ([1, 5], ROAD), ([5, 6], busway)]
    roads = load_map(ox.graph_from_xml(write_osm(ways, points=points)))
    assert (1, 6) in edges(roads) and (1, 3) not in edges(roads)
    kept, cut = roads.account["warnings"]
    assert kept.startswith("2 dead-end edges are kept") and cut.startswith("2 edges are cut")


@pytest.mark.parametrize(("highway", "warns"), [("motorway", True), ("primary", False)])
def test_an_osmnx_graph_says_that_it_may_have_lost_one_way_streets(highway, warns):
    ways = [([1, 2], {"highway": highway}), ([2, 3], ROAD | {"oneway:motor_vehicle": "yes"}), ([3, 1], ROAD)]
    file = write_osm(ways, points={1: (0, 0), 2: (200, 0), 3: (0, 200)})
    account = load_map(ox.graph_from_xml(file, simplify=False)).account
    assert any("oneway:motor_vehicle" in note for note in account["notes"])
    assert any("other one-way streets" in warning for warning in account["warnings"]) == warns
    assert load_map(file).account["notes"] == []


def test_a_travel_time_counts_without_a_length():
    graph = graph_of({1: (0, 0), 2: (1000, 0)}, [])
    graph.add_edges_from([(1, 2), (2, 1)], travel_time=50, maxspeed="30")
    assert load_map(graph).time_ms.tolist() == [50_000, 50_000]


@pytest.mark.parametrize("root", ['<osm version="1" generator="OSMnx">', "<osm>"])
def test_xml_of_another_version_is_read(root):
    assert edges(load_map(write_osm([([1, 2], ROAD)], root=root))) == {(1, 2), (2, 1)}


def test_coordinates_may_stand_in_the_way():
    refs = "".join(f'<nd ref="{n}" lon="{degrees(n, 0)[0]:.7f}" lat="1"/>' for n in (100, 400))
    Path("a.osm").write_text(f'<osm version="0.6"><way id="1">{refs}<tag k="highway" v="primary"/></way></osm>')
    assert load_map("a.osm").length_mm / 1000 == pytest.approx([300, 300], abs=0.1)


def test_a_road_that_doubles_back_keeps_its_course():
    points = {1: (0, 0), 2: (300, 100), 3: (0, 400), 4: (300, 0)}
    roads = load_map(write_osm([([1, 2, 3, 4], ROAD)], points=points))
    assert roads.length_mm / 1000 == pytest.approx(np.hypot(300, 100) + np.hypot(300, 300) + 500, abs=0.2)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
def test_ids_far_apart_take_little_memory():
    points = {1 + 40_000_000 * n: (10 * n, 0) for n in range(300)}
    write_osm([(list(points), ROAD)], points=points)
    program = "from cloakride.maps import load_map; load_map('town.osm'); print(open('/proc/self/status').read())"
    status = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert int(status.split("VmHWM:")[1].split()[0]) < 600_000


def town_at(lon, lat, swapped, lengths):
    graph = open_plane(4)
    for node in graph.nodes.values():
        place = lon + (node["x"] - 10) / np.cos(np.radians(lat)), lat + node["y"] - 1
        node["x"], node["y"] = place[::-1] if swapped else place
    for *_, tags in () if lengths else graph.edges(data=True):
        del tags["length"]
    return graph


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(("lon", "lat", "lengths"), [(-74, 40.7, False), (77, 28.6, False), (4.4, 52, True)])
def test_swapped_axes_get_a_warning(lon, lat, lengths, swapped):
    warnings = load_map(town_at(lon, lat, swapped, lengths)).account["warnings"]
    assert ["swapped" in warning for warning in warnings] == [True] * swapped


def test_swapped_axes_off_the_globe_are_named():
    with pytest.raises(InputError, match="swapped"):
        load_map(town_at(-122, 37.8, True, False))


def test_street_names_survive_saving():
    graph = street(4)
    graph[0][1][0]["name"] = "Rua d'Ouro, Norte"
    graph[1][2][0]["name"] = "['Élan Way', 'Broadway']"
    nx.write_graphml(graph, "map.graphml")
    load_map("map.graphml").save(Path("map.npz"))
    roads = RoadMap.open(Path("map.npz"))
    assert roads.street_names(1) == ["Broadway", "Rua d'Ouro, Norte", "Élan Way"]
    assert roads.street_names(3) == []
