"""Small cities and files for the tests, and plain references to check against."""

import os
from itertools import permutations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from cloakride import sim
from cloakride.maps import load_map
from cloakride.scenarios import Scenario, load_scenario
from cloakride.sim.records.earlier_formats import complete_trips

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("CLOAKRIDE_DATA") or ROOT.parent / "shared" / "data").absolute()
START = pd.Timestamp("2024-01-15")
LOGS = ("trips", "legs", "ledger", "passengers", "drivers", "batches", "offers", "idle")


def degrees(x, y):
    """Longitude and latitude of a point that lies x and y metres from 10 E, 1 N."""
    return 10 + np.asarray(x) / 111_303, 1 + np.asarray(y) / 110_575


def graph_of(points, edges):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, point in points.items():
        graph.add_node(node, **dict(zip("xy", map(float, degrees(*point)))))
    for tail, head, length, *speed in edges:
        graph.add_edge(tail, head, length=float(length), speed_kph=float(speed[0] if speed else 36))
    return graph


def street(nodes=11, block_m=100):
    """A straight two-way street. At its 36 km/h, 100 m take 10 s."""
    edges = [(a, b, block_m) for i in range(nodes - 1) for a, b in ((i, i + 1), (i + 1, i))]
    return graph_of({i: (i * block_m, 0) for i in range(nodes)}, edges)


def random_graph(rng, nodes=12):
    """A strongly connected one-way ring with chords, parallel edges, ties and edges of length 0."""
    ends = [(i, (i + 1) % nodes) for i in range(nodes)] + rng.integers(nodes, size=(2 * nodes, 2)).tolist()
    edges = [(100 + a, 100 + b, 100 * rng.integers(6), rng.choice([18, 36, 72])) for a, b in ends]
    return graph_of({100 + i: rng.uniform(0, 1000, 2) for i in range(nodes)}, edges)


def all_costs(graph, route="shortest"):
    """cost[source][target] by NetworkX."""

    def weight(tail, head, parallel):
        return min(e["length"] * (1 if route == "shortest" else 3.6 / e["speed_kph"]) for e in parallel.values())

    return dict(nx.all_pairs_dijkstra_path_length(graph, weight=weight))


def brute_force(cost):
    """Return the most matches and their least total cost, by trying every assignment."""
    cost = cost if cost.shape[0] <= cost.shape[1] else cost.T
    options = (cost[range(len(cost)), list(columns)] for columns in permutations(range(cost.shape[1]), len(cost)))
    fewest, total = min((-np.isfinite(each).sum(), each[np.isfinite(each)].sum()) for each in options)
    return -fewest, total


def settings(values=None, **top):
    return load_scenario(Scenario(), {**top, **(values or {})})


def small_city(values=None):
    usual = {"map.grid_size": 12, "demand.trips": 400, "fleet.size": 45, "privacy.mean_area_km2": 0.16}
    return settings(usual | (values or {}), name="small", hours=1, start="2024-01-15T08:00")


def trip_table(trips, **columns):
    """Rows of (request_s, (x, y), (x, y)) as a trip file's columns."""
    times, origins, destinations = (np.array([trip[part] for trip in trips], float) for part in range(3))
    ends = np.c_[origins.reshape(-1, 2), destinations.reshape(-1, 2)].T
    coordinates = dict(
        zip(["pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"], degrees(*ends[:2]) + degrees(*ends[2:]))
    )
    return pd.DataFrame({"request_time": START + pd.to_timedelta(times, "s")} | coordinates | columns)


def staged_day(trips, drivers, values=None, graph=None, **columns):
    """Write a scenario into the working directory. A number is a place on the street; drivers may add shift times."""
    spot = lambda place: (place, 0) if np.isscalar(place) else place  # noqa: E731
    nx.write_graphml(street() if graph is None else graph, "roads.graphml")
    trip_table([(time, spot(a), spot(b)) for time, a, b in trips], **columns).to_csv("trips.csv", index=False)
    rows = [driver if isinstance(driver, list) else [driver] for driver in drivers]
    fleet = [[f"d{number}", *degrees(*spot(row[0])), *row[1:]] for number, row in enumerate(rows)]
    names = ["driver_id", "lon", "lat", "start_s", "end_s"][: max(map(len, fleet), default=3)]
    pd.DataFrame(fleet, columns=names).to_csv("drivers.csv", index=False)
    files = {"map.file": "roads.graphml", "demand.file": "trips.csv", "fleet.file": "drivers.csv"}
    usual = {"hours": 0.25, "start": START.to_pydatetime(), "fleet.boarding_s": 0, "privacy.mean_area_km2": 0}
    return settings(files | usual | (values or {}))


