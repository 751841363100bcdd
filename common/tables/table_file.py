"""Read the wanted columns of a CSV, Parquet or xlsx file in chunks, wherever its header stands.

A table is CSV, Parquet or xlsx, and CSV may be gzipped or zipped. Titles above the header and empty rows are
skipped. Cells may be separated by commas, semicolons, tabs or bars, and numbers may have decimal commas. Ids such
as `007` stay as typed. Text may be UTF-8 or UTF-16, and a legacy code page is guessed with a warning.

Only the letters and digits of a column's name count, so `Node ID`, `node_id` and `nodeid` are one name.
"""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from statistics import mode
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from ..arrays import Bools, Ints
from ..errors import InputError
from ..storage import DAMAGED, check_file, open_unpacked
from .delimited import HEADER_WITHIN, possible_headers, records
from .text_encoding import guess_code_page, unicode_encoding

MAX_TABLE_BYTES = 50e9
MAX_XLSX_BYTES = 300e6
_BLOCK_CHARACTERS = 8 << 20
_CHUNK_ROWS = 500_000


class Warns(Protocol):
    """Whatever collects the warnings of a reading."""

    def warn(self, text: str) -> None: ...


@dataclass(frozen=True)
class Header:
    """A recognised first row: the position of each field that it has."""

    positions: Mapping[str, int]
    is_data: bool = False
    meaning: Any = None  # The caller's own.
    cells: Sequence[str] = ()


class Chunk(NamedTuple):
    columns: dict[str, pa.Array]
    lines: Ints  # As an editor or a spreadsheet numbers them.
    ragged: Bools  # Rows whose fields do not line up with the header.


Recognise = Callable[[list[str]], Header | None]
Chunks = Callable[[Mapping[str, int]], Iterator[Chunk]]


@dataclass(frozen=True)
class Table:
    path: Path
    header: Header
    _chunks: Chunks
    is_typed: bool = False  # The file itself says which columns are text, as Parquet does.
    delimiter: str = ","

    def chunks(self, fields: Iterable[str]) -> Iterator[Chunk]:
        """Read the file from its start. Of `fields`, only those that it has are returned."""
        with _readable(self.path):
            yield from self._chunks(
                {name: self.header.positions[name] for name in fields if name in self.header.positions}
            )


class NoHeaderError(Exception):
    """No row was recognised. The arguments are the row that looks most like a header, and all that were tried."""


def open_table(path: Path, section: str, recognise: Recognise, encoding: str | None, account: Warns) -> Table:
    """Open the file of scenario section `section`, telling its format from its content."""
    check_file(path, f"{section}.file", MAX_TABLE_BYTES)
    with _readable(path):
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"PAR1":
            return Table(path, *_open_parquet(path, recognise), is_typed=True)
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an old or a locked Excel file. Save it as .xlsx or CSV, with no password.")
        if magic == b"PK\x03\x04":
            with zipfile.ZipFile(path) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    check_file(path, f"{section}.file", MAX_XLSX_BYTES)
                    return Table(path, *_open_workbook(path, recognise, account))
        text = _Text(path, section, encoding, account)
        header, chunks = text.open(recognise)
        return Table(path, header, chunks, delimiter=text.delimiter)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions, never about values.
            yield
    except (*DAMAGED, pa.ArrowException, UnicodeError, SyntaxError) as error:
        raise InputError(f"{path} cannot be read ({error}). Is the file damaged or cut short?") from error


def _find_header(candidates: Iterable[tuple[Any, list[str]]], recognise: Recognise) -> tuple[Any, Header]:
    tried = []
    for place, cells in candidates:
        header = recognise(cells)
        if header:
            return place, replace(header, cells=cells)
        tried.append(cells)
    likeliest = max(tried, key=lambda row: sum(map(bool, row)), default=[])
    raise NoHeaderError(likeliest, tried)


def _open_parquet(path: Path, recognise: Recognise) -> tuple[Header, Chunks]:
    names = parquet.read_schema(path).names

    def chunks(positions: Mapping[str, int]) -> Iterator[Chunk]:
        done = 0
        with parquet.ParquetFile(path, pre_buffer=False) as file:
            for part in file.iter_batches(_CHUNK_ROWS, columns=[names[i] for i in set(positions.values())]):
                columns = {
                    field: _usable(part.column(names[i]), field, f"{path}: {names[i]}")
                    for field, i in positions.items()
                }
                yield Chunk(columns, done + 1 + np.arange(len(part)), np.zeros(len(part), bool))
                done += len(part)

    return _find_header([(0, names)], recognise)[1], chunks


