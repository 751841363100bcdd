"""Go between positions, which the model uses, and ids, which the logs hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...common.arrays import Array, Ints
from ...common.pandas_versions import TEXT_DTYPE


def labels(names: Sequence[str | None] | Array | pd.Series, positions: Array) -> Any:
    """Return a column of text with names[position], missing where the position is -1."""
    text = _text(names).take(pa.array(positions, pa.int64(), mask=positions < 0))
    return pd.array(text, dtype=TEXT_DTYPE)


def coded_labels(names: Sequence[str] | Array | pd.Series, positions: Array) -> Any:
    """As `labels`, with each name held once and a number in each row. Every position must have a name.

    The long tables keep their text so, in a quarter of the memory, until `spelled_out` makes them fit for use.
    """
    return pd.arrays.ArrowExtensionArray(_text(names).dictionary_encode().take(positions))


def is_coded(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.ArrowDtype) and pa.types.is_dictionary(column.dtype.pyarrow_dtype)


def spelled_out(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with plain text in place of any `coded_labels`."""
    coded = {name: pa.array(column) for name, column in table.items() if is_coded(column)}
    texts = {name: pd.array(codes.cast(pa.large_string()), dtype=TEXT_DTYPE) for name, codes in coded.items()}
    return table.assign(**texts) if texts else table


def nullable(values: Ints) -> Any:
    """Return a column of whole numbers, missing where the value is -1."""
    return pd.arrays.IntegerArray(values, values < 0)


def node_ids(ids: Array, nodes: Ints, *, optional: bool = False) -> Any:
    """Return the map's own ids, which may be numbers or text."""
    if ids.dtype.kind not in "iu":
        return labels(ids.tolist(), nodes)
    return pd.arrays.IntegerArray(ids[nodes], nodes < 0) if optional else ids[nodes]


def positions(values: pd.Series, among: Array | pd.Series) -> Ints:
    """Return where each value stands in `among`, which holds none twice, or -1."""
    if isinstance(among, pd.Series) and values.equals(among):  # As when each trip is its own passenger.
        return np.arange(len(among))
    if is_coded(values):
        codes = _whole(pa.array(values))
        found = pc.index_in(codes.dictionary, _text(among)).take(codes.indices)
    elif among.dtype.kind in "iu":
        found = pc.index_in(pa.array(values, pa.int64(), from_pandas=True), pa.array(among, pa.int64()))
    else:
        found = pc.index_in(_text(values), _text(among))
    return np.asarray(found.fill_null(-1), np.int64)


def _text(values: Any) -> Any:
    return _whole(pa.array(values.tolist() if isinstance(values, np.ndarray) else values, pa.large_string()))


def _whole(array: Any) -> Any:
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
