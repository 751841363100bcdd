from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from support import degrees, graph_of, open_plane, staged_day, street

from cloakride import analysis, sim
from cloakride.analysis.privacy.posterior import Posterior
from cloakride.common.storage import hash_values
from cloakride.maps import RoadMap, load_map
from cloakride.policies.cloaks import Cloaks
from cloakride.scenarios import load_day, load_scenario


def rough_country(seed):
    """A knot of nodes and a few far ones, on long bent roads. Some roads are motorways."""
    rng = np.random.default_rng(seed)
    points = np.r_[rng.uniform(0, 60, (30, 2)), rng.uniform(-3000, 3000, (10, 2))]
    graph = graph_of(dict(enumerate(points)), [])
    for tail in range(40):
        head = (tail + 1) % 40
        course = np.array([points[tail], (points[tail] + points[head]) / 2 + rng.normal(0, 200, 2), points[head]])
        kind = "motorway" if tail in (32, 33, 34) else "residential"
        graph.add_edge(tail, head, highway=kind, geometry=shapely.LineString(np.column_stack(degrees(*course.T))))
    return load_map(graph), *rng.uniform(-3500, 3500, (2, 20_000))


def town_over_a_tunnel(**tags):
    """Node 100 lies under the middle of a block."""
    graph = open_plane(6)
    graph.update(graph_of({100: (240, 230)}, []))
    graph.add_edges_from([(0, 100), (100, 35)], length=400.0, **tags)
    return graph


@pytest.mark.parametrize("limit_m", [5, 200])
@pytest.mark.parametrize("seed", range(3))
def test_snapping_agrees_with_plain_geometry(seed, limit_m):
    roads, x, y = rough_country(seed)
    node, _, near = roads.snapping.snap_near_roads(x, y, limit_m, give_up_m=300)
    streets = shapely.MultiLineString(roads.lines())
    assert near.any() and (near == (shapely.distance(streets, shapely.points(x, y)) <= limit_m)).all()
    gaps_m = np.hypot(x[:, None] - roads.x, y[:, None] - roads.y)
    gaps_m[:, [33, 34]] = np.inf
    assert (node[near] == gaps_m.argmin(axis=1)[near]).all()


@pytest.mark.parametrize("limit_m", [30, 200])
@pytest.mark.parametrize("seed", range(3))
def test_the_attacker_allows_every_position_on_the_map(seed, limit_m):
    roads, x, y = rough_country(seed)
    node, gap_m, near = roads.snapping.snap_near_roads(x, y, limit_m)
    assert gap_m[near].max() > 3 * limit_m
    assert all(gap <= roads.snapping.ground_radius_m(at, limit_m) for at, gap in zip(node[near], gap_m[near]))
    for i in np.flatnonzero(near)[:60]:
        cloak = Cloaks("square", x[[i]] + 140, y[[i]] - 140, np.array([0.09]), node[[i]])
        assert node[i] in roads.snapping.stops_in_reach(np.r_[cloak.x, cloak.y], 200, limit_m)
        belief = Posterior.of_cloak(cloak, roads, limit_m)
        assert belief.allows(node[i])
        assert np.hypot(belief.x - x[i], belief.y - y[i]).min() < 25


@pytest.mark.parametrize("tags", [{"highway": "motorway"}, {"highway": "primary", "tunnel": "yes"}])
def test_a_trip_above_a_tunnel_starts_on_the_street(tags):
    day = load_day(staged_day([(0, (240, 230), (0, 0))], [(240, 230)], graph=town_over_a_tunnel(**tags)))
    assert day.roads.ids[[*day.requests.origin, *day.drivers.node]].tolist() == [14, 14]


@pytest.mark.parametrize("shape", ["square", "graph-exponential"])
def test_nothing_generated_stands_on_a_motorway(shape):
    scenario = staged_day([(0, 0, 100)], [0], graph=town_over_a_tunnel(highway="motorway"))
    values = {"demand.file": None, "demand.trips": 400, "fleet.file": None, "fleet.size": 200}
    day = load_day(load_scenario(scenario, values | {"privacy.shape": shape, "privacy.mean_area_km2": 0.05}))
    cloaks = day.requests.cloaks
    assert 100 not in day.roads.ids[np.r_[day.requests.origin, day.requests.destination, day.drivers.node, cloaks.node]]
    if shape == "graph-exponential":
        assert (cloaks.x == day.roads.x[cloaks.node]).all()


def test_a_trip_far_from_a_junction_is_kept_and_audited():
    trips = [(20 * n, (700 + 20 * n, 50), (3100, -50)) for n in range(30)] + [(700, (1000, 260), 0)]
    values = {"privacy.mean_area_km2": 0.04, "dispatch.max_pickup_m": 5000}
    run = sim.run(staged_day(trips, [0] * 30, values, street(3, 2000)))
    assert run.summary["requests"] == 30
    audit = analysis.audit(run)
    assert audit.requests.truth_in_support.all()
    # Each cloak is 200 m wide and nearly all of it is near the road, so the attacker can rule next to none of it out.
    assert audit.summary["cloak"]["mean_area_km2"] == pytest.approx(0.04, rel=0.02)


def test_a_map_saved_before_keeps_its_digest_and_its_rule():
    roads = load_map(town_over_a_tunnel(highway="motorway"))
    names = ["ids", "lon", "lat", "population", "tail", "head", "length_mm", "time_ms", "bend_start", "bends"]
    arrays = {name: getattr(roads, name) for name in names}
    np.savez("old.npz", account="{}", **arrays)
    old = RoadMap.open(Path("old.npz"))
    assert old.digest == hash_values(*arrays.values()) == replace(old, route="fastest").digest
    x, y = old.project(*degrees([240, 50], [230, 0]))
    node, _, near = old.snapping.snap_near_roads(x, y, 30)
    assert old.ids[node[0]] == 100 and near.tolist() == [True, False]
    assert old.street_names(0) == []
