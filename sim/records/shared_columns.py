"""The columns that a run has only if its cars were on offer while under way."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.arrays import Array, Floats, Ints
from ...scenarios.day import Day
from ..model.logbook import BOARDING, Logbook

_ROUNDING_S = 1e-3


def trip_columns(day: Day, log: Logbook, earliest_s: Floats | None) -> dict[str, Array]:
    """The promised wait counts from `earliest_s`, if the provider lets no ride begin before that."""
    delay_s = (log.dropoff_s - log.leave_s - log.direct_s).round(3) + 0.0  # No minus zero.
    wait_s = log.pickup_s - (day.requests.request_s if earliest_s is None else earliest_s)
    return {
        "party_size": day.requests.party,
        "shared": log.is_shared,
        "direct_s": log.direct_s,
        "delay_s": delay_s,
        "wait_promise_broken": wait_s > day.promises.max_wait_s + _ROUNDING_S,
        "delay_promise_broken": delay_s > day.promises.max_delay_s + _ROUNDING_S,
    }


def leg_columns(day: Day, log: Logbook, legs: dict[str, Array], logged_as: Ints) -> dict[str, Array | pd.Series]:
    """Say who is on board in each leg. `legs` are in order of driver; `logged_as` are their places in the log."""
    trips = np.flatnonzero(~np.isnan(log.dropoff_s))
    keys = legs["driver"] * (len(logged_as) + 1) + logged_as
    own = log.driver[trips] * (len(logged_as) + 1)
    first = np.searchsorted(keys, own + log.legs_at_leaving[trips])
    end = np.searchsorted(keys, own + log.legs_at_dropoff[trips])
    first -= (legs["state"][first - 1] == BOARDING) & (legs["trip"][first - 1] == trips)

    counts = end - first
    leg = np.arange(counts.sum()) + (first - (counts.cumsum() - counts)).repeat(counts)
    order = np.argsort(leg, kind="stable")
    leg, rider = leg[order], trips.repeat(counts)[order]
    offsets = np.searchsorted(leg, np.arange(len(keys) + 1))
    return {
        "on_board": np.bincount(leg, day.requests.party[rider], len(keys)).astype(np.int64),
        "trips_on_board": pa.ListArray.from_arrays(offsets, rider).to_pandas(),
    }
