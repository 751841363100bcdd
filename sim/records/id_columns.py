"""Go between positions, which the model uses, and ids, which the logs hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...maps.common.arrays import Array, Ints
from ...maps.common.pandas_versions import TEXT_DTYPE


def labels(names: Sequence[str | None] | Array | pd.Series, positions: Array) -> Any:
    """Return a column of text with names[position], missing where the position is -1."""
    text = _text(names).take(pa.array(positions, pa.int64(), mask=positions < 0))
    return pd.array(text, dtype=TEXT_DTYPE)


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
    if among.dtype.kind in "iu":
        found = pc.index_in(pa.array(values, pa.int64(), from_pandas=True), pa.array(among, pa.int64()))
    else:
        found = pc.index_in(_text(values), _text(among))
    return np.asarray(found.fill_null(-1), np.int64)


def _text(values: Any) -> Any:
    text = pa.array(values.tolist() if isinstance(values, np.ndarray) else values, pa.large_string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
