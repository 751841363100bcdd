"""Write a run's money into its tables: each movement into the ledger, and the totals beside each agent and batch."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array, Floats, Ints
from ...common.pandas_versions import TEXT_DTYPE
from ...policies.settings import Pricing
from ...scenarios.definition.plugins import find_function
from ..model.ledger import Adjustments, Charges, Ledger, TripFacts
from .delay_table import as_noted
from .earlier_formats import complete_trips
from .id_columns import coded_labels, nullable, positions
from .totals import cents_by_row, with_batches_money, with_drivers_money, with_passengers_money
from .warm_up import Tables

_PLATFORM = "platform"


class Movement(NamedTuple):
    """One kind of ledger entry, with an entry in each array for every time that it could occur."""

    kind: str
    agent_type: str
    agent: Ints  # A position among the passengers, then the drivers, then the platform.
    batch: Ints
    trip_id: Ints
    time_s: Floats
    cents: Ints


def close_books(
    pricing: Pricing,
    tables: Tables,
    *,
    is_oracle: bool,
    quoted: tuple[Floats, Floats] | None = None,
    knows_passengers: bool = True,
) -> Tables:
    """Price a finished run from its tables, and return what `money_tables` does. Quoted fares need `quoted`."""
    ledger = books_of(pricing, tables, is_oracle=is_oracle, quoted=quoted, knows_passengers=knows_passengers)
    return money_tables(pricing, tables, ledger, np.arange(len(tables["trips"])))


def books_of(
    pricing: Pricing,
    tables: Tables,
    *,
    is_oracle: bool,
    quoted: tuple[Floats, Floats] | None = None,
    knows_passengers: bool = True,
) -> Ledger:
    """Return the books of a finished run, with an entry for each row of its trips."""
    trips, passengers, drivers = complete_trips(tables["trips"]), tables["passengers"], tables["drivers"]
    worked_out: dict[str, Any] = {
        "passenger": positions(trips.passenger_id, passengers.passenger_id),
        "driver": positions(trips.driver_id, drivers.driver_id),
        "batch": trips.batch.to_numpy(np.int64, na_value=-1),
        "cloak_area_km2": trips.cloak_area_km2.to_numpy() * (not is_oracle),
        "leave_s": (trips.dropoff_s - trips.ride_s).to_numpy().round(6),
        "is_shared": trips.shared.to_numpy() if "shared" in trips else np.zeros(len(trips), bool),
        "is_diverted": trips.diverted.to_numpy() if "diverted" in trips else np.zeros(len(trips), bool),
        "reported_loss": trips.get("match_reported_loss", trips.reported_loss).to_numpy(),
        "delays": as_noted(tables.get("delays"), trips),
        "direct_s": trips.get("direct_s", trips.ride_s).to_numpy().take,
        "quoted": quoted,
    }
    as_logged = {name: trips[name].to_numpy() for name in TripFacts._fields if name not in worked_out}
    facts = TripFacts(**worked_out, **as_logged)
    rule = find_function("pricing.strategy", pricing.strategy)
    ledger = Ledger(pricing, facts, len(passengers), len(drivers), rule, knows_passengers=knows_passengers)
    ledger.enter(np.flatnonzero(facts.batch >= 0))
    return ledger


def money_tables(pricing: Pricing, tables: Tables, ledger: Ledger, entries: Ints) -> Tables:
    """Return the ledger as a table, and the other tables with their cents filled in, as paid in the end.

    `entries` says where each row of trips stands in the ledger, in rising order.
    """
    trips, passengers, drivers = tables["trips"], tables["passengers"], tables["drivers"]
    charges = Charges(*(cents[entries] for cents in ledger.charges()))
    adjustments = Adjustments(*(cents[entries] for cents in ledger.adjustments()))
    is_served = trips.dropoff_s.notna().to_numpy()
    paid = Charges(*(cents * is_served for cents in charges))
    paid.discount_cents[:] = ledger.paid_discount_cents()[entries]
    paid.driver_discount_cents[:] += adjustments.driver_discount_cents
    claims = ledger.claims().copy()
    claims["trip"] = np.searchsorted(entries, claims["trip"])
    passenger = positions(trips.passenger_id, passengers.passenger_id)
    driver = positions(trips.driver_id, drivers.driver_id)
    batch = trips.batch.to_numpy(np.int64, na_value=-1)

    passengers = with_passengers_money(passengers, passenger, paid._asdict())
    drivers = with_drivers_money(drivers, driver, paid._asdict())
    for_matches = (charges.discount_cents + adjustments.discount_cents) * is_served
    for_claims = (claims["discount_cents"] + claims["adjustment_cents"]) * is_served[claims["trip"]]
    pool_cents = cents_by_row(batch, for_matches, tables["batches"])
    pool_cents += cents_by_row(claims["batch"], for_claims, tables["batches"])
    batches = with_batches_money(tables["batches"], batch, paid._asdict(), pool_cents)

    agent_ids = pd.concat([passengers.passenger_id, drivers.driver_id, pd.Series([_PLATFORM], dtype=TEXT_DTYPE)])
    platform = len(agent_ids) - 1
    agents = {"passenger": passenger, "driver": len(passengers) + driver, _PLATFORM: np.full(len(trips), platform)}
    complete = complete_trips(trips)
    over_s = _batches_over_s(complete, batch, claims, len(batches))
    movements = [
        _fee_shares(batches, batch, charges, claims, platform),
        *_trip_movements(complete.assign(batch_over_s=over_s[batch]), charges, adjustments, agents),
        *_claim_movements(complete, batches, claims, over_s, agents),
    ]
    trips = trips.drop(columns="metered_fare_cents", errors="ignore").assign(**paid._asdict())
    if pricing.fare_basis == "quote":
        trips["metered_fare_cents"] = is_served * ledger.metered_fare_cents(entries, trips.ride_s.fillna(0).to_numpy())
    return {
        "trips": trips,
        "ledger": _ledger(movements, agent_ids),
        "passengers": passengers,
        "drivers": drivers,
        "batches": batches,
    }


def _batches_over_s(trips: pd.DataFrame, batch: Ints, claims: Array, count: int) -> Floats:
    """Return when each batch's last ride ended, counting those with a claim on it. One more entry is for no batch."""
    end_s = trips.back_s.fillna(trips.cancelled_s).to_numpy()
    over_s = np.full(count + 1, np.nan)
    np.fmax.at(over_s, batch, end_s)
    np.fmax.at(over_s, claims["batch"], end_s[claims["trip"]])
    return over_s


