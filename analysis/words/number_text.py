"""One number, or one interval, as text."""

from typing import Any

import pandas as pd

ONE_SEED = "Differences have no interval with one seed, because one says nothing of their spread. Use --seeds 5."


def number(name: str, value: Any, *, signed: bool = False) -> str:
    """Format a value by the unit at the end of its name. Cents are shown as units of the currency."""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "–"
    sign = "+" if signed else ""
    if name.endswith(("_share", "_retention")):
        return decimals(100 * value, 2, sign) if signed else f"{value:.1%}"
    if name.endswith("_cents"):
        return f"{value / 100:{sign},.2f}"
    is_fine = name.endswith(("_km2", "_gini", "_occupancy", "_per_passenger_km")) or name in ("lon", "lat")
    if is_fine:
        return f"{value:{sign},.3f}"
    return decimals(value, 1, sign) if signed else f"{value:,.0f}"


def decimals(value: float, digits: int, sign: str = "") -> str:
    """Use up to two more digits where fewer would show 0, so that a reader sees whether an interval includes zero."""
    needed = next((more for more in range(digits, digits + 3) if round(value, more)), digits)
    return f"{value:{sign},.{needed}f}"


def interval(cell: Any) -> str:
    """Format a row of `differences`, as in "+5.0 [+1.2, +8.8]". One seed gives no bounds."""
    difference, low, high = (
        number(cell.measure, value, signed=True) for value in (cell.difference, cell.low, cell.high)
    )
    return f"{difference} [{low}, {high}]" if cell.seeds > 1 else difference
