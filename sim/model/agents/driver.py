"""A driver's day."""

from math import inf

from ..fleet.car import Car
from ..fleet.fleet import Fleet
from ..fleet.plans import DROPOFF, ERRAND, PICKUP, Ride, Stop
from ..logbook import BOARDING, HELD, IDLE, OFF, WAITING
from ..scene import Scene
from ..world import Life


class Driver:
    """Drives one car along its plan, and logs each ride's times. It knows nothing of how the plan was made.

    A taxi and a shared car have the same driver. `Simulation` starts `live` as a SimPy process.
    """

    def __init__(self, scene: Scene, fleet: Fleet, car: Car) -> None:
        self.world = scene.world
        self.log = scene.log
        self.journeys = scene.journeys
        self.boarding_s = scene.day.scenario.fleet.boarding_s
        self.alighting_s = scene.day.scenario.fleet.alighting_s
        self.returns_to_start = scene.day.scenario.fleet.return_to_start
        self.start_node = car.node
        self.is_due_at_start = False
        self.fleet = fleet
        self.car = car
        self.left_last_stop_s = 0.0

    def live(self) -> Life:
        """Work each shift: wait for a plan, drive to its stops in turn, and wait again."""
        world, car, shifts = self.world, self.car, self.fleet.shifts
        fresh_starts_s = shifts.fresh_starts_s(car.number) if self.returns_to_start else ()
        for day, start_s, end_s in shifts.of(car.number):
            yield world.at(start_s)
            self.is_due_at_start |= start_s in fresh_starts_s  # It holds over if this shift is missed.
            if world.now_s >= end_s or not shifts.came[day][car.number]:
                continue
            self.start_shift(end_s)
            while car.plan or world.now_s < end_s:  # A ride is finished even after the shift's end.
                if not car.plan:
                    self.fleet.idle.join(car)
                    yield car.wait_for_call()
                    continue
                car.stood(IDLE)
                ride, set_off_s = car.plan[0].ride, car.since_s
                stop = yield from car.drive_on()
                if stop is not None:  # Otherwise the plan changed on the way.
                    yield from self.serve(stop)
                if ride and car.since_s > set_off_s:
                    self.note_diversion(ride)
            self.end_shift(shifts.close_s(day))

    def serve(self, stop: Stop) -> Life:
        if len(self.car.riders) > 1:
            self.note_sharing()
        if stop.ride and stop.kind == PICKUP:
            yield from self.pick_up(stop.ride)
        elif stop.ride and stop.kind == DROPOFF:
            yield from self.drop_off(stop.ride)
        elif stop.kind == ERRAND:
            self.car.stand_for(stop.stay_s, OFF)
            yield self.world.at(self.car.since_s)
        self.left_last_stop_s = self.car.since_s

    def pick_up(self, ride: Ride) -> Life:
        world, car, log, trip = self.world, self.car, self.log, ride.trip
        if ride.is_called_off:  # The other riders' promises need the timetable as it was.
            yield world.at(max(car.since_s, self.journeys.earliest_s[trip]) + self.boarding_s)
            car.stood(WAITING, trip)
            return
        ride.car_has_come = True
        if ride.ready_s > car.since_s:
            yield world.at(ride.ready_s)
            car.stood(WAITING, trip)
        car.riders.append(trip)
        log.pickup_s[trip] = car.since_s
        log.pickup_m[trip] = car.leg_m
        log.boarded_at[trip] = len(log.legs)
        if self.boarding_s:
            car.stand_for(self.boarding_s, BOARDING, trip)
        log.leave_s[trip] = car.since_s
        self.journeys.note_leaving(trip, car.since_s)

    def drop_off(self, ride: Ride) -> Life:
        car, log, trip = self.car, self.log, ride.trip
        if ride.is_called_off:  # As at its pick-up.
            yield self.world.at(car.since_s + self.alighting_s)
            car.stood(WAITING, trip)
            return
        car.riders.remove(trip)
        log.dropoff_s[trip] = car.since_s
        if ride.over:
            ride.over.succeed()
        if self.alighting_s:
            car.stand_for(self.alighting_s, BOARDING, trip)
            yield self.world.at(car.since_s)
        if ride.held_until_s > car.since_s:  # The driver stays out of the provider's view.
            car.state = HELD
            yield self.world.at(ride.held_until_s)
            car.stood(HELD, trip)
            car.state = IDLE
        log.back_s[trip] = car.since_s

    def note_sharing(self) -> None:
        """Rides count as shared once the car has driven with them on board together."""
        if self.car.since_s > self.left_last_stop_s:
            for trip in self.car.riders:
                self.log.is_shared[trip] = True

    def note_diversion(self, ride: Ride) -> None:
        """The car has spent time on a stop of this ride, which the others on board must not pay for."""
        for trip in self.car.riders:
            if trip != ride.trip:
                self.log.is_diverted[trip] = True

    def start_shift(self, end_s: float) -> None:
        if self.is_due_at_start:
            self.car.reappear_at(self.start_node)
            self.is_due_at_start = False
        self.car.stood(OFF)
        self.car.state = IDLE
        self.fleet.idle.sign_on(self.car)
        if end_s < inf:
            self.world.at(end_s).callbacks.append(lambda _: self.fleet.idle.send_home(self.car))

    def end_shift(self, close_s: float) -> None:
        self.fleet.idle.leave(self.car)
        self.car.go_off_shift(close_s)
