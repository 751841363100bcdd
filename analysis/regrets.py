"""Each batch against the oracle on that same batch."""

import numpy as np
import pandas as pd

from ..policies.matching import Matching, Stands
from ..sim.records.id_columns import positions
from .idle_history import IdleHistory
from .run_selection import Source, one_run

_COLUMNS = ["batch", "oracle_matches", "oracle_cost", "bound", "nothing_ruled_out"]


def regret(source: Source) -> pd.DataFrame:
    """Return a row for each batch with passengers and idle drivers.

    `regret` is the policy's pick-up cost less the oracle's, where both make as many matches. `bound` is the sum of each
    passenger's round trip to their cloak's centre. Under `global-cloaked` it limits the regret where `bound_applies`:
    every passenger is matched, and max_pickup_m rules out no pair.
    """
    run = one_run(source)
    router, max_m, history = run.roads.router, run.scenario.dispatch.max_pickup_m, IdleHistory(run)
    trips = run.trips.dropna(subset="first_batch")
    first, last = trips.first_batch.to_numpy(int), trips.last_batch.to_numpy(int)
    origin = positions(trips.origin_node, run.roads.ids)
    centre = origin if run.is_oracle else positions(trips.cloak_node, run.roads.ids)
    round_trip = router.between(origin, centre).cost + router.between(centre, origin).cost
    batches, longest, rows = run.batches.query("passengers > 0 and idle_drivers > 0"), (last - first).max(initial=0), []
    for batch in batches.batch.tolist():
        near = np.arange(*np.searchsorted(first, [batch - longest, batch + 1]))
        waiting, nodes = near[last[near] >= batch], history.at(batch)
        stands = Stands.of(nodes[nodes >= 0])
        costs, pairs = router.within(origin[waiting], stands.nodes, max_m), len(waiting) * len(stands.nodes)
        free = len(costs.cost) == pairs and len(router.within(centre[waiting], stands.nodes, max_m).cost) == pairs
        best = Matching(costs, stands, router.dearest(max_m))
        rows.append((batch, len(best), best.total, round_trip[waiting].sum(), free))
    table = batches[["batch", "time_s", "passengers", "matches", "pickup_cost"]].merge(
        pd.DataFrame(rows, columns=_COLUMNS)
    )
    table["regret"] = (
        (table.pickup_cost - table.oracle_cost).astype(float).round(3).where(table.matches == table.oracle_matches)
    )
    table["bound_applies"] = table.pop("nothing_ruled_out").astype(bool) & (table.matches == table.passengers)
    return table
