"""Turn a column's cells into numbers or ids."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Floats

_NOTHING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"]
_DECIMAL_COMMA = r",(\d{1,2}|\d{4,})\s*$|^\s*[-+−]?(0|\d{4,}),\d"
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")  # Neither 0.125 nor 1234.567 is.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)


def texts(column: pa.Array) -> pa.Array:
    """Return the cells as typed, without the space around them, and with "" for an empty one."""
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))


def is_blank(column: pa.Array) -> Bools:
    if not is_text(column):
        return column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    return pc.is_in(pc.ascii_lower(texts(column)), pa.array(_NOTHING)).to_numpy(zero_copy_only=False)


def is_text(column: pa.Array) -> bool:
    return column.type in (pa.string(), pa.large_string(), pa.string_view())


def numbers(column: pa.Array, *, grouping: str = "") -> Floats:
    """Return finite numbers, and NaN for all else. A comma is a decimal mark, unless `grouping` says otherwise."""
    values = None
    if not (grouping and is_text(column) and pc.any(pc.match_substring(column, grouping)).as_py()):
        with suppress(pa.ArrowInvalid):
            has_gaps = is_text(column) and pc.any(pc.equal(column, "")).as_py()
            filled = pc.if_else(pc.equal(column, ""), None, column) if has_gaps else column
            values = filled.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if values is None:
        coded = texts(column).dictionary_encode()
        values = np.array([_number(text, grouping) for text in coded.dictionary.to_pylist()])[coded.indices.to_numpy()]
    return np.where(np.isfinite(values), values, np.nan)


def grouping_mark(columns: Mapping[str, pa.Array], fields: Iterable[str]) -> str:
    """Return the mark that groups thousands in these fields. It is a point where commas prove to be decimal marks."""
    for name, column in columns.items():
        if not is_text(column):
            continue
        if name in ("lon", "pickup_lon") and pc.any(pc.match_substring(column, ",")).as_py():
            return "."
        if name not in fields:
            continue
        if pc.any(pc.match_substring_regex(column, _DECIMAL_COMMA)).as_py() or _has_grouping_points(column):
            return "."
    return ","


def _has_grouping_points(column: pa.Array) -> bool:
    """Tell whether a column holds whole numbers written as 848 and 1.200, which no format for fractions gives."""
    cells = texts(column)
    dotted = cells.filter(pc.match_substring(cells, "."))
    if not len(dotted) or not pc.all(pc.match_substring_regex(dotted, r"^[-+−]?[1-9]\d{0,2}(\.\d{3})+$")).as_py():
        return False
    has_plain = pc.any(pc.match_substring_regex(cells, r"^[-+−]?[1-9]\d{0,2}$")).as_py()
    return bool(has_plain and (len(dotted) > 2 or pc.any(pc.ends_with(dotted, "0")).as_py()))


def with_decimal_points(cells: Sequence[str], delimiter: str) -> list[str]:
    """Rewrite a whole column's numbers as Python reads them, so that "1.200,5" becomes "1200.5".

    `numbers` sees a chunk of a file and judges each cell. Here the whole column tells its decimal mark, and a cell
    that goes against it stays unreadable.
    """
    cells = [_tidied(cell) for cell in cells]
    with_comma = [cell for cell in cells if "," in cell]
    may_be_grouped = delimiter == "," or any("." in cell for cell in cells)
    commas_group = may_be_grouped and all(map(_GROUPED.fullmatch, with_comma))
    if commas_group or not with_comma:
        return [cell.replace(",", "") for cell in cells]
    has_decimal_point = any("." in cell and not _GROUPED_BY_POINTS.fullmatch(cell) for cell in cells)
    if has_decimal_point:
        return cells
    return [cell.replace(".", "").replace(",", ".") for cell in cells]


def plain_id(name: str) -> str:
    """Return an id that is a whole number in its plain form, so that 007, 7 and 7.0 meet. Others stay as they are."""
    found = re.fullmatch(r"0*(\d+)([.,]0*)?", name)
    return found[1] if found else name


def _tidied(text: str) -> str:
    """Bring digits and the minus sign to ASCII, and take out the spaces and apostrophes that group thousands."""
    text = unicodedata.normalize("NFKC", text)
    return re.sub(r"[\s'’]", "", text).replace("−", "-")


def _number(text: str, grouping: str) -> float:
    text = re.sub(r'^=|["°]', "", _tidied(text)).replace("–", "-")
    if re.fullmatch(r"\(.*\)|[^-]*-", text):  # An accountant's minus.
        text = "-" + text.strip("()-")
    if grouping and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+([.,]\d+)?", text):
        text = text.replace(grouping, "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else np.nan
