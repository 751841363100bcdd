import networkx as nx
import numpy as np
import pytest
from support import open_plane, random_graph

from cloakride.maps import load_map
from cloakride.policies.cloaks import MEAN_DISPLACEMENT, Cloaks, draw_centres
from cloakride.policies.graph_exponential import GraphExponential
from cloakride.policies.mechanisms import ComputedLikelihoods, MechanismCloaks, Report


class Geometric:
    def __init__(self, shape):
        self.shape = shape

    def draw(self, x, y, area_km2, roads, rng):
        return draw_centres(self.shape, x, y, area_km2, rng)

    def likelihood(self, report, x, y, roads):
        return 7 * Cloaks(self.shape, *np.array([report]).T).density(x, y)


class Shift:
    def draw(self, x, y, area_km2, roads, rng):
        return x + 277, y - 40

    def likelihood(self, report, x, y, roads):
        return 1.0 * (np.hypot(x + 277 - report.x, y - 40 - report.y) <= 1)


class Snap:
    def draw(self, x, y, area_km2, roads, rng):
        node = roads.snap(x, y)[0]
        return roads.x[node], roads.y[node]

    def likelihood(self, report, x, y, roads):
        return 1.0 * (roads.snap(x, y)[0] == report.node)


class SometimesTrue:
    """Half of the reports are good to a metre."""

    def draw(self, x, y, area_km2, roads, rng):
        return [x, y] + rng.choice([1, 200], len(x)) * rng.standard_normal((2, len(x)))

    def likelihood(self, report, x, y, roads):
        squared = (x - report.x) ** 2 + (y - report.y) ** 2
        return sum(np.exp(-squared / (2 * deviation**2)) / deviation**2 for deviation in (1, 200))


@pytest.fixture(scope="module")
def plane():
    return load_map(open_plane(41))


def cloak_of(mechanism, roads, x=30.0, y=-20.0):
    area = np.array([0.25])
    x, y = mechanism.draw(np.array([x]), np.array([y]), area, roads, np.random.default_rng(1))
    return MechanismCloaks("own", x, y, area, roads.snap(x, y)[0], ComputedLikelihoods("own", mechanism, roads, 100))


@pytest.mark.parametrize("shape", ["square", "circle", "grid", "laplace"])
def test_a_tabulated_shape_agrees_with_its_closed_form(plane, shape):
    own = cloak_of(Geometric(shape), plane)
    exact = Cloaks(shape, own.x, own.y, own.area_km2, own.node)

    def spread_m(x, y):
        return np.hypot(x - own.x, y - own.y).mean()

    x, y = exact.points(2048)
    assert spread_m(*own.points(2048)) == pytest.approx(spread_m(x, y), rel=0.03)
    assert spread_m(*own.points()) == pytest.approx(spread_m(x, y), rel=0.15)
    assert own.density(x, y) == pytest.approx(exact.density(x, y), rel=0.05)
    for west, south, east, north in (own.bounds(), exact.bounds()):
        assert west <= x.min() < x.max() <= east and south <= y.min() < y.max() <= north


def test_a_fixed_shift_is_undone(plane):
    x, y = cloak_of(Shift(), plane).points(2048)
    assert np.hypot(x - 30, y + 20).max() < 1.2


def test_a_snapped_report_spreads_over_the_ground_of_its_node(plane):
    cloak = cloak_of(Snap(), plane)
    assert (plane.snap(*cloak.points(2048))[0] == cloak.node).mean() > 0.93
    assert cloak.density(cloak.x, cloak.y) == pytest.approx(1 / 100**2, rel=0.07)


def test_a_narrow_peak_keeps_its_share_beside_a_wide_tail(plane):
    cloak = cloak_of(SometimesTrue(), plane)
    x, y = cloak.points(2048)
    assert (np.hypot(x - cloak.x, y - cloak.y) < 6).mean() == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_graph_exponential_draws_and_states_the_chances_that_networkx_gives(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    roads = load_map(graph)
    undirected = nx.MultiGraph([(tail, head, edge) for tail, head, edge in graph.edges(data=True)])
    lengths = dict(nx.all_pairs_dijkstra_path_length(undirected, weight="length"))
    scale_m = GraphExponential().scales_m(np.array([0.5]), roads)
    chance = np.exp(-np.array([[lengths[a][b] for b in roads.ids] for a in roads.ids]) / scale_m)
    chance /= chance.sum(axis=1, keepdims=True)

    mechanism = GraphExponential()
    for node in range(len(roads)):
        report = Report(roads.x[node], roads.y[node], 0.5, node)
        assert mechanism.likelihood(report, roads.x, roads.y, roads) == pytest.approx(chance[:, node], rel=1e-4)
        same = np.full(20_000, node)
        reported = roads.snap(*mechanism.draw(roads.x[same], roads.y[same], np.full(len(same), 0.5), roads, rng))[0]
        assert np.bincount(reported, minlength=len(roads)) / len(same) == pytest.approx(chance[node], abs=0.015)


@pytest.mark.parametrize(("nodes", "block_m"), [(12, 250), (18, 100)])
@pytest.mark.slow
def test_graph_exponential_moves_a_passenger_as_far_as_the_square_on_the_map_at_hand(nodes, block_m):
    graph = open_plane(nodes, block_m)
    roads = load_map(graph)
    by_road_m = nx.floyd_warshall_numpy(graph, roads.ids.tolist(), weight="length")
    # Passengers stand on each street at five even steps from each of its ends, for 100 m or to its middle.
    places = roads.x + 1j * roads.y
    heading = (places[roads.head] - places[roads.tail]) / block_m
    steps_m = np.arange(0.1, 1, 0.2) * min(100, block_m / 2)
    passengers = (places[roads.tail, None] + heading[:, None] * steps_m).ravel()
    by_road_m = by_road_m[roads.tail.repeat(5)]
    straight_m = np.abs(places - passengers[:, None])
    areas_km2 = np.array([0.02, 0.1, 0.25, 1, 3])
    for area_km2, scale_m in zip(areas_km2, GraphExponential().scales_m(areas_km2, roads)):
        mean_m = np.average(straight_m, axis=1, weights=np.exp(-by_road_m / scale_m)).mean()
        assert mean_m == pytest.approx(1000 * area_km2**0.5 * MEAN_DISPLACEMENT, rel=0.04)


def test_graph_exponentials_scale_does_not_depend_on_what_else_was_asked():
    roads = load_map(open_plane(5, 200))
    areas_km2 = np.array([0.25, 0, 500, 0.04])  # The map is too small for the third.
    together = GraphExponential().scales_m(areas_km2, roads)
    assert together.tolist() == [GraphExponential().scales_m(area[None], roads)[0] for area in areas_km2]
    assert together[1] < 0.01 < together[3] < together[0] < 800 < together[2]


def test_graph_exponentials_likelihood_is_that_of_the_report_wherever_the_car_is_sent():
    roads = load_map(open_plane(5, 200))
    reports = [Report(roads.x[7], roads.y[7], 0.25, meeting_node) for meeting_node in (7, 20)]
    direct, diverted = (GraphExponential().likelihood(report, roads.x, roads.y, roads) for report in reports)
    assert diverted.argmax() == 7
    assert diverted.tolist() == direct.tolist()