def _usable(column: pa.Array, field: str, name: str) -> pa.Array:
    """Bring Parquet's rarer types to text or numbers, or refuse them."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    column = column.storage if isinstance(column, pa.ExtensionArray) else column
    if "binary" in str(column.type):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.string())
        return pa.array([cell and cell.hex() for cell in column.to_pylist()], pa.string())
    if pa.types.is_duration(column.type) and field.endswith(("_s", "_time")):
        return pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    if pa.types.is_time(column.type) and field.endswith(("_time", "_s")):
        return column.cast(pa.string())
    is_time = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
    wrongly_nested = pa.types.is_nested(column.type) and field != "polyline"
    wrongly_temporal = pa.types.is_temporal(column.type) and not (
        is_time and field.endswith(("_time", "_date", "start_s", "end_s"))
    )
    if wrongly_nested or wrongly_temporal:
        wanted = "a date with its time" if field.endswith("_time") else "a number or text"
        raise InputError(f"{name} is of type {column.type}, but {field} must be {wanted}.")
    return column


def _open_workbook(path: Path, recognise: Recognise, account: Warns) -> tuple[Header, Chunks]:
    from openpyxl import load_workbook

    def rows(sheet: str | None, limit: int | None = None) -> Iterator[tuple[tuple[str, int], list[str]]]:
        with path.open("rb") as file:
            for page in load_workbook(file, read_only=True, data_only=True).worksheets:
                if sheet in (None, page.title):
                    page.reset_dimensions()
                    for line, cells in enumerate(islice(page.iter_rows(), limit), 1):
                        yield (page.title, line), [_cell_text(cell) for cell in cells]

    tops = list(rows(None, HEADER_WITHIN))
    (sheet, line), header = _find_header(tops, recognise)
    others = {title for (title, _), cells in tops if title != sheet and recognise(cells)}
    if others:
        account.warn(f"{path}: only the sheet {sheet!r} is read, not {', '.join(map(repr, sorted(others)))}.")

    def chunks(positions: Mapping[str, int]) -> Iterator[Chunk]:
        body = ((number, cells) for (_, number), cells in islice(rows(sheet), line - header.is_data, None))
        while part := list(islice(body, _CHUNK_ROWS // 10)):
            yield _from_rows(part, positions, None)

    return header, chunks


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):  # A spreadsheet's fraction of a day is not exact.
        return (value + timedelta(microseconds=500)).isoformat(timespec="milliseconds")
    if isinstance(value, int | float) and value == int(value):
        padded = re.fullmatch("0+", cell.number_format or "")  # The cell shows 007.
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else str(value)


def _from_rows(rows: list[tuple[int, list[str]]], positions: Mapping[str, int], width: int | None) -> Chunk:
    rows = [(line, cells) for line, cells in rows if any(map(str.strip, cells))]
    columns = {
        field: pa.array([cells[i] if i < len(cells) else "" for _, cells in rows], pa.string())
        for field, i in positions.items()
    }
    ragged = [width is not None and any(map(str.strip, cells[width:])) for _, cells in rows]
    return Chunk(columns, np.array([line for line, _ in rows], np.int64), np.array(ragged, bool))


class _Text:
    """A delimited text file. Arrow parses each block that is regular, and Python's csv module any other."""

    def __init__(self, path: Path, section: str, encoding: str | None, account: Warns) -> None:
        self.path = path
        self.section = section
        self.account = account
        with open_unpacked(path) as file:
            head = file.read(4096)
        self.encoding = unicode_encoding(head) or encoding
        self.code_page: str | None = None
        if not self.encoding and b"\0" in head.rstrip(b"\0"):
            raise InputError(f"{path} is not CSV, Parquet or xlsx: it holds zero bytes. It starts with {head[:20]!r}.")

    def open(self, recognise: Recognise) -> tuple[Header, Chunks]:
        lines = next(self._blocks(1 << 18), "").split("\n")[:HEADER_WITHIN]
        (line, self.delimiter), header = _find_header(possible_headers(lines), recognise)
        self.skipped = line - header.is_data
        self.width = len(header.cells)
        self.has_header = not header.is_data
        if header.is_data:  # The first row is one among others, so the usual row sets the width.
            widths = [len(next(csv.reader([text], delimiter=self.delimiter))) for text in lines[line - 1 :] if text]
            self.width = max(mode(widths), max(header.positions.values()) + 1)
        return header, self._chunks

    def _blocks(self, size: int) -> Iterator[str]:
        errors = "strict" if self.encoding else "surrogateescape"
        with io.TextIOWrapper(open_unpacked(self.path), self.encoding or "utf-8", errors) as file:
            while block := file.read(size):
                block += file.readline(_BLOCK_CHARACTERS)
                if '"' in block and block.count('"') % 2:  # The cut fell inside quotes.
                    for line in islice(file, 1000):
                        block += line
                        if line.count('"') % 2:
                            break
                yield block if block.isascii() else self._decoded(block).replace("\ufeff", "")

    def _decoded(self, block: str) -> str:
        with suppress(UnicodeEncodeError):
            block.encode()
            return block
        data = block.encode(errors="surrogateescape")
        self.code_page = self.code_page or guess_code_page(data)
        self.account.warn(
            f"{self.path} is not Unicode, and is read as {self.code_page}. "
            f"If ids look wrong, set {self.section}.encoding."
        )
        return data.decode(self.code_page)

    def _chunks(self, positions: Mapping[str, int]) -> Iterator[Chunk]:
        line = self.skipped
        for number, block in enumerate(self._blocks(_BLOCK_CHARACTERS)):
            if number == 0:
                block = "".join(block.split("\n", self.skipped)[self.skipped :])
            body = block.rstrip("\n\x1a\0")
            count = body.count("\n") + 1
            if body:
                yield self._regular(body, positions, line, count) or self._irregular(body, positions, line)
            line += count - 1 + block.count("\n", len(body))

    def _regular(self, body: str, positions: Mapping[str, int], line: int, count: int) -> Chunk | None:
        names = [str(i) for i in range(self.width)]
        wanted = {names[i]: pa.string() for i in positions.values()}
        if '"' in body and f'{self.delimiter} "' in body:  # Arrow would keep quotes that follow a space.
            return None
        data = body.encode()
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(include_columns=list(wanted), column_types=wanted),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count:
            return None
        columns = {field: table[names[i]].combine_chunks() for field, i in positions.items()}
        return Chunk(columns, line + 1 + np.arange(count), np.zeros(count, bool))

    def _irregular(self, body: str, positions: Mapping[str, int], line: int) -> Chunk:
        found = records(io.StringIO(body), self.delimiter, width=self.width, after_line=line, source=str(self.path))
        rows = [(record.last_line, record.cells) for record in found]
        return _from_rows(rows, positions, self.width if self.has_header else None)
