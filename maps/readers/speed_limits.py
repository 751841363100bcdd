"""Turn the text of a `maxspeed` tag into km/h.

A limit such as `DE:rural` is that of its country, and a name that our table lacks states no limit. The table is
checked against OSMnx's, and against that of the validator Osmose where OSMnx has none. It follows Osmose for
`DE:rural`, `DE:living_street` and `FR:motorway`. It is not checked against the law.
"""

import re
from functools import lru_cache

_MPH = 1.609344
_KPH_PER_UNIT = {"mph": _MPH, "knots": 1.852}
_WALKING_KPH = 7
# The limits that a name such as `DE:rural` stands for: for each kind of road, the countries or regions by km/h.
# A test holds them against OSMnx's table, and lists those that rest on another source. OSMnx's table is not used
# itself, since it is private and has estimates among its limits, such as 80 km/h for `DE:rural`.
_COUNTRIES: dict[str, dict[float, str]] = {
    "urban": {
        30: "be-bru ph",
        40: "ar",
        50: "at be-vlg be-wal bg ca-bc ca-mb ca-on ca-qc ch cz de dk ee es fi fr gr hu it lt nl no pl pt ro rs se si "
        "sk tr ua",
        60: "by ru za",
        70: "uz",
    },
    "rural": {
        70: "be-bru be-vlg se",
        80: "ca-bc ca-on ch dk fi fr nl no ph rs",
        90: "be-wal bg by ca-mb cz ee es gr hu it lt pl pt ro ru si sk tr ua",
        100: "at de uz za",
        110: "ar",
    },
    "trunk": {90: "es sk", 100: "at ch fi nl pt ro rs", 110: "cz gr hu it si tr ua", 120: "be bg"},
    "motorway": {
        100: "ca-qc ph",
        110: "by no ru uz",
        120: "be ch es fi pt",
        130: "at cz dk fr gr hu it ro rs si sk tr ua",
        140: "bg pl",
        70 * _MPH: "gb uk",
    },
    "living_street": {_WALKING_KPH: "de", 10: "rs", 20: "be bg by cz es hu ru sk tr ua", 30: "uz"},
    "bicycle_road": {30: "at de"},
    "cyclestreet": {30: "be"},
    "express": {100: "jp ph"},
    "nsl": {60: "jp", 80: "ca-sk"},
    "nsl_restricted": {30 * _MPH: "gb"},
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
    if text == "walk":
        return _WALKING_KPH
    place, _, kind = text.partition(":")
    return _IMPLIED_KPH.get((place, kind), 0)
