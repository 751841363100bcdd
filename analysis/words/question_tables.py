"""The answers of studies that ask one question, as tables of text."""

from typing import Any

import pandas as pd

_SINGLE_CLUES = ("voronoi", "loss-report", "repeat", "fare", "timing", "history")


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


def group_errors_table(groups: pd.DataFrame, by: str) -> pd.DataFrame:
    """Put an audit's `groups` into words: a row for each group, with the main attacks and a user's own."""
    rows = []
    for group, own in groups.groupby("group", sort=False):
        errors = {row["attack"]: row for row in own.to_dict("records") if row["attack"] not in _SINGLE_CLUES}
        cells = {attack: _plus_minus(row, "error_m") for attack, row in errors.items()}
        if "tracking" in errors:
            cells["tracking, drop-off"] = _plus_minus(errors["tracking"], "dropoff_error_m")
        rows.append({"Group": str(group), "Requests": f"{own.requests.iloc[0]:,}"} | cells)
    return pd.DataFrame(rows).rename(columns={"Group": f"By {by}"})


def _plus_minus(row: dict[str, Any], name: str, scale: float = 1, digits: int = 0) -> str:
    mean, reach = scale * row[name], scale * (row[f"{name}_high"] - row[name])
    if pd.isna(mean):
        return "–"
    return f"{mean:,.{digits}f}" + (f" ± {reach:,.{digits}f}" if reach > 0 else "")
