"""Each passenger's, driver's and batch's totals, for a whole run or for what is left of it after the warm-up.

A `row` array says whose each trip is, as a row of that agent's or batch's table. -1 stands for nobody's.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.arrays import Array, Bools, Floats, Ints
from ..model.logbook import EN_ROUTE, OCCUPIED, OFF, REPOSITIONING, STATES

Columns: TypeAlias = Mapping[str, Array] | pd.DataFrame
AddUp = Callable[[Ints, Array, int], Floats]
_SUMMED_IF_SERVED = ("wait_s", "pickup_m", "trip_m", "loss")


def sums(row: Ints, values: Array, row_count: int) -> Floats:
    """Add up the values of each row. Rows [1, -1, 1] and values [2, 3, 4] give [0, 6] for two rows."""
    return np.bincount(row + 1, values, row_count + 1)[1:].astype(float)


def compensated_sums(row: Ints, values: Array, row_count: int) -> Floats:
    """As `sums`, but slower and with less rounding error. The two can differ in the last digit."""
    by_row = pd.Series(np.asarray(values, float)).groupby(row).sum()
    return by_row.reindex(range(row_count), fill_value=0).to_numpy()


def passenger_totals(row: Ints, trips: Columns, is_served: Bools, count: int, add_up: AddUp = sums) -> dict[str, Array]:
    """Return each passenger's requests and mean cloak area, and the sums over their served trips."""
    row_if_served = np.where(is_served, row, -1)
    requests = _counts(row, count)
    return {
        "requests": requests,
        "served": _counts(row_if_served, count),
        "cloak_area_km2": add_up(row, trips["cloak_area_km2"], count) / requests,
        **{name: add_up(row_if_served, trips[name], count) for name in _SUMMED_IF_SERVED},
    }


def driver_totals(row_of_rides: Ints, legs: Columns, count: int, add_up: AddUp = sums) -> dict[str, Array]:
    """Return each driver's rides, time in each state and distances. A leg's `driver` and `state` are positions."""
    cell = legs["state"] * count + legs["driver"]

    def by_state_and_driver(values: Floats) -> Floats:
        return add_up(cell, values, len(STATES) * count).reshape(len(STATES), count)

    seconds = by_state_and_driver(legs["end_s"] - legs["start_s"])
    metres = by_state_and_driver(legs["distance_m"])
    return {
        "rides": _counts(row_of_rides, count),
        "on_shift_s": seconds[:OFF].sum(axis=0),
        **{f"{state}_s": total for state, total in zip(STATES[:OFF], seconds)},
        "empty_m": metres[EN_ROUTE] + metres[REPOSITIONING],
        "repositioning_m": metres[REPOSITIONING],
        "occupied_m": metres[OCCUPIED],
    }


def with_passengers_money(passengers: pd.DataFrame, row: Ints, trips: Columns) -> pd.DataFrame:
    fare = cents_by_row(row, trips["fare_cents"], passengers)
    fee = cents_by_row(row, trips["fee_cents"], passengers)
    discount = cents_by_row(row, trips["discount_cents"], passengers)
    return passengers.assign(
        fare_cents=fare, fee_cents=fee, discount_cents=discount, balance_cents=discount - fare - fee
    )


def with_drivers_money(drivers: pd.DataFrame, row: Ints, trips: Columns) -> pd.DataFrame:
    fare = cents_by_row(row, trips["fare_cents"] - trips["commission_cents"], drivers)
    discount = cents_by_row(row, trips["driver_discount_cents"], drivers)
    balance = fare + discount
    on_shift_s = drivers.on_shift_s.where(drivers.on_shift_s > 0)
    return drivers.assign(
        fare_cents=fare,
        discount_cents=discount,
        balance_cents=balance,
        earnings_per_hour_cents=3600 * balance / on_shift_s,
    )


def with_batches_money(batches: pd.DataFrame, row: Ints, trips: Columns, to_passengers: Ints) -> pd.DataFrame:
    """`to_passengers` is given for each batch, as a delayed trip's discount comes from more than its own."""
    fee = cents_by_row(row, trips["fee_cents"], batches)
    to_drivers = cents_by_row(row, trips["driver_discount_cents"], batches)
    return batches.assign(
        fee_cents=fee,
        passenger_pool_cents=to_passengers,
        driver_pool_cents=to_drivers,
        platform_cents=fee - to_passengers - to_drivers,
    )


def riders(legs: pd.DataFrame) -> tuple[Ints, Ints]:
    """Return a leg's position and a trip for each request on board. [[7], [], [7, 8]] gives [0, 2, 2], [7, 7, 8]."""
    lists = pa.array(legs.trips_on_board, pa.list_(pa.int64()))
    return lists.value_parent_indices().to_numpy(), lists.flatten().to_numpy()


def cents_by_row(row: Ints, cents: Ints, table: pd.DataFrame) -> Ints:
    return sums(row, cents, len(table)).astype(np.int64)


def _counts(row: Ints, row_count: int) -> Ints:
    return np.bincount(row[row >= 0], minlength=row_count)
