"""Read a GeoPackage with a layer of edges and one of nodes, as OSMnx saves it."""

from typing import Any

import geopandas
from pyproj import CRS

from ...common.errors import InputError
from ...common.tables.rows import Rows
from .coordinate_system import parse_crs
from .draft import Draft
from .map_files import MapFiles
from .node_edge_rows import NodeEdgeRows, draft_from_rows


def read_geopackage(files: MapFiles, crs: CRS | None) -> Draft:
    try:
        edges = _layer(files, "LineString", ("edges", "edge", "links", "link"))
        nodes = _layer(files, "Point", ("nodes", "node"))
    except RuntimeError as error:  # GDAL's errors are of this kind.
        raise InputError(f"{files.main} is not a readable GeoPackage ({error}). Is it packed, or cut short?") from error
    if edges is None:
        raise InputError(f"{files.main} has no layer of lines. Save the graph with osmnx.save_graph_geopackage.")
    own_crs = _own_crs(edges)
    node_rows = None
    if nodes is not None:
        if own_crs and _own_crs(nodes):
            nodes = nodes.to_crs(own_crs)
        # Columns keep their old values when a layer is projected anew, so only the geometry is trusted.
        nodes = nodes.assign(x=nodes.geometry.x, y=nodes.geometry.y)
        node_rows = _rows(nodes, f"{files.main} (nodes)")
        node_rows.used.add(nodes.geometry.name)
    return draft_from_rows(NodeEdgeRows(files, node_rows, _rows(edges, f"{files.main} (edges)"), own_crs=own_crs), crs)


def _layer(files: MapFiles, geometry_type: str, usual_names: tuple[str, ...]) -> Any:
    """Return the layer that has a usual name, or else the only one of this geometry, or None."""
    layers = geopandas.list_layers(files.main).to_numpy().tolist()
    names = [name for name, _ in layers if name.lower() in usual_names]
    names = names or [name for name, kind in layers if geometry_type in str(kind)]
    if len(names) > 1:
        raise InputError(
            f"{files.main} has several {geometry_type} layers ({', '.join(names)}). Name one {usual_names[0]!r}."
        )
    if not names:
        return None
    layer = geopandas.read_file(files.main, layer=names[0])
    if not isinstance(layer, geopandas.GeoDataFrame):
        raise InputError(f"{files.main}: the layer {names[0]!r} has no geometry. Save it as a CSV table instead.")
    return layer.explode() if geometry_type == "Point" else layer


def _own_crs(layer: Any) -> CRS | None:
    is_placeholder = layer.crs is None or layer.crs.name.lower().startswith("undefined")
    return None if is_placeholder else parse_crs(layer.crs)


def _rows(layer: Any, source: str) -> Rows:
    columns = [layer[name].tolist() for name in layer.columns]
    return Rows.of(source, (dict(zip(layer.columns, cells)) for cells in zip(*columns)))
