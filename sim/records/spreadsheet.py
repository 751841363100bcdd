"""Write tables that a spreadsheet opens without running anything."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...common.pandas_versions import TEXT_DTYPE
from ...common.storage import staged

_FORMULA = r"^(?:\s*[=+\-@＝＋－＠]|[\t\r\n'])"  # noqa: RUF001


def write_csv(table: pd.DataFrame, path: Path, *, for_excel: bool = False) -> None:
    """Put a ' before text that could start a formula. `for_excel` adds the mark that tells Excel the file is UTF-8."""
    safe = table.copy(deep=False)
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            safe[name] = _as_text(column)
    safe.columns = _as_text(pd.Series(table.columns)).tolist()  # A user's own column brings its name.
    with staged(path) as partial:
        encoding = "utf-8-sig" if for_excel else "utf-8"
        safe.to_csv(partial, index=False, encoding=encoding, lineterminator="\r\n")


def _as_text(column: pd.Series) -> pd.Series:
    if column.dtype == object:  # A list, such as the trips on board, is written as "45 56 66".
        column = column.map(lambda cell: " ".join(map(str, cell)) if isinstance(cell, np.ndarray) else cell)
    text = column.astype(TEXT_DTYPE).fillna("")
    negative_number = text.str.fullmatch(r"-\d+(\.\d+)?")
    risky = text.str.contains(_FORMULA) & ~negative_number
    return text.mask(risky, "'" + text)
