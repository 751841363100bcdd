"""The names under which node and edge tables hold ids and places."""

from collections.abc import Iterable, Mapping

from ...common.tables.delimited import find_column, simplified
from ...common.tables.rows import Rows

_SHAPEFILE_LETTERS = 10  # A table that has been through a shapefile has its names cut to this length.
_END_WORDS = (("from", "to"), ("source", "target"), ("start", "end"), ("origin", "destination"), ("tail", "head"))
_END_COLUMNS = [
    ("u", "v"),
    *[
        (simplified((one + suffix)[:letters]), simplified((other + suffix)[:letters]))
        for letters in (None, _SHAPEFILE_LETTERS)
        for suffix in ("_node_id", "_node", "_id", "")
        for one, other in _END_WORDS
    ],
    *[("src", "dst"), ("anode", "bnode"), ("initnode", "termnode"), ("node1", "node2"), ("nodefrom", "nodeto")],
]
_LONG_NAMES = ("facility_type", "allowed_uses", "speed_limit", "travel_time", "bidirectional", "link_length")
CUT_OFF_NAMES = {name[:_SHAPEFILE_LETTERS]: name for name in _LONG_NAMES}
ID_COLUMNS = ("nodeid", "nodeindex", "id", "node", "osmid", "index", "name", "")  # pandas leaves its index unnamed.
DEGREE_COLUMNS = [(x, y) for x in ("lon", "lng", "long", "longitude") for y in ("lat", "latitude")]
PLANE_COLUMNS = [("x", "y"), ("xcoord", "ycoord"), ("posx", "posy"), ("coordx", "coordy"), ("easting", "northing")]
GEOMETRY_COLUMNS = ("geometry", "wkt", "geom", "thegeom")


def end_columns(columns: list[str]) -> tuple[str, str] | None:
    """Return the columns that name an edge's two nodes."""
    return find_pair(columns, _END_COLUMNS)


def is_node_header(columns: list[str]) -> bool:
    return bool(find_pair(columns, PLANE_COLUMNS + DEGREE_COLUMNS) or find_column(columns, GEOMETRY_COLUMNS))


def find_pair(columns: list[str], pairs: Iterable[tuple[str, str]]) -> tuple[str, str] | None:
    """Return the first of `pairs` that the columns have both of."""
    for one, other in pairs:
        first, second = find_column(columns, [one]), find_column(columns, [other])
        if first and second:
            return first, second
    return None


def rename_columns(table: Rows, new_names: Mapping[str, str], notes: list[str]) -> None:
    """Give columns the names under which they are read, and say so. A name that is taken is not given again."""
    for old, new in new_names.items():
        if old in table.columns and new not in table.columns:
            table.columns[table.columns.index(old)] = new
            for row in table.rows:
                if old in row:
                    row[new] = row.pop(old)
            notes.append(f"`{old}` is read as `{new}`.")
