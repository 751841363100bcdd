"""Put the agents together, and let the day run from batch to batch."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...policies.batch import Batch, decide
from ...policies.behaviour import Waiting
from ...scenarios.bookings import entry_s
from ...scenarios.day import Day
from ...scenarios.definition.keys import own_functions
from ...scenarios.speeds import Speeds
from ...scenarios.streams import stream
from .attendance import Attendance
from .car import Car
from .decisions import Decider
from .dispatcher import Dispatcher
from .driver import Driver
from .idle_pool import IdlePool
from .journeys import Journeys, quoted_rides
from .ledger import Ledger, TripFacts
from .logbook import OFF, Logbook
from .passenger import Passengers
from .provider import Provider
from .quotes import Quotes
from .repositioner import Repositioner
from .rides import Rides
from .rules import Rules
from .ways import Ways
from .world import World

Progress = Callable[[float], None]


class _Kinds(NamedTuple):
    """Makes the parts that differ when cars are on offer while under way."""

    rides: Callable[..., Rides]
    dispatcher: Callable[..., Dispatcher]
    driver: Callable[..., Driver]


class Simulation:
    """A day that runs until the provider needs pairs. Call `next_batch` and `answer` in turn."""

    def __init__(self, day: Day, rules: Rules, progress: Progress | None = None) -> None:
        scenario = day.scenario
        self._close_s = day.clock.close_s
        self.is_oracle = rules.is_oracle
        self.world = world = World()
        self.log = log = Logbook(len(day.requests), len(day.drivers))
        speeds = Speeds(scenario.map, day.clock)
        self.journeys = journeys = Journeys(day, speeds, is_oracle=rules.is_oracle)
        decider = Decider(scenario, rules.decisions)

        router = day.roads.router
        ways = Ways(world, router, speeds, len(day.drivers), lambda number: self.cars[number].drive)
        starts = enumerate(day.drivers.node.tolist())
        self.cars = [Car(world, router, speeds, ways, log, number, node) for number, node in starts]
        pool = IdlePool(world, self.cars, ways)
        kinds = _Kinds(Rides, Dispatcher, Driver)
        if day.shows_stops:
            kinds = _sharing_kinds(world, day, journeys, speeds, ways, pool, log, lambda: self.attendance.on_shift())

        self.ledger = _ledger(day, journeys, speeds, rules, log)
        rides = kinds.rides(world, day, journeys, pool, speeds, decider, log)
        quotes = Quotes(day, journeys, decider, log)
        self.dispatcher = kinds.dispatcher(world, day, journeys, pool, quotes, rides, self.ledger, log)
        repositioner = Repositioner(world, day, pool, speeds, rules.reposition, journeys.cloaks.node, log)
        self.provider = Provider(world, day, self.cars, self.dispatcher, repositioner)
        self.attendance: Attendance = Attendance(world, day, decider, rides, self.ledger, log)
        drivers = [kinds.driver(world, car, pool, log, scenario.fleet.boarding_s) for car in self.cars]
        passengers = Passengers(world, self.provider, drivers, log)

        start_s, end_s = self.attendance.shifts()
        closes_s = [number * day.clock.day_s + day.clock.open_s for number in range(scenario.days)]
        for driver, own_starts, own_ends in zip(drivers, start_s.T.tolist(), end_s.T.tolist()):
            driver.car.driver = world.process(driver.live(zip(own_starts, own_ends, closes_s), self.attendance))
        world.process(self.attendance.run())
        world.process(passengers.arrive(day, _entries(day), _deadlines(day, decider), self.attendance))
        world.process(self.provider.run(progress or (lambda share: None)))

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


def _sharing_kinds(
    world: World,
    day: Day,
    journeys: Journeys,
    speeds: Speeds,
    ways: Ways,
    pool: IdlePool,
    log: Logbook,
    on_shift: Callable[[], Bools],
) -> _Kinds:
    from .sharing.board import Board
    from .sharing.shared_dispatcher import SharedDispatcher, SharedRides
    from .sharing.shared_driver import SharedDriver

    board = Board(world, day, journeys, speeds, ways, pool, log)
    return _Kinds(
        partial(SharedRides, board),
        partial(SharedDispatcher, board, speeds, on_shift),
        partial(SharedDriver, board, journeys, speeds),
    )


def _ledger(day: Day, journeys: Journeys, speeds: Speeds, rules: Rules, log: Logbook) -> Ledger:
    requests, pricing = day.requests, day.scenario.pricing
    known: dict[str, Any] = {
        "passenger": requests.passenger,
        "cloak_area_km2": journeys.cloaks.area_km2,
        "metered_m": journeys.metered_m,
        "quoted": None,
    }
    if pricing.fare_basis == "quote":
        ends = journeys.cloaks.node, journeys.dropoff_node
        known["quoted"] = quoted_rides(day.roads, speeds, *ends, requests.request_s)
    logged = {name: getattr(log, name) for name in TripFacts._fields if name not in known}
    agents = len(requests.passenger_ids), len(day.drivers)
    knows_passengers = day.scenario.privacy.knows_passengers
    return Ledger(pricing, TripFacts(**known, **logged), *agents, rules.discount, knows_passengers=knows_passengers)


def _entries(day: Day) -> Floats:
    requests = day.requests
    if requests.booked_at_s is None:
        return requests.request_s
    return entry_s(day.scenario, day.clock, day.roads, requests.request_s, requests.booked_at_s)


def _deadlines(day: Day, decider: Decider) -> Floats:
    requests = day.requests
    patience_s = np.array(day.scenario.demand.patience_s)
    if "patience" in decider.in_use and len(requests):
        draws = stream(day.scenario.seed, "patience").random(len(requests.passenger_ids))
        facts = Waiting(requests.request_s.copy(), float(patience_s), draws[requests.passenger])
        patience_s = decider.ask("patience", facts, len(requests), "before the first batch")
    return (requests.request_s + patience_s).round(6)
