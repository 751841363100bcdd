"""Settle a map's coordinate system.

The first of these that names a known coordinate system is used.

1. The map's own statement: a graph's `crs`, the GeoPackage's layer of edges, MATSim's `coordinateReferenceSystem`,
   or SUMO's `projParameter` with `netOffset`. OpenStreetMap is always in degrees.
2. A file beside the map: a `.prj` of the same name, `crs.info`, `crs.txt`, GMNS's `config.csv` or MATSim's
   `config.xml`.
3. `map.crs`, which takes an EPSG code, a PROJ string or WKT.

With none of them, coordinates that can be a town's degrees are taken as degrees, except in SUMO, and others are
refused. They are also taken as degrees if the stated projection would make the map less than 5 m wide.
"""

import ast
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pyproj import CRS
from pyproj.exceptions import CRSError

from ...common.errors import InputError
from ...common.tables.delimited import find_column, simplified
from ...common.tables.rows import read_rows
from ...common.tables.text_encoding import read_text
from .draft import Point
from .map_files import MapFiles
from .matsim_crs import matsim_system

_WIDEST_MAP_DEGREES = 20
_NARROWEST_MAP_M = 5
_ATLANTIS_M = 100_000
_NOT_KNOWN = "which is not known."


def parse_crs(stated: Any) -> CRS | None:
    """Read an EPSG code, a PROJ string, WKT or one of MATSim's names. Return None for anything else.

    OSMnx 0.x wrote `+init=epsg:4326`, or a dict, or a dict's text.
    """
    if isinstance(stated, str) and stated.lstrip().startswith("{"):
        with suppress(ValueError, SyntaxError, TypeError):
            stated = ast.literal_eval(stated.strip())
    if isinstance(stated, dict):
        stated = stated.get("init", stated)
    if isinstance(stated, str):
        stated = re.sub(r".*\+init=(\S+).*", r"\1", stated.strip().strip("'\""))
        stated = matsim_system(stated) or stated
    with suppress(CRSError, TypeError, ValueError):
        crs = CRS.from_user_input(stated)
        if crs.is_projected or crs.is_geographic:
            return crs
    return None


def given_crs(text: str) -> CRS:
    """Return the system that `map.crs` names."""
    crs = parse_crs(text)
    if crs is None:
        raise InputError(f"map.crs: {text!r} is not a known coordinate system. Give a code such as 'EPSG:32632'.")
    return crs


def stated_crs(own: object, files: MapFiles, given: CRS | None, notes: list[str]) -> CRS | None:
    """Return the first readable one of the file's own system, those beside it, and the one that was given."""
    for file, stated in _statements(own, files):
        crs = parse_crs(stated)
        if crs is None:
            notes.append(f"{file.name} names the coordinate system {str(stated)[:60]!r}, {_NOT_KNOWN}")
            continue
        if given is not None and not crs.equals(given, ignore_axis_order=True):
            notes.append(f"map.crs is not used, because {file.name} states the coordinate system.")
        elif file != files.main:
            notes.append(f"The coordinate system is taken from {file.name}.")
        return crs
    return given


def crs_for(points: Collection[Point], crs: CRS | None, source: Path, notes: list[str]) -> CRS:
    """Check a stated system against the points. Without one, accept only points that can be degrees, and say so."""
    if crs is not None:
        if crs.is_geographic and not are_degrees(points):
            raise InputError(
                f"{source}: the coordinates are not degrees, though their system is said to be {crs.name}. "
                "Correct that statement, or remove it and set map.crs."
            )
        return CRS(4326) if degrees_despite(crs, points, notes) else crs
    if not are_degrees(points) or _width(points) > _WIDEST_MAP_DEGREES:
        raise missing_crs(source, notes)
    notes.append("The map names no readable CRS; its coordinates are taken as longitude and latitude.")
    return CRS(4326)


def degrees_despite(crs: CRS, points: Collection[Point], notes: list[str]) -> bool:
    """Tell whether points that are said to be projected can only be degrees, and note it if so."""
    if not (crs.is_projected and are_degrees(points) and 0 < _width(points) < _NARROWEST_MAP_M):
        return False
    notes.append(
        f"The coordinates are taken as longitude and latitude, because in {crs.name} the map would be less than "
        f"{_NARROWEST_MAP_M} m wide."
    )
    return True


def _width(points: Collection[Point]) -> float:
    return max((max(axis) - min(axis) for axis in zip(*points)), default=0)


def are_degrees(points: Collection[Point]) -> bool:
    return all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)


def missing_crs(source: Path, notes: list[str]) -> InputError:
    cause = f"{source}: the coordinates are not degrees, and nothing says what they are."
    cure = "Set map.crs to their projection, such as 'EPSG:32632', or to 'EPSG:3857' for a made-up town in metres."
    unknown_systems = [note for note in notes if note.endswith(_NOT_KNOWN)]
    return InputError(" ".join([cause, *unknown_systems, cure]))


def gmns_config(files: MapFiles) -> dict[str, str]:
    """Return the one row of a GMNS config.csv, or nothing if there is none."""
    for file in files.settings:
        if file.name.lower() == "config.csv":
            table = read_rows(file, lambda cells: bool(find_column(cells, ("crs", "longlength", "speed"))), [])
            if table and table.rows:
                return {simplified(name): cell for name, cell in table.rows[0].items()}
    return {}


def is_atlantis(own: object, files: MapFiles, points: Collection[Point]) -> bool:
    """Tell whether a map is in MATSim's system for made-up towns.

    That is also MATSim's default, which real towns keep. Their coordinates lie outside of its range.
    """
    is_named = any(str(stated).lower() == "atlantis" for _, stated in _statements(own, files))
    return is_named and all(max(abs(x), abs(y)) <= _ATLANTIS_M for x, y in points)


def _statements(own: object, files: MapFiles) -> Iterator[tuple[Path, object]]:
    if own:
        yield files.main, own
    for file in files.settings:
        if file.suffix.lower() == ".csv":
            stated = gmns_config(files).get("crs")
        elif file.suffix.lower() == ".xml":
            stated = _in_matsim_config(file)
        else:
            stated = read_text(file, []).strip()
        if stated:
            yield file, stated


def _in_matsim_config(path: Path) -> str | None:
    try:
        config = ElementTree.parse(path)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}, beside the map, is not well-formed XML ({error}). Mend or move it.") from error
    for module, name in (("network", "inputCRS"), ("global", "coordinateSystem")):
        setting = config.find(f"module[@name='{module}']/param[@name='{name}']")
        if setting is not None and setting.get("value") != "null":
            return setting.get("value")
    return None
