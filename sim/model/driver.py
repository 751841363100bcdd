"""A driver's day."""

from collections.abc import Iterable
from math import inf

from .attendance import Attendance
from .car import Car
from .idle_pool import IdlePool
from .logbook import BOARDING, HELD, IDLE, OFF, WAITING, Logbook
from .plans import DROPOFF, PICKUP, Ride
from .world import Life, World


class Driver:
    def __init__(self, world: World, car: Car, pool: IdlePool, log: Logbook, boarding_s: float) -> None:
        self.world = world
        self.car = car
        self.pool = pool
        self.log = log
        self.boarding_s = boarding_s

    def live(self, shifts: Iterable[tuple[float, float, float]], attendance: Attendance) -> Life:
        """Work one shift a day: wait for a plan, drive to its stops in turn, and wait again.

        A shift is its start, its end, and the time at which that day's requests stop.
        """
        world, car = self.world, self.car
        for day, (start_s, end_s, close_s) in enumerate(shifts):
            yield world.at(start_s)
            if world.now_s >= end_s or not attendance.drivers[day][car.number]:
                continue
            self.start_shift(end_s)
            while car.plan or world.now_s < end_s:  # A ride is finished even after the shift's end.
                if not car.plan:
                    self.pool.join(car)
                    yield car.wait_for_call()
                    continue
                stop = car.plan[0]
                has_arrived = yield from car.drive_to(stop)
                if not has_arrived:
                    continue  # The plan changed on the way.
                del car.plan[0]
                if stop.ride and stop.kind == PICKUP:
                    yield from self.pick_up(stop.ride, stop.metres)
                elif stop.ride and stop.kind == DROPOFF:
                    self.drop_off(stop.ride)
                    if stop.ride.held_until_s > car.since_s:
                        yield from self.stay_out_of_view(stop.ride)
            self.end_shift(close_s)

    def pick_up(self, ride: Ride, pickup_m: float) -> Life:
        world, car, log = self.world, self.car, self.log
        ride.car_has_come = True
        if ride.ready_s > car.since_s:
            yield world.at(ride.ready_s)
            car.stood(WAITING, ride.trip)
        car.on_board += 1
        log.pickup_s[ride.trip] = car.since_s
        log.pickup_m[ride.trip] = pickup_m
        if self.boarding_s:
            car.stand_for(self.boarding_s, BOARDING, ride.trip)
        log.leave_s[ride.trip] = car.since_s

    def drop_off(self, ride: Ride) -> None:
        self.car.on_board -= 1
        self.log.dropoff_s[ride.trip] = self.car.since_s
        if ride.held_until_s <= self.car.since_s:
            self.log.back_s[ride.trip] = self.car.since_s
        if ride.over:
            ride.over.succeed()

    def call_off(self, ride: Ride) -> None:
        self.car.call_off(ride)

    def stay_out_of_view(self, ride: Ride) -> Life:
        self.car.state = HELD
        yield self.world.at(ride.held_until_s)
        self.car.stood(HELD, ride.trip)
        self.car.state = IDLE
        self.log.back_s[ride.trip] = self.car.since_s

    def start_shift(self, end_s: float) -> None:
        self.car.stood(OFF)
        self.car.state = IDLE
        self.pool.sign_on(self.car)
        if end_s < inf:
            self.world.at(end_s).callbacks.append(lambda _: self.pool.send_home(self.car))

    def end_shift(self, close_s: float) -> None:
        self.pool.sign_off(self.car)
        self.car.go_off_shift(close_s)
