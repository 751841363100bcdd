"""The files that a library opens unasked, beside the one that it is given."""

from pathlib import Path

_BY_SUFFIX = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
    ".csv": (".csvt", ".prj"),
}


def sidecars(path: Path) -> list[Path]:
    """Return the other files that hold part of a layer's content, and so belong in any hash of it.

    A GeoPackage is an SQLite database. While an editor has it open, saved changes lie in a `-wal` file beside it.
    """
    suffixes = _BY_SUFFIX.get(path.suffix.lower())
    if suffixes:
        return sorted(
            file for file in path.parent.iterdir() if file.stem == path.stem and file.suffix.lower() in suffixes
        )
    database = path.resolve() if path.is_symlink() else path
    changes = database.with_name(f"{database.name}-wal")
    return [changes] if changes.is_file() and changes.stat().st_size else []
