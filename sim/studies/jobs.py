"""The runs that a study asks for, and how one of them is carried out in whatever process gets it."""

import re
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from ...maps import InputError, RoadMap
from ...maps.common.storage import hash_file, hash_values
from ...policies.settings import Function
from ...scenarios import Scenario, load_scenario
from ...scenarios.day import load_roads
from ...scenarios.definition.keys import own_functions
from ...scenarios.definition.plugins import pickled, reference, short_name
from ..records.provenance import Hashes, data_files, fingerprint, hash_inputs
from ..running import check_settings, simulate

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Job:
    folder: str
    labels: dict[str, Any]  # The varied keys, then policy and seed.
    scenario: Scenario
    recorded: Scenario  # As the run folder states it, with functions by the names that find them again.
    roads: RoadMap | None  # Left out of what is sent to a worker.
    inputs: Hashes
    fingerprint: str

    def packed(self) -> bytes:
        """Each run unpacks its own copy, so a policy with state starts every run alike."""
        return pickled(replace(self, roads=None), own_functions(self.scenario).values())


def plan(
    base: Scenario, vary: Mapping[str, Sequence[Any]], policies: Sequence[Function], seeds: Sequence[int]
) -> list[Job]:
    """Return a job for each setting, policy and seed. All are checked, and each map is prepared, before any runs."""
    if (count := prod(map(len, vary.values())) * len(policies) * len(seeds)) > MAX_RUNS:
        raise InputError(f"That makes {count:,} runs; the limit is {MAX_RUNS:,}.")
    maps: dict[str, RoadMap] = {}
    jobs: dict[str, Job] = {}
    hash_once = cache(hash_file)
    for chosen in product(*(_labelled(values).items() for values in vary.values())):
        labels = {name: label for name, (label, _) in zip(vary, chosen)}
        setting = load_scenario(base, {name: value for name, (_, value) in zip(vary, chosen)})
        variants = [load_scenario(setting, {"dispatch.policy": policy}) for policy in policies]
        for variant in variants:
            check_settings(variant)
        key = repr(setting.map.model_dump(exclude={"speed_kph", "speed_factor"}))
        if (roads := maps.get(key)) is None:
            roads = maps[key] = load_roads(setting.map)
            _ = roads.router  # Prepared here once, and not by each worker.
        for variant, policy in zip(variants, _function_names(variant.dispatch.policy for variant in variants)):
            inputs = hash_inputs(variant, roads, hash_once)
            references = {key: reference(function) for key, function in own_functions(variant).items()}
            for seed in seeds:
                scenario = load_scenario(variant, {"seed": seed})
                folder = _folder_name(labels, policy, seed)
                own = labels | {"policy": policy, "seed": scenario.seed}
                recorded = load_scenario(scenario, references) if references else scenario
                jobs[folder] = Job(folder, own, scenario, recorded, roads, inputs, fingerprint(scenario, inputs))
    return list(jobs.values())


def carry_out(job: Job, out: Path, local: Scenario | None = None) -> str | None:
    """Write the job's run folder at `out`, or return what went wrong. `local` names this machine's copies of files."""
    try:
        run = simulate(local or job.scenario)
        read = run.manifest["inputs"]
        if changed := [key for key in ("map", *data_files(local or job.scenario)) if read[key] != job.inputs[key]]:
            raise InputError(f"{changed[0]} changed while the study was running. Start it again.")
        run.scenario = job.recorded.model_copy(update={"start": run.scenario.start, "timezone": run.scenario.timezone})
        run.manifest |= {"inputs": job.inputs, "fingerprint": job.fingerprint}
        run.save(out)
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
    names = iter(_function_names(value for value in values if callable(value)))
    return {next(names) if callable(value) else "unset" if value is None else str(value): value for value in values}


def _function_names(functions: Iterable[Function]) -> list[str]:
    """Give different functions different names, even if they share one."""
    names, seen = [], dict[str, list[object]]()
    for function in functions:
        identity = function if reference(function).startswith("python:") else reference(function)
        namesakes = seen.setdefault(name := short_name(function), [])
        if identity not in namesakes:
            namesakes.append(identity)
        names.append(f"{name} ({number + 1})" if (number := namesakes.index(identity)) else name)
    return names


def _folder_name(labels: dict[str, Any], policy: str, seed: int) -> str:
    wanted = ",".join([*(f"{name}={value}" for name, value in labels.items()), policy])
    safe = re.sub(r"[^a-z0-9_.,=-]+", "_", wanted.lower()).lstrip(".-")[:120]
    return f"{safe}{'' if safe == wanted else '-' + hash_values(wanted)[:6]}-seed{seed}"
