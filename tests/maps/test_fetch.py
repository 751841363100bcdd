import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from cloakride import sim
from cloakride.maps import InputError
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
        asked, busy, places = [], False, [PLACE]

        def do_GET(self):
            self.answer(200, self.places)

        def do_POST(self):
            self.asked.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.answer(429 if self.busy else 200, {"elements": NODES + WAYS})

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


def test_a_place_is_downloaded_once_and_the_shipped_scenario_runs_on_it(servers, command, tmp_path):
    status, printed = command("map", "fetch", "Manhattan, New York")
    assert status == 0 and "5 nodes" in printed and "footway" in servers.asked[0]
    run = sim.run("manhattan", overrides={"demand.trips": 20, "fleet.size": 5, "hours": 1})
    assert run.summary["served"] > 0 and len(servers.asked) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["own"]


def test_a_busy_server_meets_the_deadline_and_leaves_no_file(servers, tmp_path):
    servers.busy = True
    with pytest.raises(InputError, match="did not finish in 5 s"):
        fetch_place("Mock", deadline_s=5)
    assert not list((tmp_path / "own" / "places").iterdir())


def test_an_unknown_place_is_named(servers):
    servers.places = []
    with pytest.raises(InputError, match=r"'Nowhere'.*spelling"):
        fetch_place("Nowhere")


def test_being_offline_is_said_plainly():
    with pytest.raises(InputError, match="offline"):
        fetch_place("Anywhere")
