"""What OpenStreetMap tags say about a road: whether a car may use it, which way, and how fast.

- **Access.** The first of `motorcar`, `motor_vehicle`, `vehicle` and `access` that is present decides. With
  `:forward` or `:backward`, it holds for that direction.
- **Direction.** `oneway` counts, and so do its forms for cars, such as `oneway:motor_vehicle`. Motorways,
  roundabouts and circular junctions are one-way unless a tag says otherwise. A road with `oneway=reversible` is
  cut.
- **Barriers.** A road ends at the last point before a solid barrier, unless its tags let cars through. A gate or
  any other barrier is open, unless it is locked or its tags close it to cars.
- **Service roads** are cut, and rules that depend on the time are not read.
"""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from statistics import fmean

from .speed_limits import limit_kph

Tags = Mapping[str, object]

# Road class: (speed when none is known, highest believable speed), in km/h.
ROAD_CLASSES = {
    "motorway": (100, 140),
    "trunk": (70, 130),
    "primary": (50, 115),
    "secondary": (45, 115),
    "tertiary": (40, 105),
    "unclassified": (35, 105),
    "road": (30, 105),
    "residential": (30, 80),
    "living_street": (15, 50),
    "service": (15, 60),
    "motorway_link": (60, 130),
    "trunk_link": (45, 120),
    "primary_link": (40, 105),
    "secondary_link": (35, 105),
    "tertiary_link": (30, 105),
    "": (30, 140),  # A graph that has no road classes.
}
NOT_FOR_CARS = frozenset(
    "abandoned bridleway bus_guideway bus_stop busway construction corridor cycleway disused elevator emergency_bay "  # noqa: SIM905
    "escalator escape footway no path pedestrian planned platform proposed raceway razed rest_area services steps "
    "track via_ferrata".split()
)
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv", "permit"}
_YARDS = {"driveway", "parking", "parking_aisle", "private", "emergency_access", "drive-through"}
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # The most specific one present decides.
_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")  # Likewise.
_ACCESS_KEYS_GOING = {
    direction: tuple(name for key in _ACCESS_KEYS for name in (f"{key}:{direction}", key))
    for direction in ("forward", "backward")
}
_MOTORWAYS = {"motorway", "motorway_link"}
_NO_TUNNEL = {"no", "false", "0", "none", "building_passage"}
# These stop a car unless their tags let it through. Any other barrier, such as a gate, is open unless they close it.
_SOLID_BARRIERS = frozenset(
    "barrier_board block bollard bus_trap chain cycle_barrier debris fence full-height_turnstile guard_rail "  # noqa: SIM905
    "horse_stile jersey_barrier kissing_gate log motorcycle_barrier planter rope stile sump_buster tank_trap "
    "turnstile wall".split()
)
# Every tag of a road that a rule reads.
ROAD_KEYS = frozenset(
    ["highway", "area", "service", "junction", "tunnel", "name", "speed_kph", "travel_time", *_ONEWAY_KEYS]
    + [key + side for key in (*_ACCESS_KEYS, "maxspeed") for side in ("", ":forward", ":backward")]
)
_SLOWEST_LIMIT_KPH = 5
ANY_SPEED_KPH = (0.01, float("inf"))  # A speed of 0 stands for none.


def values(tag: object) -> tuple[str, ...]:
    """Split a tag that may be missing, a list, a list's text, or several values joined by `;` or `|`."""
    return () if tag is None else _split(str(tag))


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[str, ...]:
    parts = re.split(r"[;|,]" if text.startswith(("[", "{", "(")) else r"[;|]", text.lower())
    cleaned = (re.sub(r"^u'", "", part.strip("[]{}() ")).strip("'\" ") for part in parts)
    return tuple(part for part in cleaned if part not in ("", "nan"))


def road_classes(tags: Tags) -> tuple[str, ...]:
    """Return a road's classes in the order of `ROAD_CLASSES`. OSMnx lists those of a merged edge in any order."""
    return _known_classes(values(tags.get("highway")))


@lru_cache(maxsize=1024)
def _known_classes(stated: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in ROAD_CLASSES if name in stated) or ("",)


def road_class(tags: Tags) -> str:
    return road_classes(tags)[0]


def why_not_drivable(tags: Tags) -> str | None:
    """Return the reason for which a car may not use this way, or None if it may."""
    if NOT_FOR_CARS.intersection(values(tags.get("highway"))) or "yes" in values(tags.get("area")):
        return "not a road for cars"
    if _YARDS.intersection(values(tags.get("service"))):
        return "driveway or car park"
    if "reversible" in _oneway(tags):
        return "direction changes with the time of day"
    return None if any(directions(tags)) else "closed to cars"


def why_left_out(tags: Tags) -> str | None:
    """As `why_not_drivable`, for OpenStreetMap's own ways. Like OSMnx's drivable network, this has no service roads."""
    reasons = {"": "not a road for cars", "service": "service road"}
    return why_not_drivable(tags) or reasons.get(road_class(tags))


