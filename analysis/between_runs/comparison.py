"""Settings and policies side by side, and their differences paired by seed, with 95% Student intervals."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, Literal, NamedTuple, get_args
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...sim import Study
from ..arguments import check_choice, checked
from ..run_selection import Results, Source, finished, open_results, varied
from .like_for_like import like_for_like

Between = Literal["policies", "settings", "all"]
ORACLE = "oracle-optimal"
_NOT_MEASURES = ("policy", "seed", "status", "run", "error")
_DIFFERENCE_COLUMNS = ("policy", "baseline", "measure", "seeds", "difference", "low", "high")
_against_oracle: WeakKeyDictionary[Results, pd.DataFrame] = WeakKeyDictionary()


class Arm(NamedTuple):
    """One policy at one setting. `rows` holds its finished runs, by seed."""

    setting: tuple[Any, ...]
    policy: str
    rows: pd.DataFrame


@checked
def means(source: Source) -> pd.DataFrame:
    """Average each measure over the seeds.

    Args:
        source: A Run, a Study, or the folder of either.

    Returns:
        A row for each setting and policy, with the number of `seeds` and each measure's mean, in the unit that its name
        ends in. NAME_low and NAME_high bound a mean's 95% Student interval, and are NaN with one seed.
    """
    results = open_results(source)
    return means_by(finished(results), [*varied(results), "policy"], measure_names(results))


@checked
def differences(source: Source, *, between: Between | None = None) -> pd.DataFrame:
    """Compare policies or settings in pairs, measure by measure.

    A seed fixes every chance draw, so differences are taken seed by seed.

    Args:
        source: A Run, a Study, or the folder of either.
        between: "policies" at the same setting, "settings" under the same policy, or "all" pairs. Default: policies,
            or settings if a sweep has one policy.

    Returns:
        A row for each pair and measure. `difference` is the mean of `policy` less `baseline`, in the measure's unit.
        `low` and `high` bound its 95% Student interval, and are NaN with one seed. Unless the pairs are of policies,
        baseline_KEY gives the baseline's value of each varied key. Where two runs have the same requests, the measures
        like_for_like_pickup_m, _wait_s, _door_to_door_s and _walk_m compare the trips that both served.
        newly_served_share and no_longer_served_share count those that only `policy`, or only `baseline`, served.
    """
    results = open_results(source)
    if between is None:
        between = "settings" if varied(results) and finished(results).policy.nunique() == 1 else "policies"
    check_choice("between", between, get_args(Between))
    if between == "policies":
        table = differences_where(results, lambda arm, baseline: arm.setting == baseline.setting)
        return table[[*varied(results), *_DIFFERENCE_COLUMNS]]
    return differences_where(results, lambda arm, baseline: between == "all" or arm.policy == baseline.policy)


def against_oracle(results: Results) -> pd.DataFrame:
    """Return each policy's differences from the oracle at the same setting."""
    if results not in _against_oracle:  # Each part of a report asks for them.
        _against_oracle[results] = differences_where(
            results, lambda arm, other: other.policy == ORACLE and arm.setting == other.setting
        )
    return _against_oracle[results].copy()


def cost_measure(results: Results) -> str:
    """Name the measure that shows what privacy costs. Pick-up metres miss a walk, and a detour for another rider."""
    runs = results.runs.values() if isinstance(results, Study) else [results]
    walks_or_shares = any(run.scenario.privacy.has_walks or run.manifest.get("shows_stops") for run in runs)
    return "door_to_door_s" if walks_or_shares else "pickup_m"


def against_first_setting(results: Results) -> pd.DataFrame:
    """Return each setting's differences from the first that finished, under the same policy."""
    first = {arm.policy: arm.setting for arm in reversed(_arms(results))}
    return differences_where(
        results, lambda arm, other: (other.policy, other.setting) == (arm.policy, first[arm.policy])
    )


def differences_where(results: Results, wanted: Callable[[Arm, Arm], bool]) -> pd.DataFrame:
    """Return the differences of each arm and baseline that are `wanted`."""
    keys, measures = varied(results), measure_names(results)
    ordered = (_baseline_second(*pair) for pair in combinations(_arms(results), 2))
    pairs = [pair for pair in ordered if wanted(*pair)]
    runs = [_runs_by_seed(*pair) for pair in pairs]
    seed_by_seed = sorted((item for own in runs for item in own.items()), key=lambda item: item[0])
    alike = like_for_like(results, [names for _, names in seed_by_seed]) if isinstance(results, Study) else {}
    found = []
    for (arm, baseline), own in zip(pairs, runs):
        paired = arm.rows[measures] - baseline.rows[measures]
        if all(alike[names] for names in own.values()):
            paired = paired.join(pd.DataFrame([alike[names] for names in own.values()], list(own)))
        for numbers in over_seeds(paired).itertuples():
            found.append((*arm.setting, arm.policy, baseline.policy, *numbers, *baseline.setting))
    return pd.DataFrame(found, columns=[*keys, *_DIFFERENCE_COLUMNS, *(f"baseline_{key}" for key in keys)])


def measure_names(results: Results) -> list[str]:
    return [name for name in finished(results) if name not in (*varied(results), *_NOT_MEASURES)]


def _arms(results: Results) -> list[Arm]:
    rows, keys = finished(results), varied(results)
    arms = []
    for setting, at_setting in rows.groupby(keys, sort=False) if keys else [((), rows)]:
        own = [
            Arm(setting, policy, runs.set_index("seed")) for policy, runs in at_setting.groupby("policy", sort=False)
        ]
        arms += sorted(own, key=_baselines_last)
    return arms


def _baseline_second(earlier: Arm, later: Arm) -> tuple[Arm, Arm]:
    """The baseline is the oracle, or else global-cloaked. Between settings, it is otherwise the earlier one."""
    if earlier.setting == later.setting or _baselines_last(earlier) < _baselines_last(later):
        return earlier, later
    return later, earlier


def _runs_by_seed(arm: Arm, baseline: Arm) -> dict[int, tuple[str, str]]:
    seeds = arm.rows.index.intersection(baseline.rows.index)
    return {seed: (arm.rows.run[seed], baseline.rows.run[seed]) for seed in seeds}


def _baselines_last(arm: Arm) -> int:
    return {"global-cloaked": 1, ORACLE: 2}.get(arm.policy, 0)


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
