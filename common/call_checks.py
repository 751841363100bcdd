"""Refuse a wrong call of a public function before it starts, and say what would be right."""

import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Integral, Real
from typing import Any, NamedTuple, ParamSpec, Protocol, TypeVar

import numpy as np

from .errors import InputError, suggest

P = ParamSpec("P")
R = TypeVar("R")


class CallError(InputError, TypeError):
    """An argument is unknown, missing or of the wrong kind. Python's own word for that is TypeError, so it is both."""


class Kind(NamedTuple):
    """What an argument must be: in words that follow "must be", and as a test."""

    words: str
    fits: Callable[[Any], bool]


def of_type(words: str, *types: Any) -> Kind:
    return Kind(words, lambda value: isinstance(value, types))


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and all(isinstance(key, str) for key in value)


def _is_box(value: Any) -> bool:
    is_listed = isinstance(value, list | tuple) or np.ndim(value) == 1
    return is_listed and len(value) == 4 and all(isinstance(side, Real) for side in value)


PATH = of_type("a path, as text or a Path", str, os.PathLike)
TEXT = of_type("text in quotes", str)
NUMBER = of_type("a number", Real)
WHOLE = of_type("a whole number", Integral)
SWITCH = of_type("True or False", Integral, np.bool_, type(None))
COUNT_OR_LIST = of_type("a count, or a list such as [0, 1, 2]", Real, Iterable)
FUNCTION = Kind("a function", callable)
SETTINGS = Kind('a dict of scenario keys, as in {"fleet.size": 50}', _is_table)
BOX = Kind("four numbers: west, south, east and north", _is_box)


class Decorator(Protocol):
    """Wraps any function, and keeps its signature."""

    def __call__(self, function: Callable[P, R], /) -> Callable[P, R]: ...


def checked(**kinds: Kind) -> Decorator:
    """Check a function's calls against its signature and `kinds`. A parameter's default always passes.

    Functions may share one set of `kinds`: each is checked for the parameters that it has.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        names = [name for name in signature.parameters if name != "self"]
        title = function.__qualname__.removesuffix(".__init__")

        @wraps(function)
        def checking(*args: P.args, **kwargs: P.kwargs) -> R:
            for name in kwargs:
                if name not in names:
                    raise CallError(f"{title}() has no argument {name!r}. {suggest(name, names)}")
            try:
                given = signature.bind(*args, **kwargs).arguments
            except TypeError as error:
                raise CallError(f"{title}(): {error}. Call it as {title}({_usage(signature)}).") from None
            for name, value in given.items():
                kind = kinds.get(name)
                if kind and value is not signature.parameters[name].default and not kind.fits(value):
                    raise CallError(f"{title}(): {name} must be {kind.words}, not {describe(value)}.")
            return function(*args, **kwargs)

        return checking

    return decorate


def describe(value: Any) -> str:
    """Quote a small value, and name the type of any other."""
    is_plain = isinstance(value, str | Real | list | tuple | dict | None)
    return reprlib.repr(value) if is_plain else f"a value of type {type(value).__name__}"


def _usage(signature: inspect.Signature) -> str:
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    return ", ".join(f"{each.name}=..." if each.kind is each.KEYWORD_ONLY else each.name for each in parameters)
