from pathlib import Path

import pytest
import shapely

from cloakride.maps import load_map
from cloakride.maps.readers.overpass import road_graph

POINTS = {1: (10, 1), 2: (10.001, 1), 3: (10.001, 1.001), 4: (10, 1.001), 5: (10.002, 1)}
WAYS = {1: ([1, 2], "residential"), 2: ([2, 3], "residential"), 3: ([3, 4, 1], "residential"), 4: ([2, 5], "footway")}
TURN = [("way", 1, "from"), ("node", 2, "via"), ("way", 2, "to")]
NO_LEFT = {"restriction": "no_left_turn"}
CASES = [
    (NO_LEFT, TURN, 1),
    ({"restriction": "only_straight_on", "except": "bicycle;psv;taxi"}, TURN, 1),
    ({"restriction:motorcar": "no_left_turn"}, TURN, 1),
    (NO_LEFT, [("way", 1, "from"), ("way", 2, "via"), ("way", 3, "to")], 1),
    (NO_LEFT | {"except": "bicycle; motorcar"}, TURN, 0),
    (NO_LEFT | {"type": "restriction:hgv"}, TURN, 0),
    ({"restriction:hgv": "no_left_turn"}, TURN, 0),
    ({"restriction": "no_right_turn_on_red"}, TURN, 0),
    ({"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, TURN, 0),
    (NO_LEFT, [*TURN[:2], ("way", 4, "to")], 0),
    (NO_LEFT, [*TURN[:2], ("way", 99, "to")], 0),
    (NO_LEFT, TURN[::2], 0),
]


def write_town(tags, members, mark=""):
    lines = [f'<node id="{node}" lon="{lon}" lat="{lat}"/>' for node, (lon, lat) in POINTS.items()]
    for number, (nodes, kind) in WAYS.items():
        refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
        lines.append(f'<way id="{number}">{refs}<tag k="highway" v="{kind}"/></way>')
    lines.append(f'<relation id="1" {mark}>')
    lines += [f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members]
    lines += [f'<tag k="{key}" v="{value}"/>' for key, value in ({"type": "restriction"} | tags).items()]
    Path("town.osm").write_text("\n".join(['<osm version="0.6">', *lines, "</relation></osm>"]))
    return "town.osm"


@pytest.mark.parametrize(("tags", "members", "count"), CASES)
def test_a_restriction_counts_if_it_binds_cars_on_the_maps_roads(tags, members, count):
    assert load_map(write_town(tags, members)).account["turn_restrictions"] == count


def test_a_restriction_deleted_in_an_editor_is_gone_and_the_way_of_the_same_id_stays():
    roads = load_map(write_town(NO_LEFT, TURN, 'action="delete"'))
    assert roads.account["turn_restrictions"] == 0
    assert "deleted" not in roads.account["edges_cut"]


@pytest.mark.parametrize(("tags", "members", "count"), CASES)
def test_a_download_counts_alike(tags, members, count):
    elements = [{"type": "node", "id": node, "lon": lon, "lat": lat} for node, (lon, lat) in POINTS.items()]
    elements += [
        {"type": "way", "id": n, "nodes": nodes, "tags": {"highway": kind}} for n, (nodes, kind) in WAYS.items()
    ]
    members = [dict(zip(("type", "ref", "role"), member)) for member in members]
    elements.append({"type": "relation", "id": 1, "members": members, "tags": {"type": "restriction"} | tags})
    assert load_map(road_graph(elements, shapely.box(9, 0, 11, 2))).account["turn_restrictions"] == count
