"""Make the demo's map from the Coquimbo example project of AequilibraE.

    pip download --no-deps aequilibrae
    python scripts/make_demo_map.py aequilibrae-*.whl

The wheel is only unzipped, never installed. Each zone's population is spread over its nodes by road length.
"""

import gzip
import io
import sys
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import networkx as nx
import osmnx as ox
import pandas as pd
import shapely

TARGET = Path(__file__).parents[1] / "scenarios" / "shipped" / "coquimbo.graphml.gz"
CREDIT = "Roads (c) OpenStreetMap contributors, ODbL 1.0, by way of AequilibraE's Coquimbo example"
COLUMNS = {
    "nodes": ["node_id"],
    "links": ["a_node", "b_node", "direction", "distance", "link_type", "speed_ab", "speed_ba", "name"],
    "zones": ["population"],
}


def read_project(wheel: Path, folder: Path) -> tuple[gpd.GeoDataFrame, ...]:
    with zipfile.ZipFile(wheel) as archive:
        project = zipfile.ZipFile(io.BytesIO(archive.read("aequilibrae/reference_files/coquimbo.zip")))
    database = project.extract("project_database.sqlite", folder)
    return tuple(gpd.read_file(database, layer=layer, columns=columns) for layer, columns in COLUMNS.items())


def build_graph(nodes: gpd.GeoDataFrame, links: gpd.GeoDataFrame) -> nx.MultiDiGraph:
    graph = nx.MultiDiGraph(crs="epsg:4326", credit=CREDIT)
    for node in nodes.itertuples():
        graph.add_node(node.node_id, x=round(node.geometry.x, 6), y=round(node.geometry.y, 6))
    for link in links[links.link_type != "centroid_connector"].itertuples():
        line = shapely.set_precision(link.geometry.simplify(3e-5), 1e-5, mode="pointwise")
        ways = [(link.a_node, link.b_node, link.speed_ab, line)] * (link.direction >= 0)
        ways += [(link.b_node, link.a_node, link.speed_ba, line.reverse())] * (link.direction <= 0)
        for tail, head, speed, course in ways:
            tags = {"highway": link.link_type, "length": round(link.distance, 1), "oneway": link.direction != 0}
            tags |= {"maxspeed": f"{speed:g}"} if pd.notna(speed) else {}
            tags |= {"name": link.name} if pd.notna(link.name) and link.name else {}
            tags |= {"geometry": course} if len(course.coords) > 2 else {}
            graph.add_edge(tail, head, **tags)
    return ox.truncate.largest_component(graph, strongly=True)


def add_population(graph: nx.MultiDiGraph, zones: gpd.GeoDataFrame) -> None:
    nodes = ox.graph_to_gdfs(graph, edges=False).sjoin(zones[["population", "geometry"]])
    nodes = nodes[~nodes.index.duplicated()]
    road_m = pd.Series(dict(graph.degree(weight="length")))[nodes.index]
    people = nodes.population * road_m / road_m.groupby(nodes.index_right).transform("sum")
    nx.set_node_attributes(graph, people.round(1).to_dict(), "population")


def main(wheel: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        nodes, links, zones = read_project(wheel, Path(name))
        graph = build_graph(nodes, links)
        add_population(graph, zones)
        ox.save_graphml(graph, plain := Path(name) / "map.graphml")
        TARGET.write_bytes(gzip.compress(plain.read_bytes(), mtime=0))
    print(f"{TARGET.name}: {len(graph):,} nodes, {TARGET.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
