"""A driver's day."""

from collections.abc import Generator, Iterable
from math import inf

import simpy

from .attendance import Attendance
from .logbook import IDLE, OFF, REPOSITIONING, Logbook
from .pool import IdlePool, Move, Ride
from .world import Life, World


class Driver:
    """Logs the legs between rides. A ride's own legs follow from the times in its trip's row."""

    def __init__(self, world: World, pool: IdlePool, log: Logbook, number: int, node: int) -> None:
        self.world, self.pool, self.log, self.number = world, pool, log, number
        self.state, self.since_s, self.node = OFF, 0.0, node

    def live(self, shifts: Iterable[tuple[float, float]], attendance: Attendance) -> Life:
        for day, (start_s, end_s) in enumerate(shifts):
            yield self.world.at(start_s)
            if self.world.now_s < end_s and attendance.drivers[day][self.number]:
                yield from self.work(end_s)

    def work(self, end_s: float) -> Life:
        world = self.world
        self.become(IDLE)
        if end_s < inf:
            world.at(end_s).callbacks.append(lambda _: self.pool.release(self.number))
        while world.now_s < end_s:
            job = yield self.pool.join(self.number, self.node)
            self.become(IDLE)
            if isinstance(job, Move):
                job = yield from self.reposition(job)
            if job is not None:
                self.since_s, self.node = job.end_s, job.end_node
                yield job.over  # A ride is always finished, even past the end of the shift.
        self.pool.release(self.number)
        self.become(OFF)

    def reposition(self, move: Move) -> Generator[simpy.Event, object, Ride | None]:
        """Drive to the end of `move`, or to its next node if a ride or the end of the shift comes first."""
        call = self.pool.join(self.number, self.node)
        yield call | self.world.at(move.arrival_s[-1])
        del self.pool.moves[self.number]
        node, stop_s, metres = move.next_stop(self.world.now_s)
        self.log.legs += (self.number, REPOSITIONING, self.since_s, stop_s, self.node, node, metres)
        self.since_s, self.node = stop_s, node
        if call.triggered and call.value is None:
            yield self.world.at(stop_s)
        return call.value if call.triggered else None

    def become(self, state: int) -> None:
        """Log the time spent standing, if there was any."""
        if (now_s := self.world.now_s) > self.since_s:
            self.log.legs += (self.number, self.state, self.since_s, now_s, self.node, self.node, 0)
        self.state, self.since_s = state, now_s
