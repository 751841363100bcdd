"""Check the arguments of the public functions. An argument's name means the same in all of them."""

import os
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd

from ..common import call_checks
from ..common.call_checks import COUNT_OR_LIST, FUNCTION, PATH, SETTINGS, SWITCH, WHOLE, Kind, describe, of_type
from ..common.errors import suggest
from ..maps import InputError
from ..scenarios.definition.scenario_file import SCENARIO
from ..sim import Run, Study


def _are_attacks(value: Any) -> bool:
    if isinstance(value, list | tuple | set | bytes | Mapping):
        return all(isinstance(attack, str) or callable(attack) for attack in value)
    return callable(value) or isinstance(value, Iterable)


def _are_numbers(value: Any) -> bool:
    return isinstance(value, Collection) and all(isinstance(number, Real) for number in value)


checked = call_checks.checked(
    source=of_type("a Run, a Study, or the folder of either", str, os.PathLike, Run, Study),
    scenario=SCENARIO,
    oracle=of_type("a Run, as sim.open_run(folder) gives", Run),
    table=of_type("the table that analysis.frontier(study) returns", pd.DataFrame),
    overrides=SETTINGS,
    seeds=COUNT_OR_LIST,
    **dict.fromkeys(("areas_km2", "walks_m"), Kind("a list of numbers", _are_numbers)),
    attacks=Kind("a function, 'file.py:name', or a list of them", _are_attacks),
    progress=FUNCTION,
    **dict.fromkeys(("force", "over_seeds", "each_value"), SWITCH),
    **dict.fromkeys(("out", "path", "folder"), PATH),
    **dict.fromkeys(("passenger_id", "driver_id"), of_type("an id from the run's tables", str, Integral)),
    **dict.fromkeys(("sample", "pairs", "draws", "seed", "trip_id", "jobs"), WHOLE),
)


def check_choice(name: str, value: Any, known: Iterable[str], *, cure: str = "") -> None:
    """Refuse a value that is not one of some words, and offer those that it may stand for."""
    options = list(known)
    if not isinstance(value, str):
        raise InputError(f"{name} must be a name, not {describe(value)}. Choose from: {', '.join(options)}.")
    if value not in options:
        holding = [option for option in options if value and value.lower() in option]
        hint = f"Did you mean {' or '.join(map(repr, holding[:3]))}?" if holding else suggest(value, options)
        raise InputError(f"{name} cannot be {value!r}. {hint} {cure}".rstrip())