def open_plane(nodes=31, block_m=100):
    """A dense grid, on which any point can be a pick-up."""
    grid = nx.grid_2d_graph(nodes, nodes).to_directed()
    number = {cell: n for n, cell in enumerate(grid)}
    return graph_of(
        {n: np.multiply(cell, block_m) for cell, n in number.items()},
        [(number[a], number[b], block_m) for a, b in grid.edges],
    )


def roads_and_costs(seed, route="shortest", nodes=12):
    graph = random_graph(np.random.default_rng(seed), nodes)
    roads, costs = load_map(graph, route=route), all_costs(graph, route)
    return roads, np.array([[costs[source][target] for source in roads.ids] for target in roads.ids])


def assert_same_logs(one, other):
    for name in LOGS:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)
    assert one.summary == other.summary


def play(*arguments, **options):
    assert_consistent(run := sim.run(staged_day(*arguments, **options)))
    return run


def assert_consistent(run):
    """What must hold of every run."""
    trips, legs, ledger = complete_trips(run.trips), run.legs, run.ledger
    served = trips.outcome == "served"
    assert trips.trip_id.is_unique and trips.request_s.is_monotonic_increasing and trips.outcome.notna().all()
    assert (trips.reason.isna() == served).all() and (trips.dropoff_s.notna() == served).all()
    times = trips.loc[served, ["request_s", "matched_s", "pickup_s", "dropoff_s"]].to_numpy(copy=True)
    assert (times[:, 0] <= times[:, 2]).all()
    if "booked_at_s" in trips:
        times[:, 0] = np.fmin(times[:, 0], trips.booked_at_s[served])
    assert (np.diff(times) >= 0).all() and (trips.loss.dropna() >= 0).all()

    assert (ledger.groupby("batch").amount_cents.sum() == 0).all() and ledger.time_s.is_monotonic_increasing
    for kind, table in (("passenger", run.passengers), ("driver", run.drivers)):
        booked = ledger[ledger.agent_type == kind].groupby("agent_id").amount_cents.sum()
        assert booked.reindex(table[f"{kind}_id"], fill_value=0).tolist() == table.balance_cents.tolist()
    assert run.measured.ledger.query("agent_type == 'platform'").amount_cents.sum() == run.summary["platform_cents"]
    assert (trips.loc[~served].filter(like="_cents") == 0).all(axis=None)
    assert (
        ledger[ledger.trip_id.isin(trips.trip_id[~served])]
        .groupby(["agent_type", "trip_id"])
        .amount_cents.sum()
        .drop("platform", errors="ignore")
        == 0
    ).all()

    before, by_driver = legs.groupby("driver_id").shift(), legs.groupby("driver_id")
    later = before.end_s.notna()
    assert (legs.start_s[later] == before.end_s[later]).all() and (legs.from_node[later] == before.to_node[later]).all()
    assert (legs.end_s >= legs.start_s).all() and (legs.start_s[~later] == 0).all()
    assert by_driver.ngroups == len(run.drivers) and by_driver.end_s.max().nunique() <= 1
    standing = legs.state.isin(["idle", "off", "boarding", "waiting", "held"])
    goes_back = (legs.state == "off") & run.scenario.fleet.return_to_start
    assert (legs.from_node == legs.to_node)[standing & ~goes_back].all() and (legs.distance_m[standing] == 0).all()
    if "trips_on_board" in legs:
        assert_riders_stay_on_board(trips[served].set_index("trip_id"), legs)
        return
    carried = legs[legs.state == "occupied"].astype({"trip_id": int}).merge(trips, on="trip_id")
    assert len(carried) == served.sum() and (carried.end_s == carried.dropoff_s).all()
    assert (carried.from_node == carried.pickup_node).all() and (carried.to_node == carried.dropoff_node).all()


def assert_riders_stay_on_board(served, legs):
    rides = legs.explode("trips_on_board").dropna(subset="trips_on_board").groupby("trips_on_board")
    first, last = rides.first(), rides.last()
    assert first.index.tolist() == served.index.tolist() and (rides.driver_id.nunique() == 1).all()
    assert first.start_s.tolist() == served.pickup_s.tolist() and last.end_s.tolist() == served.dropoff_s.tolist()
    assert first.from_node.tolist() == served.pickup_node.tolist()
    assert last.to_node.tolist() == served.dropoff_node.tolist()
    assert ((legs.state == "occupied") == (legs.on_board > 0))[legs.distance_m > 0].all()


def walk_to_stop(stops="id,name,node\nA,Quay,0\nB,,9\n"):
    """Two passengers on the street, who walk a metre a second: one is 200 m from a stop, and one has none in reach."""
    Path("stops.csv").write_text(stops)
    values = {"privacy.meet": "stop", "privacy.leave": "stop", "privacy.stops": "stops.csv"}
    values |= {"privacy.max_walk_m": 250, "privacy.walk_kph": 3.6}
    return staged_day([(10, 200, 1000), (20, 500, 1000)], [100], values, passenger_id=["near", "far"])
