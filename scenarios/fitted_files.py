"""The files of `calibrate --out`: the table of speeds, and the list of the trips held back.

- `speeds.parquet`, or `.csv`, has `from_node`, `to_node`, `start_s` and `speed_kph` for every edge and hour.
  Parallel edges have one speed.
- `speeds.held-back.csv` has the trips held back, with `recorded_s` and the seconds by each model. Its `request_s`,
  `origin_node` and `destination_node` match a run's `trips`, unless the run spreads rounded times.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from ..common.errors import InputError
from ..common.storage import staged
from .speed_fit import FittedSpeeds


def held_back_file(out: Path) -> Path:
    return out.with_suffix(".held-back.csv")


def check_free(out: Path, force: bool) -> None:
    """Refuse a name that cannot be used, before the fit takes its time."""
    if out.suffix.lower() not in (".parquet", ".csv"):
        raise InputError(f"The speeds are written as Parquet or CSV, so {out} must end in .parquet or .csv.")
    for path in (out, held_back_file(out)):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name another file.")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Name another file, or add --force (in Python, force=True).")


def write_fit(out: Path, speeds: FittedSpeeds, held_back: pd.DataFrame) -> None:
    """Write both files, or neither. The table goes hour by hour, since that of a large map is large."""
    roads = speeds.roads
    ends = {"from_node": pa.array(roads.map.ids[roads.tail]), "to_node": pa.array(roads.map.ids[roads.head])}

    def rows(hour: int) -> pa.Table:
        return pa.table(ends | {"start_s": np.full(len(roads.tail), 3600 * hour), "speed_kph": speeds.kph(hour)})

    writer_of = csv.CSVWriter if out.suffix.lower() == ".csv" else parquet.ParquetWriter
    with staged(out) as table, staged(held_back_file(out)) as trips:
        with table.open("wb") as file, writer_of(file, rows(0).schema) as writer:
            for hour in range(24):
                writer.write_table(rows(hour))
        held_back.to_csv(trips, index=False)
