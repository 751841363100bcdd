"""Tell a map's format, and find every file that it is read from."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...common.errors import InputError
from ...common.sidecars import sidecars
from ...common.storage import DAMAGED, check_file, open_unpacked
from ...common.tables.text_encoding import unicode_encoding

_XML_ROOTS = {"graphml": "graphml", "osm": "osm", "osmChange": "osm", "network": "matsim", "net": "sumo"}
_TABLE_NAME = re.compile(r"([^.~].*)\.(?:csv|tsv|txt)(?:\.(?:gz|bz2|xz|zip))?", re.IGNORECASE)
_EDGE_WORD = "(?:edge|link|road|street|arc)s?"
_NODE_WORD = "(?:nodes?|vertices|vertex|junctions?|intersections?)"
FORMATS = "GraphML, OSM XML or PBF, a GeoPackage, node-link JSON, a MATSim or SUMO network, or an edge table"


@dataclass(frozen=True)
class MapFiles:
    """A map's main file, and the files beside it that its reader may open."""

    format: str
    main: Path
    nodes: Path | None = None
    settings: tuple[Path, ...] = ()  # They state the coordinate system, or units.
    movements: Path | None = None  # GMNS's table of allowed turns.

    @property
    def beside(self) -> list[Path]:
        changes = sidecars(self.main) if self.format == "geopackage" else []
        return [*filter(None, (self.nodes, self.movements)), *self.settings, *changes]


def find_map_files(path: Path, max_bytes: float) -> MapFiles:
    """Return the files behind `map.file`, which names a file or a folder of tables."""
    main = _edge_table_in(path) if path.is_dir() else path
    check_file(main, "map.file", max_bytes)
    file_format = _format_of(main)
    nodes = _node_table_beside(main) if file_format == "table" else None
    movements = _movements_beside(main) if file_format == "table" else None
    files = MapFiles(file_format, main, nodes, _settings_beside(main, nodes, file_format), movements)
    for file in files.beside:
        check_file(file, "map.file", max_bytes)
    return files


def _format_of(path: Path) -> str:
    """Tell the format from the content, since names mislead."""
    try:
        with open_unpacked(path) as file:
            head = file.read(1 << 18)
    except DAMAGED as error:
        raise InputError(f"{path} cannot be read ({error}). Is the file cut short?") from error
    if b"OSMHeader" in head[:32]:
        return "pbf"
    if head.startswith(b"SQLite format 3"):
        return "geopackage"
    text = head.decode(unicode_encoding(head) or "utf-8", "ignore").lstrip()
    if text.startswith("{"):
        return "json"
    if text.startswith("<"):
        uncommented = re.sub(r"<!--.*?-->", "", text, flags=re.DOTALL)  # SUMO quotes its OSM options in a comment.
        root = re.search(r"<(?:\w+:)?(\w+)", uncommented)
        if root and root[1] in _XML_ROOTS:
            return _XML_ROOTS[root[1]]
    elif text and "\0" not in text.rstrip("\0"):
        return "table"
    raise InputError(f"{path} is not {FORMATS}. It starts with {head[:40]!r}.")


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if file.is_file())
    except OSError:  # A folder may let us open a file, and not list the others.
        return []


def _tables(folder: Path) -> dict[Path, str]:
    """Return the folder's tables, each with its bare name in lower case."""
    return {file: found[1].lower() for file in _listing(folder) if (found := _TABLE_NAME.fullmatch(file.name))}


def _best_named(tables: dict[Path, str], patterns: list[str]) -> list[Path]:
    """Return the tables that fit the first pattern that any of them fits."""
    for pattern in patterns:
        fitting = [file for file, name in tables.items() if re.fullmatch(pattern, name)]
        if fitting:
            return fitting
    return []


def _edge_table_in(folder: Path) -> Path:
    for place in (folder / "base", folder):  # FleetPy keeps a network's tables in base/.
        found = _best_named(_tables(place), [_EDGE_WORD, f".*{_EDGE_WORD}", f"{_EDGE_WORD}[-_ ].*"])
        if len(found) > 1:
            raise InputError(f"map.file: {place} has several edge tables ({_names(found)}). Name the one to read.")
        if found:
            return found[0]
    raise InputError(f"map.file: the folder {folder} has no edges.csv or link.csv. Name the map's file itself.")


def _node_table_beside(edges: Path) -> Path | None:
    """Prefer the edge table's namesake: porto_nodes.csv for porto_edges.csv."""
    tables = _tables(edges.parent)
    name = tables.pop(edges, edges.stem.lower())
    namesakes = [
        re.escape(name[: word.start()]) + _NODE_WORD + re.escape(name[word.end() :])
        for word in re.finditer(_EDGE_WORD, name)
    ]
    found = _best_named(tables, [*namesakes, _NODE_WORD, f".*{_NODE_WORD}.*"])
    if len(found) > 1:
        raise InputError(
            f"map.file: several node tables lie beside {edges} ({_names(found)}). "
            "Name the pair alike, as in city_edges.csv and city_nodes.csv."
        )
    return found[0] if found else None


def _movements_beside(edges: Path) -> Path | None:
    """Find movement.csv for link.csv, and city_movement.csv for city_link.csv."""
    tables = _tables(edges.parent)
    prefix, link, suffix = tables.get(edges, "").rpartition("link")
    namesake = f"{re.escape(prefix)}movements?{re.escape(suffix.removeprefix('s'))}"
    return next(iter(_best_named(tables, [namesake])), None) if link else None


def _settings_beside(main: Path, nodes: Path | None, file_format: str) -> tuple[Path, ...]:
    if file_format in ("osm", "pbf"):
        return ()
    names = [f"{file.name.partition('.')[0]}.prj" for file in (nodes, main) if file]
    names += ["crs.info", "crs.txt"]
    if file_format == "table":
        names.append("config.csv")
    if file_format == "matsim":
        names += [main.name.partition("network")[0] + "config.xml", "config.xml"]
    present = {file.name.lower(): file for file in _listing(main.parent)}
    return tuple(dict.fromkeys(present[name.lower()] for name in names if name.lower() in present))


def _names(files: list[Path]) -> str:
    return ", ".join(file.name for file in files)
