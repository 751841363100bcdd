"""Means over seeds, with their 95% Student intervals."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit


def over_seeds(values: pd.DataFrame) -> pd.DataFrame:
    """Turn a row for each seed into a row for each column: seeds, mean, low and high. One seed gives no bounds."""
    values = values.astype(float)
    seeds = values.count()
    mean = values.mean()
    degrees_of_freedom = (seeds - 1).where(seeds > 1)
    reach = stdtrit(degrees_of_freedom, 0.975) * values.std() / np.sqrt(seeds)
    return pd.DataFrame({"seeds": seeds, "mean": mean, "low": mean - reach, "high": mean + reach})


def means_by(rows: pd.DataFrame, keys: list[str], measures: list[str]) -> pd.DataFrame:
    """Return a row for each group: its seeds, the measures' means, and then their bounds as NAME_low and NAME_high."""
    groups = rows.groupby(keys, sort=False)
    seeds = groups.size().rename("seeds")
    bounds = [over_seeds(own[measures])[["low", "high"]].to_numpy().ravel() for _, own in groups]
    names = [f"{name}_{end}" for name in measures for end in ("low", "high")]
    return pd.concat([seeds, groups[measures].mean(), pd.DataFrame(bounds, seeds.index, names)], axis=1).reset_index()
