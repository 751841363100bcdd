"""The model is lived: what is changed on the way has its effect."""

from support import assert_consistent, staged_day

from cloakride import sim
from cloakride.sim.model.driver import Driver
from cloakride.sim.model.logbook import BOARDING


def test_a_queue_added_to_the_drivers_day_delays_all_that_follows(monkeypatch):
    pick_up = Driver.pick_up

    def queue_first(self, *arguments):
        yield self.world.at(self.world.now_s + 100)
        self.car.stood(BOARDING)
        yield from pick_up(self, *arguments)

    monkeypatch.setattr(Driver, "pick_up", queue_first)
    assert_consistent(run := sim.run(staged_day([(0, 200, 500), (0, 500, 0)], [0])))
    assert run.trips.dropoff_s.tolist() == [150, 300]


def test_a_ride_cancelled_before_its_moving_car_could_turn_gets_a_leg_of_no_length():
    values = {
        "fleet.reposition": lambda fleet: [(0, 10)] if fleet.time_s == 0 else [],
        "dispatch.window_s": 25,
        "decisions.cancel": lambda facts, settings: 2,
    }
    assert_consistent(run := sim.run(staged_day([(20, 0, 100)], [0], values)))
    assert run.legs[["state", "end_s", "to_node"]].head(2).to_numpy().tolist() == [
        ["repositioning", 30, 3],
        ["en_route", 30, 3],
    ]


def test_a_car_that_comes_just_as_the_passenger_would_cancel_is_in_time():
    values = {"decisions.cancel": lambda facts, settings: 50}
    assert sim.run(staged_day([(0, 500, 0)], [0], values)).trips.outcome[0] == "served"
