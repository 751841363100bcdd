"""Find the mechanism that `privacy.shape` names, check its answers, and report its faults as the user's own."""

from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...maps import InputError, RoadMap
from ...policies.mechanisms import Report
from ...policies.settings import MAX_AREA_KM2, SHAPES
from .plugins import Found, find_object, short_name

_FURTHEST_M = 2e7


class CheckedMechanism:
    """A mechanism whose answers are arrays of the right length and range. It gets copies, so it can harm no input."""

    def __init__(self, shape: Any) -> None:
        self.name = short_name(shape)
        self.label, found = find_object("privacy.shape", shape)
        for method in ("draw", "likelihood"):
            if not callable(getattr(found, method, None)):
                raise InputError(f"{self.label} has no method {method!r}. A mechanism needs draw and likelihood.")
        self._draw = Found(self.label, found.draw)
        self._likelihood = Found(self.label, found.likelihood)

    def draw(
        self, x: Floats, y: Floats, area_km2: Floats, roads: RoadMap, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Return the reported x, y and area."""
        if not len(x):
            return x, y, area_km2
        try:
            answer = self._draw.call(x.copy(), y.copy(), area_km2.copy(), roads, rng)
            if not isinstance(answer, tuple | list | np.ndarray) or len(answer) not in (2, 3):
                raise ValueError("it must return x and y, or x, y and area_km2.")
            new_x = _numbers(answer[0], len(x), "x", -_FURTHEST_M, _FURTHEST_M)
            new_y = _numbers(answer[1], len(x), "y", -_FURTHEST_M, _FURTHEST_M)
            if len(answer) == 3:
                area_km2 = _numbers(answer[2], len(x), "area_km2", 0, MAX_AREA_KM2)
        except (Exception, SystemExit) as error:
            raise self._draw.fault("in draw", error) from error
        return new_x, new_y, area_km2

    def likelihood(self, report: Report, x: Floats, y: Floats, roads: RoadMap) -> Floats:
        try:
            answer = self._likelihood.call(report, x.copy(), y.copy(), roads)
            return _numbers(answer, len(x), "the likelihood", 0, 1e200)
        except (Exception, SystemExit) as error:
            raise self._likelihood.fault("in likelihood", error) from error


def find_mechanism(shape: Any) -> CheckedMechanism | None:
    """Return the mechanism that `privacy.shape` names, or None for a geometric shape. A file is run afresh."""
    return None if shape in SHAPES else CheckedMechanism(shape)


def _numbers(answer: Any, count: int, name: str, least: float, most: float) -> Floats:
    if answer is None:
        raise ValueError(f"{name} is None. Is a return missing?")
    try:
        values = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers, not {type(answer).__name__}.") from None
    if values.ndim == 0:
        values = np.full(count, values)
    if values.shape != (count,):
        raise ValueError(f"{name} must have one value for each of the {count:,} positions, not shape {values.shape}.")
    allowed = (least <= values) & (values <= most)
    if not allowed.all():
        raise ValueError(f"{name} must be from {least:g} to {most:g}, not {values[~allowed][0]}.")
    return values
