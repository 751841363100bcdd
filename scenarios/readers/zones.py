"""Place the ends of trips that are known only by zone.

`demand.zones` is a shapefile, GeoJSON or GeoPackage in any coordinate system. Each end is drawn among its zone's
nodes, in proportion to their length of road. Polygons that share an id are one zone. The TLC's zones 57, 104 and
105 are found by `OBJECTID`, because its shapefile gives them the ids of others.
"""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...common.sidecars import sidecars
from ...common.storage import check_file
from ...common.tables.delimited import simplified
from ...common.tables.numbers_and_ids import plain_id
from ...maps import InputError, RoadMap

NO_POLYGON = -1
NO_ROADS = -2
MAX_ZONES_BYTES = 2e9
_USUAL_IDS = ("locationid", "zoneid", "areanumbe", "areanumber", "id", "zone")


def zone_files(path: Path) -> list[Path]:
    """Return the file to open, and then those that belong with it. A folder stands for its one shapefile."""
    if path.is_dir():
        inside = [file for file in path.iterdir() if file.suffix.lower() == ".shp"]
        if len(inside) != 1:
            raise InputError(f"demand.zones: the folder {path} has {len(inside)} shapefiles. Name the file itself.")
        path = inside[0]
    check_file(path, "demand.zones", MAX_ZONES_BYTES)
    return [path, *sidecars(path)]


class Zones:
    """The map's nodes in each zone. Polygons that share an id are one zone."""

    def __init__(self, path: Path, id_column: str | None, roads: RoadMap) -> None:
        import geopandas as gpd

        path = zone_files(path)[0]
        try:
            polygons = gpd.read_file(_inside_zip(path))
        except (RuntimeError, ValueError, OSError) as error:
            raise InputError(
                f"demand.zones: {path} is not a readable shapefile, GeoJSON or GeoPackage ({error})."
            ) from error
        if not isinstance(polygons, gpd.GeoDataFrame) or not polygons.geom_type.str.contains("Polygon").any():
            raise InputError(f"demand.zones: {path} holds no polygons.")
        if polygons.crs is None or polygons.crs.is_geographic:
            if (np.abs(polygons.total_bounds) > 180).any():
                raise InputError(
                    f"demand.zones: {path} is not in degrees and names no projection. Is its .prj missing?"
                )
            polygons = polygons.set_crs(polygons.crs or 4326)
        self.id_column = _id_column(list(polygons.columns.drop("geometry")), id_column, path)
        names = [re.sub(r"\.0$", "", str(name).strip()) for name in polygons[self.id_column]]
        mended = _mend_repeats(names, polygons)
        self.mended_ids = list(mended.values())
        names = [mended.get(at, name) for at, name in enumerate(names)]
        self._names = np.array(names, dtype=object)
        self._shapes = polygons.geometry.make_valid()
        nodes = gpd.GeoSeries.from_xy(roads.lon, roads.lat, crs=4326).to_crs(polygons.crs)
        polygon, node = nodes.sindex.query(self._shapes, predicate="intersects")
        zone = self._names[polygon]
        self.nodes = {name: np.unique(node[zone == name]) for name in names}

    def around(self, lon: Floats, lat: Floats) -> pd.Series:
        """Return the id of the zone in which each point lies, or "" if it lies in none."""
        import geopandas as gpd

        which, places = pd.factorize(np.nan_to_num(lon) + 1j * np.nan_to_num(lat))
        points = gpd.GeoSeries.from_xy(places.real, places.imag, crs=4326).to_crs(self._shapes.crs)
        point, polygon = self._shapes.sindex.query(points, predicate="intersects")
        ids = np.full(len(places), "", dtype=object)
        ids[point] = self._names[polygon]
        return pd.Series(ids[which])


def draw_in_zones(zones: dict[str, Ints], ids: pd.Series, roads: RoadMap, rng: np.random.Generator) -> Ints:
    """Draw a node of each id's zone, in proportion to the length of road at it; or give NO_POLYGON or NO_ROADS."""
    by_number = {plain_id(name): nodes for name, nodes in zones.items()}
    road_mm = np.bincount(np.r_[roads.tail, roads.head], np.tile(roads.length_mm, 2), len(roads)) + 1
    draws = rng.random(len(ids))
    result = np.empty(len(ids), np.int64)
    for name, rows in ids.groupby(ids.to_numpy()).indices.items():
        nodes = zones.get(name, by_number.get(plain_id(name)))
        if nodes is None or not len(nodes):
            result[rows] = NO_POLYGON if nodes is None else NO_ROADS
        else:
            running = np.cumsum(road_mm[nodes])
            result[rows] = nodes[np.searchsorted(running, draws[rows] * running[-1], side="right")]
    return result


def _inside_zip(path: Path) -> str:
    """Point into a zip that keeps its shapefile in a folder."""
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            inside = [name for name in archive.namelist() if re.search(r"(^|/)[^./][^/]*\.shp$", name)]
        if len(inside) == 1:
            return f"zip://{path}!{inside[0]}"
    return str(path)


def _mend_repeats(names: list[str], polygons: pd.DataFrame) -> dict[int, str]:
    """Return the true ids of polygons that repeat a neighbour's, by position.

    The TLC's shapefile gives zones 57, 104 and 105 the LocationID of 56 and 103, and only OBJECTID has their own.
    """
    columns = {simplified(column): column for column in polygons.columns}
    if "objectid" not in columns:
        return {}
    serials = [plain_id(str(serial)) for serial in polygons[columns["objectid"]]]
    agreed = {name for name, serial in zip(names, serials) if name == serial}
    differing = {at: serial for at, serial in enumerate(serials) if serial != names[at]}
    only_repeats = all(names[at] in agreed and serial not in agreed for at, serial in differing.items())
    # A number past the last id is a row's number, and belongs to a second part of its zone.
    last = max((int(name) for name in agreed if name.isdecimal()), default=0)
    gaps = {at: serial for at, serial in differing.items() if serial.isdecimal() and int(serial) < last}
    return gaps if only_repeats else {}


def _id_column(columns: list[str], stated: str | None, path: Path) -> str:
    by_simple_name = {simplified(column): column for column in columns}
    for name in [simplified(stated)] if stated else _USUAL_IDS:
        if name in by_simple_name:
            return by_simple_name[name]
    if stated is None and len(columns) == 1:
        return columns[0]
    raise InputError(
        f"Set demand.zone_id to the column of {path} that holds the zone ids. It has: {', '.join(columns)}."
    )
