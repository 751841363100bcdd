"""The compiled search for the best place in each car's plan for each new request.

A plan is a run of records in one array of stops. A gap is a place in a plan: before a stop, or after the last.
Lengths and costs are whole thousandths, as in the router's tables. An `amount` is what a leg's time follows from: its
length, or its free-flow time. tests/sim/test_insertion.py has the plain search that this one must equal.

With a `time_weight` of w, an insertion costs

    the leg to the pick-up + (1 - w) * (all other driving that it adds, less the direct trip) + w * (time lost)

The time lost is the new passenger's wait for the car to start that leg, their detour on board, and the delay to every
drop-off that was planned. An idle car has none of it, and so costs the leg to the pick-up, as in the paper.
"""

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array, Bools, Floats, Ints
from ..common.compiling import compiled, compiled_step

NO_LIMIT_S = 1e12
# The wait for a busy car with one seat counts this many times. Whoever takes it also holds up all who come after,
# while idle cars further off go unused. At face value, that doubles the mean wait on Manhattan's morning.
QUEUE_WEIGHT = 20
_ROUNDING_S = 1e-6  # Times are rounded to the microsecond at each leg.
_QUARTER_S = 900
_NO_COST_YET = 1 << 62


def _record(whole: str, real: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()])


# A car can next turn at `node`, at `start_s`. Its stops are those from `first` up to `end`. If it stays on course, it
# keeps the speed of the hour of `set_off_s` up to the first. Its driver's shift ends at `off_s`.
CAR = _record("node first end seats is_idle", "start_s set_off_s off_s")
# `cost` and `amount` are those of the leg that ends here. `partner` is the ride's other stop, or -1 if that is past.
# `boarding` is the number who get in, and negative where they get out. The car comes at `planned_s`, and stands for
# `stay_s`. `due_s` is the promised time, and `trial_due_s` what it would be after the insertion being tried. A drop-off
# also has the ride's `direct` amount, `left_s`, when the car left its pick-up, and `grace_s`, which is added to its
# promised delay. A booking's pick-up has its `booked_s`. Nobody rides through an errand.
STOP = _record(
    "trip node place is_errand is_pickup partner boarding cost amount direct",
    "booked_s earliest_s planned_s stay_s due_s trial_due_s grace_s left_s",
)
# The car leaves `node` at `leave_s`, with `next_stop` to come unless that is `end`. Until then it is busy for `busy_s`.
GAP = _record("car node place next_stop end free_seats", "leave_s slowness busy_s wait_weight off_s")
# `pickup` and `dropoff` are rows of the look-up tables. A driver must be on shift until `booked_s`.
REQUEST = _record("pickup dropoff party direct direct_cost", "earliest_s due_s booked_s")
# The pick-up goes in `gap`, and the drop-off before the stop `dropoff_before`. `own_cost` is what the new passenger
# bears until they get in: the leg to the pick-up, and their wait for the car to start it.
INSERTION = _record("request car gap dropoff_before cost own_cost", "arrival_s")


class Terms(NamedTuple):
    """What holds for all cars in one batch."""

    now_s: float
    slowness: Floats  # Seconds for each thousandth of an amount, by quarter of an hour.
    into_quarter_s: float  # How far into its quarter of an hour the run starts.
    cost_per_s: float  # The thousandths of cost that a car typically drives in a second.
    time_weight: float
    boarding_s: float
    alighting_s: float
    max_delay_s: float
    max_delay_share: float
    buffer_s: float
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
            gap.busy_s = 0 if car.is_idle else time_s - terms.now_s
            gap.wait_weight = QUEUE_WEIGHT if car.seats == 1 else 1
            gap.off_s = car.off_s
            count += 1
            if at == car.end:
                break
            stop = stops[at]
            time_s += stop.amount * _slowness(car.set_off_s if at == car.first else time_s, terms)
            stop.planned_s = time_s
            if not stop.is_pickup:
                stop.due_s = _dropoff_due_s(stop.left_s, stop.direct, terms) + stop.grace_s
            late_s[at] = max(time_s - stop.due_s, 0)
            stop.due_s += late_s[at]
            stop.grace_s += late_s[at]
            time_s = max(time_s, stop.earliest_s) + stop.stay_s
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
            is_near = tables.in_mm[request.pickup, gap.place] <= terms.max_pickup_mm
            if gap.free_seats < request.party or not is_near or gap.off_s <= request.booked_s:
                continue
            leg_cost = int(tables.in_cost[request.pickup, gap.place])
            leg_s = tables.in_amount[request.pickup, gap.place] * gap.slowness
            arrival_s = gap.leave_s + leg_s
            waits_s = min(gap.busy_s, max(arrival_s - request.earliest_s, 0))  # Nobody waits before they are ready.
            to_beat = found[count - 1].cost if gap.car == last_car else _NO_COST_YET
            cost, dropoff_before = _best_dropoff(
                request, gap, leg_cost, arrival_s, waits_s * gap.wait_weight, to_beat, stops, tables, terms
            )
            if dropoff_before < 0:
                continue
            count += gap.car != last_car
            last_car = gap.car
            best = found[count - 1]
            best.request, best.car, best.gap, best.dropoff_before = number, gap.car, at, dropoff_before
            best.cost, best.arrival_s = cost, arrival_s
            best.own_cost = leg_cost + round(terms.cost_per_s * waits_s)
    return found[:count].copy()


