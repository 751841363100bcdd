"""The provider's day: a batch every window, and now and then a move for idle drivers."""

from collections.abc import Callable

import numpy as np
import simpy

from ...policies.batch import check_positions, read_pairs
from ...policies.reposition import RECENT_S, IdleFleet, stay
from ...scenarios.day import Day
from ...scenarios.definition.plugins import find_function
from ...scenarios.streams import stream
from .dispatcher import Dispatcher
from .idle_pool import IdlePool, Move
from .logbook import Logbook
from .world import PROVIDER, Life, World


class Provider:
    def __init__(self, world: World, day: Day, pool: IdlePool, dispatcher: Dispatcher, log: Logbook) -> None:
        self.world, self.day, self.pool, self.dispatcher, self.log = world, day, pool, dispatcher, log
        self.waiting: dict[int, None] = {}  # Trips, in order of request.
        self.next_batch_s = 0.0
        self.batch_done = simpy.Event(world)  # Its value is the batch's Answers.
        self._rule = find_function("fleet.reposition", day.scenario.fleet.reposition)
        self._rng = stream(day.scenario.seed, "reposition")
        self._moves_end_s = 0.0

    def run(self, progress: Callable[[float], None]) -> Life:
        """Hold batches until requests have stopped and none waits. End when the last car has stopped."""
        world, scenario, close_s = self.world, self.day.scenario, self.day.clock.close_s
        batch, moves_due_s = 0, 0.0
        while batch == 0 or world.now_s < close_s or self.waiting:
            yield world.at(self.next_batch_s, PROVIDER)
            answers = self.dispatcher.dispatch(batch, np.fromiter(self.waiting, np.int64, len(self.waiting)))
            batch += 1
            self.next_batch_s = round(batch * scenario.dispatch.window_s, 6)
            self.batch_done.succeed(answers)
            self.batch_done = simpy.Event(world)
            yield world.at(world.now_s, PROVIDER)  # The agents hear their answers first.
            if self._rule.call is not stay and moves_due_s <= world.now_s < close_s:
                moves_due_s = (world.now_s // scenario.fleet.reposition_every_s + 1) * scenario.fleet.reposition_every_s
                self._reposition()
            progress(min(world.now_s / max(close_s, 1e-6), 1))
        yield world.at(max(np.fmax.reduce(self.log.end_s, initial=0), self._moves_end_s), PROVIDER)

    def _reposition(self) -> None:
        now_s, roads, drivers = self.world.now_s, self.day.roads, self.pool.drivers()
        if not len(drivers):
            return
        moves, nodes = self.pool.moves, self.pool.node[drivers]
        standing = np.array([driver not in moves for driver in drivers.tolist()])
        heading = nodes.copy()
        heading[~standing] = [moves[driver].nodes[-1] for driver in drivers[~standing].tolist()]
        recent = slice(*np.searchsorted(self.day.requests.request_s, [now_s - RECENT_S, now_s], "right"))
        recent_nodes = self.dispatcher.cloaks.node[recent][self.log.first_batch[recent] >= 0]
        recent_s = min(RECENT_S, max(now_s, self.day.scenario.dispatch.window_s))
        fleet = IdleFleet(now_s, roads, self._rng, heading, standing.copy(), recent_nodes, recent_s)
        try:
            sent, targets = read_pairs(self._rule.call(fleet), "driver", "node").T
            check_positions(sent, len(drivers), "driver")
            check_positions(targets, len(roads), "node", once=False)
            if not standing[sent].all():
                raise ValueError(f"it sent driver {sent[~standing[sent]][0]}, who is not standing")
        except (Exception, SystemExit) as error:
            raise self._rule.fault(f"at {now_s:g} s", error) from error
        for driver, source, target in zip(drivers[sent].tolist(), nodes[sent].tolist(), targets.tolist()):
            if source != target:
                self.pool.send(driver, move := Move.plan(roads, self.dispatcher.speeds, now_s, source, target))
                self._moves_end_s = max(self._moves_end_s, move.arrival_s[-1])
