"""Turn the logbook into a run's tables, all but the money."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ...common.arrays import Array, Ints
from ...common.pandas_versions import TEXT_DTYPE
from ...scenarios.day import Day
from ...scenarios.readers.kept_columns import clash
from ..model.journeys import Journeys
from ..model.logbook import (
    LEG,
    OUTCOMES,
    STATES,
    BatchRow,
    Ending,
    Logbook,
)
from ..model.simulation import Simulation
from .delay_table import delay_table, loss_columns
from .id_columns import coded_labels, labels, node_ids, nullable
from .shared_columns import leg_columns, trip_columns
from .stop_tables import stop_tables
from .totals import driver_totals, passenger_totals
from .warm_up import Periods, Tables


def tabulate(day: Day, played: Simulation) -> Tables:
    """Return the tables. This empties the logbook's legs, so that the largest log is not held twice."""
    log = played.log
    legs, drivers = _legs_and_drivers(day, log)
    passenger_ids = pd.Series(day.requests.passenger_ids, dtype=TEXT_DTYPE)
    trips = _trips(day, played.journeys, log, passenger_ids)
    delays = {"delays": delay_table(log)} if day.shows_stops else {}
    if delays:
        trips = trips.assign(**loss_columns(log, delays["delays"]))
    trips = _with_kept(day, trips)
    made = np.frombuffer(log.ending, np.uint8) != Ending.STAYED_AWAY
    tables = {
        "trips": trips if made.all() else trips[made].reset_index(drop=True),
        "legs": legs,
        "passengers": _passengers(day, trips, passenger_ids, made),
        "drivers": drivers,
        "batches": pd.DataFrame(log.batches, columns=BatchRow._fields).astype(BatchRow.__annotations__),
        "offers": _offers(day, log),
        "idle": _idle(day, log),
    }
    if day.scenario.days > 1:
        tables["attendance"] = _attendance(day, played)
    return tables | delays | stop_tables(None if played.is_oracle else day.stops)


def _trips(day: Day, journeys: Journeys, log: Logbook, passenger_ids: pd.Series) -> pd.DataFrame:
    requests, cloaks, ids = day.requests, day.requests.cloaks, day.roads.ids
    ending = np.frombuffer(log.ending, np.uint8).astype(np.int64)
    outcomes, reasons = zip(*(OUTCOMES.get(each, (None, None)) for each in Ending))
    cloak_lon, cloak_lat = day.roads.unproject(cloaks.x, cloaks.y)
    columns = {
        "trip_id": np.arange(len(requests)),
        "passenger_id": labels(passenger_ids, requests.passenger),
        "request_s": requests.request_s,
        "day": requests.day,
        "origin_node": node_ids(ids, requests.origin),
        "destination_node": node_ids(ids, requests.destination),
        **requests.degrees,
        "cloak_node": node_ids(ids, cloaks.node),
        "cloak_lon": cloak_lon,
        "cloak_lat": cloak_lat,
        "cloak_area_km2": cloaks.area_km2,
        "outcome": labels(outcomes, ending),
        "reason": labels(reasons, ending),
        "first_batch": nullable(log.first_batch),
        "last_batch": nullable(log.last_batch),
        "declines": log.declines,
        "batch": nullable(log.batch),
        "matched_s": log.matched_s,
        "driver_id": labels(day.drivers.ids, log.driver),
        "driver_node": node_ids(ids, log.driver_node, optional=True),
        "pickup_s": log.pickup_s,
        "dropoff_s": log.dropoff_s,
        "cancelled_s": log.cancelled_s,
        "wait_s": (log.pickup_s - requests.request_s).round(6),
        "ride_s": log.dropoff_s - log.leave_s,
        "pickup_m": log.pickup_m,
        "trip_m": journeys.trip_m,
        "loss": log.loss,
        "reported_loss": log.reported_loss,
        "contribution": log.contribution,
        "driver_contribution": log.driver_contribution,
        "surge": log.surge,
        "pickup_node": node_ids(ids, journeys.pickup_node),
        "dropoff_node": node_ids(ids, journeys.dropoff_node),
        "walk_m": journeys.walk_m,
        "pickup_walk_m": journeys.pickup_walk_m,
        "sent_s": journeys.sent_s,
        "metered_m": journeys.metered_m,
        "back_s": log.back_s,
        "warm_up": Periods(day.scenario, day.clock).is_warm_up(requests.request_s),
        "door_to_door_s": (log.dropoff_s + journeys.to_door_s - journeys.wishes_s).round(6),
    }
    if day.scenario.privacy.share < 1:
        columns["is_private"] = requests.is_private
    if day.shows_stops:
        columns |= trip_columns(day, journeys, log)
    if requests.booked_at_s is not None:
        columns["booked_at_s"] = requests.booked_at_s
    if journeys.holds_drivers:
        columns["held_until_s"] = log.held_until_s
    if journeys.earliest_s is not requests.request_s:
        columns["earliest_s"] = journeys.earliest_s
    if requests.dropoff_cloaks is not None:
        ends = requests.dropoff_cloaks
        columns["dropoff_cloak_node"] = node_ids(ids, ends.node)
        columns["dropoff_cloak_lon"], columns["dropoff_cloak_lat"] = day.roads.unproject(ends.x, ends.y)
        columns["dropoff_cloak_area_km2"] = ends.area_km2
    if day.scenario.behaviour.refuse_after_s is not None or day.scenario.decisions.refuse:
        columns["refused_node"] = node_ids(ids, log.refused_node, optional=True)
        columns["refused_set_off_s"] = log.refused_set_off_s
    if log.is_liar is not None:
        columns["is_liar"] = log.is_liar[requests.passenger]
    return pd.DataFrame(columns, copy=False)


