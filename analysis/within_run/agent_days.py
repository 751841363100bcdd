"""One agent's day: what happened, in order, with a running balance."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...maps import InputError
from ...sim import Run
from ..arguments import checked
from ..run_selection import Source, one_run

Event = tuple[float, Any, str]  # Time, trip, and what happened.
_DOING = {
    "idle": "waits at node {0.from_node}",
    "off": "is off shift",
    "en_route": "drives {0.distance_m:,.0f} m toward the passenger",
    "waiting": "waits at the pick-up",
    "held": "stays out of the provider's view",
    "boarding": "stands for boarding",
    "occupied": "carries the passenger {0.distance_m:,.0f} m to node {0.to_node}",
    "repositioning": "moves {0.distance_m:,.0f} m to node {0.to_node}",
}


@checked
def passenger_day(source: Source, passenger_id: str) -> pd.DataFrame:
    """Tell one passenger's day, in order.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.
        passenger_id: An id from the run's passengers table.

    Returns:
        A row for each event and ledger entry: time, time_s (seconds from the start), trip_id, event, amount_cents, and
        balance_cents after it.
    """
    run = one_run(source)
    _check(run.passengers.passenger_id, passenger_id := str(passenger_id), "passenger")
    trips = run.trips[lambda trips: trips.passenger_id == passenger_id]
    events = [event for trip in trips.itertuples() for event in _trip_events(trip, run.scenario.dispatch.window_s)]
    if "shared" in trips:
        events += [event for trip in trips[trips.shared].itertuples() for event in _company(trip, run.trips)]
    return _with_ledger(run, events, "passenger", passenger_id)


@checked
def driver_day(source: Source, driver_id: str) -> pd.DataFrame:
    """Tell one driver's day, in order.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.
        driver_id: An id from the run's drivers table.

    Returns:
        A row for each leg and ledger entry: time, time_s (seconds from the start), trip_id, event, amount_cents, and
        balance_cents after it.
    """
    run = one_run(source)
    _check(run.drivers.driver_id, driver_id := str(driver_id), "driver")
    legs = run.legs[lambda legs: legs.driver_id == driver_id]
    passenger_of = run.trips.set_index("trip_id").passenger_id
    events = [(leg.start_s, leg.trip_id, _doing(leg, passenger_of)) for leg in legs.itertuples()]
    return _with_ledger(run, events, "driver", driver_id)


def _doing(leg: Any, passenger_of: pd.Series) -> str:
    riders = passenger_of[getattr(leg, "trips_on_board", [])]
    if riders.empty:
        return _DOING[leg.state].format(leg)
    doing = "drives {0.distance_m:,.0f} m to node {0.to_node}" if leg.state == "occupied" else _DOING[leg.state]
    return f"{doing.format(leg)}, with {', '.join(riders)} on board"


def _company(trip: Any, trips: pd.DataFrame) -> Iterator[Event]:
    """Tell who else is in the car during a shared ride."""
    others = trips[(trips.driver_id == trip.driver_id) & (trips.trip_id != trip.trip_id)]
    for other in others[(others.pickup_s < trip.dropoff_s) & (others.dropoff_s > trip.pickup_s)].itertuples():
        yield max(other.pickup_s, trip.pickup_s), trip.trip_id, f"shares the car with {other.passenger_id}"
        if other.dropoff_s < trip.dropoff_s:
            yield other.dropoff_s, trip.trip_id, f"rides on as {other.passenger_id} gets out"


def _trip_events(trip: Any, window_s: float) -> Iterator[Event]:
    ride = f"a ride of {trip.trip_m:,.0f} m, cloak {trip.cloak_area_km2:.2f} km²"
    if pd.notna(getattr(trip, "booked_at_s", None)):
        ahead_min = (trip.request_s - trip.booked_at_s) / 60
        yield trip.booked_at_s, trip.trip_id, f"books {ride}, {ahead_min:,.0f} minutes ahead"
    else:
        yield trip.request_s, trip.trip_id, f"requests {ride}"
    if pd.notna(trip.batch):
        yield trip.matched_s, trip.trip_id, f"is matched with driver {trip.driver_id}"
    if trip.outcome == "served":
        yield trip.pickup_s, trip.trip_id, f"is picked up after {trip.wait_s:,.0f} s, from {trip.pickup_m:,.0f} m away"
        yield trip.dropoff_s, trip.trip_id, f"arrives at node {getattr(trip, 'dropoff_node', trip.destination_node)}"
    else:
        left_s = trip.request_s if pd.isna(trip.last_batch) else trip.last_batch * window_s
        yield (
            trip.cancelled_s if trip.outcome == "cancelled" else left_s,
            trip.trip_id,
            f"{trip.outcome}: {trip.reason}",
        )


def _with_ledger(run: Run, events: list[Event], agent_type: str, agent_id: str) -> pd.DataFrame:
    entries = run.ledger[lambda ledger: (ledger.agent_id == agent_id) & (ledger.agent_type == agent_type)]
    money = list(zip(entries.time_s, entries.trip_id, entries.kind.str.replace("_", " "), entries.amount_cents))
    rows = [(*event, 0) for event in events]
    # A passenger pays after what happens at that moment. A driver is paid before the next leg begins.
    rows = rows + money if agent_type == "passenger" else money + rows
    day = pd.DataFrame(rows, columns=["time_s", "trip_id", "event", "amount_cents"])
    day = day.astype({"time_s": float, "trip_id": "Int64", "amount_cents": "int64"})
    day = day.sort_values("time_s", kind="stable", ignore_index=True)
    day.insert(0, "time", run.clock.readings(day.time_s.to_numpy() // 1))
    return day.assign(balance_cents=day.amount_cents.cumsum())


def _check(ids: pd.Series, wanted: str, kind: str) -> None:
    if not (ids == wanted).any():
        some = f"Its ids begin {', '.join(map(repr, ids.head(3)))}." if len(ids) else "It has none."
        raise InputError(f"This run has no {kind} {wanted!r}. {some}")
