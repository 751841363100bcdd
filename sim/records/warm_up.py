"""Cut the warm-up out of a run's tables."""

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats
from ...scenarios import Scenario
from ...scenarios.clock import Clock
from ..model.logbook import STATES
from . import totals
from .id_columns import positions, spelled_out

Tables = dict[str, pd.DataFrame]


class Periods:
    """The times that count: on each day, from the end of the warm-up until requests stop.

    Days of 24 hours run into each other, so only the first of them has a warm-up.
    """

    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self.day_start_s = np.arange(scenario.days) * clock.day_s
        self.start_s = self.day_start_s + 3600 * scenario.warm_up_hours
        self.end_s = self.day_start_s + clock.open_s
        if clock.open_s >= clock.day_s:
            self.start_s[1:] = self.day_start_s[1:]

    def is_warm_up(self, time_s: Floats) -> Bools:
        return time_s < self.start_s[self._day(time_s)]

    def seconds_within(self, from_s: Floats, to_s: Floats) -> Floats:
        """Return how much of each stretch of time lies in the periods."""
        edges_s = np.column_stack([self.start_s, self.end_s]).ravel()
        lengths_s = self.end_s - self.start_s
        so_far_s = np.column_stack([lengths_s.cumsum() - lengths_s, lengths_s.cumsum()]).ravel()
        return np.interp(to_s, edges_s, so_far_s) - np.interp(from_s, edges_s, so_far_s)

    def after_warm_up(self, from_s: Floats, to_s: Floats) -> Floats:
        """Return each stretch's start, moved past the warm-up in which it lies, but not past its end."""
        return np.minimum(np.maximum(from_s, self.start_s[self._day(from_s)]), to_s)

    def _day(self, time_s: Floats) -> np.ndarray:
        return np.searchsorted(self.day_start_s, time_s, "right") - 1


def without_warm_up(tables: Tables, periods: Periods) -> Tables:
    """Drop the requests of the warm-up with their legs and money, and add up each agent's totals again."""
    rides = rides_after_warm_up(tables, periods)
    trips = rides["trips"]
    ledger = _ledger(tables["ledger"], trips, tables["batches"])
    others = {
        "ledger": ledger,
        "batches": _batches(tables["batches"], trips, ledger, periods),
        "passengers": _passengers(tables["passengers"], trips),
    }
    if "delays" in tables:
        others["delays"] = tables["delays"][lambda rows: rows.trip_id.isin(trips.trip_id)].reset_index(drop=True)
    return tables | rides | others


def rides_after_warm_up(tables: Tables, periods: Periods) -> Tables:
    """As `without_warm_up`, for only the trips, legs and drivers, which are all that a summary needs."""
    trips = tables["trips"][lambda rows: ~rows.warm_up].reset_index(drop=True)
    legs = _legs(spelled_out(tables["legs"]), trips, periods)
    return {"trips": trips, "legs": legs, "drivers": _drivers(tables["drivers"], trips, legs)}


def _legs(legs: pd.DataFrame, trips: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    """A ride's legs stay if they serve or carry a request that counts. Other legs lose their part in the warm-up."""
    from_s, to_s = legs.start_s.to_numpy(), legs.end_s.to_numpy()
    is_ride = legs.trip_id.notna().to_numpy()
    start_s = np.where(is_ride, from_s, periods.after_warm_up(from_s, to_s))
    share = np.divide(to_s - start_s, to_s - from_s, out=np.ones(len(legs)), where=to_s > from_s)
    kept = np.where(is_ride, legs.trip_id.isin(trips.trip_id), start_s < to_s)
    if "trips_on_board" in legs:
        leg, rider = totals.riders(legs)
        kept[leg[np.isin(rider, trips.trip_id)]] = True
    return legs.assign(start_s=start_s, distance_m=legs.distance_m * share)[kept].reset_index(drop=True)


def _ledger(ledger: pd.DataFrame, trips: pd.DataFrame, batches: pd.DataFrame) -> pd.DataFrame:
    """A batch can pay requests on both sides of the line, so its fee share is whatever balances those that count."""
    kept = ledger[ledger.trip_id.isin(trips.trip_id)]
    owed = -kept.groupby("batch").amount_cents.sum()
    owed = owed[owed != 0]
    columns = {
        "time_s": batches.set_index("batch").time_s[owed.index].to_numpy(),
        "batch": owed.index.to_numpy(),
        "agent_type": "platform",
        "agent_id": "platform",
        "trip_id": None,
        "kind": "fee_share",
        "amount_cents": owed.to_numpy(),
    }
    shares = pd.DataFrame(columns).astype(ledger.dtypes)
    return pd.concat([shares, kept]).sort_values("time_s", kind="stable", ignore_index=True)


def _batches(batches: pd.DataFrame, trips: pd.DataFrame, ledger: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    """The first batches that count may match requests of the warm-up. They keep their counts, but not those cents."""
    batches = batches[~periods.is_warm_up(batches.time_s.to_numpy())].reset_index(drop=True)
    batch = pd.Index(batches.batch).get_indexer(trips.batch.to_numpy(np.int64, na_value=-1))
    discounts = ledger[(ledger.agent_type == "passenger") & ledger.kind.str.contains("discount")]
    paying_batch = pd.Index(batches.batch).get_indexer(discounts.batch)
    to_passengers = totals.cents_by_row(paying_batch, discounts.amount_cents.to_numpy(), batches)
    return totals.with_batches_money(batches, batch, trips, to_passengers)


def _passengers(passengers: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """Passengers whose requests all lay in the warm-up are left out."""
    passengers = passengers[passengers.passenger_id.isin(trips.passenger_id)].reset_index(drop=True)
    passenger = positions(trips.passenger_id, passengers.passenger_id)
    is_served = (trips.outcome == "served").to_numpy(bool)
    summed = totals.passenger_totals(passenger, trips, is_served, len(passengers), totals.compensated_sums)
    return totals.with_passengers_money(passengers.assign(**summed), np.where(is_served, passenger, -1), trips)


def _drivers(drivers: pd.DataFrame, trips: pd.DataFrame, legs: pd.DataFrame) -> pd.DataFrame:
    driver = positions(trips.driver_id, drivers.driver_id)
    is_served = (trips.outcome == "served").to_numpy(bool)
    legs = legs.assign(
        driver=positions(legs.driver_id, drivers.driver_id), state=positions(legs.state, np.array(STATES))
    )
    summed = totals.driver_totals(driver[is_served], legs, len(drivers), totals.compensated_sums)
    return totals.with_drivers_money(drivers.assign(**summed), driver, trips)
