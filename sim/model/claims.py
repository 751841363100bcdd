"""The claims of delayed passengers, each on the pool of the batch whose cloak sent their car on a detour."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Bools, Floats, Ints
from .logbook import BatchDelays

# A detour's `claim` is a place in `Claims.rows`, or -1 if its passenger was matched in that same batch.
_DETOUR = np.dtype([("batch", "i8"), ("trip", "i8"), ("cause", "i8"), ("claim", "i8"), ("reported_loss", "f8")])
_CLAIM = np.dtype(
    [(name, "i8") for name in ("batch", "trip", "discount_cents", "adjustment_cents")] + [("weight", "f8")]
)


class Entries(NamedTuple):
    """Who shares in the pools of some batches: first their matches, and then the claims on them."""

    trips: Ints
    batch: Ints
    reported_loss: Floats
    claims: Ints  # The places of the last entries in `Claims.rows`.

    @property
    def is_matched(self) -> Bools:
        return np.arange(len(self.trips)) < len(self.trips) - len(self.claims)


class Claims:
    """The part of the ledger that holds reported detours. A passenger has one entry at most in a batch's pool.

    So their detours in one batch make one claim, or add to the loss of their match if that is of the same batch.
    `noted` is the logbook's list, and `batch` and `reported_loss` are of each request's match.
    """

    def __init__(self, noted: list[BatchDelays], batch: Ints, reported_loss: Floats) -> None:
        self._noted = noted
        self._batch = batch
        self._reported_loss = reported_loss
        self._taken = 0  # How many of `noted` are in the books.
        self.detours: Array = np.empty(0, _DETOUR)
        self.rows: Array = np.empty(0, _CLAIM)

    def admit(self, last_batch: int) -> Array:
        """Take in the detours that were reported up to this batch, open their claims, and return those detours."""
        first = self._taken
        while self._taken < len(self._noted) and self._noted[self._taken].batch <= last_batch:
            self._taken += 1
        noted = self._noted[first : self._taken]
        if not noted:
            return self.detours[:0]
        detours = np.empty(sum(len(some.trips) for some in noted), _DETOUR)
        detours["batch"] = np.repeat([some.batch for some in noted], [len(some.trips) for some in noted])
        detours["trip"] = np.concatenate([some.trips for some in noted])
        detours["cause"] = np.concatenate([some.causes for some in noted])
        detours["reported_loss"] = np.concatenate([some.reported_loss for some in noted])
        detours = detours[detours["reported_loss"] > 0]  # The provider knows of no others.
        self._open_claims(detours)
        self.detours = np.concatenate([self.detours, detours])
        return detours

    def entries(self, trips: Ints, detours: Array) -> Entries:
        """Return the entries of these matches, and of these detours in their batches."""
        batch, loss = self._batch[trips], self._reported_loss[trips]
        if not len(detours):
            return Entries(trips, batch, loss, np.empty(0, np.int64))
        of_matches, of_claims = detours[detours["claim"] < 0], detours[detours["claim"] >= 0]
        order = np.argsort(trips)
        match = order[np.searchsorted(trips, of_matches["trip"], sorter=order)]
        np.add.at(loss, match, of_matches["reported_loss"])
        claims, claim = np.unique(of_claims["claim"], return_inverse=True)
        return Entries(
            trips=np.concatenate([trips, self.rows["trip"][claims]]),
            batch=np.concatenate([batch, self.rows["batch"][claims]]),
            reported_loss=np.concatenate([loss, np.bincount(claim, of_claims["reported_loss"])]),
            claims=claims,
        )

    def _open_claims(self, detours: Array) -> None:
        """Add a row for each batch and passenger that needs one, and fill in the detours' `claim`."""
        needs_claim = detours["batch"] != self._batch[detours["trip"]]
        stride = len(self._batch)  # One key sorts by batch, and then by trip.
        keys, claim = np.unique((detours["batch"] * stride + detours["trip"])[needs_claim], return_inverse=True)
        rows = np.zeros(len(keys), _CLAIM)
        rows["batch"], rows["trip"] = np.divmod(keys, stride)
        detours["claim"] = -1
        detours["claim"][needs_claim] = len(self.rows) + claim
        self.rows = np.concatenate([self.rows, rows])
