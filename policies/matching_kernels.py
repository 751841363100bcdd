"""The compiled matcher, and the single pass that prices every agent's absence.

Rows are passengers. A column stands for `capacity` alike drivers, and a seat is one of those drivers in use. Leaving
a row unmatched costs `penalty`, which no real cost may exceed. One that outweighs any sum of real costs puts most
matches first, and least cost second.
"""

import numpy as np
from numba import njit

from ..maps.arrays import Floats, Ints

# Each row's seat or -1; each seat's column, row, and dual price (zero or less); the capacity left in each column.
Solution = tuple[Ints, Ints, Ints, Floats, Ints]


@njit(cache=True)
def solve(cost: Floats, capacity: Ints, penalty: float) -> Solution:
    """Add rows one by one along shortest augmenting paths.

    A free driver has price zero, so a path ends at the first one that it meets. The search therefore scans only the
    seats that a row has a link to, and its nearest free column.
    """
    rows, most = len(cost), min(len(cost), capacity.sum())
    seat_of, nearest, spare, seats = np.full(rows, -1), np.full(rows, -2), capacity.copy(), 0
    column_of, owner, price = np.empty(most, np.int64), np.empty(most, np.int64), np.zeros(most)
    links, link_seat, link_cost = np.zeros(rows, np.int64), np.empty((rows, most), np.uint32), np.empty((rows, most))
    reach, came_from, found = np.full(most, np.inf), np.empty(most, np.int64), np.empty(most, np.uint32)
    final = np.empty(most)
    for start in range(rows):
        # found[:settled] have their `final` distance, and a reach of minus infinity. found[settled:count] are open.
        row, so_far, best, last_row, settled, count = start, 0.0, np.inf, start, 0, 0
        while True:
            if nearest[row] == -2 or (nearest[row] >= 0 and spare[nearest[row]] == 0):
                nearest[row] = _nearest_free(cost[row], spare)
            way_out = so_far + (cost[row, nearest[row]] if nearest[row] >= 0 else penalty)
            if way_out < best:
                best, last_row = way_out, row
            for link in range(links[row]):
                other = link_seat[row, link]
                through = so_far + link_cost[row, link] - price[other]
                if through < min(reach[other], best):
                    if reach[other] == np.inf:
                        found[count], count = other, count + 1
                    reach[other], came_from[other] = through, row
            place, least = -1, best
            for each in range(settled, count):
                if reach[found[each]] < least:
                    place, least = each, reach[found[each]]
            if place < 0:
                break
            closest = found[place]
            found[place], found[settled], settled = found[settled], closest, settled + 1
            final[closest], reach[closest], row = least, -np.inf, owner[closest]
            so_far = least - (cost[row, column_of[closest]] - price[closest])
        for each in range(count):
            reach[found[each]] = np.inf
            if each < settled:
                price[found[each]] -= max(best - final[found[each]], 0)
        row, column, seat = last_row, nearest[last_row], -1
        if column >= 0:
            seat, seats = seats, seats + 1
            column_of[seat], spare[column] = column, spare[column] - 1
            for each in range(rows):
                if cost[each, column] < np.inf:
                    link_seat[each, links[each]], link_cost[each, links[each]] = seat, cost[each, column]
                    links[each] += 1
        while True:
            seat_of[row], seat, taken = seat, seat_of[row], seat
            if taken >= 0:
                owner[taken] = row
            if row == start:
                break
            row = came_from[seat]
    return seat_of, column_of[:seats], owner[:seats], price[:seats], spare


@njit(cache=True)
def absences(cost: Floats, solution: Solution, penalty: float) -> tuple[Floats, Floats]:
    """Return, for each seat, how the total (penalties included) changes without its row, and without its driver.

    Either loss is repaired along one alternating path, and the prices make all steps between seats non-negative.
    """
    seat_of, column_of, owner, price, spare = solution
    seats = len(owner)
    paid = np.array([cost[owner[seat], column_of[seat]] for seat in range(seats)])
    step = np.empty((seats, seats))  # The priced cost of moving one seat's row to another seat.
    refill, rehouse = np.zeros(seats), np.empty(seats)
    for seat in range(seats):
        costs = cost[owner[seat]]
        for other in range(seats):
            step[seat, other] = costs[column_of[other]] - price[other] - (paid[seat] - price[seat])
        free = _nearest_free(costs, spare)
        rehouse[seat] = (costs[free] if free >= 0 else penalty) - paid[seat]
    for row in np.flatnonzero(seat_of < 0):
        for seat in range(seats):
            refill[seat] = min(refill[seat], cost[row, column_of[seat]] - penalty)
    return _relax(refill - price, step) + price - paid, _relax(rehouse + price, step.T.copy()) - price


@njit(cache=True)
def _nearest_free(costs: Floats, spare: Ints) -> int:
    nearest, least = -1, np.inf
    for column in range(len(costs)):
        if costs[column] < least and spare[column] > 0:
            nearest, least = column, costs[column]
    return nearest


@njit(cache=True)
def _relax(reach: Floats, step: Floats) -> Floats:
    """Run Dijkstra on a dense graph, from the starting distances in `reach`."""
    done = np.zeros(len(reach), np.bool_)
    for _ in range(len(reach)):
        closest, least = 0, np.inf
        for seat in range(len(reach)):
            if reach[seat] < least and not done[seat]:
                closest, least = seat, reach[seat]
        done[closest] = True
        for seat in range(len(reach)):
            reach[seat] = min(reach[seat], least + step[closest, seat])
    return reach
