"""The fleet: who drives, where they start, and when."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Array, Floats, Ints
from ..maps import RoadMap
from .clock import Clock
from .definition.schema import Scenario
from .population import generate_trips
from .readers.fleet_file import read_fleet
from .readers.row_account import Account
from .streams import stream

_SLOT_S = 1800.0
_BLUR_REQUESTS = 30


@dataclass(frozen=True)
class Drivers:
    """`shifts` is [turn, driver, start or end], in seconds from the run's start.

    A driver takes rides from a shift's start until just before its end, which is infinite for the whole run. Someone
    with fewer shifts than others has turns from 0 to 0.
    """

    ids: Array
    node: Ints
    shifts: Floats
    seats: Ints

    @property
    def start_s(self) -> Floats:
        """When each driver's first shift starts."""
        return self.shifts[0, :, 0]

    @property
    def end_s(self) -> Floats:
        """When each driver's last shift ends."""
        return self.shifts[:, :, 1].max(axis=0)

    def __len__(self) -> int:
        return len(self.ids)


def load_drivers(
    scenario: Scenario, clock: Clock, roads: RoadMap, request_s: Floats, origin: Ints, account: Account
) -> Drivers:
    """Read or generate the fleet. Generated drivers start near `origin` nodes, and shifts may follow `request_s`."""
    fleet = scenario.fleet
    rng = stream(scenario.seed, "fleet")
    shifts = None
    if fleet.file:
        ids, node, seats, shifts = read_fleet(fleet.file, scenario, roads, account, clock)
    else:
        assert fleet.size is not None
        ids = np.array([f"d{number + 1}" for number in range(fleet.size)], dtype=object)
        seats = np.full(fleet.size, fleet.seats)
        node = rng.choice(origin if len(origin) else roads.snapping.stops, fleet.size)
        if fleet.start == "near-demand" and len(origin) and len(node):
            node = _near_demand(node, origin, scenario, clock, roads)
    if shifts is not None and fleet.shifts != "all-day":
        account.warn("fleet.shifts is not used, because the fleet file has its own times.")
    elif fleet.shifts == "follow-demand" and len(request_s):
        shifts = _follow_demand(len(ids), request_s, clock.open_s, fleet.shift_hours * 3600, rng)
    if shifts is None:
        shifts = _all_day(len(ids))

    drivers = Drivers(ids, node, shifts, seats)
    _check_shifts(drivers, clock, account)
    return drivers


def _check_shifts(drivers: Drivers, clock: Clock, account: Account) -> None:
    is_cut = (drivers.end_s > clock.day_s) & (drivers.end_s < np.inf) & (drivers.start_s > 0)
    if clock.days > 1 and is_cut.any():
        account.warn("With several days each shift repeats daily, so those that run past a day's end are cut there.")
    never_work = (drivers.start_s >= clock.open_s) | (drivers.end_s <= drivers.start_s)
    if len(drivers) and never_work.all():
        account.warn("No driver's shift lies in the period. Check start, hours and the fleet file's times.")
    elif never_work.any():
        account.note(f"{never_work.sum():,} of {len(drivers):,} drivers have no shift in the period.")


def _near_demand(at_requests: Ints, origin: Ints, scenario: Scenario, clock: Clock, roads: RoadMap) -> Ints:
    """Return starts that follow where demand is, but give no single request away.

    Generated demand has other people to go by. Of a trip file there is only the one day, so each start is blurred to
    any node as near as that request's nearest few others.
    """
    rng = stream(scenario.seed, "fleet start")
    if not scenario.demand.file:
        return generate_trips(scenario, clock, roads, len(at_requests), "other demand").origin.to_numpy()
    if len(origin) <= _BLUR_REQUESTS:
        return rng.choice(roads.snapping.stops, len(at_requests))
    nodes, counts = np.unique(origin, return_counts=True)
    stops, _ = roads.snap(roads.x[at_requests], roads.y[at_requests])
    spots = roads.tree.data[stops]
    gap_m, nearest = KDTree(roads.tree.data[nodes]).query(spots, np.arange(1, min(_BLUR_REQUESTS, len(nodes)) + 1))
    has_enough = counts[nearest].cumsum(axis=1) >= _BLUR_REQUESTS
    radius_m = gap_m[np.arange(len(spots)), has_enough.argmax(axis=1)]
    around = (
        roads.tree.query_ball_point(spot, radius + 1, return_sorted=True) for spot, radius in zip(spots, radius_m)
    )
    stops_around = (np.compress(roads.snapping.can_stop[near], near) for near in around)
    return np.array([near[rng.integers(len(near))] for near in stops_around])


def _all_day(count: int) -> Floats:
    return np.tile([0, np.inf], (1, count, 1))


def _follow_demand(count: int, request_s: Floats, open_s: float, shift_s: float, rng: np.random.Generator) -> Floats:
    """Start shifts so that the number on duty follows the requests. Shifts are cut at both ends of the period."""
    from scipy.optimize import nnls

    slot_s = max(_SLOT_S, open_s / 500)
    slots = np.arange(int(np.ceil(open_s / slot_s)))
    if shift_s >= open_s:
        return _all_day(count)
    request_slot = (request_s // slot_s).astype(np.int64)
    demand = np.bincount(request_slot, minlength=len(slots)) / len(request_s)
    demand += 0.1 / len(slots)  # Somebody works the quiet hours.

    first_slot = -np.ceil(shift_s / slot_s) + 1  # A shift may have begun before the period.
    starts_s = np.arange(first_slot, len(slots)) * slot_s
    middle_s = (slots[:, None] + 0.5) * slot_s
    on_duty = (starts_s <= middle_s) & (middle_s < starts_s + shift_s)

    # Errors count relative to demand, and a small ridge spreads the starts.
    relative = on_duty / np.sqrt(demand * len(slots))[:, None]
    ridge = 0.5 * np.eye(len(starts_s))
    wanted = np.r_[np.sqrt(demand), np.zeros(len(starts_s))]
    weight, _ = nnls(np.vstack([relative, ridge]), wanted)

    quantile = (rng.permutation(count) + 0.5) / max(count, 1)
    slot = np.searchsorted(np.cumsum(weight), quantile * weight.sum())
    start_s = np.rint(starts_s[slot] + rng.uniform(-0.5, 0.5, count) * slot_s)
    end_s = start_s + shift_s
    end_s[end_s >= open_s - slot_s / 2] = np.inf
    start_s[start_s <= slot_s / 2] = 0
    return np.column_stack([start_s, end_s])[None]
