"""The compiled search for the best place in each car's plan for each new request.

A plan is a run of records in one array of stops. A gap is a place in a plan: before a stop, or after the last.
Lengths and costs are whole thousandths, as in the router's tables. An `amount` is what a leg's time follows from: its
length, or its free-flow time. tests/sim/test_insertion.py has the plain search that this one must equal.
"""

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array, Floats, Ints
from ..common.compiling import compiled, compiled_step

NO_LIMIT_S = 1e12
_ROUNDING_S = 1e-6  # Times are rounded to the microsecond at each leg.
_QUARTER_S = 900
_NO_COST_YET = 1 << 62


def _record(whole: str, real: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()])


# A car can next turn at `node`, at `start_s`. Its stops are those from `first` up to `end`. If it stays on course, it
# keeps the speed of the hour of `set_off_s` up to the first.
CAR = _record("node first end seats", "start_s set_off_s")
# `cost` and `amount` are those of the leg that ends here. `partner` is the ride's other stop, or -1 if that is past.
# `boarding` is the number who get in, and negative where they get out. `due_s` is the promised time, and `trial_due_s`
# what it would be after the insertion being tried. A drop-off also has the ride's `direct` amount, its `max_delay_s`,
# and `left_s`, when the car left its pick-up. The car stands for `stay_s`. Nobody rides through an errand.
STOP = _record(
    "node place is_errand is_pickup partner boarding cost amount direct",
    "earliest_s stay_s due_s trial_due_s max_delay_s left_s",
)
# The car leaves `node` at `leave_s`, with `next_stop` to come unless that is `end`.
GAP = _record("car node place next_stop end free_seats", "leave_s slowness")
# `pickup` and `dropoff` are rows of the look-up tables.
REQUEST = _record("pickup dropoff party direct direct_cost", "earliest_s due_s")
# The pick-up goes in `gap`, and the drop-off before the stop `dropoff_before`.
INSERTION = _record("request car gap dropoff_before cost", "")


class Terms(NamedTuple):
    """What holds for all cars."""

    slowness: Floats  # Seconds for each thousandth of an amount, by quarter of an hour.
    into_quarter_s: float  # How far into its quarter of an hour the run starts.
    boarding_s: float
    max_delay_s: float
    max_pickup_mm: int


class Tables(NamedTuple):
    """Each is [a request's end, place]: `in_` for the route from the place to the end, and `out_` for the way back."""

    in_mm: Array
    in_cost: Array
    in_amount: Array
    out_cost: Array
    out_amount: Array


@compiled
def timetable(cars: Any, stops: Any, terms: Terms) -> tuple[Any, Floats]:
    """Follow each plan as it stands. Return its gaps, and by how many seconds each stop misses its promise.

    A promise that is already lost is moved to the planned time, so that no insertion may make it worse.
    """
    gaps = np.empty(len(stops) + len(cars), GAP)
    late_s = np.zeros(len(stops))
    count = 0
    for number in range(len(cars)):
        car = cars[number]
        node, time_s, free_seats = car.node, car.start_s, car.seats
        for at in range(car.first, car.end):
            free_seats += stops[at].boarding  # Those on board have a drop-off, but no pick-up.
        for at in range(car.first, car.end + 1):
            gap = gaps[count]
            gap.car, gap.next_stop, gap.end = number, at, car.end
            gap.node, gap.leave_s, gap.free_seats = node, time_s, free_seats
            gap.slowness = _slowness(time_s, terms)
            count += 1
            if at == car.end:
                break
            stop = stops[at]
            time_s += stop.amount * _slowness(car.set_off_s if at == car.first else time_s, terms)
            if stop.is_pickup:
                time_s = max(time_s, stop.earliest_s)
            else:
                stop.due_s = _dropoff_due_s(stop.left_s, stop.direct, stop.max_delay_s, terms)
            late_s[at] = max(time_s - stop.due_s, 0)
            stop.due_s += late_s[at]
            stop.max_delay_s += late_s[at]
            time_s += stop.stay_s
            if stop.is_pickup:
                stops[stop.partner].left_s = time_s
            node = stop.node
            free_seats -= stop.boarding
    return gaps[:count], late_s


@compiled
def best_insertions(requests: Any, gaps: Any, stops: Any, cars: int, tables: Tables, terms: Terms) -> Any:
    """Return the cheapest insertion of each request into each car that can take it. Of equals, the latest wins."""
    found = np.empty(len(requests) * cars, INSERTION)
    count = 0
    # Every request looks at every gap, so what it needs for that lies close together.
    starts = gaps["place"].astype(np.uint32), gaps["leave_s"].copy(), gaps["slowness"].copy()
    most_seats = gaps["free_seats"].max() if len(gaps) else 0
    for number in range(len(requests)):
        request = requests[number]
        if request.party > most_seats:
            continue
        last_car = -1  # The last that could take this request.
        for at in _gaps_in_reach(request, starts, tables.in_amount[request.pickup]):
            gap = gaps[at]
            if gap.free_seats < request.party or tables.in_mm[request.pickup, gap.place] > terms.max_pickup_mm:
                continue
            arrival_s = gap.leave_s + tables.in_amount[request.pickup, gap.place] * gap.slowness
            to_beat = found[count - 1].cost if gap.car == last_car else _NO_COST_YET
            cost, dropoff_before = _best_dropoff(request, gap, arrival_s, to_beat, stops, tables, terms)
            if dropoff_before < 0:
                continue
            count += gap.car != last_car
            last_car = gap.car
            best = found[count - 1]
            best.request, best.car, best.gap = number, gap.car, at
            best.cost, best.dropoff_before = cost, dropoff_before
    return found[:count].copy()


