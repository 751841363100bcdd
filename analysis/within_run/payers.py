"""What each group of passengers loses against the oracle, pays and gets."""

import pandas as pd

from ...maps import InputError
from ...sim import Run
from ..arguments import checked
from ..between_runs import comparison
from ..between_runs.trip_pairs import less_oracle, measured_trips, seed_pairs
from ..run_selection import Results, Source, anyone_walks, one_run, open_results
from .groups import BUILT_IN, check_grouping, group_labels, grouped_by


@checked
def who_pays(
    source: Source,
    by: str = "requirement",
    *,
    oracle: Run | None = None,
    over_seeds: bool | None = None,
    each_value: bool = False,
) -> pd.DataFrame:
    """Say what each group of requests loses against the oracle, pays and gets.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main policy and setting are used: a cloaked
            one, `global-cloaked` if it is there.
        by: A column of trips: "is_private", "is_liar", or one that `demand.keep` names. Blanks form a group, and
            numbers with more than 24 values are cut into fifths, with the bounds from_NAME and to_NAME. Or a built-in
            grouping: "requirement" (fifths by cloak area, in km²), clock "hour", "area" (square cells of the map) or
            "walk" (fifths by the walk at both ends, in metres, without the skipped requests). If only some hide, the
            open passengers are one group beside the private ones' fifths.
        oracle: A run on true positions with the same demand and seed. A study supplies its own.
        over_seeds: Whether to average over a study's seeds, or to take only its first. By default a column is
            averaged, and a built-in grouping is not.
        each_value: Make a group of each value, however many numbers the column has, as for numbered districts.

    Returns:
        A row for each group. With an oracle, `extra_pickup_m`, `extra_wait_s` and `extra_loss` are the cost of
        privacy: means over the trips that both runs served. `extra_served_share` is over all requests. Then come the
        served share and means over the group's served trips. `mean_loss` is the paper's loss, which competition for
        cars causes under the oracle too. `net_cents` is discount less fee, `gains_share` the share of trips on which
        that is positive, and `pool_share` the group's part of all discounts. Walks add `mean_walk_m`, and walks or
        shared rides add `extra_door_to_door_s`.

        Over several seeds, each figure is the mean of the seeds' figures, NAME_low and NAME_high bound its 95% Student
        interval, and `seeds` counts those in which the group occurs. The fifths are cut once, over all seeds.
    """
    results = open_results(source)
    if over_seeds and oracle is not None:
        raise InputError("oracle= is one seed's run, so it cannot go with over_seeds. A study supplies its own.")
    check_grouping(one_run(results), by)
    over_seeds = by not in BUILT_IN if over_seeds is None else over_seeds
    return payers_under(results, one_run(results), by, oracle=oracle, over_seeds=over_seeds, each_value=each_value)


def payers_under(
    results: Results, run: Run, by: str, *, oracle: Run | None = None, over_seeds: bool = True, each_value: bool = False
) -> pd.DataFrame:
    """As `who_pays`, under the policy and the setting of one of the results' runs."""
    check_grouping(run, by)
    values, figures = [], []
    for own, twin in seed_pairs(results, run, oracle, over_seeds=over_seeds):
        trips = measured_trips(own)
        values.append(grouped_by(run, trips, by))
        figures.append(_of_each_trip(own, trips, twin).loc[values[-1].index])

    labels = group_labels(pd.concat(values, ignore_index=True), by, each_value=each_value)
    names = labels.drop_duplicates().sort_values(list(labels), ignore_index=True)
    group = labels.groupby(list(labels), dropna=False).ngroup().to_numpy()  # In the order of `names`, blanks last.
    each = pd.concat(figures, keys=range(len(figures)))
    groups = each.groupby([each.index.get_level_values(0), group])
    by_seed = groups.mean().assign(requests=groups.size())[each.columns.insert(0, "requests")]
    by_seed["pool_share"] = groups.pool_share.sum(min_count=1)

    table = _over_seeds(by_seed, len(figures)) if len(figures) > 1 and len(names) else by_seed.droplevel(0)
    return names.rename(columns=lambda name: f"group_{name}" if name in table else name).join(table)


def _of_each_trip(run: Run, trips: pd.DataFrame, oracle: Run | None) -> pd.DataFrame:
    """Return the figures whose means the table holds. `pool_share` is to be summed."""
    served = trips.outcome == "served"
    net_cents = trips.discount_cents - trips.fee_cents
    each = trips[["wait_s", "pickup_m", "loss"]].add_prefix("mean_")
    each = each.assign(fee_cents=trips.fee_cents, discount_cents=trips.discount_cents, net_cents=net_cents)
    each["gains_share"] = net_cents > 0
    if anyone_walks(run):
        each["mean_walk_m"] = trips.walk_m
    each = each.astype(float).where(served)
    each.insert(0, "served_share", served.astype(float))
    each["pool_share"] = trips.discount_cents / (trips.discount_cents.sum() or float("nan"))
    if oracle is None:
        return each
    extra = less_oracle(trips, oracle)
    if not (anyone_walks(run) or run.manifest.get("shows_stops")):
        extra = extra.drop(columns="extra_door_to_door_s")
    return extra.join(each)


def _over_seeds(by_seed: pd.DataFrame, seeds: int) -> pd.DataFrame:
    """Turn a row for each seed and group into one for each group, with the means first and then their bounds."""
    wide = by_seed.unstack().reindex(range(seeds))
    occurs = wide["requests"].count()
    for name in ("requests", "pool_share"):  # A group has none of these in a seed that lacks it.
        if by_seed[name].notna().any():
            wide[name] = wide[name].fillna(0)
    found = comparison.over_seeds(wide)
    means = {name: found["mean"][name] for name in by_seed}
    bounds = {f"{name}_{end}": found[end][name] for name in by_seed for end in ("low", "high")}
    return pd.DataFrame(means | {"seeds": occurs} | bounds)
