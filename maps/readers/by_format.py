"""Hand a map's files, or a graph, to the reader of their format.

`map.file` takes OpenStreetMap XML or PBF, GraphML, OSMnx's GeoPackage, NetworkX's node-link JSON, node and edge
tables, a MATSim network or a SUMO network. The content tells them apart. XML, JSON and tables may be gzipped.
"""

from typing import Any

from pyproj import CRS

from ...common.errors import InputError
from ...common.storage import DAMAGED
from .coordinate_system import given_crs
from .csv_tables import read_tables
from .draft import Draft
from .graphml import read_graph, read_graphml
from .map_files import MapFiles
from .matsim import read_matsim
from .node_link import read_node_link
from .osm import read_osm
from .sumo import read_sumo


def read_files(files: MapFiles, crs: str | None) -> Draft:
    readers = {
        "graphml": _read_graphml,
        "osm": _read_osm,
        "pbf": _read_osm,
        "table": read_tables,
        "geopackage": _read_geopackage,
        "json": read_node_link,
        "matsim": read_matsim,
        "sumo": read_sumo,
    }
    try:
        return readers[files.format](files, None if crs is None else given_crs(crs))
    except DAMAGED as error:
        names = " or ".join(str(file) for file in (files.main, *files.beside))
        raise InputError(f"{names} cannot be read ({error}). Is the file cut short?") from error


def read_graph_in(graph: Any, crs: str | None) -> Draft:
    """Read a graph, which is in `crs` unless it states its own system."""
    return read_graph(graph, None if crs is None else given_crs(crs))


def _read_geopackage(files: MapFiles, crs: CRS | None) -> Draft:
    from .geopackage import read_geopackage  # GeoPandas is slow to import.

    return read_geopackage(files, crs)


def _read_osm(files: MapFiles, crs: CRS | None) -> Draft:
    with files.main.open("rb") as file:
        packing = {b"\x1f\x8b": ".gz", b"BZ": ".bz2"}.get(file.read(2), "")
    draft = read_osm(files.main, files.format + packing)
    if crs is not None:
        draft.notes.append("map.crs is not used, because OpenStreetMap data is always in degrees.")
    return draft


def _read_graphml(files: MapFiles, crs: CRS | None) -> Draft:
    return read_graphml(files.main, crs, files.settings)
