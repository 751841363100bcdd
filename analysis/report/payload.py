"""The data that the page's scripts read: the agents' logs, and a stretch of the day to replay."""

import base64
import gzip
import json
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...maps import RoadMap
from ...policies.cloaks import side_m
from ...scenarios.streams import stream
from ...sim import Run
from ...sim.model.logbook import STATES
from ...sim.records.id_columns import positions
from ..run_selection import anyone_walks, meets_at_stops

MAX_LOOKUP_TRIPS = 350_000
MAX_REPLAY_REQUESTS = 4000
MAX_REPLAY_LEGS = 40_000
MAX_EDGES = 150_000
_QUICK_PATHS_NODES = 60_000  # On a larger map each route takes long to trace, so the replay is a tenth as long.


def pack(values: dict[str, Any]) -> str:
    """Return gzipped JSON in base64, which holds nothing that HTML could take for markup."""
    text = json.dumps(values, separators=(",", ":"), default=lambda array: array.tolist())
    return base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()


def lookup(run: Run) -> tuple[dict[str, Any], str]:
    """Return every agent's trips if they fit, and else those of a seeded sample, with a sentence that says which."""
    trips, passengers, drivers = run.trips, run.passengers.passenger_id, run.drivers.driver_id
    passenger, driver = positions(trips.passenger_id, passengers), positions(trips.driver_id, drivers)
    note = "Every passenger and driver of this run can be looked up."
    if len(trips) > MAX_LOOKUP_TRIPS:
        rng, share = stream(run.scenario.seed, "lookup"), MAX_LOOKUP_TRIPS / len(trips) / 2
        has_passenger, has_driver = (rng.random(len(ids)) < share for ids in (passengers, drivers))
        kept = has_passenger[passenger] | np.append(has_driver, False)[driver]
        trips, driver = trips[kept], driver[kept]
        used, passenger = np.unique(passenger[kept], return_inverse=True)
        passengers, known = passengers.iloc[used], (has_passenger[used], has_driver)
        note = f"This is a sample of {share:.0%} of the agents. `cloakride analyze --passenger ID` tells anyone's day."
    else:
        known = np.ones(len(passengers), bool), np.ones(len(drivers), bool)
    outcome, outcomes = pd.factorize(trips.reason.fillna("served"))
    whole = (
        "wait_s",
        "pickup_m",
        "trip_m",
        "fare_cents",
        "commission_cents",
        "fee_cents",
        "discount_cents",
        "driver_discount_cents",
    )
    return {
        "passenger": {"ids": passengers.tolist(), "known": known[0].astype(int), "of_trip": passenger},
        "driver": {"ids": drivers.tolist(), "known": known[1].astype(int), "of_trip": driver},
        "request_step_s": np.diff(_whole(trips.request_s // 1), prepend=0),
        "outcome": outcome,
        "outcomes": list(outcomes),
        **{name: _whole(trips[name]) for name in whole},
        "walk_m": _whole(trips.walk_m.where(trips.outcome == "served")) if anyone_walks(run) else None,
        "sent_after_s": _sent_after_s(trips) if meets_at_stops(run) else None,
        # From which the page works out who rode together.
        "on_board_s": [_whole(trips.pickup_s), _whole(trips.dropoff_s)] if run.summary.get("shared_share") else None,
    }, note


def replay(run: Run) -> tuple[dict[str, Any], str]:
    """Return the busiest stretch of the day that fits, and a sentence on what it leaves out."""
    roads, trips, legs, notes = run.roads, run.trips, run.legs, []
    room = 1 if len(roads) <= _QUICK_PATHS_NODES else 0.1
    request_s, count = run.measured.trips.request_s.to_numpy(), int(MAX_REPLAY_REQUESTS * room)
    start_s, end_s = (
        request_s[0] if len(request_s) else 0.0,
        float(legs.end_s.to_numpy().max(initial=run.clock.close_s)),
    )
    if len(request_s) > count:
        first = (request_s[count:] - request_s[:-count]).argmin()
        start_s, end_s = request_s[first], max(request_s[first + count], request_s[first] + 120)
        notes.append(f"It shows a sample of the day: its busiest {(end_s - start_s) / 60:,.0f} minutes.")
    elif len(request_s):
        end_s = float(np.fmax.reduce(trips.dropoff_s.to_numpy(), initial=request_s[-1] + 120))

    legs = legs[(legs.end_s > start_s) & (legs.start_s <= end_s) & (legs.state != "off")]
    if (share := MAX_REPLAY_LEGS * room / max(len(legs), 1)) < 1:
        drivers = run.drivers.driver_id
        legs = legs[legs.driver_id.isin(drivers[stream(run.scenario.seed, "replay").random(len(drivers)) < share])]
        notes.append(f"It shows a sample of {share:.0%} of the cars.")
    source, target = positions(legs.from_node, roads.ids), positions(legs.to_node, roads.ids)
    routes = _routes(run, source, target, legs.start_s.to_numpy())
    drawn = np.arange(len(roads.tail))
    if len(drawn) > MAX_EDGES:
        drawn = np.unique(np.concatenate([drawn[:0], *routes]))
        notes.append("Only the roads in use are drawn.")

    left_s = trips.pickup_s.fillna(trips.cancelled_s).fillna(
        trips.last_batch.astype(float) * run.scenario.dispatch.window_s
    )
    shown = trips.assign(left_s=left_s)[(trips.request_s <= end_s) & (left_s >= start_s)].head(5 * count)
    cloak_x, cloak_y = run.roads.project(
        *(shown[f"{'origin' if run.is_oracle else 'cloak'}_{axis}"] for axis in ("lon", "lat"))
    )
    true_x, true_y = run.roads.project(shown.origin_lon, shown.origin_lat)
    return {
        "start_s": float(start_s),
        "end_s": float(end_s),
        "has_cloaks": not run.is_oracle,
        "round": run.scenario.privacy.shape not in ("square", "grid"),
        "roads": _courses(roads, drawn),
        "states": STATES,
        "stops": [] if run.stops is None else _whole(np.column_stack([roads.x, roads.y])[run.stops.nodes]),
        "walks": _walks_to_stops(run, shown) if meets_at_stops(run) else None,
        "legs": {
            "state": pd.Index(STATES).get_indexer(legs.state),
            "start_s": legs.start_s.round(1),
            "end_s": legs.end_s.round(1),
            "trip": legs.trip_id.fillna(-1).astype(int),
            "riders": _riders(legs, trips),
            "x": _whole(roads.x[source]),
            "y": _whole(roads.y[source]),
            "route": [np.searchsorted(drawn, route) for route in routes],
        },
        "cloaks": {
            "trip": shown.trip_id,
            "request_s": np.fmin(shown.request_s, shown.matched_s).round(1),  # A booking is matched before its time.
            "matched_s": shown.matched_s.fillna(shown.left_s + 1).round(1),
            "left_s": shown.left_s.round(1),
            "is_open": (~shown.is_private).astype(int) if "is_private" in shown and not run.is_oracle else None,
            "side_m": _whole(side_m(shown.cloak_area_km2.to_numpy()) * (not run.is_oracle)),
            **{
                name: _whole(along)
                for name, along in zip(("x", "y", "true_x", "true_y"), (cloak_x, cloak_y, true_x, true_y))
            },
        },
    }, " ".join(notes)


def clock(run: Run) -> list[tuple[float, float]]:
    """Return (from_s, offset_s) pairs: from that time on, the local clock reads time + offset as Unix time."""
    seconds = np.arange(0, run.clock.close_s + 86_400, 900.0)
    local = run.clock.readings(seconds)
    offsets = np.round((local - pd.Timestamp(0)).total_seconds().to_numpy() - seconds, 3)
    return [(seconds[at].item(), offsets[at].item()) for at in np.flatnonzero(np.diff(offsets, prepend=np.nan) != 0)]


def _sent_after_s(trips: pd.DataFrame) -> list[int | None]:
    """Return the whole seconds from each wish to its request. A booking came before it, and a skipped trip has none."""
    sent_s = trips.booked_at_s.fillna(trips.sent_s) if "booked_at_s" in trips else trips.sent_s
    after_s = sent_s // 1 - trips.request_s // 1
    return [None if skipped else int(each) for each, skipped in zip(after_s, trips.outcome == "skipped")]


def _walks_to_stops(run: Run, trips: pd.DataFrame) -> dict[str, pd.Series]:
    """Return when each passenger leaves and reaches their stop, and whether they booked.

    One who sends the request on the way left at their wish. The logs do not say when the others left, so these are
    drawn at the usual pace.
    """
    usual_s = trips.earliest_s - run.travel.walking_s(trips.pickup_walk_m.to_numpy())
    start_s = usual_s.mask(trips.sent_s > trips.request_s, trips.request_s)
    is_booked = trips.reindex(columns=["booked_at_s"]).booked_at_s.notna()
    return {"start_s": start_s.round(1), "end_s": trips.earliest_s.round(1), "is_booked": is_booked.astype(int)}


def _riders(legs: pd.DataFrame, trips: pd.DataFrame) -> list[list[str]] | None:
    """Return the passengers on board in each leg, if rides can be shared."""
    if "trips_on_board" not in legs:
        return None
    passenger_of = dict(zip(trips.trip_id.tolist(), trips.passenger_id.tolist()))
    return [[passenger_of[trip] for trip in on_board] for on_board in legs.trips_on_board]


def _routes(run: Run, sources: Ints, targets: Ints, start_s: Floats) -> list[Ints]:
    """Return the edges of each drive's route. Of parallel edges, the cheapest at free flow."""
    roads = run.roads
    cost = roads.length_mm if roads.route == "shortest" else roads.time_ms
    order = np.lexsort((cost, keys := roads.tail * len(roads) + roads.head))
    first, nodes, *_ = run.travel.paths(sources, targets, start_s, np.ones(len(start_s)))
    # A step from one route's last node to the next route's first is no edge, and is cut out below.
    steps = np.searchsorted(keys[order], nodes[:-1] * len(roads) + nodes[1:])
    return [order[steps[start : stop - 1]] for start, stop in pairwise(first.tolist())]


def _courses(roads: RoadMap, edges: Ints) -> list[list[int]]:
    """Return each edge as x and y of its first point, and then the steps from point to point, in whole metres."""
    lines = roads.lines(edges)
    if not lines:
        return []
    points = _whole(np.concatenate(lines))
    first = np.cumsum([0, *map(len, lines)])
    steps = np.diff(points, axis=0, prepend=0)
    steps[first[:-1]] = points[first[:-1]]
    numbers = steps.ravel().tolist()
    return [numbers[2 * start : 2 * stop] for start, stop in pairwise(first.tolist())]


def _whole(values: Any) -> Ints:
    return np.rint(np.nan_to_num(np.asarray(values, dtype=float), nan=-1)).astype(np.int64)
