"""Run the ways of hiding side by side on one scenario, and set each one's privacy against its price in time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...common.storage import staged
from ...maps import InputError
from ...scenarios import Scenario, load_scenario
from ...scenarios.definition.keys import Settings
from ...scenarios.definition.scenario_file import ScenarioLike
from ...sim import Study, open_run
from ...sim.notebook import shows_progress
from ...sim.records.earlier_formats import complete_trips
from ...sim.records.spreadsheet import write_csv
from ...sim.studies.completing import check_processes, complete, listed, log_each_warning_once, seed_list
from ...sim.studies.jobs import Setting, jobs_for
from ...sim.studies.study import study_folder
from ...sim.studies.workers import compiling_ahead
from ..arguments import check_choice, checked
from ..between_runs.comparison import ORACLE, means_by
from ..progress import Progress, part_of
from ..run_selection import finished
from .attacks import ATTACKS
from .run_audit import check_sample
from .scheme_chart import error_against_time
from .tradeoff import summaries_of

AREAS_KM2 = (0.1, 0.25, 1.0)
WALKS_M = (250, 375, 500, 750)
_KEYS = ["scheme", "size"]
_AT_THE_DOOR = {"privacy.meet": "door", "privacy.leave": "door", "privacy.hold": "none", "privacy.stops": None}
_AT_STOPS = _AT_THE_DOOR | {"privacy.meet": "stop", "privacy.leave": "stop"}
# Without the last three, the cloaks of several trips, the clock or the fare would give the door away.
_AT_MEETING_POINTS = _AT_THE_DOOR | {
    "privacy.meet": "cloak",
    "privacy.leave": "cloak",
    "privacy.reuse_cloaks": True,
    "privacy.hold": "cloak",
    "pricing.fare_basis": "quote",
}


@dataclass(frozen=True)
class Schemes:
    """What `analysis.compare_schemes` found. With `privacy.share` below 1, every figure is of the private passengers.

    Attributes:
        table: A row for each `scheme` and `size`, with means over the seeds: the attack's `error_m` at the pick-up and
            `dropoff_error_m`, `served_share` and `mean_walk_m`. Against no privacy it has `extra_door_to_door_s`, on
            the trips that both served, and `extra_served_share`. NAME_low and NAME_high bound each 95% interval.
        figure: The picture of that table.
        study: The runs.
    """

    table: pd.DataFrame
    figure: Figure
    study: Study

    def _repr_png_(self) -> Any:
        return vars(self.figure)["_repr_png_"]()


@checked
@shows_progress("Running and attacking each scheme")
def compare_schemes(
    scenario: ScenarioLike,
    *,
    areas_km2: Iterable[float] = AREAS_KM2,
    walks_m: Iterable[float] = WALKS_M,
    attack: str = "tracking",
    seeds: int | Iterable[int] = 3,
    sample: int = 900,
    overrides: Settings | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Schemes:
    """Set an attacker's error against the extra time of a trip, for cloaks, meeting points and public stops.

    Args:
        scenario: A TOML file, the name of a shipped scenario, a dict of keys, or a Scenario. Its policy dispatches.
        areas_km2: The mean areas to try, for the paper's cloaks and for meeting points.
        walks_m: The values of `privacy.max_walk_m` to try for stops. A scenario's own stops are tried too.
        attack: The attacker, by default a provider that tracks its cars.
        seeds: The seeds, or how many, counting up from the scenario's.
        sample: The requests to attack for each scheme and size, shared evenly among its seeds.
        overrides: Keys to change in every run, as in {"fleet.size": 50}.
        out: The study's folder, which also gets tradeoff.csv and tradeoff.png. Runs that it already has are kept.
        jobs: The number of processes. Default: one for each core.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        A Schemes, with its `table`, `figure` and `study`.
    """
    check_choice("attack", attack, ATTACKS)
    check_sample(sample)
    check_processes(jobs)
    base = load_scenario(scenario, overrides)
    if not base.privacy.share:
        raise InputError("With privacy.share = 0 nobody hides, so there are no schemes to compare. Raise it.")
    settings = _settings(base, listed(areas_km2, "areas_km2"), listed(walks_m, "walks_m"))
    folder, running = study_folder(out), part_of(progress, 0, 0.5)
    with compiling_ahead(jobs):
        planned = jobs_for(settings, seed_list(seeds, base.seed))
        study = complete(folder, base, _KEYS, planned, jobs, None, lambda done, of: running(done / of))
    log_each_warning_once(study)
    if failed := study.results.run[study.results.status != "ok"].tolist():
        raise InputError(f"{len(failed)} runs failed, so the schemes cannot be compared. The first is {failed[0]}.")

    table = _table(study, attack, sample, jobs, part_of(progress, 0.5, 1))
    figure = error_against_time(table, attack, only_private=base.privacy.share < 1)
    write_csv(table, folder / "tradeoff.csv")
    with staged(folder / "tradeoff.png") as partial:
        figure.savefig(partial, dpi=130)
    return Schemes(table, figure, study)


def _settings(base: Scenario, areas_km2: list[float], walks_m: list[float]) -> Iterator[Setting]:
    def setting(scheme: str, size: str, changes: Settings) -> Setting:
        return Setting({"scheme": scheme, "size": size}, load_scenario(base, changes), [policy])

    policy = "global-cloaked" if base.dispatch.policy == ORACLE else base.dispatch.policy
    yield setting("no privacy", "none", _AT_THE_DOOR)._replace(policies=[ORACLE])
    for scheme, changes in (("cloaks", _AT_THE_DOOR), ("meeting points", _AT_MEETING_POINTS)):
        for area_km2 in sorted(areas_km2):
            yield setting(scheme, f"{area_km2:g} km²", changes | {"privacy.mean_area_km2": area_km2})
    for walk_m in sorted(walks_m):
        yield setting("stops", f"{walk_m:g} m", _AT_STOPS | {"privacy.max_walk_m": walk_m})
    if base.privacy.stops is not None:
        yield setting("own stops", base.privacy.stops.name, _AT_STOPS | {"privacy.stops": base.privacy.stops})


def _table(study: Study, attack: str, sample: int, jobs: int | None, progress: Progress | None) -> pd.DataFrame:
    found = [summary[attack] for summary in summaries_of(study, {}, sample, jobs, progress)]
    runs = finished(study).assign(
        error_m=[each["mean_error_m"] for each in found],
        dropoff_error_m=[each["dropoff_mean_error_m"] for each in found],
    )
    oracles = runs[runs.policy == ORACLE].set_index("seed").run
    oracle_trips = {seed: _private_trips(study.path / name) for seed, name in oracles.items()}
    costs = [_costs(_private_trips(study.path / name), oracle_trips[seed]) for name, seed in zip(runs.run, runs.seed)]
    runs = runs.assign(**{name: [each[name] for each in costs] for name in costs[0]})
    table = means_by(runs, _KEYS, ["error_m", "dropoff_error_m", *costs[0]])
    table.loc[table.scheme == "no privacy", table.columns.str.startswith("extra_")] = 0
    return table


def _private_trips(folder: Path) -> pd.DataFrame:
    trips = complete_trips(open_run(folder).measured.trips).set_index("trip_id")
    trips = trips[trips.is_private]
    is_served = trips.outcome == "served"
    return trips[["walk_m", "door_to_door_s"]].where(is_served).assign(is_served=is_served)


def _costs(trips: pd.DataFrame, oracle: pd.DataFrame) -> dict[str, float]:
    """Return what one run cost those who hide. Open passengers would water it down, and gain no privacy for it."""
    return {
        "served_share": trips.is_served.mean(),
        "mean_walk_m": trips.walk_m.mean() if trips.is_served.any() else 0.0,
        "extra_door_to_door_s": (trips.door_to_door_s - oracle.door_to_door_s).mean(),
        "extra_served_share": trips.is_served.mean() - oracle.is_served.mean(),
    }
