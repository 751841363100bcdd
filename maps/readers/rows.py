"""The nodes or the edges of a map as rows, and how to read them from delimited text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.storage import open_unpacked
from .text_encoding import guess_code_page, unicode_encoding

Row = dict[str, Any]  # By column, in lower case. Empty cells are left out.
_EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "<na>", "\\n"}
_HEADER_WITHIN = 100  # Lines.
_DELIMITERS = ",;\t| "
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


@dataclass
class Rows:
    """A table. `places` holds the number by which a message calls each row, and `place_word` what it counts."""

    source: str
    place_word: str = "row"
    delimiter: str = ","
    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    places: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, source: str, records: Iterable[dict[Any, Any]]) -> "Rows":
        table = cls(source)
        for place, record in enumerate(records, 1):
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
        ids = []
        for index, row in enumerate(self.rows):
            if column not in row:
                raise InputError(f"{self.where(index)}: `{column}` is empty. Fill it in, or remove the row.")
            ids.append(re.sub(r"^(-?\d+)[.,]0+$", r"\1", str(row[column])))
        return ids

    def numbers(self, column: str | None) -> list[float | None]:
        """Return a column of numbers, with None for an empty cell. The whole column tells its decimal mark."""
        if column is None:
            return [None] * len(self.rows)
        texts = [unicodedata.normalize("NFKC", str(row.get(column, ""))) for row in self.rows]
        texts = [re.sub(r"[\s'’]", "", text).replace("−", "-") for text in texts]
        with_comma = [text for text in texts if "," in text]
        may_be_grouped = self.delimiter == "," or any("." in text for text in texts)
        decimal_comma = bool(with_comma) and not (may_be_grouped and all(map(_GROUPED.fullmatch, with_comma)))
        if decimal_comma and not any(re.search(r"\.(?!\d{3}(\D|$))", text) for text in texts):
            marks = str.maketrans(",", ".", ".")
        else:
            marks = str.maketrans("", "", "" if decimal_comma else ",")
        numbers: list[float | None] = []
        for index, text in enumerate(texts):
            try:
                value = float(text.translate(marks)) if text else math.nan
            except ValueError:
                cell = self.rows[index][column]
                raise InputError(f"{self.where(index)}: `{column}` is {cell!r}. It must be a plain number.") from None
            numbers.append(value if math.isfinite(value) else None)
        return numbers


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def find_column(columns: Iterable[str], names: Iterable[str]) -> str | None:
    by_simple_name = {simplified(column): column for column in columns}
    return next((by_simple_name[name] for name in names if name in by_simple_name), None)


def read_text(path: Path, notes: list[str]) -> str:
    """Return a file's text. A guess at its code page goes into `notes`."""
    with open_unpacked(path) as file:
        data = file.read()
    try:
        text = data.decode(unicode_encoding(data[:4096]) or "utf-8")
    except UnicodeDecodeError:
        code_page = guess_code_page(data)
        notes.append(f"{path.name} is not Unicode, and is read as {code_page}. If names look wrong, save it as UTF-8.")
        text = data.decode(code_page, "replace")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def read_rows(path: Path, is_header: Callable[[list[str]], bool], notes: list[str]) -> Rows | None:
    """Read delimited text from the first line that `is_header` accepts. Return None if it accepts none."""
    lines = io.StringIO(read_text(path, notes), newline=None)
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 23))
    try:
        for number in range(1, _HEADER_WITHIN + 1):
            line = lines.readline().rstrip("\n")
            for delimiter in _DELIMITERS:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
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
    reader = csv.reader(lines, delimiter=table.delimiter, skipinitialspace=True)
    line = header_line + 1
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        if any(cells[width:]):
            raise InputError(
                f"{table.source}, line {line} has {len(cells)} fields, and the header {width}. "
                f"Put quotes around values that hold {table.delimiter!r}."
            )
        if any("\n" in cell and cell.count(table.delimiter) >= width - 1 for cell in raw):
            raise InputError(f"{table.source}, line {line}: a quote is opened here and swallows later rows. Close it.")
        if [cell.lower() for cell in cells] != table.columns:  # Joined files repeat their header.
            table.add(line, zip(table.columns, cells))
        line = header_line + reader.line_num + 1
    return table


def _is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.lower() in _EMPTY
    return cell is None or (isinstance(cell, float) and math.isnan(cell))
