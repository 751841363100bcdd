"""Run the attacks on a sample of a run's requests, and score them against the true positions."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Ints
from ...common.key_declaration import Function
from ...common.pandas_versions import TEXT_DTYPE
from ...common.storage import staged
from ...maps import InputError
from ...scenarios.definition.plugins import Found
from ...scenarios.streams import stream
from ...sim import Run, Study
from ...sim.notebook import shows_progress, summary_html
from ...sim.records.id_columns import positions
from ...sim.records.run_folder import read_json, write_json, write_parquet
from ..arguments import check_choice, checked
from ..progress import Progress, part_of
from ..run_selection import Source, finished, one_run, open_results, row_of
from ..words.stop_text import ADVICE
from .attacks import Attacker, Prior
from .caveats import caveats, only_the_private
from .evidence import Evidence, batched_trips
from .group_errors import check_column, errors_by, standard_error
from .own_attacks import Target, carry_out, find_attacks
from .posterior import Posterior

SAMPLE = 2000
ATTACKER_VERSION = 3  # Raise this when the attacks learn more, so that no weaker audit is shown as today's.
_log = logging.getLogger("cloakride")
Summary = dict[str, dict[str, Any]]  # Each attack's measures.


@dataclass(frozen=True)
class Audit:
    """What `analysis.audit` found.

    Attributes:
        requests: A DataFrame with a row for each request and attack, as in audit.parquet.
        summary: Each attack's measures, as in `summary["tracking"]["mean_error_m"]`.
        warnings: Sentences on where the errors may not mean what you think.
        covers: A sentence that says which run was attacked.
        groups: If the audit was `by` a column, a row for each `group` and `attack`: the `requests` and `seeds` behind
            it, `error_m` and `dropoff_error_m`. NAME_low and NAME_high bound each mean's 95% interval, which is over
            the seeds if there are several, and else over the passengers.
    """

    requests: pd.DataFrame
    summary: Summary
    warnings: list[str] = field(default_factory=list)
    covers: str = ""
    groups: pd.DataFrame | None = None

    def _repr_html_(self) -> str:
        table = pd.DataFrame([{"attack": attack} | scores for attack, scores in self.summary.items()])
        shown = table.filter(
            ["attack", "mean_error_m", "standard_error_m", "median_error_m", "node_hit_share", "dropoff_mean_error_m"]
        )
        return summary_html(
            "Audit: how far each attack's guess is from the true pick-up", shown, [self.covers, *self.warnings]
        )

    @checked
    def save(self, folder: str | Path) -> None:
        """Write audit.parquet and audit.json, in place of any earlier ones.

        Args:
            folder: Where to write them. A report looks for them in the run's folder.
        """
        with staged(Path(folder, "audit.parquet")) as partial:
            write_parquet(self.requests, partial)
        write_json(self.summary, Path(folder, "audit.json"))


class _Score(NamedTuple):
    guess: complex
    area_km2: float = 0.0
    truth_in_support: bool = True
    node_hit: bool = True
    in_90_region: bool = True


@checked
@shows_progress("Attacking")
def audit(
    source: Source,
    *,
    sample: int = SAMPLE,
    prior: Prior = "uniform",
    attacks: Function | Iterable[Function] = (),
    by: str | None = None,
    each_value: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Audit:
    """Attack a sample of a run's requests, and score the guesses against the true positions.

    Only private passengers are attacked. The provider knows where the open ones are.

    Args:
        source: A run or its folder. Of a study, only its main run is taken, which is logged and given as `covers`.
        sample: The most requests to attack. They are drawn with the run's seed, and never from the warm-up.
        prior: "uniform" over a cloak's ground or a cell's nodes, or "demand", which is learnt on other passengers'
            drop-offs. If those are at stops, it follows the map's population.
        attacks: Your own attacks, each a function or `file.py:name`, to run beside the built-in ones.
        by: A column of `trips` by which to group the errors, such as "is_private" or one from `demand.keep`. In a
            study, the main run's other seeds are then attacked too.
        each_value: With `by`, make a group of each value, however many numbers the column has.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        Each attack's error in metres on each request, and their summary.
    """
    check_sample(sample)
    check_choice("prior", prior, ("uniform", "demand"))
    own = find_attacks(attacks)
    results = open_results(source)
    run = one_run(results)
    if by is not None:
        check_column(run, by)
    runs = [run] if by is None else [run, *_other_seeds(results, run)]
    parts = (part_of(progress, done / len(runs), (done + 1) / len(runs)) for done in range(len(runs)))
    found, *others = (_attack(each, sample, prior, own, part) for each, part in zip(runs, parts))

    covers = coverage(results, run)
    if others:
        covers += f" Its groups are means over {len(runs)} seeds."
    if isinstance(results, Study) and len(results.runs) > len(runs):
        _log.warning("%s Audit any other as study.runs[NAME], or all with analysis.frontier.", covers)
    for warning in found.warnings:
        _log.warning("%s", warning)
    groups = (
        None if by is None else errors_by(by, runs, [each.requests for each in (found, *others)], each_value=each_value)
    )
    return replace(found, covers=covers, groups=groups)


def _other_seeds(results: Run | Study, run: Run) -> list[Run]:
    if isinstance(results, Run):
        return []
    rows = finished(results).merge(row_of(results, run)[[*results.varied, "policy"]])
    return [results.runs[name] for name in rows.run if results.runs[name] is not run]


def _attack(run: Run, sample: int, prior: Prior, own: dict[str, Found], progress: Progress | None) -> Audit:
    seen = Evidence(run)
    chosen, warnings = _choose(run, seen, sample)
    trips = batched_trips(run).iloc[chosen]
    truths, destinations = _places(run, trips, "origin"), _places(run, trips, "destination")
    origins = positions(trips.origin_node, run.roads.ids)

    attacker = Attacker(seen, prior)
    names = [*attacker.names, *own]
    scores: list[_Score] = []
    dropoff_errors_m: list[float] = []
    for done, (request, truth, origin, destination) in enumerate(
        zip(chosen.tolist(), truths, origins, destinations), 1
    ):
        if run.is_oracle:  # It is told the true positions.
            scores += [_Score(truth)] * len(names)
            dropoff_errors_m += [0.0] * len(names)
            continue
        beliefs = attacker.posteriors(request)
        answers = [carry_out(attack, Target(seen, request, beliefs)) for attack in own.values()]
        scores += _scores([*beliefs.values(), *answers], truth, origin)
        dropoff_errors_m += _dropoff_errors_m(attacker, request, destination, names)
        if progress:
            progress(done / len(chosen))

    table = _table(run, trips, names, pd.DataFrame(scores, columns=_Score._fields), truths, dropoff_errors_m)
    return Audit(table, {name: _summary(table[table.attack == name], prior) for name in names}, warnings)


def coverage(results: Run | Study, run: Run) -> str:
    """Say which run an audit is of."""
    subject = f"{run.policy} with seed {run.scenario.seed}"
    runs = "one run:"
    if isinstance(results, Study) and run.path:
        runs = f"1 of the study's {len(results.runs)} finished runs: {run.path.name},"
    return " ".join([f"This audit covers {runs} {subject}.", *only_the_private([run])])


def check_sample(sample: int) -> None:
    if sample < 1:
        raise InputError(f"The sample must be 1 or more requests, not {sample}.")


def _choose(run: Run, seen: Evidence, sample: int) -> tuple[Ints, list[str]]:
    """Return the requests to attack, passenger by passenger, and what to warn of."""
    warnings = caveats(run)
    trip_id = batched_trips(run).trip_id.to_numpy()
    # Drawn by trip id, so that runs on the same demand are audited on the same requests.
    draws = stream(run.scenario.seed, "audit").random(trip_id.max(initial=0) + 1)[trip_id]
    order = np.argsort(draws)
    if run.scenario.warm_up_hours:  # Its requests are evidence, but no targets.
        order = order[np.isin(trip_id[order], run.trips.trip_id[~run.trips.warm_up])]
    chosen = order[:sample]
    unknown = np.flatnonzero(~seen.has_likelihood[chosen])
    if len(unknown) and not run.is_oracle:
        chosen = chosen[: unknown[0]]
        warnings.append(f"The folder keeps its mechanism's likelihood for a sample of only {len(chosen):,} requests.")
    if seen.links_by_area and not run.is_oracle:
        warnings.append(
            "Passengers' cloaks differ so much in area that the attacks link requests by it, despite the pseudonyms. "
            f"privacy.area_step_km2 ends that, but pseudonyms still do not protect regulars. {ADVICE}"
        )
    return chosen[np.lexsort((chosen, seen.passenger[chosen]))], warnings


def _places(run: Run, trips: pd.DataFrame, end: str) -> np.ndarray:
    """Return the true positions of one end, as x + iy. Format 1 logs only the node of a destination."""
    if f"{end}_lon" not in trips:
        nodes = positions(trips[f"{end}_node"], run.roads.ids)
        return run.roads.x[nodes] + 1j * run.roads.y[nodes]
    x, y = run.roads.project(trips[f"{end}_lon"], trips[f"{end}_lat"])
    return x + 1j * y


def _dropoff_errors_m(attacker: Attacker, request: int, destination: complex, names: list[str]) -> list[float]:
    """Return each attack's error at the far end. Nothing hides a door, and a user's attack guesses only pick-ups."""
    if attacker.sees_doors:
        return [0.0] * len(names)
    beliefs = attacker.dropoff_posteriors(request)
    return [abs(beliefs[name].guess - destination) if name in beliefs else np.nan for name in names]


def _scores(beliefs: list[Posterior], truth: complex, origin: int) -> list[_Score]:
    """Score each belief. Attacks that found nothing new hold the same one."""
    scores = {
        key: _Score(
            belief.guess,
            belief.area_km2,
            belief.allows(origin),
            belief.likeliest_node == origin,
            belief.region_needed(truth, origin) <= 0.9,
        )
        for key, belief in {id(belief): belief for belief in beliefs}.items()
    }
    return [scores[id(belief)] for belief in beliefs]


def _table(
    run: Run, trips: pd.DataFrame, names: list[str], scores: pd.DataFrame, truths: Any, dropoff_errors_m: list[float]
) -> pd.DataFrame:
    guess = scores.guess.to_numpy(complex)
    lon, lat = run.roads.unproject(guess.real, guess.imag)
    table = trips[["trip_id", "passenger_id"]].iloc[np.arange(len(trips)).repeat(len(names))]
    table = table.assign(
        attack=pd.array(names * len(trips), TEXT_DTYPE),
        error_m=np.abs(guess - truths.repeat(len(names))),
        dropoff_error_m=np.array(dropoff_errors_m, float),
        area_km2=scores.area_km2.to_numpy(float),
        guess_lon=lon,
        guess_lat=lat,
        **{name: scores[name].to_numpy(bool) for name in ("truth_in_support", "node_hit", "in_90_region")},
    )
    return table.sort_values("trip_id", kind="stable", ignore_index=True)


def saved_summary(run: Run, sample: int) -> Summary | None:
    """Return the run's audit.json if today's attacker made it with a uniform prior, on as large a sample."""
    if not (run.path and (run.path / "audit.json").is_file()):
        return None
    saved = read_json(run.path / "audit.json")
    facts = saved.get("combined", {})
    is_current = facts.get("attacker_version") == ATTACKER_VERSION and facts.get("prior") == "uniform"
    return saved if is_current and facts["requests"] >= sample else None


def saved_or_new(run: Run, sample: int) -> Summary:
    """Return the summary of a saved audit that will do, or else of a new one."""
    return saved_summary(run, sample) or audit(run, sample=sample).summary


def _summary(rows: pd.DataFrame, prior: Prior) -> dict[str, Any]:
    measures = {
        "mean_error_m": rows.error_m.mean(),
        "standard_error_m": standard_error(rows.error_m, rows.passenger_id),
        "dropoff_mean_error_m": rows.dropoff_error_m.mean(),
        "dropoff_standard_error_m": standard_error(rows.dropoff_error_m.dropna(), rows.passenger_id),
        "median_error_m": rows.error_m.quantile(0.5),
        "p10_error_m": rows.error_m.quantile(0.1),
        "node_hit_share": rows.node_hit.mean(),
        "mean_area_km2": rows.area_km2.mean(),
        "truth_in_support_share": rows.truth_in_support.mean(),
        "in_90_region_share": rows.in_90_region.mean(),
    }
    known = {name: None if pd.isna(value) else float(value) for name, value in measures.items()}
    return known | {"requests": len(rows), "prior": prior, "attacker_version": ATTACKER_VERSION}
