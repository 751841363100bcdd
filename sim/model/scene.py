"""What every part of the model may use."""

from dataclasses import dataclass

from ...scenarios.day import Day
from ...scenarios.travel import Travel
from .decisions import Decider
from .journeys import Journeys
from .logbook import Logbook
from .rules import Rules
from .world import World


@dataclass(frozen=True)
class Scene:
    """The day's inputs, the clock and the log. `Simulation` makes it, and hands it to each part."""

    day: Day
    world: World
    travel: Travel
    journeys: Journeys
    decider: Decider
    log: Logbook

    @classmethod
    def of(cls, day: Day, rules: Rules) -> "Scene":
        return cls(
            day=day,
            world=World(),
            travel=day.travel,
            journeys=Journeys(day, is_oracle=rules.is_oracle),
            decider=Decider(day.scenario, rules.decisions),
            log=Logbook(len(day.requests), len(day.drivers)),
        )
