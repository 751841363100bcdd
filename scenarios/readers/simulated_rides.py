"""What the readers of MATSim's and SUMO's files share: their times, their places, and the rides found in them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...maps import InputError, RoadMap
from ..definition.schema import MAX_REQUESTS

Point = tuple[float, float]  # Longitude and latitude.
DRIVE_MPS = 30 / 3.6
_DETOUR = 1.3  # Of a way over the straight line, as MATSim assumes for the legs that it does not route.
_UNITS_S = {1: (1,), 2: (3600, 60), 3: (3600, 60, 1), 4: (86_400, 3600, 60, 1)}  # By the count of a time's parts.


class Lost(NamedTuple):
    """A place that cannot be put on the map."""

    reason: str
    example: str = ""


Place = Point | Lost


class Ride(NamedTuple):
    passenger_id: str
    request_s: float  # Since the simulator's time 0.
    pickup: Point
    dropoff: Point
    earliest_pickup_s: float | None = None
    party_size: int = 1


class Vehicle(NamedTuple):
    driver_id: str
    place: Point
    start_s: float
    end_s: float | None
    seats: str  # As written, or empty.


@dataclass
class Rides:
    """The taxi rides of some plans, and a count of all that did not become one."""

    found: list[Ride] = field(default_factory=list)
    others: Counter[str] = field(default_factory=Counter)  # Legs that need no taxi of their own, by reason.
    lost: Counter[str] = field(default_factory=Counter)  # Taxi rides with no time or no place, by reason.
    first_lost: dict[str, str] = field(default_factory=dict)
    services: set[str] = field(default_factory=set)  # The modes or lines that were taken for taxis.
    estimated: int = 0  # Rides whose time rests on an estimate of an earlier leg.

    def add(
        self,
        person: str,
        request_s: float | None,
        pickup: Place,
        dropoff: Place,
        *,
        is_estimated: bool,
        earliest_pickup_s: float | None = None,
    ) -> bool:
        """Keep a ride, or count why it is lost. Tell whether it was kept."""
        if isinstance(pickup, Lost):
            self._lose(person, pickup)
        elif isinstance(dropoff, Lost):
            self._lose(person, dropoff)
        elif request_s is None:
            self._lose(person, Lost("the plan does not say when the ride begins"))
        elif len(self.found) >= MAX_REQUESTS:
            raise InputError(f"demand.file has more than {MAX_REQUESTS:,} rides, which is the limit. Use a sample.")
        else:
            self.found.append(Ride(person, request_s, pickup, dropoff, earliest_pickup_s))
            self.estimated += is_estimated
            return True
        return False

    def _lose(self, person: str, cause: Lost) -> None:
        self.lost[cause.reason] += 1
        at = f" at {cause.example[:60]!r}" if cause.example else ""
        self.first_lost.setdefault(cause.reason, f"person {person[:60]!r}{at}")


class Network:
    """Finds the places that a simulator names by its network's ids."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads

    def on_link(self, link_id: str, position_m: float = math.inf) -> Place:
        """Return the end of a link that is nearer to a position on it. A negative position counts from its end."""
        link = self._roads.link(link_id)
        if link is None:
            return Lost("a link or edge is not in the map's network", link_id)
        if position_m in (0, math.inf):
            return link.end if position_m else link.start
        is_cut = not len(link.edges)
        length_m = self._straight_m(link.start, link.end) if is_cut else self._roads.length_mm[link.edges[0]] / 1000
        along_m = position_m if position_m > 0 else length_m + position_m
        return link.start if along_m < length_m / 2 else link.end

    def at_node(self, node_id: str) -> Place:
        node = self._nodes.get(node_id)
        if node is None:
            return Lost("a junction is not on the map", node_id)
        return float(self._roads.lon[node]), float(self._roads.lat[node])

    def estimate_s(self, start: Place, end: Place, speed_mps: float) -> float | None:
        """Estimate how long a leg takes, from the straight line between its ends."""
        if isinstance(start, Lost) or isinstance(end, Lost):
            return None
        return round(_DETOUR * self._straight_m(start, end) / speed_mps)

    def _straight_m(self, start: Point, end: Point) -> float:
        x, y = self._roads.project([start[0], end[0]], [start[1], end[1]])
        distance_m = math.hypot(x[1] - x[0], y[1] - y[0])
        return distance_m if math.isfinite(distance_m) else 0.0

    @cached_property
    def _nodes(self) -> dict[str, int]:
        return {str(name): node for node, name in enumerate(self._roads.ids.tolist())}


def seconds(text: str | None, name: str, owner: Element, path: Path) -> float | None:
    """Read a time written as seconds, h:m, h:m:s or d:h:m:s. Hours may pass 24. Return None if there is none."""
    if text is None or text.strip() in ("", "undefined"):
        return None
    parts = text.split(":")
    try:
        total = sum(float(part) * unit_s for part, unit_s in zip(parts, _UNITS_S[len(parts)]))
    except (ValueError, KeyError):
        total = math.nan
    if not math.isfinite(total):
        raise bad_value(text, name, owner, path, "Write seconds, or a time such as 08:30:00.")
    return -abs(total) if text.lstrip().startswith("-") else total


def bad_value(text: str, name: str, owner: Element, path: Path, cure: str) -> InputError:
    return InputError(f"{path}: the {owner.tag} {owner.get('id')!r} has {name}={text[:60]!r}. {cure}")


def placed_vehicle(place: Place, vehicle: Element, path: Path) -> Point:
    """Return where a vehicle starts. A fleet with a vehicle missing is another fleet, so none is left out."""
    if isinstance(place, Lost):
        example = f" ({place.example[:60]!r})" if place.example else ""
        raise InputError(
            f"{path}: the {vehicle.tag} {vehicle.get('id')!r} cannot be placed: {place.reason}{example}. "
            "Mend it, or set map.file to the network that this fleet was made for."
        )
    return place
