"""Policies side by side, and their differences paired by seed."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .run_selection import Source, finished, open_results, varied

_NOT_MEASURES = ("policy", "seed", "status", "run", "error")
_DIFFERENCE_COLUMNS = ("policy", "baseline", "measure", "seeds", "difference", "low", "high")


def means(source: Source) -> pd.DataFrame:
    """Return a row for each setting and policy, with the number of seeds and each measure's mean over them."""
    results = open_results(source)
    rows, keys = finished(results), [*varied(results), "policy"]
    groups = rows.groupby(keys, sort=False)
    return pd.concat([groups.size().rename("seeds"), groups[_measures(rows, keys)].mean()], axis=1).reset_index()


def differences(source: Source) -> pd.DataFrame:
    """Return policy less baseline for each setting, pair of policies and measure.

    A seed fixes demand, cloaks and fleet for every policy, so differences are taken seed by seed. `low` and `high`
    bound the 95% Student interval of their mean, and are NaN with one seed.
    """
    results = open_results(source)
    rows, keys = finished(results), varied(results)
    measures, found = _measures(rows, keys), []
    for values, setting in rows.groupby(keys, sort=False) if keys else [((), rows)]:
        by_policy = {policy: own.set_index("seed")[measures] for policy, own in setting.groupby("policy", sort=False)}
        for policy, baseline in combinations(sorted(by_policy, key=_baselines_last), 2):
            paired = by_policy[policy] - by_policy[baseline]
            seeds, mean = paired.count(), paired.mean()
            reach = stdtrit((seeds - 1).where(seeds > 1), 0.975) * paired.std() / np.sqrt(seeds)
            own = zip(measures, seeds, mean, mean - reach, mean + reach)
            found += [(*values, policy, baseline, *numbers) for numbers in own]
    return pd.DataFrame(found, columns=[*keys, *_DIFFERENCE_COLUMNS])


def _measures(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    return [name for name in rows.columns if name not in (*keys, *_NOT_MEASURES)]


def _baselines_last(policy: str) -> int:
    return {"global-cloaked": 1, "oracle-optimal": 2}.get(policy, 0)
