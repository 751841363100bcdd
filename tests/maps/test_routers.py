import networkx as nx
import numpy as np
import pytest
from support import graph_of, open_plane, random_graph, roads_and_costs

from cloakride.common.storage import cache_folder
from cloakride.maps import load_map
from cloakride.maps.routing import prepared_routers
from cloakride.maps.routing.prepared_routers import HubRouter, TableRouter
from cloakride.maps.routing.router import Router

ROUTERS = pytest.mark.parametrize("kind", [Router, TableRouter, HubRouter])


@ROUTERS
@pytest.mark.parametrize("route", ["shortest", "fastest"])
@pytest.mark.slow
def test_every_question_gets_dijkstras_answer(kind, route):
    for seed in range(12):
        roads, cost = roads_and_costs(seed, route, nodes=5 + 6 * seed)
        router, rng, everyone = kind(roads), np.random.default_rng(seed), np.arange(len(roads))
        some, points = rng.integers(len(roads), size=7), rng.integers(len(roads), size=(2, 3))
        targets, sources = np.indices(cost.shape).reshape(2, -1)
        routes = router.between(sources, targets)
        np.testing.assert_allclose(routes.cost, cost.ravel())
        np.testing.assert_allclose(router.costs_to(everyone, some), cost[:, some])
        np.testing.assert_allclose(router.nearest(everyone, some), cost[:, some].min(axis=1))
        limited = np.where(routes.metres.reshape(cost.shape) <= 300, cost, np.inf)
        np.testing.assert_allclose(router.costs_to(everyone, everyone, max_m=300), limited)
        fan = np.hstack([cost[np.ix_(points[0], some[:3])], cost[np.ix_(points[1], some[3:])]])
        np.testing.assert_allclose(router.fan(points, np.array([0, 3, 7]), some) / 1000, fan)


def test_a_path_follows_edges_and_has_the_routes_totals():
    graph = random_graph(np.random.default_rng(1), 40)
    roads = load_map(graph)
    for target in range(len(roads)):
        nodes, totals = roads.router.path(3, target)
        assert nx.is_path(graph, roads.ids[nodes].tolist()) and (nodes[0], nodes[-1]) == (3, target)
        assert totals.metres[-1] == nx.path_weight(graph, roads.ids[nodes].tolist(), "length")
        assert totals.seconds[-1] == roads.router.between(3, target).seconds[0]


@ROUTERS
def test_the_pickup_limit_is_the_length_of_the_fastest_route(kind):
    graph = graph_of({0: (0, 0), 1: (500, 0)}, [(0, 1, 500, 10), (0, 1, 900, 90), (1, 0, 500, 10)])
    router = kind(load_map(graph, route="fastest"))
    assert [total[0] for total in router.between(0, 1)] == [36, 900, 36]
    assert router.costs_to(1, 0, max_m=899)[0, 0] == np.inf
    assert router.costs_to(1, 0, max_m=900)[0, 0] == 36


def test_the_router_is_picked_by_size(monkeypatch):
    monkeypatch.setattr(prepared_routers, "MAX_TABLE_NODES", 20)
    monkeypatch.setattr(prepared_routers, "MAX_HUB_NODES", 40)
    assert [type(roads_and_costs(0, nodes=size)[0].router) for size in (20, 40, 41)] == [TableRouter, HubRouter, Router]


def test_a_damaged_cache_is_built_again():
    roads = load_map(open_plane(23))
    expected = roads.router.between(0, 500).metres
    files = list((cache_folder() / "routers").glob(f"{roads.digest}*"))
    assert files
    for file in files:
        start = file.read_bytes()[:1000]
        file.unlink()
        file.write_bytes(start)
    assert load_map(open_plane(23)).router.between(0, 500).metres == expected


def test_a_node_that_is_not_there_is_refused():
    with pytest.raises(IndexError, match="position"):
        roads_and_costs(0)[0].router.between(0, 100)


@pytest.mark.parametrize("kind", [Router, HubRouter])
@pytest.mark.slow
def test_a_real_map_is_routed_exactly(data, kind):
    roads = load_map(data("delft/roads.graphml"))
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(roads.tail, roads.head, roads.length_mm))
    for source in (0, 700, 2000):
        expected = nx.single_source_dijkstra_path_length(graph, source)
        found = kind(roads).costs_to(list(expected), source)[:, 0]
        assert (found == np.array(list(expected.values())) / 1000).all()