@compiled
def moved_pickups(
    insertions: Any, gaps: Any, stops: Any, end_places: Ints, rows: Ints, tables: Tables, counts_onward: bool
) -> Ints:
    """Return more[point, insertion]: what each would cost more if its pick-up were at another point.

    `rows` are rows[request, 1 + point] of the tables, after that of the pick-up as it was planned.
    """
    in_cost, out_cost = tables.in_cost, tables.out_cost
    more = np.empty((rows.shape[1] - 1, len(insertions)), np.int64)
    for at in range(len(insertions)):
        insertion = insertions[at]
        gap, request = gaps[insertion.gap], insertion.request
        rides_along = insertion.dropoff_before > gap.next_stop
        onward = stops[gap.next_stop].place if rides_along else end_places[request]
        planned = rows[request, 0]
        for point in range(len(more)):
            row = rows[request, 1 + point]
            more[point, at] = np.int64(in_cost[row, gap.place]) - in_cost[planned, gap.place]
            if counts_onward:
                more[point, at] += np.int64(out_cost[row, onward]) - out_cost[planned, onward]
    return more


@compiled
def _gaps_in_reach(request: Any, starts: tuple[Array, Floats, Floats], in_amount: Array) -> Ints:
    """Return the gaps from which a car gets to the pick-up in time."""
    place, leave_s, slowness = starts
    due_s = request.due_s + _ROUNDING_S
    found = np.empty(len(place), np.int64)
    count = np.uint64(0)
    for at in range(len(place)):
        found[count] = at  # Written in any case, and kept only if it is in time: a branch would cost more.
        count += np.uint64(leave_s[at] + in_amount[place[at]] * slowness[at] <= due_s)
    return found[:count]


@compiled_step
def _best_dropoff(
    request: Any, gap: Any, arrival_s: float, to_beat: int, stops: Any, tables: Tables, terms: Terms
) -> tuple[int, int]:
    """With the pick-up in this gap, ride along the plan and try the drop-off before each stop.

    Return the least added cost that is at most `to_beat` and the stop that then follows the drop-off, or -1 for it.
    """
    pickup, dropoff = request.pickup, request.dropoff
    time_s = max(arrival_s, request.earliest_s) + terms.boarding_s
    due_s = _dropoff_due_s(time_s, request.direct, terms.max_delay_s, terms) + _ROUNDING_S
    added = np.int64(tables.in_cost[pickup, gap.place])
    free_seats = gap.free_seats - request.party
    cost, amount = request.direct_cost, request.direct  # To the drop-off, from where the car is.
    best_before = -1
    for at in range(gap.next_stop, gap.end + 1):
        slowness = _slowness(time_s, terms)
        dropoff_s = time_s + amount * slowness
        if at == gap.end:
            if added + cost <= to_beat and dropoff_s <= due_s:
                return added + cost, at
            break
        stop = stops[at]
        total = added + cost + tables.out_cost[dropoff, stop.place] - stop.cost
        if total <= to_beat and dropoff_s <= due_s:
            onward_s = dropoff_s + tables.out_amount[dropoff, stop.place] * _slowness(dropoff_s, terms)
            if _keeps_promises(at, onward_s, gap, stops, terms):
                to_beat, best_before = total, at

        if at == gap.next_stop:
            added += tables.out_cost[pickup, stop.place] - stop.cost
            time_s += tables.out_amount[pickup, stop.place] * slowness
        else:
            time_s += stop.amount * slowness
        time_s = _visit(at, time_s, gap, stops, terms)
        free_seats -= stop.boarding
        if time_s > due_s or free_seats < 0 or added > to_beat or stop.is_errand:
            break
        cost, amount = tables.in_cost[dropoff, stop.place], tables.in_amount[dropoff, stop.place]
    return to_beat, best_before


@compiled_step
def _keeps_promises(at: int, arrival_s: float, gap: Any, stops: Any, terms: Terms) -> bool:
    """Say whether the rest of a plan is in time, if the car gets to the stop `at` at `arrival_s`."""
    time_s = _visit(at, arrival_s, gap, stops, terms)
    for later in range(at + 1, gap.end):
        if time_s == np.inf:
            break
        time_s = _visit(later, time_s + stops[later].amount * _slowness(time_s, terms), gap, stops, terms)
    return time_s < np.inf


@compiled_step
def _visit(at: int, arrival_s: float, gap: Any, stops: Any, terms: Terms) -> float:
    """Return when the car leaves a stop that follows the gap, or infinity if it is too late there."""
    stop = stops[at]
    if not stop.is_pickup:
        due_s = stop.trial_due_s if stop.partner >= gap.next_stop else stop.due_s
        return arrival_s + stop.stay_s if arrival_s <= due_s + _ROUNDING_S else np.inf
    if arrival_s > stop.due_s + _ROUNDING_S:
        return np.inf
    leave_s = max(arrival_s, stop.earliest_s) + stop.stay_s
    dropoff = stops[stop.partner]
    dropoff.trial_due_s = _dropoff_due_s(leave_s, dropoff.direct, dropoff.max_delay_s, terms)
    return leave_s


@compiled_step
def _dropoff_due_s(left_s: float, direct: int, max_delay_s: float, terms: Terms) -> float:
    return left_s + direct * _slowness(left_s, terms) + max_delay_s


@compiled_step
def _slowness(time_s: float, terms: Terms) -> float:
    quarter = int((time_s + terms.into_quarter_s + _ROUNDING_S / 2) * (1 / _QUARTER_S))
    return terms.slowness[min(quarter, len(terms.slowness) - 1)]
