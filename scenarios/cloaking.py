"""Give each request its cloaks: drawn afresh, kept from an earlier visit to the place, or replayed from a file."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Bools, Floats, Ints
from ..maps import InputError, RoadMap
from ..policies.cloaks import Cloaks, draw_centres, draw_requirements
from ..policies.mechanisms import ComputedLikelihoods, MechanismCloaks
from .definition.checked_mechanism import find_mechanism
from .definition.schema import Scenario
from .readers.row_account import Account
from .streams import stream

_CHECKED_DRAWS = 500


class Places(NamedTuple):
    """True positions, and the nodes nearest to them."""

    x: Floats
    y: Floats
    node: Ints


class Recorded(NamedTuple):
    """What the trip file says of each pick-up's cloak. NaN where it says nothing."""

    x: Floats
    y: Floats
    area_km2: Floats


def draw_private(scenario: Scenario, passenger: Ints) -> Bools:
    """Return whether each request's passenger hides. Whoever hides at one share also does at any higher one."""
    share = scenario.privacy.share
    if share in (0, 1):
        return np.full(len(passenger), share == 1)
    draws = stream(scenario.seed, "private").random(passenger.max(initial=-1) + 1)
    return draws[passenger] < share


def draw_cloaks(
    scenario: Scenario,
    roads: RoadMap,
    passenger: Ints,
    is_private: Bools,
    pickups: Places,
    dropoffs: Places,
    recorded: Recorded,
    account: Account,
) -> tuple[Cloaks, Cloaks | None]:
    """Return the cloaks of the pick-ups, and those of the drop-offs if passengers leave the car at a cloak's node.

    Everyone's cloak is drawn, so that it is the same whoever else hides. Open passengers then drop theirs.
    """
    privacy = scenario.privacy
    asked_km2 = _areas(scenario, passenger, recorded.area_km2, account)
    ends = {"cloaks": pickups} | ({"dropoff cloaks": dropoffs} if privacy.leave == "cloak" else {})
    mechanism = find_mechanism(privacy.shape)
    as_cloaks: Callable[..., Cloaks] = partial(Cloaks, privacy.shape)
    if mechanism:
        likelihoods = ComputedLikelihoods(mechanism.name, mechanism, roads, scenario.demand.max_snap_m)
        as_cloaks = partial(MechanismCloaks, mechanism.name, likelihoods=likelihoods)

    def draw(purpose: str, end: Places) -> tuple[Floats, Floats, Floats]:
        rng = stream(scenario.seed, purpose)
        if mechanism:
            return mechanism.draw(end.x, end.y, asked_km2, roads, rng)
        return *draw_centres(privacy.shape, end.x, end.y, asked_km2, rng), asked_km2

    # From here on there is a row for each visit to a place, in the order of the visits.
    places = Places(*(_in_turn(columns) for columns in zip(*ends.values())))
    x, y, area_km2 = (_in_turn(columns) for columns in zip(*(draw(*end) for end in ends.items())))
    node = _nearest_nodes(x, y, places, roads)
    fresh = as_cloaks(x, y, area_km2, node)
    if mechanism:
        _check_likelihood(mechanism.label, fresh, places)
    if privacy.reuse_cloaks:
        passenger_asked = passenger.repeat(len(ends)), asked_km2.repeat(len(ends))
        source = _first_use(fresh, *passenger_asked, places, privacy.place_radius_m)
        x, y, area_km2, node = x[source], y[source], area_km2[source], node[source]

    replayed = np.flatnonzero(~np.isnan(recorded.x))
    visits = replayed * len(ends)
    x[visits], y[visits], area_km2[visits] = recorded.x[replayed], recorded.y[replayed], asked_km2[replayed]
    stood = Places(places.x[visits], places.y[visits], places.node[visits])
    node[visits] = _nearest_nodes(x[visits], y[visits], stood, roads)
    walks = np.tile([privacy.meet == "cloak", True][: len(ends)], len(passenger))
    if walks.any():
        node[walks] = _reached_on_foot(x[walks], y[walks], node[walks], places.node[walks], roads)
    cloaks = [
        as_cloaks(*(np.ascontiguousarray(column[end :: len(ends)]) for column in (x, y, area_km2, node)))
        for end in range(len(ends))
    ]

    if not is_private.all():
        cloaks = [each.opened(~is_private, *end) for each, end in zip(cloaks, ends.values())]

    replayed = replayed[is_private[replayed]]
    account.replayed_cloaks = len(replayed)
    account.replayed_areas = int((is_private & ~np.isnan(recorded.area_km2)).sum())
    outside = int((~cloaks[0][replayed].allows(pickups.x[replayed], pickups.y[replayed])).sum())
    if outside:
        account.warn(
            f"{outside:,} recorded cloaks do not contain their pick-up. Check cloak_area_km2 and privacy.shape."
        )
    return cloaks[0], cloaks[1] if privacy.leave == "cloak" else None


