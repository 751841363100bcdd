"""The functions that a scenario names, built in or a user's own, looked up once before the day."""

from dataclasses import dataclass

from ...policies import behaviour
from ...policies.settings import Decisions
from ...scenarios import Scenario
from ...scenarios.definition.plugins import Found, find_function


@dataclass(frozen=True)
class Rules:
    """Handed to `Simulation`, which passes each to the part that calls it."""

    policy: Found
    reposition: Found
    discount: Found
    decisions: dict[str, Found]

    @classmethod
    def of(cls, scenario: Scenario) -> "Rules":
        decisions = {
            name: find_function(f"decisions.{name}", getattr(scenario.decisions, name) or getattr(behaviour, name))
            for name in Decisions.model_fields
        }
        return cls(
            policy=find_function("dispatch.policy", scenario.dispatch.policy),
            reposition=find_function("fleet.reposition", scenario.fleet.reposition),
            discount=find_function("pricing.strategy", scenario.pricing.strategy),
            decisions=decisions,
        )

    @property
    def is_oracle(self) -> bool:
        return bool(getattr(self.policy.call, "is_oracle", False))
