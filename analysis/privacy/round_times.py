"""What the moment of a request says of the walk to a stop, if people set out at round times.

A request is sent `call_ahead_s` before the walk ends, or at once if the walk is shorter. So if someone set out on the
hour, the time since then measures their walk. What counts as round, and how many people keep to it, is fitted to the
provider's own records.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats
from ...policies.noise import chance_at_most, factor_at
from ...scenarios.streams import stream
from .evidence import Evidence
from .posterior import Posterior, log

_PERIODS_S = (60.0, 300.0, 900.0, 1800.0, 3600.0)
_SHARES = np.linspace(0, 0.99, 34)
_EVIDENCE = 6.0  # The gain in log-likelihood that it takes to believe in round times.
_FITTED_REQUESTS = 300
_SCORES = 3.5  # A walker's pace is followed this many deviations out.


class Habit(NamedTuple):
    period_s: float
    share: float  # Of the requests that may be round, those whose passenger set out at a multiple of the period.


class RoundTimes:
    def __init__(self, seen: Evidence) -> None:
        self._seen = seen
        self._sent_s = seen.requests.sent_s.to_numpy() + seen.into_hour_s
        self._ahead_s = seen.scenario.privacy.call_ahead_s
        is_booked = seen.requests.reindex(columns=["booked_at_s"]).booked_at_s.notna().to_numpy()
        # Walks are timed to whole seconds, so a round departure is sent, or reaches its stop, on a whole second.
        self._may_be_round = ~is_booked & (_is_whole(self._sent_s) | _is_whole(self._sent_s + self._ahead_s))

    def clue(self, request: int) -> Floats | None:
        """Return the log-likelihood at each node of the cell. A booking is for a time at the stop, and says nothing."""
        period_s, share = self.habit
        if not share or not self._may_be_round[request]:
            return None
        return log(share * self._lift(request, period_s) + 1 - share)

    @cached_property
    def habit(self) -> Habit:
        """Fit the period and the share to a seeded sample of requests, by maximum likelihood."""
        rng = stream(self._seen.scenario.seed, "habits")
        sample = rng.permutation(np.flatnonzero(self._may_be_round))[:_FITTED_REQUESTS].tolist()
        best, most = Habit(_PERIODS_S[-1], 0.0), _EVIDENCE
        for period_s in _PERIODS_S:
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
        seen, ahead_s = self._seen, self._ahead_s
        assert seen.cells is not None
        noise = seen.scenario.map.time_noise
        walk_s = seen.travel.walking_s(seen.cells.stops.walk_m[self._start(request).nodes])
        since_s = round(self._sent_s[request] % period_s, 6) % period_s
        at_once = chance_at_most(np.floor(ahead_s), walk_s, noise) * (since_s == 0)

        # The walks, in whole seconds, after which a request would be sent at this moment of the period.
        longest_s = walk_s.max() * factor_at(noise, _SCORES) + 1
        fitting_s = ahead_s + np.arange(since_s or period_s, longest_s - ahead_s, period_s)[:, None]
        later = chance_at_most(fitting_s, walk_s, noise) - chance_at_most(fitting_s - 1, walk_s, noise)
        return (at_once + later.sum(axis=0)) * period_s


def _is_whole(seconds: Floats) -> Bools:
    return np.asarray(seconds.round(6) % 1 == 0)
