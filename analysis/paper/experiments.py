"""Draw single batches, match them under each policy, and share out the discounts. Distances are in kilometres."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...maps import InputError, RoadMap
from ...maps.plane import plane
from ...policies import discounts
from ...policies.batch import decide, open_batch
from ...policies.cloaks import Cloaks, draw_centres, draw_requirements
from ...policies.dispatch import PAPER_POLICIES, POLICIES
from ...policies.settings import Dispatch
from ...scenarios import Scenario, load_day
from ...scenarios.streams import stream

AREAS_KM2 = (1.0, 2.0, 3.0)
WEIGHTS = (0.3, 0.5, 0.7)
STRATEGIES = ("loss", *(f"joint {weight}" for weight in WEIGHTS[::-1]), "contribution")
_PLANE_M = 30_000
_NO_LIMIT = Dispatch(max_pickup_m=1e6)


class Scene(NamedTuple):
    roads: RoadMap
    cloaks: Cloaks
    true_nodes: Ints
    driver_nodes: Ints
    bound_km: float  # How far above the optimum Theorem 1 lets the global matching be.


Stage = Callable[[int, float, np.random.Generator], Scene]


def on_the_plane(pairs: int, area_km2: float, rng: np.random.Generator) -> Scene:
    true, drivers = rng.uniform(0, _PLANE_M, (2, 2, pairs))
    areas = draw_requirements(area_km2, pairs, rng)
    return _plane_scene(true, np.array(draw_centres("square", true[0], true[1], areas, rng)), drivers, areas)


def on_trips_of(scenario: Scenario) -> Stage:
    """Passengers stand at the pick-ups of some of the scenario's trips, and drivers at the drop-offs of others."""
    day = load_day(scenario.model_copy(update={"map": scenario.map.model_copy(update={"route": "shortest"})}))
    roads, requests = day.roads, day.requests

    def stage(pairs: int, area_km2: float, rng: np.random.Generator) -> Scene:
        if len(requests) < pairs:
            raise InputError(f"{scenario.name} has {len(requests):,} trips, too few for {pairs} pairs. Lower --pairs.")
        trips, others = (rng.choice(len(requests), pairs, replace=False) for _ in range(2))
        areas, origin = draw_requirements(area_km2, pairs, rng), requests.origin[trips]
        x, y = draw_centres("square", requests.x[trips], requests.y[trips], areas, rng)
        centre = roads.snap(x, y)[0]
        bound_m = roads.router.between(origin, centre).metres.sum() + roads.router.between(centre, origin).metres.sum()
        return Scene(roads, Cloaks("square", x, y, areas, centre), origin, requests.destination[others], bound_m / 1000)

    return stage


def example() -> pd.DataFrame:
    """Table II: the three passengers of the paper's example, with their parts of the pool."""
    true, centres, drivers = 1000.0 * np.array(
        [[[-2, 2, 3], [2, 0, 3]], [[-1, 1, 4], [3, -1, 2]], [[0, 2, 1], [0, 1, 3]]]
    )
    rows = _outcome(_plane_scene(true, centres, drivers, np.full(3, 4.0)), "global-cloaked")
    parts = {f"part_by_{name}": rows[name] / len(rows) for name in ("loss", "contribution")}
    return pd.DataFrame(
        {"passenger": ["p1", "p2", "p3"], "loss_km": rows.loss_km, "contribution_km": rows.contribution_km} | parts
    )


def draw_batches(stage: Stage, sizes: Sequence[int], draws: int, seed: int) -> Iterator[pd.DataFrame]:
    """Yield a row for each passenger and policy of each batch. A draw has the same positions for every area."""
    for pairs, draw, area_km2 in product(sizes, range(draws), AREAS_KM2):
        scene = stage(pairs, area_km2, stream(seed, f"paper {pairs} {draw}"))
        labels = {"pairs": pairs, "draw": draw, "mu": area_km2, "bound_km": scene.bound_km}
        yield pd.concat(_outcome(scene, policy).assign(policy=policy, **labels) for policy in PAPER_POLICIES)


def _plane_scene(true: Floats, centres: Floats, drivers: Floats, area_km2: Floats) -> Scene:
    true_nodes, centre_nodes, driver_nodes = np.arange(3 * len(area_km2)).reshape(3, -1)
    cloaks = Cloaks("square", centres[0], centres[1], area_km2, centre_nodes)
    roads = plane(*np.hstack([true, centres, drivers]))
    return Scene(roads, cloaks, true_nodes, driver_nodes, float(np.sqrt(2 * area_km2).sum()))


def _outcome(scene: Scene, policy: str) -> pd.DataFrame:
    """As in the paper, a pool is proportional to the number who share it: here, one unit for each."""
    roads, cloaks, true_nodes, driver_nodes, _ = scene
    is_oracle, rng = policy == "oracle-optimal", np.random.default_rng(0)
    if is_oracle:
        cloaks = Cloaks("square", roads.x[true_nodes], roads.y[true_nodes], np.zeros(len(cloaks)), true_nodes)
    batch, _ = open_batch(roads, _NO_LIMIT, cloaks, true_nodes, driver_nodes, rngs=(rng, rng), is_oracle=is_oracle)
    passengers, drivers = decide(POLICIES[policy], batch)
    pickups = roads.router.between(driver_nodes[drivers], true_nodes[passengers])
    pickup_km = pickups.metres / 1000
    if policy != "global-cloaked":
        return pd.DataFrame({"pickup_km": pickup_km})
    loss = discounts.loss_at(roads, true_nodes[passengers], pickups.cost, driver_nodes)
    by_passenger, by_driver = batch.best.contributions()
    contribution, one_batch = by_passenger[passengers], np.zeros(len(passengers), np.int64)
    parts = {
        "loss": discounts.by_loss(loss, one_batch),
        **{f"joint {weight}": discounts.jointly(loss, contribution, weight, one_batch) for weight in WEIGHTS},
        "contribution": discounts.by_contribution(contribution, one_batch),
        "driver": discounts.by_driver_contribution(by_driver[drivers], one_batch),
    }
    distances = {"pickup_km": pickup_km, "loss_km": loss / 1000, "contribution_km": contribution / 1000}
    return pd.DataFrame(distances | {name: part * len(passengers) for name, part in parts.items()})
