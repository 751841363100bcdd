"""A scenario's public stops: chosen from the map, or an operator's own."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Ints
from ..maps import InputError, RoadMap
from ..maps.public_stops import NO_STOP, PublicStops
from .definition.schema import Scenario
from .readers.row_account import Account

_NAMED = 3  # A warning names so many places.


class Stops(NamedTuple):
    """`ids` and `names` have an entry for each of the stops in `public`."""

    public: PublicStops
    ids: Array
    names: Array


def load_stops(scenario: Scenario, roads: RoadMap, account: Account) -> Stops | None:
    """Return the stops, or None if nobody uses any."""
    privacy = scenario.privacy
    if not privacy.uses_stops:
        if privacy.stops:
            account.warn('privacy.stops is not used, because neither privacy.meet nor privacy.leave is "stop".')
        return None
    if privacy.stops:
        return _operators(scenario, roads, account)
    from ..maps.stop_choice import choose_stops

    public = choose_stops(roads, privacy.max_walk_m)
    account.note(f"{len(public):,} stops were chosen from the map, for walks of at most {privacy.max_walk_m:g} m.")
    ids = np.array([f"s{number + 1}" for number in range(len(public))], object)
    return Stops(public, ids, np.full(len(public), "", object))


def check_reach(stops: PublicStops, scenario: Scenario, origin: Ints, destination: Ints, account: Account) -> None:
    """Say which of the private trips have an end with no stop in reach, or in a cell that hides little."""
    privacy = scenario.privacy
    ends = np.array([end for end, way in ((origin, privacy.meet), (destination, privacy.leave)) if way == "stop"])
    stop = stops.stop_of[ends]
    is_out = stop == NO_STOP
    trips = "trips" if privacy.share == 1 else "private trips"
    if is_out.any():
        account.warn(
            f"{is_out.any(axis=0).sum():,} of {len(origin):,} {trips} have an end with no stop within "
            f"{privacy.max_walk_m:g} m on foot, and are not served. Most are at {_busiest(ends[is_out], stops.roads)}. "
            "Add stops there, or raise privacy.max_walk_m."
        )
    is_exposed = ~is_out & stops.is_small[stop]
    if is_exposed.any():
        account.warn(
            f"{is_exposed.any(axis=0).sum():,} of {len(origin):,} {trips} have an end in one of "
            f"{stops.is_small.sum():,} cells that are too small to hide it well, most at "
            f"{_busiest(stops.nodes[stop[is_exposed]], stops.roads)}. The run's table of stops marks them as `small`."
        )
    if len(ends) == 2 and (same := ((stop[0] == stop[1]) & ~is_out[0]).sum()):
        account.note(f"{same:,} trips start and end at one stop. They still get a car, though people would walk.")


def _operators(scenario: Scenario, roads: RoadMap, account: Account) -> Stops:
    from .readers.node_zones import NO_NODE
    from .readers.stops_file import read_stops

    path = scenario.privacy.stops
    assert path is not None
    ids, names, node = read_stops(path, scenario, roads, account)
    is_off = node == NO_NODE
    if is_off.all():
        raise InputError(
            f"privacy.stops: none of the {len(node):,} stops in {path} is on the map. Are they of another city, or are "
            "longitude and latitude swapped?"
        )
    if is_off.any():
        some = ", ".join(map(repr, ids[is_off][:_NAMED]))
        account.warn(f"{is_off.sum():,} of {len(node):,} stops are not on the map and are left out, such as {some}.")
    on_map = np.flatnonzero(~is_off)
    nodes, first = np.unique(node[on_map], return_index=True)
    if twice := len(on_map) - len(nodes):
        account.note(f"{twice:,} stops share their node with an earlier one, and count as that one.")
    kept = on_map[first]
    return Stops(PublicStops.at(roads, nodes, scenario.privacy.max_walk_m), ids[kept], names[kept])


def _busiest(nodes: Ints, roads: RoadMap) -> str:
    """Name the nodes that occur most often, by a street if the map has names, and by their degrees."""
    places = []
    for node, _ in Counter(nodes.tolist()).most_common(_NAMED):
        street = next(iter(roads.street_names(node)), f"node {roads.ids[node]}")
        places.append(f"{street} ({roads.lon[node]:.4f}, {roads.lat[node]:.4f})")
    return ", ".join(places)
