"""Money: price a run's matches, and write every movement into a ledger that adds up to zero.

Within a day money changes nobody's moves, so the books are closed in one pass afterwards. That is also why a finished
run can be settled again under other prices.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...maps.common.arrays import Array, Floats, Ints
from ...policies.discounts import settle, to_cents
from ...policies.settings import Pricing
from .id_columns import labels, nullable, positions

_AGENT_TYPES = ("passenger", "driver", "platform")


class Matches(NamedTuple):
    """What pricing needs to know. `ride_s` is NaN for a cancelled ride."""

    batch: Ints
    cloak_area_km2: Floats
    reported_loss: Floats
    contribution: Floats
    driver_contribution: Floats
    trip_m: Floats
    ride_s: Floats
    surge: Floats


class Charges(NamedTuple):
    fare_cents: Ints
    commission_cents: Ints
    fee_cents: Ints
    discount_cents: Ints
    driver_discount_cents: Ints


def charge(pricing: Pricing, matches: Matches) -> Charges:
    """Return each match's fare, and its fee and discounts as its batch settled them."""
    fare = (
        pricing.base_fare + pricing.fare_per_km * matches.trip_m / 1000 + pricing.fare_per_minute * matches.ride_s / 60
    )
    fare_cents = to_cents(np.nan_to_num(fare * matches.surge))
    return Charges(fare_cents, to_cents(pricing.commission * fare_cents / 100), *settle(pricing, *matches[:5]))


def close_books(pricing: Pricing, tables: dict[str, pd.DataFrame], *, is_oracle: bool) -> dict[str, pd.DataFrame]:
    """Return the ledger, and the tables that hold money with their columns of cents filled in."""
    trips, passengers, drivers, batches = (tables[name] for name in ("trips", "passengers", "drivers", "batches"))
    rows = np.flatnonzero(trips.batch.notna())
    matches = Matches(
        trips.batch.to_numpy(np.int64, na_value=-1)[rows],
        *(trips[name].to_numpy()[rows] for name in Matches._fields[1:]),
    )
    money = charge(pricing, matches._replace(cloak_area_km2=matches.cloak_area_km2 * (not is_oracle)))
    served = ~np.isnan(matches.ride_s)
    net = Charges(*(cents * served for cents in money))
    passenger = positions(trips.passenger_id, passengers.passenger_id)[rows]
    driver = positions(trips.driver_id, drivers.driver_id)[rows]

    def totals(agent: Ints, table: pd.DataFrame, **cents: Ints) -> dict[str, Ints]:
        return {name: np.bincount(agent, values, len(table)).astype(np.int64) for name, values in cents.items()}

    passengers = passengers.assign(
        **totals(
            passenger, passengers, fare_cents=net.fare_cents, fee_cents=net.fee_cents, discount_cents=net.discount_cents
        ),
        balance_cents=lambda own: own.discount_cents - own.fare_cents - own.fee_cents,
    )
    drivers = drivers.assign(
        **totals(
            driver, drivers, fare_cents=net.fare_cents - net.commission_cents, discount_cents=net.driver_discount_cents
        ),
        balance_cents=lambda own: own.fare_cents + own.discount_cents,
        earnings_per_hour_cents=lambda own: 3600 * own.balance_cents / own.on_shift_s.where(own.on_shift_s > 0),
    )
    pools = {"passenger_pool_cents": money.discount_cents, "driver_pool_cents": money.driver_discount_cents}
    batches = batches.assign(
        **totals(matches.batch, batches, fee_cents=money.fee_cents, **pools),
        platform_cents=lambda own: own.fee_cents - own.passenger_pool_cents - own.driver_pool_cents,
    )
    agent_ids = pd.concat([passengers.passenger_id, drivers.driver_id, pd.Series(["platform"], dtype="str")])
    agents = passenger, len(passengers) + driver, np.full(len(rows), len(agent_ids) - 1)
    return {
        "trips": trips.assign(**totals(rows, trips, **net._asdict())),
        "ledger": _ledger(trips, rows, batches, money, agents, agent_ids),
        "passengers": passengers,
        "drivers": drivers,
        "batches": batches,
    }


def _ledger(
    trips: pd.DataFrame,
    rows: Ints,
    batches: pd.DataFrame,
    money: Charges,
    agents: tuple[Ints, ...],
    agent_ids: pd.Series,
) -> pd.DataFrame:
    """Fees and discounts move at the match, and fares at the drop-off. A cancellation takes the former back."""
    matched_s, dropoff_s, cancelled_s = (
        trips[name].to_numpy()[rows] for name in ("matched_s", "dropoff_s", "cancelled_s")
    )
    batch, trip_id = trips.batch.to_numpy(np.int64, na_value=-1)[rows], trips.trip_id.to_numpy()[rows]
    fee, discount, driver_discount = money.fee_cents, money.discount_cents, money.driver_discount_cents
    cancelled = ~np.isnan(cancelled_s)
    passenger, driver, platform = range(len(_AGENT_TYPES))
    movements = [
        ("fee", passenger, matched_s, -fee),
        ("discount", passenger, matched_s, discount),
        ("discount", driver, matched_s, driver_discount),
        ("fee_refund", passenger, cancelled_s, fee * cancelled),
        ("discount_reversal", passenger, cancelled_s, -discount * cancelled),
        ("discount_reversal", driver, cancelled_s, -driver_discount * cancelled),
        ("fee_share_reversal", platform, cancelled_s, (discount + driver_discount - fee) * cancelled),
        ("fare", passenger, dropoff_s, -money.fare_cents),
        ("fare", driver, dropoff_s, money.fare_cents - money.commission_cents),
        ("commission", platform, dropoff_s, money.commission_cents),
    ]
    kept = batches[batches.platform_cents != 0]
    constant = np.ones(len(kept), np.int64)
    parts: list[list[Array]] = [
        [
            kept.time_s,
            kept.batch,
            constant * (len(agent_ids) - 1),
            -constant,
            constant * len(movements),
            kept.platform_cents,
        ]
    ]
    for number, (_, who, time_s, cents) in enumerate(movements):
        some = np.flatnonzero(cents)
        parts.append(
            [time_s[some], batch[some], agents[who][some], trip_id[some], np.full(len(some), number), cents[some]]
        )
    columns = [np.concatenate(column) for column in zip(*parts)]
    order = np.argsort(columns[0], kind="stable")
    time_s, batch, agent, trip_id, movement, cents = (column[order] for column in columns)
    table = {
        "time_s": time_s,
        "batch": batch,
        "agent_type": labels([*(_AGENT_TYPES[who] for _, who, _, _ in movements), "platform"], movement),
        "agent_id": labels(agent_ids, agent),
        "trip_id": nullable(trip_id),
        "kind": labels([*(kind for kind, _, _, _ in movements), "fee_share"], movement),
        "amount_cents": cents,
    }
    return pd.DataFrame(table, copy=False)
