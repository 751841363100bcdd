import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import osmnx as ox
import pytest

from cloakride import sim
from cloakride.maps import InputError, load_map
from cloakride.maps.readers.download import fetch_place

CORNERS = [[9.99, 0.99], [10.02, 0.99], [10.02, 1.02], [9.99, 1.02], [9.99, 0.99]]
PLACE = {
    "display_name": "Mock",
    "importance": 1,
    "lon": "10",
    "lat": "1",
    "boundingbox": ["0.99", "1.02", "9.99", "10.02"],
}
PLACE["geojson"] = {"type": "Polygon", "coordinates": [CORNERS]}
NODES = [{"type": "node", "id": 1 + n, "lon": 10 + n % 3 / 500, "lat": 1 + n // 3 / 500} for n in range(9)]
STREETS = [[1, 2, 3], [4, 5, 6], [7, 8, 9], [1, 4, 7], [2, 5, 8], [3, 6, 9]]
WAYS = [{"type": "way", "id": n, "nodes": nodes, "tags": {"highway": "residential"}} for n, nodes in enumerate(STREETS)]


@pytest.fixture
def servers(monkeypatch, tmp_path):
    class Mock(BaseHTTPRequestHandler):
        asked, busy, places, content = [], False, [PLACE], {"elements": NODES + WAYS}

        def do_GET(self):
            self.answer(200, self.places)

        def do_POST(self):
            self.asked.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.answer(429 if self.busy else 200, self.content)

        def answer(self, status, content):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(content).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Mock) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for name in ("CLOAKRIDE_OVERPASS_URL", "CLOAKRIDE_NOMINATIM_URL"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("CLOAKRIDE_CACHE", str(tmp_path / "own"))
        yield Mock
        server.shutdown()


@pytest.mark.slow
def test_a_place_is_downloaded_once_and_the_shipped_scenario_runs_on_it(servers, command, tmp_path):
    status, printed = command("map", "fetch", "Manhattan, New York")
    assert status == 0 and "9 nodes" in printed and "footway" in servers.asked[0]
    run = sim.run("manhattan", overrides={"demand.trips": 20, "fleet.size": 5, "hours": 1})
    assert run.summary["served"] > 0 and len(servers.asked) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["own"]


@pytest.mark.slow
def test_a_busy_server_meets_the_deadline_and_leaves_no_file(servers, tmp_path):
    servers.busy = True
    with pytest.raises(InputError, match="did not finish in 5 s"):
        fetch_place("Mock", deadline_s=5)
    assert not list((tmp_path / "own" / "places").iterdir())


def tagged_town():
    """A ring of streets around a row of odd ones, and the directions in which a car may drive those."""
    street = {"highway": "residential"}
    both, forward, backward, closed = (True, True), (True, False), (False, True), (False, False)
    odd = [
        (street | {"name": "Rua d'Ouro, Norte", "maxspeed:forward": "20", "maxspeed": "RU:urban"}, both),
        (street | {"oneway": "-1"}, backward),
        (street | {"junction": "circular"}, forward),
        ({"highway": "motorway"}, forward),
        (street | {"oneway:motor_vehicle": "yes"}, forward),
        (street | {"oneway": "yes", "oneway:motorcar": "no"}, both),
        (street | {"motor_vehicle:forward": "no"}, backward),
        (street | {"access": "no", "bus": "yes"}, closed),
        (street | {"access": "private", "motor_vehicle": "yes"}, both),
        (street | {"motor_vehicle": "permit"}, closed),
        (street | {"tunnel": "yes"}, both),
        ({"highway": "busway"}, closed),
        ({"highway": "service"}, closed),
    ]
    count = len(odd) + 2
    circle = np.exp(2j * np.pi * np.arange(count) / count)
    nodes = [
        {"type": "node", "id": first + n, "lon": round(spot.real, 7), "lat": round(spot.imag, 7)}
        for first, radius in ((1, 0.01), (101, 0.005))
        for n, spot in enumerate((10.005 + 1.005j + radius * circle).tolist())
    ]
    nodes.append({"type": "node", "id": 200, "lon": 10.005, "lat": 1.005, "tags": {"barrier": "bollard"}})
    ways = [([n + 1, (n + 1) % count + 1], street) for n in range(count)]
    ways += [([n + 1, n + 101], {"highway": "tertiary"}) for n in range(count)]
    ways += [([n + 101, n + 102], tags) for n, (tags, _) in enumerate(odd)]
    ways.append(([101, 200, 108], street))
    ways = [{"type": "way", "id": n, "nodes": ends, "tags": tags} for n, (ends, tags) in enumerate(ways, 1)]
    inner = {(n + 101, n + 102) for n, (_, is_open) in enumerate(odd) if is_open[0]}
    return nodes + ways, inner | {(n + 102, n + 101) for n, (_, is_open) in enumerate(odd) if is_open[1]}


def as_xml(elements):
    lines = []
    for each in elements:
        place = f' lon="{each["lon"]}" lat="{each["lat"]}"' if "lon" in each else ""
        inner = [f'<nd ref="{node}"/>' for node in each.get("nodes", ())]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in each.get("tags", {}).items()]
        lines.append(f'<{each["type"]} id="{each["id"]}"{place}>{"".join(inner)}</{each["type"]}>')
    return f'<osm version="0.6">{"".join(lines)}</osm>'


def described(roads):
    ends = zip(roads.ids[roads.tail].tolist(), roads.ids[roads.head].tolist())
    kph = np.rint(3.6 * roads.length_mm / roads.time_ms)
    return sorted(zip(ends, kph, roads.no_stopping, roads.names[roads.edge_name], roads.length_mm))


def test_a_download_keeps_the_ids_of_the_nodes_inside_its_edges(servers):
    elements, _ = tagged_town()
    nodes = {each["id"]: each for each in elements if each["type"] == "node"}
    for way in [each for each in elements if each["type"] == "way"]:
        first, second = (nodes[node] for node in way["nodes"][:2])
        middle = {axis: round((first[axis] + second[axis]) / 2, 7) for axis in ("lon", "lat")}
        elements.insert(0, {"type": "node", "id": 10**10 + way["id"], **middle})
        way["nodes"] = [way["nodes"][0], 10**10 + way["id"], *way["nodes"][1:]]
    servers.content = {"elements": elements}
    Path("town.osm").write_text(as_xml(elements))
    raw = load_map("town.osm")
    assert len(raw.bend_ids) and np.array_equal(load_map(fetch_place("Mock")).bend_ids, raw.bend_ids)


@pytest.mark.slow
def test_raw_osm_a_download_and_an_osmnx_graph_give_the_same_map(servers, monkeypatch):
    elements, inner_edges = tagged_town()
    servers.content = {"elements": elements}
    Path("town.osm").write_text(as_xml(elements))
    raw = load_map("town.osm")
    assert {ends for ends, *_ in described(raw) if min(ends) > 100} == inner_edges

    download = load_map(fetch_place("Mock"))
    assert download.digest == raw.digest
    assert download.account["edges_cut"] == raw.account["edges_cut"]

    keys = {key for each in elements for key in each.get("tags", ())}
    monkeypatch.setattr(ox.settings, "useful_tags_way", list(keys))
    monkeypatch.setattr(ox.settings, "useful_tags_node", ["barrier"])
    for all_oneway in (False, True):
        monkeypatch.setattr(ox.settings, "all_oneway", all_oneway)
        graph = ox.graph_from_xml("town.osm", simplify=False)
        ox.save_graphml(graph, "town.graphml")
        for source in (graph, "town.graphml"):
            edges = described(load_map(source))
            assert [edge[:-1] for edge in edges] == [edge[:-1] for edge in described(raw)]
            # OSMnx measures on a sphere.
            assert [edge[-1] for edge in edges] == pytest.approx([edge[-1] for edge in described(raw)], rel=0.006)


@pytest.mark.slow
def test_a_download_is_cut_to_the_place_and_keeps_a_road_that_leaves_it_and_returns(servers):
    outside = [{"type": "node", "id": 20 + n, "lon": 10 + n / 500, "lat": 0.988} for n in range(2)]
    ways = [WAYS[0] | {"id": 20, "nodes": [1, 20, 2]}, WAYS[0] | {"id": 21, "nodes": [3, 21]}]
    servers.content = {"elements": NODES + outside + WAYS + ways}
    roads = load_map(fetch_place("Mock"))
    assert sorted(roads.ids) == list(range(1, 10)) and len(roads.tail) == 26


@pytest.mark.slow
def test_an_answer_that_the_server_cut_short_is_refused(servers):
    servers.content = {"elements": NODES + WAYS[:4], "remark": "runtime error: Query timed out"}
    with pytest.raises(InputError, match="did not send all of its roads"):
        fetch_place("Mock")


@pytest.mark.slow
def test_an_unknown_place_is_named(servers):
    servers.places = []
    with pytest.raises(InputError, match=r"'Nowhere'.*spelling"):
        fetch_place("Nowhere")


@pytest.mark.slow
def test_being_offline_is_said_plainly():
    with pytest.raises(InputError, match="offline"):
        fetch_place("Anywhere")
