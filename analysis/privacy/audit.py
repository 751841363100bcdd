"""Run the attacks on a sample of a run's requests, and score them against the true positions."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...maps import InputError
from ...maps.common.storage import staged
from ...scenarios.streams import stream
from ...sim import Run, Study, open_run
from ...sim.records.id_columns import positions
from ...sim.records.run_folder import read_json, write_json, write_parquet
from ..comparison import differences, means
from ..run_selection import Source, finished, one_run, open_results
from .attacks import ATTACKS, Attacker, Prior
from .evidence import Evidence

SAMPLE = 2000


@dataclass(frozen=True)
class Audit:
    """`requests` has a row for each request and attack. `summary` is {attack: {"mean_error_m": ..., ...}}."""

    requests: pd.DataFrame
    summary: dict[str, dict[str, Any]]

    def save(self, folder: Path) -> None:
        with staged(folder / "audit.parquet") as partial:
            write_parquet(self.requests, partial)
        write_json(self.summary, folder / "audit.json")


def audit(
    source: Source, *, sample: int = SAMPLE, prior: Prior = "uniform", progress: Callable[[float], None] | None = None
) -> Audit:
    """Attack a sample of a run's requests, and score the guesses against the true positions.

    Args:
        source: A run or its folder. Of a study, its main run is taken.
        sample: The most requests to attack. They are drawn with the run's seed.
        prior: "uniform" over possible pick-ups, or "demand", which is learnt on other passengers' drop-offs.
        progress: Called with the share that is done, from 0 to 1.
    """
    if sample < 1:
        raise InputError(f"The sample must be 1 or more requests, not {sample}.")
    if prior not in ("uniform", "demand"):
        raise InputError(f"The prior must be 'uniform' or 'demand', not {prior!r}.")
    run = one_run(source)
    seen, trips = Evidence(run), run.trips.dropna(subset="first_batch")
    # Drawn by trip id, so that runs on the same demand are audited on the same requests.
    draws = stream(run.scenario.seed, "audit").random(trips.trip_id.to_numpy().max(initial=0) + 1)[trips.trip_id]
    chosen = np.argsort(draws)[:sample]
    chosen = chosen[np.argsort(trips.last_batch.to_numpy(int)[chosen], kind="stable")]
    x, y = run.roads.project(trips.origin_lon.iloc[chosen], trips.origin_lat.iloc[chosen])
    truth, origin = x + 1j * y, positions(trips.origin_node, run.roads.ids)[chosen]
    in_cloak = seen.cloaks[chosen].density(x, y) > 0

    attacker, shape = Attacker(seen, prior), (len(chosen), len(ATTACKS))
    guess, area_km2, allowed = np.tile(truth, (len(ATTACKS), 1)).T, np.zeros(shape), np.ones(shape, bool)
    for row, request in enumerate(() if run.is_oracle else chosen):  # An oracle is told the true positions.
        for column, posterior in enumerate(attacker.posteriors(request).values()):
            guess[row, column], area_km2[row, column] = posterior.guess, posterior.area_km2
            allowed[row, column] = in_cloak[row] and posterior.allows(origin[row])
        if progress:
            progress((row + 1) / len(chosen))
    lon, lat = run.roads.unproject(guess.real.ravel(), guess.imag.ravel())
    table = trips.iloc[chosen.repeat(len(ATTACKS))][["trip_id", "passenger_id"]].assign(
        attack=pd.array(list(ATTACKS) * len(chosen), "str"),
        error_m=np.abs(guess - truth[:, None]).ravel(),
        area_km2=area_km2.ravel(),
        guess_lon=lon,
        guess_lat=lat,
        truth_in_support=allowed.ravel(),
    )
    table = table.sort_values("trip_id", kind="stable", ignore_index=True)
    return Audit(table, {attack: _summary(table[table.attack == attack], prior) for attack in ATTACKS})


def frontier(source: Source, *, sample: int = SAMPLE) -> pd.DataFrame:
    """Return each setting and policy of a study with each attack's mean error, and what it costs against the oracle.

    Errors are from the first seed: from its audit.json if that is uniform and as large, or else a new audit.

    Args:
        source: A comparison or a sweep, or its folder.
        sample: The most requests to attack in each run.
    """
    study = open_results(source)
    if not isinstance(study, Study):
        raise InputError("A frontier needs a comparison or a sweep, not a single run.")
    return frontier_with(study, {}, sample)


def frontier_with(study: Study, known: dict[Path | None, dict[str, dict[str, Any]]], sample: int) -> pd.DataFrame:
    """As `frontier`, with the audits' summaries of some run folders already known."""
    keys = [*study.varied, "policy"]
    firsts = finished(study).drop_duplicates(keys)
    folders = [study.path / name for name in firsts.run]
    summaries = [known.get(folder) or saved_or_new(open_run(folder), sample) for folder in folders]
    errors = {attack: [summary[attack]["mean_error_m"] for summary in summaries] for attack in ATTACKS}
    table = firsts[keys].assign(audited=[summary["cloak"]["requests"] for summary in summaries], **errors)
    table = table.astype(dict.fromkeys(ATTACKS, float))
    table = table.merge(means(study)[[*keys, "served_share", "mean_pickup_m", "sigma_after"]])
    extra = differences(study).query("baseline == 'oracle-optimal' and measure == 'mean_pickup_m'")
    if extra.empty:
        return table
    table = table.merge(extra[[*keys, "difference"]].rename(columns={"difference": "extra_pickup_m"}), how="left")
    table.loc[table.policy == "oracle-optimal", "extra_pickup_m"] = 0
    return table


def saved_or_new(run: Run, sample: int) -> dict[str, dict[str, Any]]:
    if run.path and (run.path / "audit.json").is_file():
        saved = read_json(run.path / "audit.json")
        if (
            saved.keys() >= set(ATTACKS)
            and saved["cloak"].get("prior") == "uniform"
            and saved["cloak"]["requests"] >= sample
        ):
            return saved
    return audit(run, sample=sample).summary


def _summary(rows: pd.DataFrame, prior: Prior) -> dict[str, Any]:
    measures = {
        "mean_error_m": rows.error_m.mean(),
        "standard_error_m": rows.error_m.sem(),
        "median_error_m": rows.error_m.median() if len(rows) else np.nan,
        "mean_area_km2": rows.area_km2.mean(),
        "truth_in_support_share": rows.truth_in_support.mean(),
    }
    known = {name: None if pd.isna(value) else float(value) for name, value in measures.items()}
    return known | {"requests": len(rows), "prior": prior}
