"""Find the new requests of a batch that would do best in the car that comes for another of them.

A matching gives each request a car of its own. So such a companion sits out the first round, and is matched once that
car has the other request in its plan.
"""

import numpy as np

from ....common.arrays import Array, Ints
from ....policies.insertion_kernels import CAR, STOP, best_insertions, timetable
from .insertion_search import Search


def turns(search: Search) -> Ints:
    """Return each request's round: 0, or for the companions of one request 1, 2 and so on."""
    turn = np.zeros(len(search.trips), np.int64)
    by_cost = search.best.take(_cheapest(search.best))
    if len(by_cost) < 2:
        return turn
    own_cost = np.full(len(turn), np.iinfo(np.int64).max)
    own_cost[by_cost["request"]] = by_cost["cost"]
    seats = np.zeros(len(turn), np.int64)  # Those that each request's best car has to spare.
    seats[by_cost["request"]] = search.gaps["free_seats"][by_cost["gap"]]

    joining = _joining(search, by_cost)
    leaders = by_cost["request"][joining["car"]]
    pays = (leaders < joining["request"]) & (joining["cost"] < own_cost[joining["request"]])
    order = np.lexsort((joining["cost"][pays], joining["request"][pays]))

    party = search.requests["party"]
    seats -= party
    companions = np.zeros(len(turn), np.int64)
    for request, leader in zip(joining["request"][pays][order].tolist(), leaders[pays][order].tolist()):
        if turn[request] == turn[leader] == 0 and party[request] <= seats[leader]:
            seats[leader] -= party[request]
            companions[leader] += 1
            turn[request] = companions[leader]
    return turn


def _cheapest(insertions: Array) -> Ints:
    """Return the position of each request's cheapest insertion."""
    starts = np.flatnonzero(np.diff(insertions["request"], prepend=-1))
    cost = insertions["cost"]
    least = np.minimum.reduceat(cost, starts).repeat(np.diff(starts, append=len(cost)))
    candidates = np.flatnonzero(cost == least)
    return candidates[np.searchsorted(candidates, starts)]


def _joining(search: Search, leading: Array) -> Array:
    """Return every request's best insertion into a car that has just come for another, and has no other stops.

    There is one such car for each of the `leading` insertions, and it comes when that one's would.
    """
    leaders = leading["request"]
    requests = search.requests[leaders]
    cars = np.zeros(len(leaders), CAR)
    cars["first"] = 2 * np.arange(len(leaders))
    cars["end"] = cars["first"] + 2
    cars["seats"] = search.gaps["free_seats"][leading["gap"]]
    cars["off_s"] = search.gaps["off_s"][leading["gap"]]
    cars["start_s"] = cars["set_off_s"] = leading["arrival_s"]

    stops = np.zeros(2 * len(leaders), STOP)
    pickups, dropoffs = stops[0::2], stops[1::2]
    stops["partner"] = np.arange(len(stops)) ^ 1
    pickups["is_pickup"] = True
    pickups["place"], dropoffs["place"] = search.centre_places[leaders], search.end_places[leaders]
    pickups["boarding"], dropoffs["boarding"] = requests["party"], -requests["party"]
    pickups["stay_s"], dropoffs["stay_s"] = search.terms.boarding_s, search.terms.alighting_s
    pickups["earliest_s"], pickups["due_s"] = requests["earliest_s"], requests["due_s"]
    dropoffs["cost"] = requests["direct_cost"]
    dropoffs["amount"] = dropoffs["direct"] = requests["direct"]

    gaps, _ = timetable(cars, stops, search.terms)
    with_leader = gaps[1::3].copy()  # Each car's gap between its two stops.
    with_leader["place"] = pickups["place"]
    return best_insertions(search.requests, with_leader, stops, len(cars), search.tables, search.terms)
