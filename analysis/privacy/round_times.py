"""What the moment of a request says of the walk to a stop, if people set out at round times.

A request is sent `call_ahead_s` before the walk ends, or at once if the walk is shorter. So if someone set out on the
hour, the time since then measures their walk. What counts as round, and how many people keep to it, is fitted to the
provider's own records.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...policies.noise import chance_at_most, factor_at
from ...scenarios.streams import stream
from .evidence import Evidence
from .posterior import Posterior, log

_PERIODS_S = (1.0, 60.0, 300.0, 900.0, 1800.0, 3600.0)
_SHARES = np.linspace(0, 0.99, 34)
_EVIDENCE = 6.0  # The gain in log-likelihood that it takes to believe in round times.
_FITTED_REQUESTS = 300
_FINE_TICK_S = 1e-5
_SCORES = 3.5  # A walker's pace is followed this many deviations out.


class Habit(NamedTuple):
    period_s: float
    share: float  # Of requests, those whose passenger set out at a multiple of the period.


class RoundTimes:
    def __init__(self, seen: Evidence) -> None:
        self._seen = seen
        self._sent_s = seen.requests.sent_s.to_numpy() + seen.into_hour_s
        self._is_booked = seen.requests.reindex(columns=["booked_at_s"]).booked_at_s.notna().to_numpy()
        self._tick_s = 1.0 if (self._sent_s % 1 == 0).all() else _FINE_TICK_S

    def clue(self, request: int) -> Floats | None:
        """Return the log-likelihood at each node of the cell. A booking is for a time at the stop, and says nothing."""
        period_s, share = self.habit
        if not share or self._is_booked[request]:
            return None
        return log(share * self._lift(request, period_s) + 1 - share)

    @cached_property
    def habit(self) -> Habit:
        """Fit the period and the share to a seeded sample of requests, by maximum likelihood."""
        rng = stream(self._seen.scenario.seed, "habits")
        sample = rng.permutation(np.flatnonzero(~self._is_booked))[:_FITTED_REQUESTS].tolist()
        best, most = Habit(_PERIODS_S[-1], 0.0), _EVIDENCE
        for period_s in (each for each in _PERIODS_S if each > self._tick_s):
            lifts = np.array([self._lift(request, period_s) @ self._start(request).node_chance for request in sample])
            support = np.log(_SHARES[:, None] * lifts + 1 - _SHARES[:, None]).sum(axis=1)
            if support.max() > most:
                best, most = Habit(period_s, _SHARES[support.argmax()]), support.max()
        return best

    def _start(self, request: int) -> Posterior:
        assert self._seen.cells is not None
        return self._seen.cells.around(self._seen.cloaks.node.item(request)).start

    def _lift(self, request: int, period_s: float) -> Floats:
        """Return for each node how much likelier this moment is after a round departure than after any other."""
        seen, tick_s = self._seen, self._tick_s
        assert seen.cells is not None
        ahead_s, noise = seen.scenario.privacy.call_ahead_s, seen.scenario.map.time_noise
        walk_s = seen.travel.walking_s(seen.cells.stops.walk_m[self._start(request).nodes])
        since_s = round(self._sent_s[request] % period_s, 6) % period_s
        at_once = chance_at_most(ahead_s, walk_s, noise) * (since_s < tick_s / 2)

        if noise and period_s < 10:  # Paces scatter by far more than the period, so any other moment is as likely.
            later = (1 - chance_at_most(ahead_s, walk_s, noise)) * tick_s / period_s
        else:
            longest_s = walk_s.max() * factor_at(noise, _SCORES) - ahead_s
            delays_s = np.arange(since_s, max(longest_s, 0) + period_s, period_s)[:, None]
            lower, upper = (
                chance_at_most(ahead_s + (delays_s + side * tick_s).clip(min=0), walk_s, noise) for side in (-1, 1)
            )
            later = (upper - lower).sum(axis=0) / 2
        return (at_once + later) * period_s / tick_s
