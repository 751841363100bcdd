"""Put the agents together, and let the day run."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import simpy

from ...maps.common.arrays import Floats
from ...policies.behaviour import Waiting
from ...scenarios import Scenario
from ...scenarios.day import Day
from ...scenarios.definition.scenario_file import own_functions
from ...scenarios.streams import stream
from .attendance import Attendance
from .decisions import Decider
from .dispatcher import Dispatcher
from .driver import Driver
from .idle_pool import IdlePool
from .logbook import OFF, Logbook
from .passenger import Passengers
from .provider import Provider
from .world import World


class Played(NamedTuple):
    log: Logbook
    attendance: Attendance
    is_oracle: bool


def play(day: Day, progress: Callable[[float], None]) -> Played:
    world, log, decider = World(), Logbook(len(day.requests), len(day.drivers)), Decider(day.scenario)
    pool = IdlePool(world, len(day.drivers))
    dispatcher = Dispatcher(world, day, pool, decider, log)
    provider = Provider(world, day, pool, dispatcher, log)
    attendance = Attendance(world, day, decider, log, is_oracle=dispatcher.is_oracle)
    drivers = [Driver(world, pool, log, number, node) for number, node in enumerate(day.drivers.node.tolist())]

    start_s, end_s = attendance.shifts()
    for driver, starts, ends in zip(drivers, start_s.T.tolist(), end_s.T.tolist()):
        simpy.Process(world, driver.live(zip(starts, ends), attendance))
    simpy.Process(world, attendance.run())
    simpy.Process(world, Passengers(world, provider, log).arrive(day, _deadlines(day, decider), attendance))
    with _collector_paused(day.scenario, progress) as after_batch:
        world.run(until=simpy.Process(world, provider.run(after_batch)))
    for driver in drivers:
        driver.become(OFF, world.now_s)
    return Played(log, attendance, dispatcher.is_oracle)


@contextmanager
def _collector_paused(scenario: Scenario, progress: Callable[[float], None]) -> Iterator[Callable[[float], None]]:
    """The model makes no reference cycles, and looking for them takes a fifth of a run. A user's code may make some."""
    has_own_code = bool(own_functions(scenario))

    def after_batch(share: float) -> None:
        if has_own_code:
            gc.collect(0)
        progress(share)

    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield after_batch
    finally:
        if was_enabled:
            gc.enable()


def _deadlines(day: Day, decider: Decider) -> Floats:
    requests, patience_s = day.requests, np.array(day.scenario.demand.patience_s)
    if "patience" in decider.in_use and len(requests):
        draws = stream(day.scenario.seed, "patience").random(len(requests.passenger_ids))[requests.passenger]
        facts = Waiting(requests.request_s.copy(), float(patience_s), draws)
        patience_s = decider.ask("patience", facts, len(requests), "before the first batch")
    return (requests.request_s + patience_s).round(6)
