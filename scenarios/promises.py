"""What a fleet that shares rides, or takes next rides, promises its passengers, and the seats that they need."""

from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from .definition.schema import MAX_SEATS, Scenario
from .readers.row_account import Account

_SHARED_LIMIT_S = 600.0


class Promises(NamedTuple):
    max_wait_s: float
    max_delay_s: float
    max_delay_share: float = inf

    @classmethod
    def of(cls, scenario: Scenario, shares_rides: bool) -> "Promises":
        usual_s = _SHARED_LIMIT_S if shares_rides else inf
        dispatch = scenario.dispatch
        return cls(
            max_wait_s=usual_s if dispatch.max_wait_s is None else dispatch.max_wait_s,
            max_delay_s=usual_s if dispatch.max_delay_s is None else dispatch.max_delay_s,
            max_delay_share=inf if dispatch.max_delay_share is None else dispatch.max_delay_share,
        )

    def delay_s(self, direct_s: Floats) -> Floats:
        """Return the longest delay that is promised for trips of these direct times."""
        if self.max_delay_share == inf:
            return np.full(len(direct_s), self.max_delay_s)
        return np.minimum(self.max_delay_s, self.max_delay_share * direct_s)

    @property
    def are_made(self) -> bool:
        return min(self) < inf


def with_parties(trips: pd.DataFrame, scenario: Scenario, most_seats: int, account: Account) -> pd.DataFrame:
    """Return the trips with a usable `party_size`, or with none if cars have one seat, which then takes any party."""
    if most_seats == 1:
        return trips.drop(columns="party_size", errors="ignore")
    if "party_size" not in trips:
        if scenario.demand.file:
            account.note("Each request needs one seat. If a column gives sizes, name it as demand.columns.party_size.")
        return trips
    size = trips.party_size.to_numpy()
    is_usable = np.isin(size, np.arange(1, 10 * MAX_SEATS))
    if not is_usable.all():
        account.note(f"{(~is_usable).sum():,} trips have no whole party size of 1 or more, and take one seat each.")
    size = np.where(is_usable, size, 1).clip(max=scenario.demand.max_party or inf)
    too_large = (size > most_seats).sum()
    if too_large:
        account.warn(
            f"{too_large:,} of {len(size):,} parties are larger than any car, and cannot be served. "
            f"demand.max_party = {most_seats} would count them as {most_seats}."
        )
    return trips.assign(party_size=size)


def warn_of_unused_keys(scenario: Scenario, seats: Ints, has_bookings: bool, account: Account) -> None:
    dispatch, privacy = scenario.dispatch, scenario.privacy
    shares_rides = bool((seats > 1).any())
    shows_stops = shares_rides or dispatch.lookahead_s > 0
    if not shows_stops and (dispatch.max_wait_s is not None or dispatch.max_delay_s is not None):
        account.warn("dispatch.max_wait_s and max_delay_s are not used, because cars have one seat and no lookahead_s.")
    if not shows_stops and dispatch.max_delay_share is not None:
        account.warn("dispatch.max_delay_share is not used, because cars have one seat and no lookahead_s.")
    if not shows_stops and not has_bookings and dispatch.buffer_s:
        account.warn("dispatch.buffer_s is not used, because no promises are made and no trip is booked.")
    max_wait_s = Promises.of(scenario, shares_rides).max_wait_s
    if shows_stops and dispatch.buffer_s and max_wait_s - dispatch.buffer_s < dispatch.window_s:
        account.warn(
            f"dispatch.buffer_s = {dispatch.buffer_s:g} cuts the promised wait of {max_wait_s:g} s to less than a "
            "batch, so even a car at the door can be too late. Lower it, or raise dispatch.max_wait_s."
        )
    if shows_stops and privacy.hold == "cloak" and privacy.meet == "door":
        account.warn("privacy.hold is not used: a car that is on offer while under way cannot stay out of view.")
    if privacy.hold == "cloak" and privacy.meet == "stop":
        account.warn("privacy.hold is not used: at a stop, everyone is ready the same time after their request.")
    if dispatch.lookahead_s and (seats > 1).all():
        account.warn("dispatch.lookahead_s is not used, because a shared car is always on offer.")
    if dispatch.booking_lead_s is not None and not has_bookings:
        account.warn("dispatch.booking_lead_s is not used, because no trip is booked.")
    if scenario.fleet.seats > 1 and len(seats) and not shares_rides:
        account.warn("fleet.seats is not used, because the fleet file gives each car one seat.")
    if scenario.pricing.shared_discount and not shares_rides:
        account.note("pricing.shared_discount changes nothing, because cars have one seat.")
