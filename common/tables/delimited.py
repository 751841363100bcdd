"""Split delimited text into cells, and match the names of columns."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError

HEADER_WITHIN = 100  # Rows.
DELIMITERS = ",;\t|"
_LONGEST_CELL = 8 << 20  # Characters.


class Record(NamedTuple):
    """A row's cells and its lines in the file. It has several lines if a quoted cell holds a line break."""

    first_line: int
    last_line: int
    cells: list[str]


def possible_headers(lines: Iterable[str], delimiters: str = DELIMITERS) -> Iterator[tuple[tuple[int, str], list[str]]]:
    """Yield each of the first lines split at each delimiter, as ((line number, delimiter), cells)."""
    _allow_long_cells()
    for number, line in enumerate(islice(lines, HEADER_WITHIN), 1):
        for delimiter in delimiters:
            reader = csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True)
            yield (number, delimiter), next(reader, [])


def records(lines: Iterable[str], delimiter: str, *, width: int, after_line: int, source: str) -> Iterator[Record]:
    """Yield the rows of a table with `width` columns, whose `lines` follow line `after_line` of the file `source`."""
    _allow_long_cells()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first_line = after_line + 1
    for cells in reader:
        if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells):
            raise InputError(f"{source}, line {first_line}: a quote is opened here and swallows later rows. Close it.")
        last_line = after_line + reader.line_num
        yield Record(first_line, last_line, cells)
        first_line = last_line + 1


def simplified(name: str) -> str:
    """Reduce a column's name to its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def find_column(columns: Iterable[str], names: Iterable[str]) -> str | None:
    """Return the column that has the first of `names`, which are simplified already."""
    by_simple_name = {simplified(column): column for column in columns}
    return next((by_simple_name[name] for name in names if name in by_simple_name), None)


def locate(cells: list[str], names: Iterable[str], path: Path) -> int | None:
    """Return the position of the first of `names` that is in this header."""
    simple = [simplified(cell) for cell in cells]
    for name in names:
        count = simple.count(simplified(name))
        if count > 1:
            raise InputError(f"{path} has {count} columns named {name!r}. Remove or rename all but one.")
        if count:
            return simple.index(simplified(name))
    return None


def _allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
