"""Notice when a run starts from a user's function or object that an earlier run has changed.

The object is not copied, because its owner may want to read it afterwards, or to train it over several runs.
"""

import hashlib
import inspect
import pickle
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import CodeType, ModuleType
from typing import Any

from ...scenarios import Scenario
from ...scenarios.definition.keys import own_functions
from ...scenarios.definition.plugins import is_users_own, short_name


@dataclass
class _Use:
    holder: object  # A weak reference to the object, or the object if it allows none. Either keeps its id its own.
    first_state: str
    was_changed: bool | None = None  # None until a run ends, so also after one that was abandoned.


_USES: dict[int, _Use] = {}


def carried_over(scenario: Scenario) -> list[str]:
    """Return a warning for each of the scenario's objects that is not as it was before an earlier run."""
    return [
        f"{key} {short_name(function)!r} was changed by an earlier run, and starts this one with that state. "
        "The result then depends on the order of the runs. Unless you mean that, make a new one for each run."
        for key, function in _objects(scenario).items()
        if _is_carried(function)
    ]


def note_start(scenario: Scenario) -> None:
    for function in _objects(scenario).values():
        if _is_carried(function):
            _USES[id(_owner(function))].was_changed = True
        else:
            owner = _owner(function)
            _USES[id(owner)] = _Use(_hold(owner), _state(owner))


def note_end(scenario: Scenario) -> None:
    for function in _objects(scenario).values():
        owner = _owner(function)
        use = _USES[id(owner)]
        use.was_changed = use.was_changed or _state(owner) != use.first_state


def _objects(scenario: Scenario) -> dict[str, Any]:
    """A function that is named by its file is loaded afresh for each run, and needs no watching."""
    return {key: function for key, function in own_functions(scenario).items() if not isinstance(function, str)}


def _is_carried(function: Any) -> bool:
    owner = _owner(function)
    use = _USES.get(id(owner))
    return use is not None and use.was_changed is not False and _state(owner) != use.first_state


def _owner(function: Any) -> Any:
    """Python makes a new bound method each time that one is named, so its object stands for it."""
    return function.__self__ if inspect.ismethod(function) else function


def _hold(owner: Any) -> object:
    key = id(owner)
    try:
        return weakref.ref(owner, lambda _: _USES.pop(key, None))
    except TypeError:
        return owner


def _state(owner: Any) -> str:
    """Hash all that an object can reach. Pickling it whole would fail on one open file or lock."""
    digest = hashlib.sha256()
    seen: dict[int, Any] = {}  # It holds the values, so that no id is used twice.
    waiting = [owner]
    while waiting:
        value = waiting.pop()
        if isinstance(value, str | bytes | int | float | None):
            digest.update(pickle.dumps(value))
        elif id(value) not in seen:
            seen[id(value)] = value
            parts = list(_parts(value))
            digest.update(f"{type(value).__name__} {len(parts)}".encode())
            waiting += parts
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[Any]:
    """Yield what a value is made of, one level down."""
    if isinstance(value, dict):
        yield from (*value.keys(), *value.values(), *getattr(value, "__dict__", {}).values())
    elif isinstance(value, list | tuple | set | frozenset | deque):
        yield from value
    elif isinstance(value, partial):
        yield from (value.func, value.args, value.keywords)
    elif inspect.ismethod(value):
        yield from (value.__self__, value.__func__)
    elif inspect.isfunction(value):
        yield from _function_parts(value)
    elif inspect.isclass(value):
        for each in filter(is_users_own, value.__mro__):
            yield from (part for name, part in vars(each).items() if name == "__call__" or not name.startswith("__"))
    elif is_users_own(type(value)):
        yield from (type(value), object.__getstate__(value))
    elif not isinstance(value, ModuleType) and not type(value).__module__.startswith("cloakride."):
        try:
            yield pickle.dumps(value)
        except Exception:
            yield getattr(value, "__dict__", None)


def _function_parts(function: Any) -> Iterator[Any]:
    yield from (vars(function), function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable has no value yet.
            yield cell.cell_contents
    if is_users_own(function):
        yield from (function.__globals__.get(name) for name in _names(function.__code__))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