def _fee_shares(batches: pd.DataFrame, batch: Ints, charges: Charges, claims: Array, platform: int) -> Movement:
    """The platform's part of each batch's fees, as booked at the match, belongs to no trip."""
    agent, no_trip = np.full(len(batches), platform), np.full(len(batches), -1)
    cents = cents_by_row(batch, charges.fee_cents - charges.discount_cents - charges.driver_discount_cents, batches)
    cents -= cents_by_row(claims["batch"], claims["discount_cents"], batches)
    return Movement("fee_share", _PLATFORM, agent, batches.batch.to_numpy(), no_trip, batches.time_s.to_numpy(), cents)


def _trip_movements(
    trips: pd.DataFrame, charges: Charges, adjustments: Adjustments, agents: dict[str, Ints]
) -> list[Movement]:
    """Fees and discounts move at the match, and a cancellation takes them back. Fares move once it is over."""
    fare, commission, fee, discount, driver_discount = charges
    cancelled = trips.cancelled_s.notna().to_numpy()
    more, more_for_driver = adjustments
    kinds = [
        ("fee", "passenger", "matched_s", -fee),
        ("discount", "passenger", "matched_s", discount),
        ("discount", "driver", "matched_s", driver_discount),
        ("fee_refund", "passenger", "cancelled_s", fee * cancelled),
        ("discount_reversal", "passenger", "cancelled_s", -discount * cancelled),
        ("discount_reversal", "driver", "cancelled_s", -driver_discount * cancelled),
        ("fee_share_reversal", _PLATFORM, "cancelled_s", (discount + driver_discount - fee) * cancelled),
        ("fare", "passenger", "back_s", -fare),
        ("fare", "driver", "back_s", fare - commission),
        ("commission", _PLATFORM, "back_s", commission),
        ("discount_adjustment", "passenger", "batch_over_s", more),
        ("discount_adjustment", "driver", "batch_over_s", more_for_driver),
        ("fee_share_adjustment", _PLATFORM, "batch_over_s", -more - more_for_driver),
    ]
    batch = trips.batch.to_numpy(np.int64, na_value=-1)
    trip_id = trips.trip_id.to_numpy()
    return [
        Movement(kind, who, agents[who], batch, trip_id, trips[when].to_numpy(), cents)
        for kind, who, when, cents in kinds
        if cents.any()
    ]


