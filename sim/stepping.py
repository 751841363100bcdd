"""Step through a run from outside, batch by batch."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..common.call_checks import PATH, SETTINGS, SWITCH, checked
from ..maps import InputError
from ..policies.batch import Batch, Pairs, check_pairs
from ..policies.dispatch import POLICIES
from ..scenarios import Scenario, load_scenario
from ..scenarios.definition.given_frames import DRIVERS, TRIPS, with_frames
from ..scenarios.definition.keys import Settings
from ..scenarios.definition.plugins import find_function
from ..scenarios.definition.scenario_file import SCENARIO, ScenarioLike
from .model.simulation import Simulation, collector_paused
from .records.run_folder import Run
from .running import begin, check_settings, hand_over, prepare, record


class SteppedRun:
    """A day under way. Loop over it for its batches, give each its pairs with `match`, and call `finish`."""

    @checked(scenario=SCENARIO)
    def __init__(self, scenario: ScenarioLike) -> None:
        if not isinstance(scenario, Scenario):
            scenario = load_scenario(scenario)
        rules = check_settings(scenario)
        self._day, self._inputs = begin(scenario)
        self._simulation = Simulation(self._day, rules)
        self._batch: Batch | None = None
        self._result: Run | None = None
        self._is_over = False
        self._has_failed = False

    def __repr__(self) -> str:
        state = "over" if self._is_over else f"at {self._simulation.world.now_s:g} s"
        return f"SteppedRun({self._day.scenario.name!r}, {state})"

    def __iter__(self) -> Iterator[Batch]:
        while (batch := self.batch) is not None:
            yield batch
            if self._batch is batch:
                raise InputError(f"Batch {batch.index} got no pairs. Call match(pairs), or match([]) to match nobody.")

    @property
    def batch(self) -> Batch | None:
        """The batch that waits for its pairs, or None once the day is over.

        Batches with no passenger or no idle driver pass by themselves.
        """
        if self._has_failed:
            raise InputError("This run was stopped by an error or an interrupt. Start it again.")
        if self._batch is None and not self._is_over:
            self._has_failed = True  # Until the step has come back.
            with collector_paused():
                self._batch = self._simulation.next_batch()
            self._has_failed = False
            self._is_over = self._batch is None
        return self._batch

    @checked()
    def match(self, pairs: Pairs) -> None:
        """Answer the waiting batch. After a wrong answer it still waits, so you can try again.

        Args:
            pairs: (passenger, driver) positions in the batch, as a policy returns them.
        """
        batch = self._batch
        if self._is_over:
            raise InputError("The day is over, so there is no batch to match. Call finish().")
        if batch is None:
            raise InputError("No batch waits for pairs. Take the next from the loop or from .batch, and match it once.")
        try:
            passengers, drivers = check_pairs(pairs, batch)
        except ValueError as error:
            raise InputError(f"The answer to batch {batch.index} is wrong: {error}.") from error
        self._simulation.answer(passengers, drivers)
        self._batch = None

    @checked(out=PATH, force=SWITCH)
    def finish(self, *, out: str | Path | None = None, force: bool = False) -> Run:
        """Close the books of a day whose batches have all been answered.

        Args:
            out: Where to write the run folder, if anywhere.
            force: Whether to replace an earlier run at `out`.

        Returns:
            The run, as `run` gives it.
        """
        if self.batch is not None:
            raise InputError(f"The day is not over: batch {self.batch.index} still waits for its pairs.")
        if self._result is None:  # A day can be recorded only once, but a folder that was refused may be named anew.
            self._result = record(self._day.scenario, self._day, self._simulation, self._inputs)
            self._result.manifest["fingerprint"] = None  # Nothing vouches for the answers, so no study may reuse it.
        return hand_over(self._result, out, force)


@checked(scenario=SCENARIO, overrides=SETTINGS, trips=TRIPS, drivers=DRIVERS, oracle=SWITCH)
def start(
    scenario: ScenarioLike,
    *,
    name: str = "stepped",
    oracle: bool | None = None,
    seed: int | None = None,
    overrides: Settings | None = None,
    graph: Any = None,
    trips: pd.DataFrame | None = None,
    drivers: pd.DataFrame | None = None,
) -> SteppedRun:
    """Start a day whose batches you answer yourself, in place of a policy.

    Args:
        scenario: A scenario file, the name of a shipped one, a dict of keys, or a Scenario.
        name: What the run's tables and figures call your policy.
        oracle: Whether batches show true positions, with no fees. By default, as for the scenario's own policy.
        seed: In place of the scenario's seed.
        overrides: Keys to change, as in {"fleet.size": 50}.
        graph: An OSMnx graph that takes the place of the scenario's map.
        trips: A DataFrame with a trip file's columns, in place of the scenario's demand. Run folders keep a copy.
        drivers: A DataFrame with a fleet file's columns, in place of the scenario's fleet. Run folders keep a copy.

    Returns:
        The day, waiting at its first batch.
    """
    if not isinstance(name, str) or not name.strip() or name in POLICIES:
        raise InputError(f"name must be text of your own, and no built-in policy's name, not {name!r}.")
    if oracle not in (None, True, False):
        raise InputError(f"oracle must be True, False or None, not {oracle!r}.")
    loaded = prepare(scenario, {"seed": seed}, with_frames(overrides, trips, drivers), graph)
    if oracle is None:
        oracle = getattr(find_function("dispatch.policy", loaded.dispatch.policy).call, "is_oracle", False)
    return SteppedRun(load_scenario(loaded, {"dispatch.policy": _Outside(name, bool(oracle))}))


class _Outside:
    """Stands in the scenario for whoever gives the pairs, so that the folder does not credit a built-in policy."""

    def __init__(self, name: str, is_oracle: bool) -> None:
        self.__name__ = name
        self.is_oracle = is_oracle

    def __call__(self, batch: Batch) -> Pairs:
        raise ValueError("its pairs were given from outside, so name a policy to run this scenario again")
