"""The likelihoods of a user's mechanism as a table of the run, so that an audit needs none of the user's code."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...maps import InputError
from ...policies.likelihood_table import LikelihoodTable, cell_of
from ...policies.mechanisms import FINE_CELLS, Likelihoods, MechanismCloaks, Report
from ...scenarios.day import Day
from ...scenarios.definition.keys import own_functions
from ...scenarios.streams import stream

TABLE = "likelihoods"
FIRST_REQUESTS = 3000  # In the audit's order.
MAX_REQUESTS = 6000  # With the other requests of those passengers.
_PEAK = 2.0**15  # Masses are stored as 16-bit floats, scaled to use their range.
_LEAST = 2.0**-24
_CHECKED_REQUESTS = 500
_BLURRED_SHARE = 0.02
_SHARPER = 10.0
_FINE_ENOUGH_M = 5.0


def likelihood_tables(day: Day, trips: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the run's extra table if its mechanism is a user's: a row for each different report that is kept."""
    cloaks = day.requests.cloaks
    if "privacy.shape" not in own_functions(day.scenario) or not isinstance(cloaks, MechanismCloaks):
        return {}
    kept = _kept_trips(day, trips[day.requests.is_private[trips.trip_id]])
    _warn_if_blurred(day, cloaks, kept[:_CHECKED_REQUESTS])

    wanted: dict[Report, None] = {}
    senders: dict[str, dict[Report, list[int]]] = {}
    for end, each in (("cloak", cloaks), ("dropoff_cloak", day.requests.dropoff_cloaks)):
        senders[end] = defaultdict(list)
        if isinstance(each, MechanismCloaks):
            wanted |= dict.fromkeys(each[kept].reports())
            for trip, report in each.drawn_reports():
                senders[end][report].append(trip)
    rows = [
        (*(np.array(sent[report], np.int64) for sent in senders.values()), *_packed(cloaks.likelihoods, report))
        for report in wanted
    ]
    names = [*(f"{end}_trip_ids" for end in senders), "x_edges_m", "y_edges_m", "mass"]
    return {TABLE: pd.DataFrame(rows, columns=names, dtype=object)}


class StoredLikelihoods:
    """The likelihoods in a run's table. `row_of` gives the row for each report that has one."""

    def __init__(self, table: pd.DataFrame, row_of: Mapping[Report, int]) -> None:
        self._columns = [table[name].to_numpy() for name in ("x_edges_m", "y_edges_m", "mass")]
        self._row_of = row_of

    def table(self, report: Report, cells: int = FINE_CELLS) -> LikelihoodTable:
        if report not in self._row_of:
            raise InputError(
                f"This run keeps no likelihood for {report}, only those of the requests that an audit takes first."
            )
        x_edges, y_edges, packed = (column[self._row_of[report]] for column in self._columns)
        mass = np.frombuffer(packed, "<f2").astype(float).reshape(len(x_edges) - 1, len(y_edges) - 1)
        return LikelihoodTable(x_edges, y_edges, mass / mass.sum())

    def density(self, report: Report, x: Floats, y: Floats) -> Floats:
        return self.table(report).density(x, y)

    def at(self, report: Report, x: Floats, y: Floats) -> Floats:
        return self.density(report, x, y)


def _packed(likelihoods: Likelihoods, report: Report) -> tuple[Floats, Floats, bytes]:
    table = likelihoods.table(report, FINE_CELLS)
    scaled = np.maximum(_PEAK * table.mass / table.mass.max(), _LEAST) * (table.mass > 0)
    return table.x_edges, table.y_edges, scaled.astype("<f2").tobytes()


def _kept_trips(day: Day, trips: pd.DataFrame) -> Ints:
    """Return the ids of the trips whose likelihoods are kept: those that an audit takes first, then their kin."""
    ids = trips.trip_id.to_numpy()
    if len(ids) <= MAX_REQUESTS:
        return ids
    draws = stream(day.scenario.seed, "audit").random(ids.max() + 1)[ids]
    ids = ids[np.lexsort((draws, trips.first_batch.isna()))]
    first, others = ids[:FIRST_REQUESTS], ids[FIRST_REQUESTS:]
    passenger = day.requests.passenger
    rank = pd.Index(pd.unique(passenger[first])).get_indexer(passenger[others])
    kin = others[rank >= 0][np.argsort(rank[rank >= 0], kind="stable")]
    return np.r_[first, kin][:MAX_REQUESTS]


def _warn_if_blurred(day: Day, cloaks: MechanismCloaks, trips: Ints) -> None:
    """Warn if the likelihood at the true positions is often far above what the tables can show there."""
    blurred = 0
    for report, x, y in zip(cloaks[trips].reports(), day.requests.x[trips, None], day.requests.y[trips, None]):
        table = cloaks.likelihoods.table(report, FINE_CELLS)
        sides_x = table.x_edges[cell_of(table.x_edges, x) + np.array([0, 1, 0, 1])]
        sides_y = table.y_edges[cell_of(table.y_edges, y) + np.array([0, 0, 1, 1])]
        exact, *corners = cloaks.likelihoods.at(report, np.r_[x, sides_x], np.r_[y, sides_y])
        is_coarse = max(np.ptp(sides_x), np.ptp(sides_y)) > _FINE_ENOUGH_M
        is_missed = exact > 0 and table.density(x, y)[0] == 0
        blurred += is_missed or (is_coarse and exact > _SHARPER * np.mean(corners))
    if blurred > _BLURRED_SHARE * len(trips):
        day.account.warn(
            f"The likelihood of privacy.shape {cloaks.shape!r} has finer detail than its tables hold, at {blurred} of "
            f"{len(trips)} true positions checked. An audit of this run understates what an attacker can learn."
        )
