"""What the model writes down while it runs. Agents and nodes are positions here, not ids."""

from enum import IntEnum
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...policies.offers import Offer


class Ending(IntEnum):
    PENDING = 0
    SERVED = 1
    NO_BATCH = 2
    NO_IDLE_DRIVER = 3
    OUT_OF_REACH = 4
    PASSED_OVER = 5
    DECLINED = 6
    REFUSED = 7
    CANCELLED = 8
    PRICED_OUT = 9
    STILL_TRAVELLING = 10
    STAYED_AWAY = 11
    NO_ROOM = 12
    PARTY_TOO_LARGE = 13
    NO_STOP = 14


OUTCOMES = {
    Ending.SERVED: ("served", None),
    Ending.NO_BATCH: ("expired", "no batch fell within the passenger's patience"),
    Ending.NO_IDLE_DRIVER: ("expired", "no driver was idle"),
    Ending.OUT_OF_REACH: ("expired", "no idle driver was within max_pickup_m"),
    Ending.NO_ROOM: ("expired", "no car could fit the request into its plan"),
    Ending.PARTY_TOO_LARGE: ("expired", "the party is larger than any car"),
    Ending.PASSED_OVER: ("expired", "drivers were on offer, but the policy gave none to this request"),
    Ending.DECLINED: ("expired", "the matched driver declined"),
    Ending.REFUSED: ("refused", "the passenger refused the match"),
    Ending.CANCELLED: ("cancelled", "the passenger gave up before the driver came"),
    Ending.PRICED_OUT: ("priced-out", "the passenger did not book at the quoted fare"),
    Ending.STILL_TRAVELLING: ("skipped", "the passenger's previous trip had not ended"),
    Ending.NO_STOP: ("skipped", "no stop was within max_walk_m"),
}
STATES = ("idle", "en_route", "boarding", "occupied", "repositioning", "waiting", "held", "off")
IDLE, EN_ROUTE, BOARDING, OCCUPIED, REPOSITIONING, WAITING, HELD, OFF = range(len(STATES))
LEG = np.dtype(
    [(name, "f8") for name in ("start_s", "end_s", "distance_m")]
    + [(name, "i4") for name in ("driver", "state", "from_node", "to_node", "trip")]
)
leg = Struct("=3d5i").pack  # One LEG as bytes.


class BatchRow(NamedTuple):
    batch: int
    time_s: float
    passengers: int
    idle_drivers: int
    matches: int = 0
    centre_cost: float = 0.0
    pickup_cost: float = 0.0
    best_matches: int = 0
    best_cost: float = 0.0

    def plus(self, *totals: Any) -> "BatchRow":
        """Add one round's totals, from `matches` on."""
        sums = [so_far + more for so_far, more in zip(self[4:], totals, strict=True)]
        return BatchRow(*self[:4], *sums)


class BatchDelays(NamedTuple):
    """The detours that one batch's cloaks caused passengers who were already in a car's plan."""

    batch: int
    trips: Ints
    causes: Ints  # The trips whose cloaks they were.
    loss: Floats
    reported_loss: Floats


class Logbook:
    """Every part of the model writes here, and `sim.records` turns it into tables.

    Arrays have an entry for each request, with -1 or NaN where it does not apply, or has not happened yet.
    """

    def __init__(self, requests: int, drivers: int) -> None:
        self.ending = bytearray(requests)
        self.setback = np.full(requests, Ending.NO_BATCH, np.uint8)  # Why the latest batch brought no ride.
        self.first_batch = np.full(requests, -1)
        self.last_batch = np.full(requests, -1)
        # The match, and what pricing needs of it.
        self.batch = np.full(requests, -1)
        self.driver = np.full(requests, -1)
        self.driver_node = np.full(requests, -1)
        self.matched_s = np.full(requests, np.nan)
        self.loss = np.full(requests, np.nan)
        self.reported_loss = np.full(requests, np.nan)
        self.contribution = np.full(requests, np.nan)
        self.driver_contribution = np.full(requests, np.nan)
        self.is_liar: Bools | None = None  # For each passenger, if anyone may lie.
        # A refused match: from where and when its driver would have set off.
        self.refused_node = np.full(requests, -1)
        self.refused_set_off_s = np.full(requests, np.nan)
        # The ride.
        self.pickup_m = np.full(requests, np.nan)
        self.pickup_s = np.full(requests, np.nan)
        self.leave_s = np.full(requests, np.nan)
        self.dropoff_s = np.full(requests, np.nan)
        self.back_s = np.full(requests, np.nan)  # When the driver is in the provider's view again.
        self.held_until_s = np.full(requests, np.nan)
        self.cancelled_s = np.full(requests, np.nan)
        self.is_shared = np.zeros(requests, bool)
        self.is_diverted = np.zeros(requests, bool)  # Spent time on board for another request's stop.
        self.boarded_at = np.zeros(requests, np.int64)  # Where in `legs` the first leg with this ride on board starts.
        self.surge = np.ones(requests)
        self.declines = np.zeros(requests, np.int64)
        self.legs = bytearray()  # In the order in which they end, each packed by `leg`.
        self.batches: list[BatchRow] = []
        # A batch, and for each of its offers the trip, the drivers listed, beta and the choice.
        self.offers: list[tuple[int, Ints, list[Ints | None], Floats, Ints]] = []
        self.idle: list[tuple[int, Ints, Ints]] = []  # Batch, drivers whose place changed, and their node or -1.
        self.delays: list[BatchDelays] = []  # `loss` and `reported_loss` above are only those of the match.
        self._shown = np.full(drivers, -1)
        self._idle_s = np.zeros(drivers)
        self._legs_summed = 0  # In bytes.

    def idle_s(self) -> Floats:
        """Return each driver's time in the idle legs that have ended."""
        legs = np.frombuffer(self.legs[self._legs_summed :], LEG)
        self._legs_summed = len(self.legs)
        idle = legs["state"] == IDLE
        np.add.at(self._idle_s, legs["driver"][idle], (legs["end_s"] - legs["start_s"])[idle])
        return self._idle_s

    def note_waiting(self, batch: int, trips: Ints) -> None:
        self.first_batch[trips[self.first_batch[trips] < 0]] = batch
        self.last_batch[trips] = batch
        self.setback[trips] = Ending.NO_IDLE_DRIVER

    def note_idle(self, batch: int, drivers: Ints, nodes: Ints) -> None:
        shown = np.full(len(self._shown), -1)
        shown[drivers] = nodes
        changed = np.flatnonzero(shown != self._shown)
        self.idle.append((batch, changed, shown[changed]))
        self._shown = shown

    def note_delays(self, batch: int, trips: Ints, causes: Ints, loss: Floats, reported_loss: Floats) -> None:
        counts = (loss > 0) | (reported_loss > 0)
        if counts.any():
            self.delays.append(BatchDelays(batch, trips[counts], causes[counts], loss[counts], reported_loss[counts]))

    def note_offers(self, batch: int, offers: list[Offer], trips: Ints, drivers: Ints) -> None:
        if offers:
            passenger, listed, beta, choice = zip(*offers)
            lists = [None if some is None else drivers[some] for some in listed]
            self.offers.append((batch, trips[list(passenger)], lists, np.array(beta), drivers[list(choice)]))