def _claim_movements(
    trips: pd.DataFrame, batches: pd.DataFrame, claims: Array, over_s: Floats, agents: dict[str, Ints]
) -> list[Movement]:
    """A delayed passenger's discount belongs to the batch that caused the detour, and moves as that batch's others."""
    row, batch, discount, more = (claims[name] for name in ("trip", "batch", "discount_cents", "adjustment_cents"))
    cancelled_s = trips.cancelled_s.to_numpy()[row]
    taken_back = discount * ~np.isnan(cancelled_s)
    kinds = [
        ("delay_discount", "passenger", batches.time_s.to_numpy()[batch], discount),
        ("discount_reversal", "passenger", cancelled_s, -taken_back),
        ("fee_share_reversal", _PLATFORM, cancelled_s, taken_back),
        ("discount_adjustment", "passenger", over_s[batch], more),
        ("fee_share_adjustment", _PLATFORM, over_s[batch], -more),
    ]
    trip_id = trips.trip_id.to_numpy()[row]
    return [
        Movement(kind, who, agents[who][row], batch, trip_id, time_s, cents)
        for kind, who, time_s, cents in kinds
        if cents.any()
    ]


def _ledger(movements: list[Movement], agent_ids: pd.Series) -> pd.DataFrame:
    """List the movements that are not zero, in order of time."""
    occurring = [movement.cents != 0 for movement in movements]
    rows = _rows_by_time([movement.time_s[occurs] for movement, occurs in zip(movements, occurring)])

    def column(field: str, dtype: type) -> Array:
        values: Array = np.empty(sum(map(len, rows)), dtype)
        for movement, occurs, own_rows in zip(movements, occurring, rows):
            values[own_rows] = getattr(movement, field)[occurs]
        return values

    number = np.empty(sum(map(len, rows)), np.int8)
    for each, own_rows in enumerate(rows):
        number[own_rows] = each
    columns = {
        "time_s": column("time_s", float),
        "batch": column("batch", np.int64),
        "agent_type": coded_labels([movement.agent_type for movement in movements], number),
        "agent_id": coded_labels(agent_ids, column("agent", np.int32)),
        "trip_id": nullable(column("trip_id", np.int64)),
        "kind": coded_labels([movement.kind for movement in movements], number),
        "amount_cents": column("cents", np.int64),
    }
    return pd.DataFrame(columns, copy=False)


def _rows_by_time(times_s: list[Floats]) -> list[Array]:
    """Return the row that each time gets when all are sorted into one table. Equal times keep their order."""
    order = np.argsort(np.concatenate(times_s), kind="stable")
    rows = np.empty(len(order), np.min_scalar_type(len(order)))
    rows[order] = np.arange(len(order), dtype=rows.dtype)
    return np.split(rows, np.cumsum([len(some) for some in times_s])[:-1])