@compiled
def moved_pickups(
    insertions: Any, gaps: Any, stops: Any, end_places: Ints, rows: Ints, tables: Tables, counts_onward: bool
) -> Ints:
    """Return more[point, insertion]: how much further each car would drive if its pick-up were at another point.

    That is to the pick-up, and with `counts_onward` also from there to the next stop. `rows` are
    rows[request, 1 + point] of the tables, after that of the pick-up as it was planned.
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
def any_within(rows: Ints, places: Ints, in_mm: Array, max_mm: int) -> Bools:
    """Say for some rows of the tables whether any of the places is near enough."""
    is_near = np.zeros(len(rows), np.bool_)
    for at, row in enumerate(rows):
        for place in places:
            if in_mm[row, place] <= max_mm:
                is_near[at] = True
                break
    return is_near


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
    request: Any,
    gap: Any,
    leg_cost: int,
    arrival_s: float,
    waits_s: float,
    to_beat: int,
    stops: Any,
    tables: Tables,
    terms: Terms,
) -> tuple[int, int]:
    """With the pick-up in this gap, ride along the plan and try the drop-off before each stop.

    Return the least cost that is at most `to_beat` and the stop that then follows the drop-off, or -1 for it.
    """
    pickup, dropoff = request.pickup, request.dropoff
    time_s = max(arrival_s, request.earliest_s) + terms.boarding_s
    direct_end_s = time_s + request.direct * _slowness(time_s, terms)
    due_s = _dropoff_due_s(time_s, request.direct, terms) + _ROUNDING_S
    free_seats = gap.free_seats - request.party
    added, lost_s = -request.direct_cost, waits_s  # Up to where the car is.
    cost, amount = request.direct_cost, request.direct  # From there to the drop-off.
    best_before = -1
    for at in range(gap.next_stop, gap.end + 1):
        slowness = _slowness(time_s, terms)
        dropoff_s = time_s + amount * slowness
        detour_s = max(dropoff_s - direct_end_s, 0)
        if at == gap.end:
            total = _cost(leg_cost, added + cost, lost_s + detour_s, terms)
            if total <= to_beat and dropoff_s <= due_s:
                return total, at
            break
        stop = stops[at]
        all_added = added + cost + tables.out_cost[dropoff, stop.place] - stop.cost
        if dropoff_s <= due_s and _cost(leg_cost, all_added, lost_s + detour_s, terms) <= to_beat:
            onward_s = dropoff_s + terms.alighting_s
            onward_s += tables.out_amount[dropoff, stop.place] * _slowness(onward_s, terms)
            delays_s = _delays_from(at, onward_s, gap, stops, terms)
            total = _cost(leg_cost, all_added, lost_s + detour_s + min(delays_s, NO_LIMIT_S), terms)
            if delays_s < np.inf and total <= to_beat:
                to_beat, best_before = total, at

        if at == gap.next_stop:
            added += tables.out_cost[pickup, stop.place] - stop.cost
            time_s += tables.out_amount[pickup, stop.place] * slowness
        else:
            time_s += stop.amount * slowness
        lost_s += _delay_s(stop, time_s)
        time_s = _visit(at, time_s, gap, stops, terms)
        free_seats -= stop.boarding
        if time_s > due_s or free_seats < 0 or stop.is_errand or _cost(leg_cost, added, lost_s, terms) > to_beat:
            break
        cost, amount = tables.in_cost[dropoff, stop.place], tables.in_amount[dropoff, stop.place]
    return to_beat, best_before


@compiled_step
def _cost(leg_cost: int, added: int, lost_s: float, terms: Terms) -> int:
    weighed = (1 - terms.time_weight) * added + terms.time_weight * terms.cost_per_s * lost_s
    return leg_cost + int(np.rint(weighed))


@compiled_step
def _delays_from(at: int, arrival_s: float, gap: Any, stops: Any, terms: Terms) -> float:
    """Add up the delays in the rest of a plan, if the car gets to the stop `at` at `arrival_s`.

    The sum is infinite if a promise would be broken.
    """
    delays_s = 0.0
    for later in range(at, gap.end):
        leave_s = _visit(later, arrival_s, gap, stops, terms)
        if leave_s == np.inf:
            return np.inf
        delays_s += _delay_s(stops[later], arrival_s)
        if later + 1 < gap.end:
            arrival_s = leave_s + stops[later + 1].amount * _slowness(leave_s, terms)
    return delays_s


@compiled_step
def _delay_s(stop: Any, arrival_s: float) -> float:
    """A passenger's delay is counted once, where they get out."""
    return max(arrival_s - stop.planned_s, 0) if stop.boarding < 0 else 0.0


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
    dropoff.trial_due_s = _dropoff_due_s(leave_s, dropoff.direct, terms) + dropoff.grace_s
    return leave_s


@compiled_step
def _dropoff_due_s(left_s: float, direct: int, terms: Terms) -> float:
    direct_s = direct * _slowness(left_s, terms)
    promised_s = min(terms.max_delay_s, terms.max_delay_share * max(direct_s, _ROUNDING_S))
    return left_s + direct_s + max(promised_s - terms.buffer_s, 0)


@compiled_step
def _slowness(time_s: float, terms: Terms) -> float:
    quarter = int((time_s + terms.into_quarter_s + _ROUNDING_S / 2) * (1 / _QUARTER_S))
    return terms.slowness[min(quarter, len(terms.slowness) - 1)]
