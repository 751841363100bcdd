"""One random town, written in every map format, gives the routes and times that NetworkX finds in it."""

import json
from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np
import osmium
import osmnx as ox
import pandas as pd
import pytest
from pyproj import Geod, Transformer

from cloakride.maps import load_map

SIDE = 4
EAST, NORTH = 500_000, 5_330_000
TO_DEGREES = Transformer.from_crs(32632, 4326, always_xy=True)
GMNS_CLASSES = {"residential": "local", "primary": "arterial", "motorway": "freeway", "motorway_link": "on-ramp"}
MILE_M = 1609.344


class Street(NamedTuple):
    tail: int
    head: int
    one_way: bool
    kind: str
    kph: int
    metres: float


class Town:
    """A crooked grid with one-way streets, motorways, and second streets between the same two junctions."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE), 1, label_attribute="cell")
        places = {n: 300 * np.array(cell) + rng.uniform(-80, 80, 2) + (EAST, NORTH) for n, cell in grid.nodes("cell")}
        # OpenStreetMap keeps seven decimals.
        self.degrees = {n: tuple(round(z, 7) for z in TO_DEGREES.transform(*xy)) for n, xy in places.items()}
        self.xy = {n: TO_DEGREES.transform(*point, direction="INVERSE") for n, point in self.degrees.items()}
        self.streets = []
        while not (self.streets and nx.is_strongly_connected(self.graph())):
            self.streets = [self._street(rng, *rng.permutation(pair).tolist()) for pair in grid.edges]
        for pair in rng.choice(list(grid.edges), 4):
            self.streets.append(self._street(rng, *rng.permutation(pair).tolist())._replace(one_way=True))

    def _street(self, rng, tail, head):
        kind = str(rng.choice(list(GMNS_CLASSES), p=[0.5, 0.2, 0.15, 0.15]))
        kph = int(rng.integers(15, 75 if kind == "residential" else 115))
        metres = Geod(ellps="WGS84").inv(*self.degrees[tail], *self.degrees[head])[2]
        return Street(tail, head, bool(rng.random() < 0.4), kind, kph, metres)

    def arcs(self):
        back = [street._replace(tail=street.head, head=street.tail) for street in self.streets if not street.one_way]
        return self.streets + back

    def graph(self, tags=lambda arc: {"m": arc.metres, "s": 3.6 * arc.metres / arc.kph}, **attributes):
        graph = nx.MultiDiGraph(crs="EPSG:4326", **attributes)
        graph.add_nodes_from((n, {"x": lon, "y": lat}) for n, (lon, lat) in self.degrees.items())
        graph.add_edges_from((arc.tail, arc.head, tags(arc)) for arc in self.arcs())
        return graph


def osm_tags(arc):
    return {"osmid": 1, "highway": arc.kind, "oneway": arc.one_way, "maxspeed": str(arc.kph), "length": arc.metres}


def saved(path, text):
    path.write_text(text)
    return path


def table(path, header, rows):
    pd.DataFrame(rows, columns=header.split()).to_csv(path, index=False)


def osm_xml(town, folder):
    nodes = [f'<node id="{n}" version="1" lon="{x}" lat="{y}"/>' for n, (x, y) in town.degrees.items()]
    ways = [
        f'<way id="{number}" version="1"><nd ref="{s.tail}"/><nd ref="{s.head}"/><tag k="highway" v="{s.kind}"/>'
        f'<tag k="oneway" v="{"yes" if s.one_way else "no"}"/><tag k="maxspeed" v="{s.kph}"/></way>'
        for number, s in enumerate(town.streets, 1)
    ]
    return saved(folder / "town.osm", f'<osm version="0.6">{"".join(nodes + ways)}</osm>')


def osm_pbf(town, folder):
    with osmium.SimpleWriter(str(folder / "town.osm.pbf")) as writer:
        for each in osmium.FileProcessor(str(osm_xml(town, folder))):
            writer.add(each)
    return folder / "town.osm.pbf"


def graph(town, folder):
    return town.graph(osm_tags)


def graphml(town, folder):
    ox.save_graphml(town.graph(osm_tags), folder / "town.graphml")
    return folder / "town.graphml"


def geopackage(town, folder):
    ox.save_graph_geopackage(town.graph(osm_tags), folder / "town.gpkg", directed=True)
    return folder / "town.gpkg"


def hive(town, folder):
    stripped = town.graph(lambda arc: {"osmid": 1, "length": arc.metres, "speed_kmph": arc.kph}, created_with="OSMnx")
    return saved(folder / "town.json", json.dumps(nx.node_link_data(stripped)))


def plain_tables(town, folder):
    table(folder / "nodes.csv", "id lon lat", [(n, *point) for n, point in town.degrees.items()])
    table(folder / "edges.csv", "u v oneway highway speed_kph length_m", town.streets)
    return folder


def gmns(town, folder):
    table(folder / "config.csv", "long_length speed crs", [("mile", "mph", 32632)])
    table(folder / "node.csv", "node_id x_coord y_coord", [(n, *point) for n, point in town.xy.items()])
    links = [(*s[:3], GMNS_CLASSES[s.kind], 1000 * s.kph / MILE_M, s.metres / MILE_M) for s in town.streets]
    table(folder / "link.csv", "from_node_id to_node_id directed facility_type free_speed length", links)
    return folder


def fleetpy(town, folder):
    saved(folder / "crs.info", "epsg:32632")
    table(folder / "nodes.csv", "node_index is_stop_only pos_x pos_y", [(n, False, *xy) for n, xy in town.xy.items()])
    edges = [(arc.tail, arc.head, arc.metres, 3.6 * arc.metres / arc.kph) for arc in town.arcs()]
    table(folder / "edges.csv", "from_node to_node distance travel_time", edges)
    return folder


def uxsim(town, folder):
    table(folder / "town_nodes.csv", "name x y", [(n, *point) for n, point in town.degrees.items()])
    links = [("road", arc.tail, arc.head, arc.metres, arc.kph / 3.6, 0.2, 1) for arc in town.arcs()]
    table(folder / "town_links.csv", "name start end length u kappa merge_priority", links)
    return folder


def matsim(town, folder):
    system = '<attributes><attribute name="coordinateReferenceSystem">WGS84_UTM32N</attribute></attributes>'
    nodes = "".join(f'<node id="{n}" x="{x}" y="{y}"/>' for n, (x, y) in town.xy.items())
    links = "".join(
        f'<link id="{number}" from="{a.tail}" to="{a.head}" length="{a.metres}" freespeed="{a.kph / 3.6}" '
        f'type="{a.kind}"/>'
        for number, a in enumerate(town.arcs())
    )
    return saved(folder / "network.xml", f"<network>{system}<nodes>{nodes}</nodes><links>{links}</links></network>")


def sumo(town, folder):
    location = f'<location netOffset="{-EAST},{-NORTH}" projParameter="+proj=utm +zone=32 +datum=WGS84"/>'
    edges = "".join(
        f'<edge id="{number}" from="{a.tail}" to="{a.head}" type="highway.{a.kind}">'
        f'<lane speed="{a.kph / 3.6}" length="{a.metres}"/></edge>'
        for number, a in enumerate(town.arcs())
    )
    junctions = "".join(f'<junction id="{n}" x="{x - EAST}" y="{y - NORTH}"/>' for n, (x, y) in town.xy.items())
    return saved(folder / "town.net.xml", f"<net>{location}{edges}{junctions}</net>")


WITH_CLASSES = [osm_xml, osm_pbf, graph, graphml, geopackage, plain_tables, gmns, matsim, sumo]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("write", [*WITH_CLASSES, hive, fleetpy, uxsim])
def test_every_format_gives_the_towns_routes_and_times(tmp_path, write, seed):
    town = Town(seed)
    source = write(town, tmp_path)
    for route, weight in (("shortest", "m"), ("fastest", "s")):
        roads = load_map(source, route=route)
        ids = roads.ids.tolist()
        assert sorted(ids) == sorted(town.xy)
        assert len(roads.tail) == len(town.arcs())
        assert np.c_[roads.lon, roads.lat] == pytest.approx(np.array([town.degrees[n] for n in ids]), abs=1e-7)
        best = dict(nx.all_pairs_dijkstra_path_length(town.graph(), weight=weight))
        starts, ends = np.array(list(product(range(len(ids)), repeat=2))).T
        expected = [best[ids[start]][ids[end]] for start, end in zip(starts, ends)]
        assert roads.router.between(starts, ends).cost == pytest.approx(expected, abs=0.01)
    if write in WITH_CLASSES:
        motorways = [arc[:2] for arc in town.arcs() if arc.kind.startswith("motorway")]
        closed = zip(roads.ids[roads.tail[roads.no_stopping]], roads.ids[roads.head[roads.no_stopping]])
        assert sorted(closed) == sorted(motorways)
