"""Turn the text of a `maxspeed` tag into km/h."""

import re
from functools import lru_cache

_MPH = 1.609344
_KPH_PER_UNIT = {"mph": _MPH, "knots": 1.852}
_ANYWHERE_KPH = {"walk": 7, "living_street": 15, "bicycle_road": 30, "urban": 50}
# The limits that a name such as `DE:rural` stands for: for each kind of road, the countries or regions by km/h.
# They are not verified against the law. docs/maps.md compares them with OSMnx's.
_COUNTRIES: dict[str, dict[float, str]] = {
    "urban": {30: "be-bru", 60: "by kz ru", 70: "uz", 30 * _MPH: "gb uk"},
    "rural": {
        70: "be-bru be-vlg se",
        80: "ch dk fi fr nl no",
        90: "be be-wal bg by cz ee es gr hr hu it kz lt lu lv pl pt ro rs ru si sk tr ua",
        100: "at de uz za",
        60 * _MPH: "gb uk",
    },
    "trunk": {90: "es", 100: "at ch nl pt ro", 110: "cz fr hu it si", 120: "be"},
    "motorway": {
        110: "by kz no ru se uz",
        120: "be be-bru be-vlg be-wal ch es fi pt za",
        130: "at cz dk fr gr hr hu it lt lu nl ro rs si sk ua",
        140: "bg pl",
        70 * _MPH: "gb uk",
    },
    "living_street": {7: "at de", 20: "be be-bru be-vlg be-wal by ch cz es fr hu pl pt ru sk ua"},
    "nsl_restricted": {30 * _MPH: "gb uk", 20 * _MPH: "gb-wls"},
    "nsl_single": {60 * _MPH: "gb uk"},
    "nsl_dual": {70 * _MPH: "gb uk"},
}
_IMPLIED_KPH = {
    (place, kind): kph
    for kind, limits in _COUNTRIES.items()
    for kph, places in limits.items()
    for place in places.split()
}


@lru_cache(maxsize=1024)
def limit_kph(text: str) -> float:
    """Return the limit that a lower-case value states or implies, or 0 if it gives none."""
    found = re.fullmatch(r"(?:([\w-]+):(?:zone:?)?)?(\d+(?:[.,]\d+)?)\s*(mph|knots|km/?h|kph)?", text)
    if found:
        unit = found[3] or ("mph" if found[1] in ("gb", "uk") else "kph")
        return float(found[2].replace(",", ".")) * _KPH_PER_UNIT.get(unit, 1)
    region, _, kind = text.rpartition(":")
    country = region.partition("-")[0]
    return _IMPLIED_KPH.get((region, kind)) or _IMPLIED_KPH.get((country, kind)) or _ANYWHERE_KPH.get(kind, 0)
