"""How a scenario key is declared: the types that it may have, its traits, and the section that holds it."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

_LIMITS = {"ge", "gt", "le", "lt", "min_length", "max_length"}


def _no_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_no_flag)]
Whole = Annotated[int, BeforeValidator(_no_flag)]
Share = Annotated[Number, Field(ge=0, le=1)]
Price = Annotated[Number, Field(ge=0, le=1e6)]
Seconds = Annotated[Number, Field(ge=0, le=86_400)]
Metres = Annotated[Number, Field(ge=0, le=1e6)]
Function = str | Callable[..., Any]  # A name, `file.py:name`, or from Python the function itself.


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Traits(NamedTuple):
    """What a key's type does not tell. Each default is the safe one, so most keys declare none of these.

    That a key holds a path, a function, text or a table follows from its type.
    """

    # The keys that name the same thing in another way, the strongest first. Any of them overrules this one.
    rivals: tuple[str, ...] = ()
    # The value that is filled in if neither this key nor a rival is set.
    unset: Any = None
    # For a key in units of cost: the values that are filled in with shortest and with fastest routes.
    unset_by_route: tuple[float, float] | None = None
    # It changes nothing on the road, so a finished run can be settled again under another value.
    money_only: bool = False
    # A key of [demand] that applies once the trip file is read, so a cached reading serves any value.
    after_reading: bool = False
    # It only says where the roads come from, so in a run's fingerprint the roads themselves stand for it.
    map_source: bool = False
    # It names a user's object as `file.py:name`, although its type is not `Function`.
    names_code: bool = False
    # A number's unit, for the reference, if the key's name does not end in it. A pure number has "none".
    unit: str = ""


def key(default: Any, description: str, *, example: Any = None, **traits_and_limits: Any) -> Any:
    """Declare a scenario key. This is the only place where a new key needs to be named.

    Args:
        default: Its value if it is not given.
        description: What it does, in sentences that stand alone. A value that is filled in if unset is added.
        example: Stands in for a default of None in `cloakride init`, unless a value is filled in.
        traits_and_limits: Any of `Traits`, and pydantic's limits, such as `ge` and `le`.
    """
    declared = {name: value for name, value in traits_and_limits.items() if name in Traits._fields}
    limits = {name: value for name, value in traits_and_limits.items() if name not in declared}
    if unknown := limits.keys() - _LIMITS:
        raise TypeError(f"key() has no trait or limit {unknown.pop()!r}.")
    traits = Traits(**declared)
    if traits.unset is not None:
        example = traits.unset
        description += f" If unset, it is {traits.unset}."
    if traits.unset_by_route:
        example, if_fastest = traits.unset_by_route
        description += f" If unset, it is {example} with shortest routes, and {if_fastest} with fastest."
    examples = None if example is None else [example]
    return Field(default, description=description, examples=examples, json_schema_extra=declared, **limits)
