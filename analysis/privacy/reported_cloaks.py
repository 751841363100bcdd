"""The cloaks that a run's passengers sent, rebuilt from its logs."""

from typing import Literal

import numpy as np
import pandas as pd

from ...maps.common.arrays import Bools
from ...policies.cloaks import Cloaks
from ...sim import Run
from ...sim.records.id_columns import positions


def reported_cloaks(
    run: Run, trips: pd.DataFrame, end: Literal["cloak", "dropoff_cloak"] = "cloak"
) -> tuple[Cloaks, Bools]:
    """Return the cloaks at one end of some rows of `run.trips`, and for which rows the likelihood is known."""
    x, y = run.roads.project(trips[f"{end}_lon"], trips[f"{end}_lat"])
    area_km2 = trips.get(f"{end}_area_km2", trips.cloak_area_km2).to_numpy()
    node = positions(trips[f"{end}_node"], run.roads.ids)
    return Cloaks(run.scenario.privacy.shape, x, y, area_km2, node), np.ones(len(trips), bool)
