"""The table of the detours that cloaks caused other passengers, and what they add to each trip's loss."""

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ..model.logbook import BatchDelays, Logbook
from .id_columns import positions
from .totals import sums


def delay_table(log: Logbook) -> pd.DataFrame:
    no_trips, no_loss = np.empty(0, np.int64), np.empty(0)
    batch, trips, causes, loss, reported_loss = zip(BatchDelays(0, no_trips, no_trips, no_loss, no_loss), *log.delays)
    cause = np.concatenate(causes)
    columns = {
        "batch": np.repeat(batch, [len(some) for some in trips]).astype(np.int64),
        "trip_id": np.concatenate(trips),
        "cause_trip_id": cause,
        "loss": np.concatenate(loss),
        "reported_loss": np.concatenate(reported_loss),
        "cause_cancelled": ~np.isnan(log.cancelled_s[cause]),
    }
    return pd.DataFrame(columns, copy=False)


def loss_columns(log: Logbook, delays: pd.DataFrame) -> dict[str, Floats]:
    """Return each request's loss with its detours, and that of its match alone. A cancelled ride causes none."""
    counted = delays[~delays.cause_cancelled]
    columns = {}
    for name, at_match in (("loss", log.loss), ("reported_loss", log.reported_loss)):
        detours = sums(counted.trip_id.to_numpy(), counted[name].to_numpy(), len(at_match))
        columns[name] = np.where(detours > 0, (at_match + detours).round(3), at_match)
        columns[f"match_{name}"] = at_match
    return columns


def as_noted(delays: pd.DataFrame | None, trips: pd.DataFrame) -> list[BatchDelays]:
    """Turn the table back into the logbook's list, with each trip as its row in `trips`."""
    if delays is None:
        return []
    batches, starts = np.unique(delays.batch.to_numpy(), return_index=True)
    rows = positions(delays.trip_id, trips.trip_id), positions(delays.cause_trip_id, trips.trip_id)
    columns = *rows, delays.loss.to_numpy(), delays.reported_loss.to_numpy()
    by_batch = (np.split(column, starts[1:]) for column in columns)
    return [BatchDelays(*some) for some in zip(batches.tolist(), *by_batch)]
