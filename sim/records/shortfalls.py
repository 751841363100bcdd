"""Warn of a run that serves few requests for a reason that a key would cure."""

import pandas as pd

from ...scenarios import Scenario
from ...scenarios.definition.keys import KEYS
from ..model.logbook import OUTCOMES, Ending
from .summary import Summary
from .warm_up import Tables

_FEWEST_REQUESTS = 50  # A share of fewer says little.
_MANY_OUT_OF_REACH = 0.1  # Of all requests.
_MUCH_IDLE = 0.25  # Of the fleet's time.
_MOST_EXPIRED = 0.5  # Of all requests.
_RIDES_A_BUSY_CAR_HOUR = 4


def shortfalls(scenario: Scenario, tables: Tables, summary: Summary) -> list[str]:
    """Return the warnings that a finished run deserves. Like the summary, they leave the warm-up out."""
    trips = tables["trips"].loc[~tables["trips"].warm_up, ["outcome", "reason", "last_batch"]]
    if len(trips) < _FEWEST_REQUESTS:
        return []
    idle_share = summary["idle_share"] or 0.0
    out_of_reach_share = _is_out_of_reach(trips, tables["batches"]).mean()
    return [*_default_fleet(scenario, trips, idle_share), *_out_of_reach(scenario, out_of_reach_share, idle_share)]


def _is_out_of_reach(trips: pd.DataFrame, batches: pd.DataFrame) -> pd.Series:
    """Mark the requests that expired with no idle car in reach, or with the few in reach all needed by others.

    In the second case their last batch made as many matches as it could, and still had cars left.
    """
    none_in_reach, passed_over = (
        trips.reason.isin([OUTCOMES[ending][1]]) for ending in (Ending.OUT_OF_REACH, Ending.PASSED_OVER)
    )
    left_cars = (batches.matches >= batches.best_matches) & (batches.idle_drivers > batches.matches)
    return none_in_reach | (passed_over & trips.last_batch.isin(batches.batch[left_cars]))


def _default_fleet(scenario: Scenario, trips: pd.DataFrame, idle_share: float) -> list[str]:
    size = scenario.fleet.size
    expired_share = (trips.outcome == "expired").mean()
    if size is None or size != KEYS["fleet.size"].traits.unset or expired_share < _MOST_EXPIRED:
        return []
    car_hours = size * scenario.days * (scenario.hours - scenario.warm_up_hours)
    if idle_share >= _MUCH_IDLE and len(trips) <= _RIDES_A_BUSY_CAR_HOUR * car_hours:
        return []  # There are cars enough.
    return [
        f"{expired_share:.0%} of {len(trips):,} requests expired, and the fleet has its default size of only "
        f"{size} cars. Raise fleet.size, or take a part of the requests with demand.sample."
    ]


def _out_of_reach(scenario: Scenario, share: float, idle_share: float) -> list[str]:
    if share < _MANY_OUT_OF_REACH or idle_share < _MUCH_IDLE:
        return []
    cures = []
    if scenario.fleet.reposition != "rebalance":
        cures.append("send idle cars towards demand with fleet.reposition=rebalance")
    if scenario.days > 1 and not scenario.fleet.return_to_start:
        cures.append("start each day like the first with fleet.return_to_start=true")
    cures.append(f"raise dispatch.max_pickup_m from {scenario.dispatch.max_pickup_m:,.0f} m")
    return [
        f"Idle cars are far from the requests: {share:.0%} of requests expired with no spare car in reach, while cars "
        f"stood idle {idle_share:.0%} of the time. You can {', or '.join(cures)}."
    ]
