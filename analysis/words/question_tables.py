"""The answers of studies that ask one question, as tables of text."""

from typing import Any

import pandas as pd


def schemes_table(table: pd.DataFrame) -> pd.DataFrame:
    """Put the table of `compare_schemes` into words."""
    rows = [
        {
            "Scheme": row["scheme"],
            "Size": "" if row["scheme"] == "no privacy" else row["size"],
            "Pick-up error, m": _plus_minus(row, "error_m"),
            "Drop-off error, m": _plus_minus(row, "dropoff_error_m"),
            "Extra time, s": _plus_minus(row, "extra_door_to_door_s"),
            "Walk, m": _plus_minus(row, "mean_walk_m"),
            "Served, %": _plus_minus(row, "served_share", scale=100, digits=1),
        }
        for row in table.to_dict("records")
    ]
    return pd.DataFrame(rows)


def _plus_minus(row: dict[str, Any], name: str, scale: float = 1, digits: int = 0) -> str:
    mean, reach = scale * row[name], scale * (row[f"{name}_high"] - row[name])
    if pd.isna(mean):
        return "–"
    return f"{mean:,.{digits}f}" + (f" ± {reach:,.{digits}f}" if reach > 0 else "")
