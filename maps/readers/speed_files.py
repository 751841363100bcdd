"""Read a file of speeds or travel times by edge and time of day."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ..roadmap import RoadMap


class SpeedTable(NamedTuple):
    """What a file says of a map's edges."""

    starts_s: Ints  # The time of day at which each period starts: whole quarters of an hour, rising from 0.
    seconds: Floats  # [period, edge], and NaN where the file is silent. At least one is given.
    account: dict[str, Any]  # Plain values for the manifest, with lists of `notes` and `warnings`.


def read_speeds(path: Path, roads: RoadMap) -> SpeedTable:
    import pandas as pd

    rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    ids = roads.ids.astype(str)
    edges = pd.DataFrame({"from_node": ids[roads.tail], "to_node": ids[roads.head], "edge": np.arange(len(roads.tail))})
    rows = rows.astype({"from_node": str, "to_node": str}).merge(edges)
    starts_s, period = np.unique(rows.get("start_s", 0 * rows.edge), return_inverse=True)
    seconds = np.full((len(starts_s), len(edges)), np.nan)
    seconds[period, rows.edge] = 0.0036 * roads.length_mm[rows.edge] / rows.speed_kph
    return SpeedTable(starts_s, seconds, {"notes": [], "warnings": []})
