"""The cloaks that a run's passengers sent, rebuilt from its logs."""

from typing import Literal

import numpy as np
import pandas as pd

from ...common.arrays import Bools
from ...policies.cloaks import Cloaks
from ...policies.graph_exponential import GraphExponential
from ...policies.mechanisms import ComputedLikelihoods, MechanismCloaks, Report
from ...policies.settings import GRAPH_EXPONENTIAL, SHAPES
from ...scenarios.definition.plugins import reference, short_name
from ...sim import Run
from ...sim.records.id_columns import positions
from ...sim.records.stored_likelihoods import TABLE, StoredLikelihoods


def reported_cloaks(
    run: Run, trips: pd.DataFrame, end: Literal["cloak", "dropoff_cloak"] = "cloak"
) -> tuple[Cloaks, Bools]:
    """Return the cloaks at one end of some private rows of `run.trips`, and for which rows the likelihood is known."""
    x, y = run.roads.project(trips[f"{end}_lon"], trips[f"{end}_lat"])
    area_km2 = trips.get(f"{end}_area_km2", trips.cloak_area_km2).to_numpy()
    node = positions(trips[f"{end}_node"], run.roads.ids)
    shape = reference(run.scenario.privacy.shape)
    known = np.ones(len(trips), bool)
    if end == "cloak" and run.scenario.privacy.meet == "stop":
        shape = "square"  # The stop is logged as a cloak of no area, and no mechanism made it.
    if trips.empty:
        shape = "square"  # If nobody hides, the run keeps no likelihoods.
    if shape in SHAPES:
        return Cloaks(shape, x, y, area_km2, node), known
    if shape == GRAPH_EXPONENTIAL:
        simulated_in_format = run.manifest.get("simulated_in_format", run.manifest["format_version"])
        mechanism = GraphExponential(fitted=simulated_in_format >= 3)
        computed = ComputedLikelihoods(shape, mechanism, run.roads, run.scenario.demand.max_snap_m)
        return MechanismCloaks(shape, x, y, area_km2, node, computed), known

    # A user's mechanism is never run from here. What the run stored stands in for it.
    table = run.table(TABLE)
    row_of_trip = {trip: row for row, ids in enumerate(table[f"{end}_trip_ids"]) for trip in ids.tolist()}
    rows = [row_of_trip.get(trip) for trip in trips.trip_id.tolist()]
    reports = map(Report, x.tolist(), y.tolist(), area_km2.tolist(), node.tolist())
    stored = StoredLikelihoods(table, {report: row for report, row in zip(reports, rows) if row is not None})
    known = np.array([row is not None for row in rows], bool)
    return MechanismCloaks(short_name(shape), x, y, area_km2, node, stored), known
