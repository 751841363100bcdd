"""What OpenStreetMap tags say about a road: whether a car may use it, which way, and how fast."""

import re
from collections.abc import Mapping
from functools import lru_cache
from statistics import fmean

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
_NOT_FOR_CARS = frozenset(
    "abandoned bridleway bus_guideway bus_stop busway construction corridor cycleway disused elevator emergency_bay "  # noqa: SIM905
    "escalator escape footway no path pedestrian planned platform proposed raceway razed rest_area services steps "
    "track via_ferrata".split()
)
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv"}
_YARDS = {"driveway", "parking", "parking_aisle", "private", "emergency_access", "drive-through"}
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # The most specific one present decides.
_NAMED_SPEEDS_KPH = {"walk": 7, "living_street": 15, "urban": 50}
_KPH_PER_UNIT = {"mph": 1.609344, "knots": 1.852}
_SLOWEST_LIMIT_KPH = 5


def values(tag: object) -> tuple[str, ...]:
    """Split a tag that may be missing, a list, a list's text, or several values joined by `;` or `|`."""
    return () if tag is None else _split(str(tag))


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[str, ...]:
    parts = re.split(r"[;|,]" if text.startswith(("[", "{", "(")) else r"[;|]", text.lower())
    cleaned = (re.sub(r"^u'", "", part.strip("[]{}() ")).strip("'\" ") for part in parts)
    return tuple(part for part in cleaned if part not in ("", "nan"))


def road_class(tags: Tags) -> str:
    return next((name for name in values(tags.get("highway")) if name in ROAD_CLASSES), "")


def why_not_drivable(tags: Tags) -> str | None:
    """Return the reason for which a car may not use this way, or None if it may."""
    if _NOT_FOR_CARS.intersection(values(tags.get("highway"))) or "yes" in values(tags.get("area")):
        return "not a road for cars"
    if _YARDS.intersection(values(tags.get("service"))):
        return "driveway or car park"
    for key in _ACCESS_KEYS:
        access = values(tags.get(key))
        if access:
            return "closed to cars" if _CLOSED.issuperset(access) else None
    return None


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


def directions(tags: Tags) -> tuple[bool, bool]:
    """Return whether a way may be driven forward, and whether backward."""
    oneway = set(values(tags.get("oneway:motorcar") or tags.get("oneway:motor_vehicle") or tags.get("oneway")))
    if oneway & {"-1", "reverse"}:
        return False, True
    if oneway & {"yes", "true", "1"}:
        return True, False
    if oneway & {"no", "false", "0", "alternating", "reversible"}:
        return True, True
    circular = {"roundabout", "circular"}.intersection(values(tags.get("junction")))
    return True, not (circular or "motorway" in values(tags.get("highway")))


def stated_speed_kph(tags: Tags, length_m: float) -> float | None:
    """Return the first believable one of `speed_kph`, length over `travel_time`, and `maxspeed`."""
    highest = ROAD_CLASSES[road_class(tags)][1]
    own = number(tags.get("speed_kph"))
    seconds = number(tags.get("travel_time"))
    for speed in (own, 3.6 * length_m / seconds if seconds else None):
        if speed is not None and 1 <= speed <= highest:
            return speed
    limits = [kph for kph in map(_limit_kph, values(tags.get("maxspeed"))) if _SLOWEST_LIMIT_KPH <= kph <= highest]
    return fmean(limits) if limits else None


@lru_cache(maxsize=1024)
def _limit_kph(text: str) -> float:
    found = re.fullmatch(r"(?:\w\w:zone:?)?(\d+(?:[.,]\d+)?)\s*(mph|knots|km/?h|kph)?", text)
    if found:
        return float(found[1].replace(",", ".")) * _KPH_PER_UNIT.get(found[2], 1)
    return _NAMED_SPEEDS_KPH.get(text.rpartition(":")[2], 0)


def number(value: object) -> float | None:
    """Return a finite number, or None."""
    if value is None:
        return None
    try:
        result = float(str(value))
    except ValueError:
        return None
    return result if abs(result) < float("inf") else None
