"""The provider's day: a batch every window, and now and then a move for idle drivers."""

from collections.abc import Callable

import numpy as np
import simpy

from ....policies import Batch
from ..dispatch.dispatcher import Dispatcher
from ..dispatch.repositioner import Repositioner
from ..dispatch.rides import Answers
from ..fleet.fleet import Fleet
from ..scene import Scene
from ..world import PROVIDER, Life


class Provider:
    """Knows who is waiting, and holds the batches. Passengers join `waiting`, and listen for `batch_done`.

    It does not choose the pairs itself. It asks whoever runs the day, through `question` and `reply`.
    """

    def __init__(self, scene: Scene, fleet: Fleet, dispatcher: Dispatcher, repositioner: Repositioner) -> None:
        self.world = world = scene.world
        self.day = scene.day
        self.journeys = scene.journeys
        self.cars = fleet.cars
        self.dispatcher = dispatcher
        self.repositioner = repositioner
        self.waiting: set[int] = set()  # Of trips.
        self.next_batch_s = 0.0
        self.batch_done = world.event()  # Its value is the batch's Answers.
        self.question = world.event()  # Its value is a Batch, or None once the day is over.
        self.reply = world.event()  # Its value is the matched passengers, and their drivers.

    def run(self, progress: Callable[[float], None]) -> Life:
        """Hold batches until requests have stopped and none waits. End when the last car has stopped."""
        world = self.world
        close_s = self.day.clock.close_s
        index = 0
        while index == 0 or world.now_s < max(close_s, self.journeys.last_sent_s) or self.waiting:
            yield world.at(self.next_batch_s, PROVIDER)
            answers = Answers()
            trips = self.journeys.in_order_of_sending(np.fromiter(self.waiting, np.int64, len(self.waiting)))
            for batch in self.dispatcher.rounds(index, trips, answers):
                passengers, drivers = yield self._ask(batch)
                self.dispatcher.carry_out(batch, passengers, drivers, answers)
                yield world.at(world.now_s, PROVIDER)  # The drivers take up their new plans.
            index += 1
            self.next_batch_s = round(index * self.day.scenario.dispatch.window_s, 6)
            self.batch_done.succeed(answers)
            self.batch_done = world.event()

            yield world.at(world.now_s, PROVIDER)  # The agents hear their answers first.
            if world.now_s < close_s:
                self.repositioner.move_if_due()
            progress(min(world.now_s / max(close_s, 1e-6), 1))

        yield world.at(self.repositioner.moves_end_s, PROVIDER)
        for car in self.cars:
            while not car.is_at_rest:
                yield world.next_instant(PROVIDER)
        self.question.succeed(None)

    def _ask(self, batch: Batch) -> simpy.Event:
        self.question.succeed(batch)
        self.question = self.world.event()
        self.reply = self.world.event()
        return self.reply