def _nearest_nodes(x: Floats, y: Floats, places: Places, roads: RoadMap) -> Ints:
    moved = (x != places.x) | (y != places.y)
    node = places.node.copy()
    node[moved] = roads.snap(x[moved], y[moved])[0]
    return node


def _reached_on_foot(x: Floats, y: Floats, node: Ints, door: Ints, roads: RoadMap) -> Ints:
    """Return the cloaks' nodes. Where no walk leads from the door to one, take the nearest node to which one does."""
    island, reached = roads.foot_islands, node.copy()
    is_cut_off = island[node] != island[door]
    for own in np.unique(island[door[is_cut_off]]):
        these, nodes = is_cut_off & (island[door] == own), np.flatnonzero(island == own)
        reached[these] = nodes[KDTree(roads.tree.data[nodes]).query(np.column_stack([x[these], y[these]]))[1]]
    return reached


def _check_likelihood(label: str, fresh: Cloaks, places: Places) -> None:
    """Refuse a mechanism whose likelihood rules out the very position that a report was drawn for."""
    sample = slice(None, None, len(fresh) // _CHECKED_DRAWS + 1)
    x, y = places.x[sample], places.y[sample]
    denied = np.flatnonzero(~fresh[sample].allows(x, y))
    if len(denied):
        raise InputError(
            f"{label}: the likelihood is 0 at the true position for {len(denied)} of {len(x)} reports checked, as at "
            f"x = {x[denied[0]]:.2f}, y = {y[denied[0]]:.2f}. It must be above 0 wherever draw can give that report."
        )


def _in_turn(columns: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return the first value of each column, then the second of each, and so on."""
    return np.column_stack(columns).ravel()


def _areas(scenario: Scenario, passenger: Ints, stated_km2: Floats, account: Account) -> Floats:
    """Return the area that each request asks for: the trip file's, or else its passenger's drawn requirement."""
    privacy = scenario.privacy
    people = passenger.max(initial=-1) + 1
    required_km2 = draw_requirements(privacy.mean_area_km2, people, stream(scenario.seed, "requirements"))
    unstated = np.isnan(stated_km2)
    step_km2 = privacy.size_step_km2
    if step_km2 > 0 and unstated.any():
        required_km2 = np.maximum(np.round(required_km2 / step_km2), 1) * step_km2
        account.note(f"Drawn requirements are rounded to multiples of {step_km2:g} km2, so that passengers share them.")
    return np.where(unstated, required_km2[passenger], stated_km2)


def _first_use(fresh: Cloaks, passenger: Ints, asked_km2: Floats, places: Places, radius_m: float) -> Ints:
    """Return for each visit the earliest one of that passenger, area and place whose cloak can serve for it too."""
    source = np.arange(len(fresh))
    waiting = np.lexsort((asked_km2, passenger))
    while len(waiting):
        # The earliest visit that no cloak has served yet keeps its own, and offers it to the later ones.
        keeps = np.r_[True, (np.diff(passenger[waiting]) != 0) | (np.diff(asked_km2[waiting]) != 0)]
        first = waiting[keeps][keeps.cumsum() - 1]
        x, y = places.x[waiting], places.y[waiting]
        near = np.hypot(x - places.x[first], y - places.y[first]) <= radius_m
        fits = (near | (places.node[waiting] == places.node[first])) & ~keeps
        fits[fits] = fresh[first[fits]].allows(x[fits], y[fits])
        source[waiting[fits]] = first[fits]
        waiting = waiting[~fits & ~keeps]
    return source
