"""One agent's day: what happened, in order, with a running balance."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...maps import InputError
from ...sim import Run
from ..arguments import checked
from ..run_selection import Source, meets_at_stops, one_run

Event = tuple[float, Any, str]  # Time, trip, and what happened.
_DOING = {
    "idle": "waits at node {0.from_node}",
    "off": "is off shift",
    "en_route": "drives {0.distance_m:,.0f} m toward the passenger",
    "waiting": "waits at the pick-up",
    "held": "stays out of the provider's view",
    "boarding": "stands while a passenger gets in or out",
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
    events = [event for trip in trips.itertuples() for event in _trip_events(trip, run)]
    if "shared" in trips:
        events += [event for trip in trips[trips.shared].itertuples() for event in _company(trip, run.trips)]
    if "delays" in run.manifest["tables"]:
        events += _detours(run, trips)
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


def _detours(run: Run, trips: pd.DataFrame) -> Iterator[Event]:
    """Tell each detour that another passenger's cloak caused, at the time of that passenger's match."""
    causes = run.trips.set_index("trip_id")
    unit = "m" if run.scenario.map.route == "shortest" else "s"
    for delay in run.table("delays")[lambda rows: rows.trip_id.isin(trips.trip_id) & (rows.loss > 0)].itertuples():
        cause = causes.loc[delay.cause_trip_id]
        detour = f"faces a detour of {delay.loss:,.0f} {unit} because of the cloak of {cause.passenger_id}"
        yield cause.matched_s, delay.trip_id, f"{detour}, who later cancels" if delay.cause_cancelled else detour


def _trip_events(trip: Any, run: Run) -> Iterator[Event]:
    yield from _asking_at_stop(trip, run) if meets_at_stops(run) and _is_private(trip) else _asking(trip)
    if pd.notna(trip.batch):
        yield trip.matched_s, trip.trip_id, f"is matched with driver {trip.driver_id}"
    if trip.outcome == "served":
        yield trip.pickup_s, trip.trip_id, f"is picked up after {trip.wait_s:,.0f} s, from {trip.pickup_m:,.0f} m away"
        yield trip.dropoff_s, trip.trip_id, _arriving(trip, run)
    else:
        yield _gave_up_s(trip, run), trip.trip_id, f"{trip.outcome}: {trip.reason}"


def _asking(trip: Any) -> Iterator[Event]:
    shown = f"cloak {trip.cloak_area_km2:.2f} km²" if _is_private(trip) else "showing their true position"
    yield _request(trip, f"a ride of {trip.trip_m:,.0f} m, {shown}", trip.request_s)
    if getattr(trip, "pickup_walk_m", 0) and trip.outcome != "skipped":
        yield trip.request_s, trip.trip_id, f"walks {trip.pickup_walk_m:,.0f} m to node {trip.pickup_node}"


def _asking_at_stop(trip: Any, run: Run) -> Iterator[Event]:
    """Tell the wish to travel, the request that is sent on the way, and the arrival at the stop."""
    if trip.outcome == "skipped":  # No request is sent, and there may be no stop.
        yield trip.request_s, trip.trip_id, f"wishes to travel from node {trip.origin_node}"
        return
    stop, walk = _stop_at(trip.pickup_node, run), f"{trip.pickup_walk_m:,.0f} m"
    if not _is_booked(trip):
        yield trip.request_s, trip.trip_id, f"wishes to travel, and has {walk} to walk to {stop}"
    yield _request(trip, f"a ride of {trip.trip_m:,.0f} m from {stop}", trip.sent_s)
    if trip.outcome == "served" or trip.earliest_s <= _gave_up_s(trip, run):
        yield trip.earliest_s, trip.trip_id, f"is at the stop, after a walk of {walk}"


def _request(trip: Any, ride: str, sent_s: float) -> Event:
    if not _is_booked(trip):
        return sent_s, trip.trip_id, f"requests {ride}"
    ahead_min = (trip.request_s - trip.booked_at_s) / 60
    return trip.booked_at_s, trip.trip_id, f"books {ride}, {ahead_min:,.0f} minutes ahead"


def _is_booked(trip: Any) -> bool:
    return bool(pd.notna(getattr(trip, "booked_at_s", None)))


def _is_private(trip: Any) -> bool:
    return bool(getattr(trip, "is_private", True))


def _arriving(trip: Any, run: Run) -> str:
    leave = "door" if run.is_oracle or not _is_private(trip) else run.scenario.privacy.leave
    if leave == "door":
        return f"arrives at node {trip.destination_node}"
    place = _stop_at(trip.dropoff_node, run) if leave == "stop" else f"node {trip.dropoff_node}"
    if not hasattr(trip, "pickup_walk_m"):  # An earlier format logs only both walks together.
        return f"arrives at {place}"
    return f"arrives at {place}, and walks {trip.walk_m - trip.pickup_walk_m:,.0f} m to node {trip.destination_node}"


def _gave_up_s(trip: Any, run: Run) -> float:
    """Return when a request that was not served ended."""
    if trip.outcome == "cancelled":
        return trip.cancelled_s
    if pd.notna(trip.last_batch):
        return trip.last_batch * run.scenario.dispatch.window_s
    return getattr(trip, "sent_s", trip.request_s)


def _stop_at(node: Any, run: Run) -> str:
    stops = run.table("stops")
    stop_id, name = stops.loc[stops.node == node, ["stop_id", "name"]].iloc[0]
    return f"stop {stop_id} ({name})" if name else f"stop {stop_id}"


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
