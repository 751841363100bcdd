"""Each batch against the oracle on that same batch."""

import numpy as np
import pandas as pd

from ...maps import InputError
from ...policies.matching import Matching, Stands
from ...sim import Run
from ...sim.records.id_columns import positions
from ..arguments import checked
from ..run_selection import Source, one_run
from .idle_history import IdleHistory

_COLUMNS = ["batch", "oracle_matches", "oracle_cost", "bound", "nothing_ruled_out"]


@checked
def regret(source: Source) -> pd.DataFrame:
    """Set each batch against the oracle on that same batch. Runs with shared rides or a lookahead are refused.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.

    Returns:
        A row for each batch with passengers and idle drivers. `regret` is the policy's pick-up cost less the oracle's,
        where both make as many matches. `bound` is the sum of each passenger's round trip to their cloak's centre.
        Under `global-cloaked` it limits the regret where `bound_applies`: every passenger is matched, and max_pickup_m
        rules out no pair. Costs are in the unit that the map routes by, metres or seconds. The oracle drives to the
        door, also where the policy's passengers walk to the car, and their walk is no part of the regret.
    """
    run = one_run(source)
    if run.manifest.get("shows_stops"):
        raise InputError("Regret is defined for batches of idle drivers. This run also offered cars under way.")
    batches = run.measured.batches.query("passengers > 0 and idle_drivers > 0")
    if run.scenario.warm_up_hours:
        batches = batches[~batches.batch.isin(_with_warm_up_requests(run))]
    table = batches[["batch", "time_s", "passengers", "matches", "pickup_cost"]]
    table = table.merge(_oracle_on(run, batches.batch.tolist()))
    extra_cost = (table.pickup_cost - table.oracle_cost).astype(float).round(3)
    table["regret"] = extra_cost.where(table.matches == table.oracle_matches)
    all_matched = table.matches == table.passengers
    table["bound_applies"] = table.pop("nothing_ruled_out").astype(bool) & all_matched
    return table


def _with_warm_up_requests(run: Run) -> set[int]:
    """Return the batches in which a request of the warm-up was waiting."""
    stays = run.trips.loc[run.trips.warm_up, ["first_batch", "last_batch"]].dropna().drop_duplicates()
    return {batch for first, last in stays.to_numpy(int) for batch in range(first, last + 1)}


def _oracle_on(run: Run, batches: list[int]) -> pd.DataFrame:
    """Match each of these batches again, on true positions."""
    max_m = run.scenario.dispatch.max_pickup_m
    history = IdleHistory(run)
    # Requests that are sent on the way reach the batches in another order than the table's.
    trips = run.trips.dropna(subset="first_batch").sort_values("first_batch", kind="stable")
    first = trips.first_batch.to_numpy(int)
    last = trips.last_batch.to_numpy(int)
    longest_stay = (last - first).max(initial=0)
    origin = positions(trips.origin_node, run.roads.ids)
    centre = origin if run.is_oracle else positions(trips.cloak_node, run.roads.ids)
    request_s = trips.request_s.to_numpy()
    round_trip = run.travel.drives(origin, centre, request_s).cost + run.travel.drives(centre, origin, request_s).cost

    rows = []
    for batch in batches:
        start, stop = np.searchsorted(first, [batch - longest_stay, batch + 1])
        recent = np.arange(start, stop)
        waiting = recent[last[recent] >= batch]
        router = run.travel.roads_at(batch * run.scenario.dispatch.window_s).router
        driver_nodes = history.at(batch)
        stands = Stands.of(driver_nodes[driver_nodes >= 0])
        costs = router.within(origin[waiting], stands.nodes, max_m)
        pairs = len(waiting) * len(stands.nodes)
        nothing_ruled_out = (
            len(costs.cost) == pairs and len(router.within(centre[waiting], stands.nodes, max_m).cost) == pairs
        )
        best = Matching(costs, stands, router.dearest(max_m))
        rows.append((batch, len(best), best.total, round_trip[waiting].sum(), nothing_ruled_out))
    return pd.DataFrame(rows, columns=_COLUMNS)
