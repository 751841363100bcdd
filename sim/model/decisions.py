"""Call the agents' decisions, built in or a user's own, and check what they answer."""

from typing import Any

import numpy as np

from ...common.arrays import Array
from ...scenarios import Scenario
from ...scenarios.definition.plugins import Found

# The decisions that answer with numbers, and the range of each. The others answer yes or no.
_RANGES = {"patience": (0, 86_400), "surge": (0.01, 100), "cancel": (0, np.inf), "report": (0, 1e9)}


class Decider:
    """Any part of the model asks here when an agent must decide.

    `in_use` names the decisions that a scenario switches on, or replaces with its own.
    """

    def __init__(self, scenario: Scenario, functions: dict[str, Found]) -> None:
        self._scenario = scenario
        self._functions = functions
        settings = scenario.behaviour
        switches = {
            "patience": settings.patience_spread > 0,
            "surge": scenario.pricing.surge_max > 1,
            "book": settings.price_sensitivity > 0,
            "decline": settings.decline_at_m is not None,
            "refuse": settings.refuse_after_s is not None,
            "cancel": settings.cancel_after_s is not None,
            "report": settings.liar_share > 0,
        }
        self.in_use = {name for name in functions if switches.get(name) or getattr(scenario.decisions, name)}

    def ask(self, name: str, facts: Any, count: int, where: str) -> Array:
        """Return one answer for each of the `count` agents in `facts`."""
        function = self._functions[name]
        try:
            settings = self._scenario.pricing if name == "surge" else self._scenario.behaviour
            answer = np.asarray(function.call(facts, settings))
            if answer.shape not in ((), (count,)):
                raise ValueError(f"it must return one value or {count}, not an array of shape {answer.shape}")
            if name not in _RANGES and answer.dtype != bool:
                raise ValueError(f"it must return true or false, not {answer.dtype} values")
            if name in _RANGES:
                lowest, highest = _RANGES[name]
                if answer.dtype.kind not in "iuf" or not ((answer >= lowest) & (answer <= highest)).all():
                    raise ValueError(f"it must return numbers from {lowest:g} to {highest:g}")
        except (Exception, SystemExit) as error:
            raise function.fault(where, error) from error
        return np.broadcast_to(answer, count)