def is_borderline(tags: Tags) -> bool:
    """Tell whether a way that looks closed may be open after all: a track, or one with a bare `access=no`.

    The tags that would open it to cars or taxis are ones that OSMnx does not save.
    """
    rest = dict(tags)
    if values(tags.get("highway")) == ("track",):
        del rest["highway"]
    if values(tags.get("access")) == ("no",):
        del rest["access"]
    return why_not_drivable(rest) is None


def stops_cars(tags: Tags) -> bool:
    """Tell whether a node is a barrier that a car cannot pass."""
    barrier = values(tags.get("barrier"))
    if not barrier or barrier == ("no",):
        return False
    is_open = _is_open(tags, _ACCESS_KEYS)
    if is_open is not None:
        return not is_open
    return bool(_SOLID_BARRIERS.intersection(barrier)) or "yes" in values(tags.get("locked"))


def forbids_stopping(tags: Tags) -> bool:
    """Tell whether a road is a motorway or in a tunnel, where nobody gets in or out."""
    in_tunnel = not _NO_TUNNEL.issuperset(values(tags.get("tunnel")))
    return in_tunnel or not _MOTORWAYS.isdisjoint(values(tags.get("highway")))


def street_name(tags: Tags) -> str:
    """Return a road's name, or its several names in alphabetical order and joined by `;`."""
    name = tags.get("name")
    return "" if name is None else _names(str(name))


@lru_cache(maxsize=4096)
def _names(text: str) -> str:
    names = [text]
    if text.startswith("["):
        with suppress(ValueError, SyntaxError, TypeError):
            names = [str(name) for name in ast.literal_eval(text)]
    return ";".join(sorted({part.strip() for name in names for part in name.split(";")} - {"", "nan"}))


def directions(tags: Tags) -> tuple[bool, bool]:
    """Return whether a way may be driven forward, and whether backward."""
    forward, backward = _flow(tags)
    return forward and _is_open_going(tags, "forward"), backward and _is_open_going(tags, "backward")


def going(tags: Tags, direction: str) -> Tags:
    """Return a way's tags as they hold "forward" or "backward"."""
    limit = tags.get(f"maxspeed:{direction}")
    return {**tags, "maxspeed": limit} if values(limit) else tags


def _oneway(tags: Tags) -> set[str]:
    stated = (values(tags[key]) for key in _ONEWAY_KEYS if key in tags)
    return set(next(filter(None, stated), ()))


def _flow(tags: Tags) -> tuple[bool, bool]:
    oneway = _oneway(tags)
    if oneway & {"-1", "reverse"}:
        return False, True
    if oneway & {"yes", "true", "1"}:
        return True, False
    if oneway & {"no", "false", "0", "alternating"}:
        return True, True
    circular = {"roundabout", "circular"}.intersection(values(tags.get("junction")))
    return True, not (circular or "motorway" in values(tags.get("highway")))


def _is_open_going(tags: Tags, direction: str) -> bool:
    return _is_open(tags, _ACCESS_KEYS_GOING[direction]) is not False


def _is_open(tags: Tags, keys: tuple[str, ...]) -> bool | None:
    """Return what the first of the keys that is present says, or None if none is."""
    for key in keys:
        if key in tags and (access := values(tags[key])):
            return not _CLOSED.issuperset(access)
    return None


def stated_speed_kph(tags: Tags, length_m: float) -> float | None:
    """Return the first believable one of `speed_kph`, length over `travel_time`, and `maxspeed`."""
    own = number(tags.get("speed_kph"))
    seconds = number(tags.get("travel_time"))
    for speed in (own, 3.6 * length_m / seconds if seconds else None):
        if is_believable(speed, believable_kph(tags)):
            return speed
    highest = ROAD_CLASSES[road_class(tags)][1]
    limits = [kph for kph in map(limit_kph, values(tags.get("maxspeed"))) if _SLOWEST_LIMIT_KPH <= kph <= highest]
    return fmean(limits) if limits else None


def believable_kph(tags: Tags) -> tuple[float, float]:
    """Return the range of an edge's own speed. OSMnx's come from `maxspeed`, slips and all. Any other is meant."""
    is_from_osm = "osmid" in tags and "highway" in tags
    return (1, ROAD_CLASSES[road_class(tags)][1]) if is_from_osm else ANY_SPEED_KPH


def is_believable(speed_kph: float | None, range_kph: tuple[float, float]) -> bool:
    return speed_kph is not None and range_kph[0] <= speed_kph <= range_kph[1]


def number(value: object) -> float | None:
    """Return a finite number, or None."""
    if value is None:
        return None
    try:
        result = float(str(value))
    except ValueError:
        return None
    return result if abs(result) < float("inf") else None