def _with_kept(day: Day, trips: pd.DataFrame) -> pd.DataFrame:
    """Add the user's own columns, which are the same on each day."""
    for name, column in day.kept.items():
        if name in trips:
            raise clash(name)
        trips[name] = pd.concat([column] * day.scenario.days, ignore_index=True)
    return trips


def _legs_and_drivers(day: Day, log: Logbook) -> tuple[pd.DataFrame, pd.DataFrame]:
    legs, logged_as = _take_legs(day, log)
    named, drivers = _named_legs(day, legs), _drivers(day, log, legs)
    if not day.shows_stops:
        return named, drivers
    return named.assign(**leg_columns(day, log, legs, logged_as)), drivers.assign(seats=day.drivers.seats)


def _take_legs(day: Day, log: Logbook) -> tuple[dict[str, Array], Ints]:
    """Move the legs out of the log. Return them as columns, in order of driver and time, and where each was logged."""
    logged = np.frombuffer(log.legs, LEG)
    log.legs = bytearray()
    order = np.argsort(logged["driver"].astype(np.min_scalar_type(len(day.drivers))), kind="stable")
    rows = logged.take(order)
    columns = {name: rows[name].astype(float if name.endswith(("_s", "_m")) else np.int64) for name in LEG.names or ()}
    return columns, order


def _named_legs(day: Day, legs: dict[str, Array]) -> pd.DataFrame:
    columns = {
        "driver_id": coded_labels(day.drivers.ids, legs["driver"]),
        "state": coded_labels(STATES, legs["state"]),
        "start_s": legs["start_s"],
        "end_s": legs["end_s"],
        "from_node": node_ids(day.roads.ids, legs["from_node"]),
        "to_node": node_ids(day.roads.ids, legs["to_node"]),
        "distance_m": legs["distance_m"],
        "trip_id": nullable(legs["trip"]),
    }
    return pd.DataFrame(columns, copy=False)


def _passengers(day: Day, trips: pd.DataFrame, passenger_ids: pd.Series, made: Array) -> pd.DataFrame:
    requests = day.requests
    columns = {name: trips[name].to_numpy() for name in ("cloak_area_km2", "pickup_m", "trip_m", "loss")}
    columns["wait_s"] = trips.pickup_s.to_numpy() - requests.request_s  # Not rounded, as the table's is.
    passenger = np.where(made, requests.passenger, -1)
    totals = passenger_totals(passenger, columns, trips.pickup_s.notna().to_numpy(), len(passenger_ids))
    return pd.DataFrame({"passenger_id": passenger_ids, **totals}, copy=False)


def _drivers(day: Day, log: Logbook, legs: dict[str, Array]) -> pd.DataFrame:
    count = len(day.drivers)
    totals = driver_totals(log.driver[~np.isnan(log.pickup_s)], legs, count)
    return pd.DataFrame({"driver_id": labels(day.drivers.ids, np.arange(count)), **totals})


def _joined(parts: list[Array], kind: type = np.int64) -> Array:
    return np.concatenate([np.empty(0, kind), *parts])


def _offers(day: Day, log: Logbook) -> pd.DataFrame:
    lists = pa.array([listed for entry in log.offers for listed in entry[2]], pa.list_(pa.int64()))
    names = pa.array(labels(day.drivers.ids, lists.values.to_numpy()))
    named = pa.ListArray.from_arrays(lists.offsets, names, mask=lists.is_null())
    columns = {
        "batch": _joined([np.full(len(entry[1]), entry[0]) for entry in log.offers]),
        "trip_id": _joined([entry[1] for entry in log.offers]),
        "driver_ids": named.to_pandas(),
        "beta": _joined([entry[3] for entry in log.offers], float),
        "chosen_driver_id": labels(day.drivers.ids, _joined([entry[4] for entry in log.offers])),
    }
    return pd.DataFrame(columns, copy=False)


def _idle(day: Day, log: Logbook) -> pd.DataFrame:
    columns = {
        "batch": np.repeat([entry[0] for entry in log.idle], [len(entry[1]) for entry in log.idle]).astype(np.int64),
        "driver_id": coded_labels(day.drivers.ids, _joined([entry[1] for entry in log.idle])),
        "node": node_ids(day.roads.ids, _joined([entry[2] for entry in log.idle]), optional=True),
    }
    return pd.DataFrame(columns, copy=False)


def _attendance(day: Day, played: Simulation) -> pd.DataFrame:
    came = np.hstack([played.attendance.passengers, played.attendance.drivers])
    days, agents = np.indices(came.shape).reshape(2, -1)
    columns = {
        "day": days,
        "agent_type": labels(["passenger", "driver"], (agents >= len(day.requests.passenger_ids)).astype(np.int64)),
        "agent_id": labels(np.concatenate([day.requests.passenger_ids, day.drivers.ids]), agents),
        "came": came.ravel(),
    }
    return pd.DataFrame(columns)
