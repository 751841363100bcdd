"""Policies side by side, and their differences paired by seed."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .run_selection import Source, finished, open_results, varied

_NOT_MEASURES = ("policy", "seed", "status", "run", "error")
_DIFFERENCE_COLUMNS = ("policy", "baseline", "measure", "seeds", "difference", "low", "high")


def means(source: Source) -> pd.DataFrame:
    """Average each measure over the seeds.

    Args:
        source: A Run, a Study, or the folder of either.

    Returns:
        A row for each setting and policy, with the number of `seeds` and each measure's mean, in the unit that its name
        ends in.
    """
    results = open_results(source)
    rows = finished(results)
    keys = [*varied(results), "policy"]
    groups = rows.groupby(keys, sort=False)
    seeds = groups.size().rename("seeds")
    averages = groups[_measures(rows, keys)].mean()
    return pd.concat([seeds, averages], axis=1).reset_index()


def differences(source: Source) -> pd.DataFrame:
    """Compare each pair of policies, measure by measure.

    A seed fixes demand, cloaks and fleet for every policy, so differences are taken seed by seed.

    Args:
        source: A Run, a Study, or the folder of either.

    Returns:
        A row for each setting, pair and measure. `difference` is the mean of `policy` less `baseline`, in the measure's
        unit. `low` and `high` bound its 95% Student interval, and are NaN with one seed.
    """
    results = open_results(source)
    rows = finished(results)
    keys = varied(results)
    measures = _measures(rows, keys)
    settings = rows.groupby(keys, sort=False) if keys else [((), rows)]
    found = []
    for values, setting in settings:
        by_policy = {policy: own.set_index("seed")[measures] for policy, own in setting.groupby("policy", sort=False)}
        for policy, baseline in combinations(sorted(by_policy, key=_baselines_last), 2):
            paired = by_policy[policy] - by_policy[baseline]
            seeds = paired.count()
            mean = paired.mean()
            degrees_of_freedom = (seeds - 1).where(seeds > 1)
            reach = stdtrit(degrees_of_freedom, 0.975) * paired.std() / np.sqrt(seeds)
            own = zip(measures, seeds, mean, mean - reach, mean + reach)
            found += [(*values, policy, baseline, *numbers) for numbers in own]
    return pd.DataFrame(found, columns=[*keys, *_DIFFERENCE_COLUMNS])


def _measures(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    return [name for name in rows.columns if name not in (*keys, *_NOT_MEASURES)]


def _baselines_last(policy: str) -> int:
    return {"global-cloaked": 1, "oracle-optimal": 2}.get(policy, 0)
