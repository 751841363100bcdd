"""A driver's day."""

from collections.abc import Generator, Iterable
from math import inf

import simpy

from .attendance import Attendance
from .idle_pool import IdlePool, Move, Ride
from .logbook import IDLE, OFF, REPOSITIONING, Logbook, leg
from .world import Life, World


class Driver:
    """Logs the legs between rides. A ride's own legs follow from the times in its trip's row."""

    __slots__ = ("log", "node", "number", "pool", "since_s", "state", "world")

    def __init__(self, world: World, pool: IdlePool, log: Logbook, number: int, node: int) -> None:
        self.world, self.pool, self.log, self.number = world, pool, log, number
        self.state, self.since_s, self.node = OFF, 0.0, node

    def live(self, shifts: Iterable[tuple[float, float]], attendance: Attendance) -> Life:
        world, pool = self.world, self.pool
        for day, (start_s, end_s) in enumerate(shifts):
            yield world.at(start_s)
            if world.now_s >= end_s or not attendance.drivers[day][self.number]:
                continue
            self.become(IDLE, world.now_s)
            if end_s < inf:
                world.at(end_s).callbacks.append(lambda _: pool.release(self.number))
            while world.now_s < end_s:
                job = yield pool.join(self.number, self.node)
                if isinstance(job, Move):
                    job = yield from self.reposition(job)
                if job is not None:  # A ride, which is always driven to its end, even past that of the shift.
                    self.become(IDLE, job.matched_s)
                    self.since_s, self.node = job.end_s, job.end_node
            pool.release(self.number)
            self.become(OFF, world.now_s)

    def reposition(self, move: Move) -> Generator[simpy.Event, Ride | None, Ride | None]:
        """Drive to the end of `move`, or to its next node if a ride or the end of the shift comes first."""
        self.become(IDLE, self.world.now_s)
        call = self.pool.join(self.number, self.node)
        yield call | self.world.at(move.arrival_s[-1])
        self.pool.moves.pop(self.number, None)
        ride = (yield call) if call.triggered else None
        node, stop_s, metres = move.next_stop(ride.matched_s if ride else self.world.now_s)
        self.log.legs += leg(self.number, REPOSITIONING, self.since_s, stop_s, self.node, node, metres)
        self.since_s, self.node = stop_s, node
        if stop_s > self.world.now_s:
            yield self.world.at(stop_s)
        return ride

    def become(self, state: int, time_s: float) -> None:
        """Log the time spent standing, if there was any."""
        if time_s > self.since_s:
            self.log.legs += leg(self.number, self.state, self.since_s, time_s, self.node, self.node, 0)
        self.state, self.since_s = state, time_s
