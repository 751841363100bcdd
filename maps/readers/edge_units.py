"""The lengths and speeds of an edge table, in metres and km/h.

A unit in a cell comes first, as in `25 mph`. Then comes one in the column's name, as in `length_km` or
`travel_time_min`, and then `long_length` and `speed` in GMNS's `config.csv`.

Otherwise a length is in metres, unless kilometres, miles or feet fit the distances between the nodes. That fit also
overrules a `config.csv` that is more than ten times off. A speed with no unit is in mph beside miles or feet, and
else in km/h. `freespeed` and UXsim's `u` are in metres a second, and `travel_time` is in seconds.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from statistics import median

from ...common.errors import InputError
from ...common.tables.delimited import simplified
from ...common.tables.rows import Rows

Column = list[float | None]


def _spellings(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in sizes.items() for word in words.split()}


_METRES = _spellings(
    {
        "m meter meters metre metres": 1,
        "km kilometer kilometers kilometre kilometres": 1000,
        "mi mile miles": 1609.344,
        "ft foot feet": 0.3048,
    }
)
_KPH = _spellings({"kph kmh kmph kmhr": 1, "mph mih": 1.609344, "mps ms": 3.6})
_SECONDS = _spellings({"s sec seconds": 1, "min minutes": 60, "h hours": 3600})
_LENGTHS = ("length", "distance", "len", "dist", "edgelength", "linklength")
_SPEEDS = ("speed", "freespeed", "freeflowspeed", "speedlimit", "maxspeed")
_TIMES = ("traveltime", "freeflowtime", "time")


def lengths_m(edges: Rows, straight_m: Column, declared: str | None, notes: list[str]) -> tuple[Column, float]:
    """Return each edge's length, and the metres in the column's unit.

    The unit comes from the column's name, else from `declared`, else from the distances between the edges' ends.
    """
    column, unit_m = _find(edges, _LENGTHS, _METRES)
    lengths, cell_units = _measures(edges, column, _METRES)
    for index, length in enumerate(lengths):
        if length is not None and length < 0:
            raise InputError(f"{edges.where(index)}: `{column}` is {length:g}. Mend or remove the row.")
    bare = [None if unit else length for length, unit in zip(lengths, cell_units)]
    ratios = [straight / length for straight, length in zip(straight_m, bare) if straight and length]
    measured_m = median(ratios) if ratios else None
    if unit_m is None:
        unit_m = _declared(declared, _METRES, "long_length") or 1
        fitting = _fitting_unit(measured_m)
        far_off = measured_m is not None and not 0.1 < measured_m / unit_m < 10
        if fitting and _METRES[fitting] != unit_m and (declared is None or far_off):
            unit_m = _METRES[fitting]
            notes.append(f"`{column}` is taken as {fitting}, which fits the coordinates.")
    too_short = sum(ratio > 2 * unit_m for ratio in ratios)
    if measured_m is not None and not 0.4 < measured_m / unit_m < 1.5:
        notes.append(
            f"`{column}` is typically {unit_m / measured_m:.3g} times the distance between an edge's ends. "
            "Check its unit and the coordinate system."
        )
    elif too_short:
        notes.append(f"{too_short:,} edges have a `{column}` of less than half the distance between their ends.")
    return _scaled(lengths, cell_units, unit_m), unit_m


def speeds_kph(edges: Rows, declared: str | None, length_unit_m: float, notes: list[str]) -> Column:
    """Return each edge's speed. A column with no unit is in mph beside miles or feet, and else in km/h."""
    column, unit_kph = _find(edges, _SPEEDS, _KPH)
    if column is None or column == "maxspeed":  # An OSM tag, which has its own rules.
        return edges.numbers(None)
    unit_kph = unit_kph or _declared(declared, _KPH, "speed")
    speeds, cell_units = _measures(edges, column, _KPH)
    if unit_kph is None and any(speed and not unit for speed, unit in zip(speeds, cell_units)):
        unit = "mph" if length_unit_m in (_METRES["mile"], _METRES["foot"]) else "km/h"
        if column == "freespeed":  # MATSim's name.
            unit = "m/s"
        unit_kph = _KPH[simplified(unit)]
        notes.append(f"`{column}` is taken as {unit}. To state its unit, name it speed_kph, speed_mph or speed_mps.")
    return _scaled(speeds, cell_units, unit_kph or 1)


def times_s(edges: Rows, notes: list[str]) -> Column:
    """Return each edge's travel time. `travel_time` is in seconds, as in OSMnx and FleetPy."""
    column, unit_s = _find(edges, _TIMES, _SECONDS)
    if column and unit_s is None and simplified(column) != "traveltime":
        notes.append(f"`{column}` is not used, because it has no unit. Name it travel_time_s or travel_time_min.")
        column = None
    return _scaled(*_measures(edges, column, _SECONDS), unit_s or 1)


def _find(edges: Rows, names: tuple[str, ...], units: Mapping[str, float]) -> tuple[str | None, float | None]:
    """Return a column, and the size of the unit in its name. One that has a unit comes first."""
    with_unit = {name + joint + unit: size for name in names for joint in ("", "in") for unit, size in units.items()}
    column = edges.find([*with_unit, *names])
    return column, with_unit.get(simplified(column or ""))


def _measures(edges: Rows, column: str | None, units: Mapping[str, float]) -> tuple[Column, Column]:
    """Return a column's numbers, and the size of the unit that each cell names, as "25 mph" does."""
    if column is None:
        return edges.numbers(None), edges.numbers(None)
    rows, sizes = [], []
    for text in edges.texts(column):
        found = re.fullmatch(r"(.*\d)\s*([a-zA-Z/]+)", text)
        size = units.get(simplified(found[2])) if found else None
        rows.append({column: found[1] if found and size else text})
        sizes.append(size)
    return replace(edges, rows=rows).numbers(column), sizes


def _declared(unit: str | None, units: Mapping[str, float], key: str) -> float | None:
    if unit is not None and simplified(unit) not in units:
        raise InputError(f"The map's config.csv gives {key} as {unit!r}. Choose from: {', '.join(units)}.")
    return None if unit is None else units[simplified(unit)]


def _fitting_unit(measured_m: float | None) -> str | None:
    """A road is a little longer than the straight line, and never much shorter."""
    fitting = (unit for unit in ("metres", "km", "miles", "feet") if 0.75 < (measured_m or 0) / _METRES[unit] < 1.15)
    return next(fitting, None)


def _scaled(column: Column, cell_units: Column, unit: float) -> Column:
    return [None if value is None else value * (own or unit) for value, own in zip(column, cell_units)]
