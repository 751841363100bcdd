"""The runs that a study asks for, and how one of them is carried out in whatever process gets it."""

import gc
import re
import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from ...common.key_declaration import Function
from ...common.storage import hash_file, hash_values
from ...maps import InputError, RoadMap
from ...scenarios import Scenario, load_scenario
from ...scenarios.clock import ANY_MONDAY, Clock
from ...scenarios.day import load_roads
from ...scenarios.definition.checked_mechanism import find_mechanism
from ...scenarios.definition.keys import own_functions
from ...scenarios.definition.plugins import pickled, reference, short_name
from ...scenarios.travel import Travel
from ..records.carried_state import carried_over
from ..records.provenance import Hashes, data_files, fingerprint, hash_inputs
from ..running import check_settings, simulate

MAX_RUNS = 100_000
_LARGE_RUN_REQUESTS = 50_000  # A smaller run holds too little memory to be worth a search for garbage.


@dataclass(frozen=True)
class Job:
    folder: str
    labels: dict[str, Any]  # The varied keys, then policy and seed.
    scenario: Scenario
    recorded: Scenario  # As the run folder states it, with functions by the names that find them again.
    roads: RoadMap | None  # Left out of what is sent to a worker.
    inputs: Hashes
    fingerprint: str
    warnings: tuple[str, ...] = ()  # What only the planning process can know.

    def packed(self) -> bytes:
        """Each run unpacks its own copy, so a policy with state starts every run alike."""
        return pickled(replace(self, roads=None), own_functions(self.scenario).values())


class Setting(NamedTuple):
    """One scenario of a study, under some policies. `labels` tells it from the others, as {"fleet.size": 200} does."""

    labels: dict[str, Any]
    scenario: Scenario
    policies: Sequence[Function]
    policy_names: Sequence[str] = ()  # Needed only where settings differ in their policies, and two share a name.


def _every_combination(
    base: Scenario, vary: Mapping[str, Sequence[Any]], policies: Sequence[Function]
) -> Iterator[Setting]:
    """Yield a setting for each combination of the varied values."""
    choices = [_labelled(values).items() for values in vary.values()]
    for chosen in product(*choices):
        labels = {key: label for key, (label, _) in zip(vary, chosen)}
        changes = {key: value for key, (_, value) in zip(vary, chosen)}
        yield Setting(labels, load_scenario(base, changes), policies)


def plan(
    base: Scenario, vary: Mapping[str, Sequence[Any]], policies: Sequence[Function], seeds: Sequence[int]
) -> list[Job]:
    """Return the jobs of a sweep."""
    count = prod(len(values) for values in vary.values()) * len(policies) * len(seeds)
    if count > MAX_RUNS:
        raise InputError(f"That makes {count:,} runs; the limit is {MAX_RUNS:,}.")
    return jobs_for(_every_combination(base, vary, policies), seeds)


def jobs_for(settings: Iterable[Setting], seeds: Sequence[int]) -> list[Job]:
    """Return a job for each setting, policy and seed. All are checked, and each map is prepared, before any runs."""
    maps: dict[str, RoadMap] = {}
    jobs: dict[str, Job] = {}  # By folder, so that a policy or seed that is given twice runs once.
    hash_once = cache(hash_file)
    for labels, setting, policies, given_names in settings:
        variants = [load_scenario(setting, {"dispatch.policy": policy}) for policy in policies]
        for variant in variants:
            check_settings(variant)
        find_mechanism(setting.privacy.shape)
        roads = _prepared_map(setting, maps)
        names = given_names or function_names(variant.dispatch.policy for variant in variants)
        for variant, policy in zip(variants, names):
            inputs = hash_inputs(variant, roads, hash_once)
            for job in _job_for_each_seed(variant, labels, policy, seeds, roads, inputs):
                jobs[job.folder] = job
    return list(jobs.values())


