"""What `solve` is asked: a key, its bounds, a measure and a target."""

from collections.abc import Callable, Iterable
from math import isfinite
from numbers import Integral, Real
from typing import Any, NamedTuple

from ...common.call_checks import describe
from ...common.errors import suggest
from ...maps import InputError
from ...scenarios.definition.keys import KEYS, settle_key, to_dotted
from ..records.measures import OF_A_RUN, OF_AN_ATTACK
from ..records.run_folder import Run

OwnMeasure = Callable[[Run], float | None]
# How the names of costs end. A target for one of these is the most that is wanted, and any other target the least.
_COSTS = (
    *("_s", "_m", "_km", "_loss", "_surge", "_gini", "sigma_before", "sigma_after"),
    *("expired", "refused", "cancelled", "priced_out", "skipped"),
    *("broken_promise_share", "over_limit_share", "node_hit_share"),
)


class Question(NamedTuple):
    """At which value of `key`, within `bounds`, is the mean of `measure` at `target`?"""

    key: str
    bounds: tuple[float, float]
    is_whole: bool
    measure: str  # Its name, which ends in its unit.
    target: float
    at_most: bool = False  # Whether a measure below the target meets it, and not one above.

    @property
    def is_share(self) -> bool:
        return _is_share(self.measure)

    def amount(self, measured: float) -> str:
        """Return a value of the measure as text."""
        return f"{100 * measured:.4g}%" if self.is_share else number(measured, digits=4)


def number(value: float, digits: int = 6) -> str:
    """Return a number as text, whatever its size."""
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"


def ask(key: str, bounds: Iterable[float], measure: str | OwnMeasure, target: float, at_most: bool | None) -> Question:
    """Check the parts of a question, before anything runs."""
    key = settle_key(key)
    _check_key(key)
    ends = _checked_bounds(bounds)
    # A policy's own option declares no type, so there the bounds decide.
    is_whole = float not in KEYS[key].types if key in KEYS else all(isinstance(end, Integral) for end in ends)
    if is_whole and any(end % 1 for end in ends):
        raise InputError(f"{key} is a whole number, so its bounds must be whole too, not {ends[0]} and {ends[1]}.")
    name = _measure_name(measure)
    if isinstance(target, bool) or not isfinite(target):
        raise InputError(f"The target must be a finite number, not {target}.")
    if _is_share(name) and not 0 <= target <= 1:
        hint = f" For {target:g}%, give {target / 100:g}." if 1 < target <= 100 else ""
        raise InputError(f"{name} runs from 0 to 1, so the target cannot be {target:g}.{hint}")
    kind = int if is_whole else float
    if at_most is None:
        at_most = name.endswith(_COSTS) and not name.endswith("error_m")
    return Question(key, (kind(ends[0]), kind(ends[1])), is_whole, name, float(target), at_most)


def _checked_bounds(bounds: Iterable[Any]) -> list[Any]:
    ends = list(bounds)
    if len(ends) != 2 or not all(isinstance(end, Real) and not isinstance(end, bool) and isfinite(end) for end in ends):
        raise InputError(f"bounds must be two finite numbers, as in (100, 400), not {describe(ends)}.")
    if ends[0] >= ends[1]:
        raise InputError(f"The first bound must be lower than the second, not {ends[0]:g} and {ends[1]:g}.")
    return ends


def _check_key(key: str) -> None:
    if key.startswith("dispatch.options."):
        return
    if key == "seed":
        raise InputError(
            "A seed only picks the chance draws, so it cannot be solved for. Name a key such as fleet.size."
        )
    if key not in KEYS:
        to_dotted({key: {}}, "Cannot solve")  # It refuses an unknown key, and offers the nearest.
    types = KEYS[key].types if key in KEYS else ()
    if int not in types and float not in types:
        raise InputError(f"{key} is not a number, so it cannot be solved for. Compare its values with a sweep.")


def _measure_name(measure: str | OwnMeasure) -> str:
    if not isinstance(measure, str):
        name = str(getattr(measure, "__name__", ""))
        return name if name.isidentifier() else "measure"
    known = [each.name for each in OF_A_RUN]
    if measure in known:
        return measure
    if "error" in measure or measure in (each.name for each in OF_AN_ATTACK):
        raise InputError(
            f"{measure!r} depends on the attacker, so name one: --attack tracking, "
            'or in Python measure=analysis.attack_measure("tracking").'
        )
    raise InputError(f"A run's summary has no measure {measure!r}. {suggest(measure, known)}")


def _is_share(measure: str) -> bool:
    return measure.endswith(("_share", "_retention"))
