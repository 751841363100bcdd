"""Put the agents together, and let the day run from batch to batch."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...common.arrays import Ints
from ...policies.batch import Batch, decide
from ...scenarios.day import Day
from ...scenarios.definition.keys import own_functions
from .agents.attendance import Attendance
from .agents.driver import Driver
from .agents.passenger import Passengers
from .agents.provider import Provider
from .dispatch.by_insertion import InsertionPlanner
from .dispatch.dispatcher import Dispatcher
from .dispatch.from_idle import IdlePlanner
from .dispatch.repositioner import Repositioner
from .dispatch.rides import Rides
from .fleet.fleet import Fleet
from .ledger import Ledger
from .logbook import OFF
from .rules import Rules
from .scene import Scene

Progress = Callable[[float], None]


class Simulation:
    """A day that runs until the provider needs pairs. Call `next_batch` and `answer` in turn."""

    def __init__(self, day: Day, rules: Rules, progress: Progress | None = None) -> None:
        scene = Scene.of(day, rules)
        fleet = Fleet(scene)
        ledger = Ledger.of(scene, rules.discount)
        planner = InsertionPlanner(scene, fleet) if day.shows_stops else IdlePlanner(scene, fleet)
        rides = Rides(scene, fleet, planner)
        dispatcher = Dispatcher(scene, fleet, planner, rides, ledger)
        provider = Provider(scene, fleet, dispatcher, Repositioner(scene, fleet, rules.reposition))
        attendance = Attendance(scene, fleet.shifts, rides, ledger)
        passengers = Passengers(scene, provider, rides, attendance)

        world = scene.world
        for car in fleet.cars:
            car.driver = world.process(Driver(scene, fleet, car).live())
        world.process(attendance.run())
        world.process(passengers.arrive())
        world.process(provider.run(progress or (lambda share: None)))

        self._close_s = day.clock.close_s
        self.is_oracle = rules.is_oracle
        self.world, self.log, self.journeys, self.cars = world, scene.log, scene.journeys, fleet.cars
        self.ledger, self.dispatcher, self.provider, self.attendance = ledger, dispatcher, provider, attendance

    def next_batch(self) -> Batch | None:
        """Run up to the next batch that has passengers and drivers. Return None if the day ends first."""
        batch = self.world.run(until=self.provider.question)
        if batch is None:
            for car in self.cars:
                car.go_off_shift(self._close_s)
                car.stood(OFF)
        return batch

    def answer(self, passengers: Ints, drivers: Ints) -> None:
        """Give the provider the checked pairs of the open batch."""
        self.dispatcher.seal()
        self.provider.reply.succeed((passengers, drivers))


def play(day: Day, progress: Progress | None = None, rules: Rules | None = None) -> Simulation:
    """Run a whole day, with the policy answering each batch."""
    rules = rules or Rules.of(day.scenario)
    has_own_code = bool(own_functions(day.scenario))
    simulation = Simulation(day, rules, progress)
    with collector_paused():
        while (batch := simulation.next_batch()) is not None:
            try:
                passengers, drivers = decide(rules.policy.call, batch)
            except (Exception, SystemExit) as error:
                raise rules.policy.fault(f"in batch {batch.index}, at {batch.time_s:g} s", error) from error
            simulation.answer(passengers, drivers)
            if has_own_code:
                gc.collect(0)  # Unlike the model, a user's code may make reference cycles.
    return simulation


@contextmanager
def collector_paused() -> Iterator[None]:
    """The model makes no reference cycles, and looking for them takes a fifth of a run."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
