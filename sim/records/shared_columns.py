"""The columns that a run has only if its cars were on offer while under way."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.arrays import Array, Ints
from ...scenarios.day import Day
from ..model.journeys import Journeys
from ..model.logbook import LEG, OCCUPIED, Logbook

_ROUNDING_S = 1e-3


def trip_columns(day: Day, journeys: Journeys, log: Logbook) -> dict[str, Array]:
    """The promised wait counts from the earliest time at which the provider lets the ride begin."""
    direct_s = journeys.direct_s(np.arange(len(day.requests)), log.leave_s)
    delay_s = (log.dropoff_s - log.leave_s - direct_s).round(3) + 0.0  # No minus zero.
    wait_s = log.pickup_s - journeys.earliest_s
    return {
        "party_size": day.requests.party,
        "shared": log.is_shared,
        "diverted": log.is_diverted,
        "direct_s": direct_s,
        "delay_s": delay_s,
        "wait_promise_broken": wait_s > day.promises.max_wait_s + _ROUNDING_S,
        "delay_promise_broken": delay_s > day.promises.delay_s(direct_s) + _ROUNDING_S,
    }


def leg_columns(day: Day, log: Logbook, legs: dict[str, Array], logged_as: Ints) -> dict[str, Array | pd.Series]:
    """Say who is on board in each leg. `legs` are in order of driver; `logged_as` are their places in the log."""
    trips = np.flatnonzero(~np.isnan(log.dropoff_s))
    first, last = _legs_on_board(trips, log, legs, logged_as)

    # A row for each rider and leg. A ride on legs 4 to 6 and another on legs 5 to 6 give leg = [4, 5, 6, 5, 6].
    counts = last - first + 1
    rider = trips.repeat(counts)
    rows_before = counts.cumsum() - counts
    leg = first.repeat(counts) + np.arange(len(rider)) - rows_before.repeat(counts)

    by_leg = np.argsort(leg, kind="stable")
    offsets = np.searchsorted(leg[by_leg], np.arange(len(logged_as) + 1))
    return {
        "on_board": np.bincount(leg, day.requests.party[rider], len(logged_as)).astype(np.int64),
        "trips_on_board": pa.ListArray.from_arrays(offsets, rider[by_leg]).to_pandas(),
    }


def _legs_on_board(trips: Ints, log: Logbook, legs: dict[str, Array], logged_as: Ints) -> tuple[Ints, Ints]:
    """Return the first and the last leg of each of these rides, as positions in `legs`."""
    # The first is the driver's next one after boarding. One key sorts legs by driver, and then by place in the log.
    stride = len(logged_as) + 1
    boarded_as = log.boarded_at[trips] // LEG.itemsize
    first = np.searchsorted(legs["driver"] * stride + logged_as, log.driver[trips] * stride + boarded_as)

    # The last is the drive to the drop-off, after which no drive names that trip.
    of_a_trip = np.flatnonzero((legs["trip"] >= 0) & (legs["state"] == OCCUPIED))
    last = np.zeros(len(log.driver), np.int64)
    np.maximum.at(last, legs["trip"][of_a_trip], of_a_trip)
    return first, last[trips]
