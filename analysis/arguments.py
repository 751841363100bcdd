"""Check the arguments of the public functions. An argument's name means the same in all of them."""

import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Integral
from typing import Any, ParamSpec, TypeVar, get_args, get_origin

import numpy as np
import pandas as pd

from ..maps import InputError
from ..maps.common.errors import suggest
from ..scenarios.definition.scenario_file import ScenarioLike
from ..sim import Run, Study

P = ParamSpec("P")
T = TypeVar("T")
_PATH = (str, os.PathLike)
_SCENARIO = tuple(get_origin(kind) or kind for kind in get_args(ScenarioLike))
_KINDS: dict[str, tuple[Any, str]] = {
    "source": ((*_PATH, Run, Study), "a Run, a Study, or the folder of either"),
    "scenario": ((*_PATH, *_SCENARIO), "a scenario, or its name or file, such as 'demo'"),
    "oracle": (Run, "a Run, as sim.open_run(folder) gives"),
    "table": (pd.DataFrame, "the table that analysis.frontier(study) returns"),
    "overrides": (Mapping, "a dict of keys and values, such as {'pricing.strategy': 'loss'}"),
    "attacks": ((Callable, Iterable), "a function, 'file.py:name', or a list of them"),
    "progress": (Callable, "a function that takes the share done"),
    "force": ((Integral, np.bool_), "True or False"),
    **dict.fromkeys(("out", "path", "folder"), (_PATH, "a path, such as 'results'")),
    **dict.fromkeys(("passenger_id", "driver_id"), ((str, Integral), "an id from the run's tables")),
    **dict.fromkeys(("sample", "pairs", "draws", "seed", "trip_id"), (Integral, "a whole number, such as 10")),
}


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function refuse unknown, missing and mistyped arguments with an InputError."""
    signature = inspect.signature(function)
    names = list(signature.parameters)

    @wraps(function)
    def with_checks(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs:
            if name not in names:
                raise InputError(f"{function.__name__} has no argument {name!r}. {suggest(name, names)}")
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise InputError(f"{function.__name__}: {error}. Call it as {_usage(function)}.") from None
        for name, value in given.items():
            if name in _KINDS and value is not signature.parameters[name].default:
                _check_kind(name, value)
        return function(*args, **kwargs)

    return with_checks


def check_choice(name: str, value: Any, known: Iterable[str]) -> None:
    """Refuse a value that is not one of some words, and offer those that it may stand for."""
    options = list(known)
    if not isinstance(value, str):
        raise InputError(f"{name} must be a name, not {_shown(value)}. Choose from: {', '.join(options)}.")
    if value not in options:
        holding = [option for option in options if value and value.lower() in option]
        hint = f"Did you mean {' or '.join(map(repr, holding[:3]))}?" if holding else suggest(value, options)
        raise InputError(f"{name} cannot be {value!r}. {hint}")


def _check_kind(name: str, value: Any) -> None:
    kinds, wanted = _KINDS[name]
    fits = isinstance(value, kinds) and (name == "force" or not isinstance(value, bool))
    if fits and name in ("overrides", "scenario") and isinstance(value, Mapping):
        fits = all(isinstance(key, str) for key in value)
    if fits and name == "attacks" and isinstance(value, list | tuple | set | bytes | Mapping):
        fits = all(isinstance(attack, str) or callable(attack) for attack in value)
    if not fits:
        raise InputError(f"{name} must be {wanted}, not {_shown(value)}.")


def _shown(value: Any) -> str:
    is_plain = value is None or isinstance(value, str | int | float | list | tuple | dict)
    return reprlib.repr(value) if is_plain else f"a {type(value).__name__}"


def _usage(function: Callable[..., Any]) -> str:
    parameters = inspect.signature(function).parameters.values()
    shown = (each.name + "=..." * (each.kind is each.KEYWORD_ONLY) for each in parameters)
    return f"{function.__name__}({', '.join(shown)})"
