"""Tell from a column's name whether leaving it unread may change results.

`cloakride check` lists the columns that were not used, and so does a run's manifest, under `unused_columns`. One
whose name suggests a time, a speed or a direction gets a warning, unless it is known to record how a ride went.
"""

import re
from collections.abc import Collection, Iterable

_WORDS = {
    "a speed": "speed speeds velocity maxspeed freespeed kph kmh kmph mph mps",
    "a direction": "direction directed dir oneway twoway bidirectional reversed",
    "a time": "time times datetime timestamp date hour hours departure depart arrival earliest latest deadline "
    "scheduled booked shift",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_ENDINGS = {"speed": "a speed", "time": "a time"}


def looks_like(column: str) -> str | None:
    """Return "a time", "a speed" or "a direction" if a word of the name says so, as in `PickupTime` or `max_speed`."""
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", column)]
    if not words or words[-1] in ("id", "type", "flag", "name"):
        return None
    for word in words:
        if word in _KINDS:
            return _KINDS[word]
    if words[-1] in ("at", "ts") and len(words) > 1:  # As in `created_at`.
        return "a time"
    return next((kind for ending, kind in _ENDINGS.items() if words[-1].endswith(ending)), None)


def unused_warning(file_name: str, columns: Iterable[str], *, harmless: Collection[str], cure: str) -> str | None:
    """Return a warning that names the unused columns which look like a time, a speed or a direction, if any do."""
    suspects = [
        f"{name!r} looks like {kind}" for name in columns if name not in harmless and (kind := looks_like(name))
    ]
    if not suspects:
        return None
    return f"{file_name} has columns that were not used: {', '.join(suspects)}. {cure}".strip()
