"""What differs between pandas 2.2 and later versions."""

import numpy as np
import pandas as pd

_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])

# Text with NaN for a missing value. Only pandas 3 calls this "str": in pandas 2, that name turns None into "None".
TEXT_DTYPE = pd.StringDtype("pyarrow", na_value=np.nan) if _VERSION >= (2, 3) else pd.StringDtype("pyarrow_numpy")


def own_copy(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy that can be changed freely. From version 3, pandas copies the data only when that happens."""
    return table.copy(deep=_VERSION < (3, 0))
