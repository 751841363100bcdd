"""Ask the scenario's rule where idle drivers should go, and send them there."""

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....policies.batch import check_positions, read_pairs
from ....policies.reposition import RECENT_S, IdleFleet, stay
from ....scenarios.definition.plugins import Found
from ....scenarios.streams import stream
from ..fleet.fleet import Fleet
from ..fleet.plans import MOVE, Stop
from ..scene import Scene


class Repositioner:
    """Shows the rule the idle cars and the recent cloaks. The provider calls it after each batch."""

    def __init__(self, scene: Scene, fleet: Fleet, rule: Found) -> None:
        self._world = scene.world
        self._day = day = scene.day
        self._travel = scene.travel
        self._pool = fleet.idle
        self._rule = rule
        self._journeys = journeys = scene.journeys
        self._sent_in_order_s = journeys.sent_s[journeys.by_sending]
        self._log = scene.log
        self._rng = stream(day.scenario.seed, "reposition")
        self._noise = stream(day.scenario.seed, "move time")
        self._due_s = 0.0
        self.moves_end_s = 0.0  # When the last move that was ordered would end.

    def move_if_due(self) -> None:
        now_s = self._world.now_s
        if self._rule.call is stay or now_s < self._due_s:
            return
        every_s = self._day.scenario.fleet.reposition_every_s
        self._due_s = (now_s // every_s + 1) * every_s
        paces = self._travel.paces(len(self._pool.cars), self._noise)
        drivers = self._pool.drivers()
        if len(drivers):
            sent, targets = self._ask(drivers)
            self._send(drivers[sent], targets, paces)

    def _ask(self, drivers: Ints) -> tuple[Ints, Ints]:
        """Return which of the drivers the rule sends, and to which nodes."""
        standing = np.array([driver not in self._pool.moving for driver in drivers.tolist()])
        fleet = self._view(drivers, standing.copy())
        try:
            sent, targets = read_pairs(self._rule.call(fleet), "driver", "node").T
            check_positions(sent, len(drivers), "driver")
            check_positions(targets, len(fleet.roads), "node", once=False)
            if not standing[sent].all():
                raise ValueError(f"it sent driver {sent[~standing[sent]][0]}, who is not standing")
        except (Exception, SystemExit) as error:
            raise self._rule.fault(f"at {fleet.time_s:g} s", error) from error
        return sent, targets

    def _view(self, drivers: Ints, standing: Bools) -> IdleFleet:
        now_s = self._world.now_s
        nodes = self._pool.node[drivers]
        nodes[~standing] = [self._pool.cars[driver].plan[0].node for driver in drivers[~standing].tolist()]
        since, until = np.searchsorted(self._sent_in_order_s, [now_s - RECENT_S, now_s], "right")
        recent = self._journeys.by_sending[since:until]
        recent_nodes = self._journeys.cloaks.node[recent][self._log.first_batch[recent] >= 0]
        recent_s = min(RECENT_S, max(now_s, self._day.scenario.dispatch.window_s))
        return IdleFleet(now_s, self._travel.roads_at(now_s), self._rng, nodes, standing, recent_nodes, recent_s)

    def _send(self, drivers: Ints, targets: Ints, paces: Floats) -> None:
        elsewhere = self._pool.node[drivers] != targets
        drivers, targets = drivers[elsewhere], targets[elsewhere]
        arrival_s = self._travel.arrival_s(self._pool.node[drivers], targets, self._world.now_s, paces[drivers])
        self.moves_end_s = arrival_s.max(initial=self.moves_end_s)
        for driver, target, pace in zip(drivers.tolist(), targets.tolist(), paces[drivers].tolist()):
            self._pool.move(driver, Stop(MOVE, target, pace=pace))
