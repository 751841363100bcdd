"""A small table held whole, such as a map's nodes. A bad cell is refused, and the message names its line."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from .delimited import DELIMITERS, find_column, possible_headers, records
from .numbers_and_ids import with_decimal_points
from .text_encoding import read_text

Row = dict[str, Any]  # By column, in lower case. Empty cells are left out.
_EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "<na>", "\\n"}


@dataclass
class Rows:
    """A table. `places` holds the number by which a message calls each row, and `place_word` what it counts."""

    source: str
    place_word: str = "row"
    delimiter: str = ","
    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    used: set[str] = field(default_factory=set)  # The columns that were asked for.

    @classmethod
    def of(cls, source: str, given: Iterable[dict[Any, Any]]) -> "Rows":
        table = cls(source)
        for place, record in enumerate(given, 1):
            table.add(place, ((str(name).lower(), cell) for name, cell in record.items()))
        table.columns = list(dict.fromkeys(name for row in table.rows for name in row))
        return table

    def add(self, place: int, cells: Iterable[tuple[str, Any]]) -> None:
        row = {name: cell for name, cell in cells if not _is_empty(cell)}
        if row:
            self.rows.append(row)
            self.places.append(place)

    def where(self, index: int) -> str:
        return f"{self.source}, {self.place_word} {self.places[index]}"

    def find(self, names: Iterable[str]) -> str | None:
        """Return the column that has the first of `names`, whatever its case and punctuation."""
        return find_column(self.columns, names)

    def ids(self, column: str) -> list[str]:
        """Return a column of ids as text. 7 and 7.0 are one id, since pandas writes either."""
        self.used.add(column)
        ids = []
        for index, row in enumerate(self.rows):
            if column not in row:
                raise InputError(f"{self.where(index)}: `{column}` is empty. Fill it in, or remove the row.")
            ids.append(re.sub(r"^(-?\d+)[.,]0+$", r"\1", str(row[column])))
        return ids

    def texts(self, column: str | None) -> list[str]:
        """Return a column as text, with "" for an empty cell. With no column, all are empty."""
        if column is None:
            return [""] * len(self.rows)
        self.used.add(column)
        return [str(row.get(column, "")) for row in self.rows]

    def words(self, column: str | None) -> list[str]:
        """Return a column of choices, in lower case and with 1.0 as "1"."""
        return [text.lower().removesuffix(".0") for text in self.texts(column)]

    def numbers(self, column: str | None) -> list[float | None]:
        """Return a column of numbers, with None for an empty cell. The whole column tells its decimal mark."""
        if column is None:
            return [None] * len(self.rows)
        texts = with_decimal_points(self.texts(column), self.delimiter)
        numbers: list[float | None] = []
        for index, text in enumerate(texts):
            try:
                value = float(text) if text else math.nan
            except ValueError:
                cell = self.rows[index][column]
                raise InputError(f"{self.where(index)}: `{column}` is {cell!r}. It must be a plain number.") from None
            numbers.append(value if math.isfinite(value) else None)
        return numbers


def read_rows(path: Path, is_header: Callable[[list[str]], bool], notes: list[str]) -> Rows | None:
    """Read delimited text from the first line that `is_header` accepts. Return None if it accepts none."""
    lines = io.StringIO(read_text(path, notes), newline=None)
    try:
        for (number, delimiter), cells in possible_headers(lines, DELIMITERS + " "):
            columns = [cell.strip().lower() for cell in cells]
            if is_header(columns):
                return _body(Rows(str(path), "line", delimiter, columns), lines, number)
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as a table ({error}). Is a quote left open?") from error
    return None


def _body(table: Rows, lines: Iterable[str], header_line: int) -> Rows:
    named = [name for name in table.columns if name]
    for name in named:
        if named.count(name) > 1:
            raise InputError(f"{table.source} has {named.count(name)} columns named {name!r}. Keep one of them.")
    width = len(table.columns)
    for line, _, raw in records(lines, table.delimiter, width=width, after_line=header_line, source=table.source):
        cells = [cell.strip() for cell in raw]
        if any(cells[width:]):
            raise InputError(
                f"{table.source}, line {line} has {len(cells)} fields, and the header {width}. "
                f"Put quotes around values that hold {table.delimiter!r}."
            )
        if [cell.lower() for cell in cells] != table.columns:  # Joined files repeat their header.
            table.add(line, zip(table.columns, cells))
    return table


def _is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.lower() in _EMPTY
    return cell is None or (isinstance(cell, float) and math.isnan(cell))
