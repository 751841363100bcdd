"""Stops and cells, against NetworkX's walks."""

import networkx as nx
import numpy as np
import pytest
from support import graph_of, open_plane, random_graph

from cloakride.maps import load_map
from cloakride.maps.public_stops import NO_STOP, PublicStops
from cloakride.maps.stop_choice import choose_stops


def walks_by_networkx(graph, roads):
    metres = dict(
        nx.all_pairs_dijkstra_path_length(nx.MultiGraph([(*e, d) for *e, d in graph.edges(data=True)]), weight="length")
    )
    return np.array([[metres[a][b] for b in roads.ids] for a in roads.ids])


@pytest.mark.parametrize("seed", range(8))
def test_every_node_has_its_nearest_stop_on_foot_within_the_longest_walk(seed):
    graph = random_graph(np.random.default_rng(seed), 40)
    roads = load_map(graph)
    stops, walks = choose_stops(roads, 300), walks_by_networkx(graph, roads)
    assert (stops.stop_of != NO_STOP).all() and stops.walk_m.max() <= 300 and len(stops) < len(roads)
    assert stops.walk_m == pytest.approx(walks[stops.nodes].min(axis=0), abs=1e-3)
    assert stops.walk_m == pytest.approx(walks[stops.nodes[stops.stop_of], np.arange(len(roads))], abs=1e-3)


def test_stops_on_a_grid_are_not_many_more_than_the_fewest_that_could_cover_it():
    stops = choose_stops(load_map(open_plane(31)), 400)
    fewest = 31**2 / (2 * 4 * 5 + 1)  # The nodes within four blocks of one.
    assert fewest <= len(stops) <= 1.8 * fewest


def test_a_cell_of_one_lonely_node_is_marked_as_small_and_a_far_node_has_no_stop():
    edges = [(0, 1, 100), (1, 2, 100), (2, 3, 100), (3, 4, 100), (4, 5, 2000)]
    places = {node: (x, 0) for node, x in enumerate([0, 100, 200, 300, 400, 2400])}
    roads = load_map(graph_of(places, edges + [(b, a, metres) for a, b, metres in edges]))
    stops = choose_stops(roads, 300)
    assert stops.is_small.tolist() == [False, True] and stops.cell(1).tolist() == [5]
    assert PublicStops.at(roads, np.array([2]), 300).stop_of.tolist() == [0, 0, 0, 0, 0, NO_STOP]
