"""Call the agents' decisions, built in or a user's own, and check what they answer."""

from typing import Any

import numpy as np

from ...maps.common.arrays import Array
from ...policies import behaviour
from ...policies.settings import Decisions
from ...scenarios import Scenario
from ...scenarios.definition.plugins import find_function

# The decisions that answer with numbers, and the range of each. The others answer yes or no.
_RANGES = {"patience": (0, 86_400), "surge": (0.01, 100), "cancel": (0, np.inf)}


class Decider:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, settings = scenario, scenario.behaviour
        own = {name: function for name in Decisions.model_fields if (function := getattr(scenario.decisions, name))}
        self._functions = {
            name: find_function(f"decisions.{name}", own.get(name, getattr(behaviour, name)))
            for name in Decisions.model_fields
        }
        switches = {
            "patience": settings.patience_spread > 0,
            "surge": scenario.pricing.surge_max > 1,
            "book": settings.price_sensitivity > 0,
            "decline": settings.decline_at_m is not None,
            "refuse": settings.refuse_after_s is not None,
            "cancel": settings.cancel_after_s is not None,
        }
        self.in_use = own.keys() | {name for name, on in switches.items() if on}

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
