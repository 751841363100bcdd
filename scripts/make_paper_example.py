"""Write the map, trips and drivers of the paper's example (its Figures 4 and 5), with one unit as a kilometre."""

import math
from itertools import permutations
from pathlib import Path

import networkx as nx
from pyproj import Proj

SHIPPED = Path(__file__).parents[1] / "scenarios" / "shipped"
POINTS = {
    "d1": (0, 0), "d2": (2, 1), "d3": (1, 3),
    "p1": (-2, 2), "p2": (2, 0), "p3": (3, 3),
    "c1": (-1, 3), "c2": (1, -1), "c3": (4, 2),
}  # fmt: skip
CHENGDU = Proj(proj="sterea", lon_0=104.07, lat_0=30.67, ellps="WGS84")


def degrees(name: str) -> list[float]:
    return [round(value, 7) for value in CHENGDU(*(1000 * along for along in POINTS[name]), inverse=True)]


def write_csv(name: str, header: str, rows: list[list[object]]) -> None:
    (SHIPPED / name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))


graph = nx.DiGraph(crs="epsg:4326")
graph.add_nodes_from((name, dict(zip("xy", degrees(name)))) for name in POINTS)
for tail, head in permutations(POINTS, 2):
    graph.add_edge(tail, head, length=round(1000 * math.dist(POINTS[tail], POINTS[head]), 3))
nx.write_graphml(graph, SHIPPED / "paper-example.graphml")
write_csv("paper-example-drivers.csv", "driver_id,lon,lat", [[f"d{i}", *degrees(f"d{i}")] for i in "123"])
write_csv(
    "paper-example-trips.csv",
    "passenger_id,request_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat,cloak_lon,cloak_lat,cloak_area_km2",
    [[f"p{i}", f"2016-11-01 08:00:0{i}", *degrees(f"p{i}"), *degrees(f"d{i}"), *degrees(f"c{i}"), 5] for i in "123"],
)
