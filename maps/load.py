"""Get a prepared map from any source, through the cache."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..common.call_checks import BOX, PATH, Kind, checked
from ..common.errors import InputError
from ..common.storage import DAMAGED, cache_folder, check_file, hash_file, hash_values, staged
from .readers.map_files import MapFiles, find_map_files
from .roadmap import RoadMap, Route

if TYPE_CHECKING:
    from .readers.draft import Draft

MAX_MAP_BYTES = 4e9
_PREPARATION = 7  # Raise this when readers or cleaning change, so that cached maps are made again.
_UNREADABLE = (ValueError, KeyError, TypeError, *DAMAGED)
Box = Sequence[float] | None
_SOURCE = Kind("a map file, or an OSMnx or NetworkX graph", lambda value: PATH.fits(value) or hasattr(value, "edges"))
_ROUTE = Kind("'shortest' or 'fastest'", lambda value: isinstance(value, str) and value in ("shortest", "fastest"))
_CRS = Kind("a coordinate system such as 'EPSG:32632'", lambda value: value is None or isinstance(value, str))


@checked(source=_SOURCE, route=_ROUTE, bbox=BOX, crs=_CRS)
def load_map(
    source: str | Path | Any, *, route: Route = "shortest", bbox: Box = None, crs: str | None = None
) -> RoadMap:
    """Return the drivable, strongly connected roads of a map file, or of an OSMnx or NetworkX graph.

    Args:
        source: A graph, or the path of GraphML, OSM XML or PBF, a GeoPackage, node-link JSON, a MATSim or SUMO
            network, an edge table or its folder, or a saved `RoadMap` (.npz). A graph's `length` is in metres.
        route: "shortest" makes a route's cost its metres, and "fastest" its free-flow seconds.
        bbox: West, south, east and north, in degrees. Only the roads inside are kept. A saved map cannot be cut.
        crs: The coordinate system, such as "EPSG:32632". It is used if neither the map nor a file beside it states one.

    Returns:
        The map. Its `account` says what was cut and why. A file's map is cached, so the next load is quick.

    Raises:
        InputError: The source cannot be read, has no usable roads, or is too wide.
    """
    if bbox is not None:
        bbox = [side if isinstance(side, int) else float(side) for side in bbox]
    if not PATH.fits(source):
        from .readers.by_format import read_graph_in
        from .readers.cleaning import clean

        return replace(clean(read_graph_in(source, crs), bbox), route=route)
    path = Path(source)
    if path.suffix == ".npz":
        check_file(path, "map.file", MAX_MAP_BYTES)
        if bbox is not None:
            raise InputError(f"map.bbox cannot cut the prepared map {path}. Name the map that it was made from.")
        try:
            return RoadMap.open(path, route)
        except _UNREADABLE as error:
            raise InputError(f"{path} is not a map that cloakride prepared ({error}).") from error
    files = find_map_files(path, MAX_MAP_BYTES)

    def draft() -> Draft:
        from .readers.by_format import read_files

        return read_files(files, crs)

    return _prepared(_hash_source(files, crs), draft, route, bbox, files.main.name)


def load_grid(size: int, block_m: float, *, route: Route = "shortest", bbox: Box = None) -> RoadMap:
    """Return a generated city of square blocks.

    Args:
        size: Nodes along each side.
        block_m: Metres between neighbouring nodes.
        route: "shortest" makes a route's cost its metres, and "fastest" its free-flow seconds.
        bbox: West, south, east and north, in degrees. Only the roads inside are kept.

    Returns:
        The map, from the cache if it was made before.
    """

    def draft() -> Draft:
        from .readers.grid_city import grid_city

        return grid_city(size, block_m)

    return _prepared(hash_values("grid", size, block_m), draft, route, bbox)


def store_map(roads: RoadMap) -> Path:
    """Put a map that has no file into the cache, so that a scenario can name it.

    Args:
        roads: The map to store.

    Returns:
        The path to give as `map.file`.
    """
    path = cache_folder() / "maps" / f"{roads.digest}.npz"
    with staged(path) as partial:
        roads.save(partial)
    return path


def _hash_source(files: MapFiles, crs: str | None) -> str:
    """Hash all that a map is read from. A lone file keeps its own SHA-256, which users can check."""
    main = hash_file(files.main)
    if not files.beside and crs is None:
        return main
    return hash_values(main, [(file.name, hash_file(file)) for file in files.beside], crs)


def _prepared(source_hash: str, draft: Callable[[], Draft], route: Route, bbox: Box, file_name: str = "") -> RoadMap:
    key = hash_values(_PREPARATION, source_hash, bbox, file_name)  # The map's account quotes the name.
    path = cache_folder() / "maps" / f"{key}.npz"
    with suppress(*_UNREADABLE):
        return RoadMap.open(path, route)
    from .readers.cleaning import clean

    roads = clean(draft(), bbox)
    roads.account["sha256"] = source_hash
    with suppress(OSError), staged(path) as partial:
        roads.save(partial)
    return replace(roads, route=route)
