"""Write a scenario's roads, requests and fleet for SUMO's taxi device.

    python benchmarks/sumo_day.py SCENARIO FOLDER

It prints the command that simulates them: mesoscopic, greedy dispatch every window, contraction hierarchies.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import sumo

from cloakride.scenarios import load_day, load_scenario

PROGRAMS = Path(sumo.SUMO_HOME, "bin")


def write(path: Path, root: str, lines: list[str]) -> str:
    path.write_text(f"<{root}>\n" + "\n".join(lines) + f"\n</{root}>\n")
    return str(path)


def main(scenario: str, folder: Path) -> None:
    day = load_day(load_scenario(scenario))
    roads, requests, speed = day.roads, day.requests, float(np.mean(day.scenario.map.speed_kph or 36)) / 3.6
    nodes = [
        f'<node id="{n}" x="{x:.1f}" y="{y:.1f}" type="unregulated"/>' for n, (x, y) in enumerate(zip(roads.x, roads.y))
    ]
    edges = [
        f'<edge id="{n}" from="{tail}" to="{head}" speed="{speed}" length="{max(mm / 1000, 1)}"/>'
        for n, (tail, head, mm) in enumerate(zip(roads.tail, roads.head, roads.length_mm))
    ]
    files = ["-n", write(folder / "n.xml", "nodes", nodes), "-e", write(folder / "e.xml", "edges", edges)]
    network = str(folder / "net.xml")
    subprocess.run(
        [PROGRAMS / "netconvert", *files, "-o", network, "--no-internal-links"], check=True, capture_output=True
    )

    into = dict(zip(roads.head.tolist(), range(len(roads.head))))  # SUMO's places are edges: a node's is one into it.
    # Without a triggered stop, a mesoscopic taxi leaves the simulation at the end of its first route.
    taxis = [
        f'<trip id="t{n}" type="taxi" depart="0" from="{into[node]}" to="{into[node]}">'
        f'<stop edge="{into[node]}" triggered="person" parking="true"/></trip>'
        for n, node in enumerate(day.drivers.node.tolist())
    ]
    people = [
        f'<person id="p{n}" depart="{time_s}">'
        f'<ride from="{into[origin]}" to="{into[destination]}" lines="taxi"/></person>'
        for n, (time_s, origin, destination) in enumerate(
            zip(requests.request_s, requests.origin, requests.destination)
        )
    ]
    kind = '<vType id="taxi" vClass="taxi"><param key="has.taxi.device" value="true"/></vType>'
    options = {
        "net-file": network,
        "route-files": write(folder / "routes.xml", "routes", [kind, *taxis, *people]),
        "end": day.clock.close_s + 1800,
        "mesosim": "true",
        "routing-algorithm": "CH",
        "device.rerouting.adaptation-interval": 0,  # Or it rebuilds the hierarchy again and again, four times slower.
        "device.taxi.dispatch-algorithm": "greedy",
        "device.taxi.dispatch-period": day.scenario.dispatch.window_s,
        "tripinfo-output": folder / "trips.xml",
        "no-step-log": "true",
        "no-warnings": "true",
    }
    print(
        json.dumps(
            [str(PROGRAMS / "sumo"), *(str(part) for key, value in options.items() for part in (f"--{key}", value))]
        )
    )


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