def _prepared_map(setting: Scenario, maps: dict[str, RoadMap]) -> RoadMap:
    """Return the setting's map from `maps`, and load it into there if it is new."""
    key = repr(setting.map.model_dump(exclude={"time_noise", "detour_noise"}))
    if key not in maps:
        maps[key] = load_roads(setting.map)
        clock = Clock(setting.start or ANY_MONDAY, setting.hours, setting.days, setting.timezone)
        Travel(maps[key], setting, clock).prepare()  # Prepared here once, and not by each worker.
    return maps[key]


def _job_for_each_seed(
    variant: Scenario, labels: dict[str, Any], policy: str, seeds: Sequence[int], roads: RoadMap, inputs: Hashes
) -> Iterator[Job]:
    references = {key: reference(function) for key, function in own_functions(variant).items()}
    warnings = tuple(carried_over(variant))
    for seed in seeds:
        scenario = load_scenario(variant, {"seed": seed})
        yield Job(
            folder=_folder_name(labels, policy, seed),
            labels=labels | {"policy": policy, "seed": scenario.seed},
            scenario=scenario,
            recorded=load_scenario(scenario, references) if references else scenario,
            roads=roads,
            inputs=inputs,
            fingerprint=fingerprint(scenario, inputs),
            warnings=warnings,
        )


def carry_out(job: Job, out: Path, local: Scenario | None = None) -> str | None:
    """Write the job's run folder at `out`, or return what went wrong. `local` names this machine's copies of files."""
    scenario = local or job.scenario
    try:
        run = simulate(scenario)
        for key in ("map", *data_files(scenario)):
            if run.manifest["inputs"][key] != job.inputs[key]:
                raise InputError(f"{key} changed while the study was running. Start it again.")
        run.scenario = job.recorded.model_copy(update={"start": run.scenario.start, "timezone": run.scenario.timezone})
        run.manifest |= {"inputs": job.inputs, "fingerprint": job.fingerprint}
        run.manifest["warnings"] = list(dict.fromkeys([*run.manifest["warnings"], *job.warnings]))
        run.save(out)
        if run.summary["requests"] >= _LARGE_RUN_REQUESTS:
            gc.collect()  # The agents refer to each other, so they would otherwise last through the next run.
    except InputError as error:
        return str(error)
    except Exception:
        return traceback.format_exc(limit=-3)
    return None


def _labelled(values: Sequence[Any]) -> dict[Any, Any]:
    """Name each different value by a cell of a table: all as numbers, all as true or false, or else all as text."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds == {bool}:
        return {value: value for value in values}
    names = iter(function_names(value for value in values if _is_code(value)))
    labelled = {}
    for value in values:
        if _is_code(value):
            labelled[next(names)] = value
        elif value is None:
            labelled["unset"] = value
        else:
            labelled[str(value)] = value
    return labelled


def _is_code(value: Any) -> bool:
    """Say whether a value is a function or a mechanism, and so has a name for a label."""
    return callable(value) or hasattr(value, "likelihood")


def function_names(functions: Iterable[Function]) -> list[str]:
    """Give different functions different names, even if they share one."""
    names = []
    seen: dict[str, list[object]] = {}
    for function in functions:
        identity = function if reference(function).startswith("python:") else reference(function)
        name = short_name(function)
        namesakes = seen.setdefault(name, [])
        if identity not in namesakes:
            namesakes.append(identity)
        number = namesakes.index(identity) + 1
        names.append(name if number == 1 else f"{name} ({number})")
    return names


def _folder_name(labels: dict[str, Any], policy: str, seed: int) -> str:
    wanted = ",".join([*(f"{name}={value}" for name, value in labels.items()), policy])
    safe = re.sub(r"[^a-z0-9_.,=-]+", "_", wanted.lower()).lstrip(".-")[:120]
    if safe != wanted:  # Two names may have become one.
        safe += "-" + hash_values(wanted)[:6]
    return f"{safe}-seed{seed}"
