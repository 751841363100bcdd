"""The compiled matcher, and the single pass that prices every agent's absence.

Rows are passengers, with their finite costs listed as in maps.sparse. A column stands for `capacity` alike drivers,
and has a seat for each; seats are numbered column by column. Leaving a row unmatched costs `penalty`, which no real
cost may exceed. One that outweighs any sum of real costs puts most matches first, and least cost second.
"""

from typing import Any

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.compiling import compiled

# Each row's entry and seat, or -1; each column's dual price (zero or less), and the capacity that it has left.
Solution = tuple[Ints, Ints, Floats, Ints]
_signed: Any = np.int64  # Hot loops index with unsigned numbers, which Numba does not check for being negative.


@compiled
def solve(first: Ints, column: Ints, cost: Floats, capacity: Ints, penalty: float) -> Solution:
    """Add rows one by one along shortest augmenting paths.

    A column with a free seat has price zero, so a path ends at the first one that it meets. The search therefore
    passes only through full columns.
    """
    rows, columns, seats_end = len(first) - 1, len(capacity), np.cumsum(capacity)
    entry_of, seat_of, owner = np.full(rows, -1), np.full(rows, -1), np.empty(capacity.sum(), np.int64)
    price, spare = np.zeros(columns), capacity.copy()
    reach, final, found = np.full(columns, np.inf), np.empty(columns), np.empty(columns, np.uint32)
    came_from, came_by = np.empty(columns, np.int64), np.empty(columns, np.int64)
    for start in range(rows):
        # found[:settled] have their `final` distance, and a reach of minus infinity. found[settled:count] are open.
        row, so_far, best, last_row, last_entry = start, 0.0, np.inf, start, -1
        closest, settled, count, seat, seat_stop = 0, 0, 0, 0, 0
        while True:
            if so_far + penalty < best:
                best, last_row, last_entry = so_far + penalty, row, -1
            for entry in range(np.uint64(first[row]), np.uint64(first[row + 1])):
                other = np.uint32(column[entry])
                through = so_far + cost[entry] - price[other]
                if through < min(reach[other], best):
                    if spare[other] > 0:
                        best, last_row, last_entry = through, row, _signed(entry)
                        continue
                    if reach[other] == np.inf:
                        found[count], count = other, count + 1
                    reach[other], came_from[other], came_by[other] = through, row, entry
            while seat == seat_stop:  # All rows seated in the last column are scanned, so settle the next.
                place, least = -1, best
                for each in range(settled, count):
                    if reach[found[each]] < least:
                        place, least = each, reach[found[each]]
                if place < 0:
                    break
                closest = _signed(found[place])
                found[place], found[settled], settled = found[settled], closest, settled + 1
                final[closest], reach[closest] = least, -np.inf
                seat, seat_stop = seats_end[closest] - capacity[closest], seats_end[closest]
            if seat == seat_stop:
                break
            row, seat = owner[seat], seat + 1
            so_far = final[closest] - (cost[entry_of[row]] - price[closest])
        for each in range(count):
            reach[found[each]] = np.inf
            if each < settled:
                price[found[each]] -= max(best - final[found[each]], 0)

        row, taken, seat = last_row, last_entry, -1
        if taken >= 0:
            seat = seats_end[column[taken]] - spare[column[taken]]
            spare[column[taken]] -= 1
        while True:
            if seat >= 0:
                owner[seat] = row
            entry_of[row], taken, seat_of[row], seat = taken, entry_of[row], seat, seat_of[row]
            if row == start:
                break
            row, taken = came_from[column[taken]], came_by[column[taken]]
    return entry_of, seat_of, price, spare


@compiled
def absences(first: Ints, column: Ints, cost: Floats, solution: Solution, penalty: float) -> tuple[Floats, Floats]:
    """Return |W - W without it| for each row, and for one driver of each column.

    Either loss is repaired along one alternating path, and the prices make all steps between columns non-negative.
    """
    entry_of, _, price, spare = solution
    place, used, count = np.full(len(spare), -1), np.empty(len(entry_of), np.int64), 0
    for own in entry_of:
        if own >= 0 and place[column[own]] < 0:
            place[column[own]], used[count], count = count, column[own], count + 1
    used = used[:count]
    step = np.full((len(used), len(used)), np.inf)  # The least priced cost of moving a row between two columns.
    refill, rehouse = np.zeros(len(used)), np.full(len(used), np.inf)
    for row, own in enumerate(entry_of):
        home, paid, way_out = (place[column[own]], cost[own], penalty) if own >= 0 else (-1, penalty, penalty)
        for entry in range(first[row], first[row + 1]):
            other = column[entry]
            if spare[other] > 0:
                way_out = min(way_out, cost[entry])
            if place[other] >= 0 and home >= 0:
                priced = cost[entry] - price[other] - (paid - price[used[home]])
                step[home, place[other]] = min(step[home, place[other]], priced)
            elif place[other] >= 0:
                refill[place[other]] = min(refill[place[other]], cost[entry] - penalty)
        if home >= 0:
            rehouse[home] = min(rehouse[home], way_out - paid)
    refill = _relax(refill - price[used], step) + price[used]
    rehouse = _relax(rehouse + price[used], step.T.copy()) - price[used]
    by_row, by_column = np.zeros(len(entry_of)), np.zeros(len(spare))
    for row, own in enumerate(entry_of):
        if own >= 0:
            by_row[row] = _real_part(refill[place[column[own]]] - cost[own], penalty)
            by_column[column[own]] = _real_part(rehouse[place[column[own]]], penalty)
    return by_row, by_column


@compiled
def find(first: Ints, column: Ints, rows: Ints, columns: Ints) -> Ints:
    """Return the entry of each pair of row and column, or -1 if it has none."""
    entries = np.full(len(rows), -1)
    for pair, row in enumerate(rows):
        low, high = first[row], first[row + 1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if column[middle] < columns[pair] else (low, middle)
        if low < first[row + 1] and column[low] == columns[pair]:
            entries[pair] = low
    return entries


@compiled
def _real_part(change: float, penalty: float) -> float:
    """Take the penalties out of a change in the total, and round it to a thousandth."""
    return np.rint(1000 * abs(change - penalty * np.rint(change / penalty))) / 1000


@compiled
def _relax(reach: Floats, step: Floats) -> Floats:
    """Run Dijkstra on a dense graph, from the starting distances in `reach`."""
    done = np.zeros(len(reach))  # Infinite once settled.
    for _ in range(len(reach)):
        closest, least = 0, np.inf
        for node in range(len(reach)):
            if reach[node] + done[node] < least:
                closest, least = node, reach[node]
        done[closest], steps = np.inf, step[closest]
        for node in range(len(reach)):
            through = least + steps[node]
            reach[node] = through if through < reach[node] else reach[node]
    return reach
