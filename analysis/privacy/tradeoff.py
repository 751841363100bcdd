"""Privacy beside its cost, for each setting and policy of a study."""

from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd

from ...maps import InputError
from ...sim import Study
from ...sim.notebook import shows_progress
from ..arguments import checked
from ..between_runs.comparison import ORACLE, against_oracle, cost_measure, means_by
from ..progress import Progress
from ..run_selection import Source, finished, open_results
from .attacks import ATTACKS
from .run_audit import SAMPLE, Summary, check_sample, saved_summary
from .study_audits import Task, audit_each

_Known = dict[Path | None, Summary]
_MEANS = ("served_share", "mean_pickup_m", "mean_door_to_door_s", "sigma_after", "private_share")
_EXTRAS = {
    "extra_pickup_m": "like_for_like_pickup_m",
    "extra_door_to_door_s": "like_for_like_door_to_door_s",
    "extra_served_share": "served_share",
}


@checked
@shows_progress("Attacking each run")
def frontier(
    source: Source, *, sample: int = SAMPLE, jobs: int | None = None, progress: Progress | None = None
) -> pd.DataFrame:
    """Set each attack's mean error beside what it costs, for each setting and policy of a study.

    Every seed is attacked. A run's audit.json is used if its prior is uniform and its sample large enough.

    Args:
        source: A comparison or a sweep, or its folder.
        sample: The requests to attack for each setting and policy, shared evenly among its seeds and rounded up.
        jobs: The number of processes. Default: one for each core, or fewer if there is little to do.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        A row for each setting and policy, with the requests `audited` and means over its `seeds`: each attack's error
        in metres, served_share, mean_pickup_m, mean_door_to_door_s and sigma_after. Against an oracle, extra_pickup_m
        and extra_door_to_door_s are on the trips that both served, and extra_served_share on all requests. NAME_low and
        NAME_high bound each 95% interval. `cost` names the measure that shows the price of privacy in this study:
        "door_to_door_s" if passengers walk or share rides, and else "pickup_m". If only some hide, the errors are
        theirs, the costs are means over everyone, and `private_share` is the share of private requests.
    """
    check_sample(sample)
    study = open_results(source)
    if not isinstance(study, Study):
        raise InputError("A frontier needs a comparison or a sweep, not a single run.")
    return frontier_with(study, {}, sample, jobs, progress)


def frontier_with(
    study: Study, known: _Known, sample: int, jobs: int | None = None, progress: Progress | None = None
) -> pd.DataFrame:
    """As `frontier`, with the audits of some runs already known, by their folder."""
    keys = [*study.varied, "policy"]
    rows = finished(study)
    summaries = summaries_of(study, known, sample, jobs, progress)
    errors = {
        attack: np.array([each.get(attack, {}).get("mean_error_m") for each in summaries], float) for attack in ATTACKS
    }
    rows = rows.assign(audited=[summary["cloak"]["requests"] for summary in summaries], **errors)
    if "private_share" in rows:  # A run in which everyone hides has no such measure.
        rows["private_share"] = rows.private_share.fillna(1)
    table = rows.groupby(keys, sort=False).audited.sum().reset_index()
    table = table.merge(means_by(rows, keys, [*ATTACKS, *(name for name in _MEANS if name in rows)]))
    extra = against_oracle(study)
    if len(extra):
        for name, measure in _EXTRAS.items():
            names = {"difference": name, "low": f"{name}_low", "high": f"{name}_high"}
            table = table.merge(extra.loc[extra.measure == measure, [*keys, *names]].rename(columns=names), how="left")
            table.loc[table.policy == ORACLE, list(names.values())] = 0
    return table.assign(cost=cost_measure(study))


def summaries_of(
    study: Study, known: _Known, sample: int, jobs: int | None, progress: Progress | None
) -> list[Summary]:
    """Return an audit's summary for each finished run, and attack only the runs that have none yet.

    The `sample` of each setting and policy is shared evenly among its seeds.
    """
    rows = finished(study)
    seeds = rows.groupby([*study.varied, "policy"]).seed.transform("size")
    samples = {name: ceil(sample / count) for name, count in zip(rows.run, seeds)}
    found = {
        name: known.get(study.path / name) or saved_summary(study.runs[name], sample)
        for name, sample in samples.items()
    }
    tasks = [Task(study.path / name, samples[name]) for name, summary in found.items() if summary is None]
    fresh = iter([each.summary for each in audit_each(tasks, jobs, progress)])
    if progress:
        progress(1)
    return [summary or next(fresh) for summary in found.values()]
