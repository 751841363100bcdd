"""Find the files that `demand.file` names.

`demand.file` may name a folder, which stands for all tables in it at any depth, or a pattern such as
`trips/2024-*.csv`. The files must have the same fields.
"""

import os
import re
from pathlib import Path

from ...common.errors import InputError
from ...common.storage import check_file
from ...common.tables.table_file import MAX_TABLE_BYTES

_NO_TABLE = re.compile(r"(readme|licen[cs]e).*|.*\.(md|pdf|html|json|toml|ya?ml|crc|py|ipynb|db|ini)", re.IGNORECASE)
_HIDDEN = (".", "_", "~$")  # The system's, Spark's and Excel's own files.


def trip_files(path: Path) -> list[Path]:
    """Return the trip files in order of their paths. A folder stands for all tables in it, at any depth."""
    if path.is_dir():
        files = _tables_under(path, "**/*")
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        folder = next(parent for parent in path.parents if parent.is_dir())
        files = _tables_under(folder, str(path.relative_to(folder)))
    else:
        files = [path]
    if not files:
        raise InputError(f"demand.file: {path} names no trip file. A path is relative to the scenario file.")
    for file in files:
        check_file(file, "demand.file", MAX_TABLE_BYTES)
    return files


def _tables_under(folder: Path, pattern: str) -> list[Path]:
    try:
        found = sorted(file for file in folder.glob(pattern) if file.is_file())
    except ValueError as error:
        raise InputError(f"demand.file: {pattern} is not a pattern ({error}). Write it as trips/*.csv.") from error
    shown = (file for file in found if not any(part.startswith(_HIDDEN) for part in file.relative_to(folder).parts))
    return [file for file in shown if not _NO_TABLE.fullmatch(file.name)]


def common_folder(files: list[Path]) -> Path:
    return Path(os.path.commonpath([file.parent for file in files]))
