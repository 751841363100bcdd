"""The model is lived: what is changed on the way has its effect."""

import pytest
from support import assert_consistent, small_city, staged_day

from cloakride import sim
from cloakride.sim.model.agents.driver import Driver
from cloakride.sim.model.fleet.plans import ERRAND, Stop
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


@pytest.fixture
def with_breaks(monkeypatch):
    """All that it takes to give each driver ten minutes off, five minutes into the shift."""
    start_shift = Driver.start_shift

    def plan_break(self):
        yield self.world.at(self.world.now_s + 300)
        node = self.car.plan[-1].node if self.car.plan else self.car.node
        self.fleet.add_errand(self.car, Stop(ERRAND, node, stay_s=600))

    def start_and_plan_break(self, end_s):
        start_shift(self, end_s)
        self.world.process(plan_break(self))

    monkeypatch.setattr(Driver, "start_shift", start_and_plan_break)


@pytest.mark.parametrize("values", [{}, {"dispatch.lookahead_s": 300}, {"fleet.seats": 4, "fleet.size": 20}])
@pytest.mark.slow
def test_every_driver_gets_a_break_that_is_added_to_their_day(with_breaks, values):
    values = values | {"dispatch.policy": "oracle-optimal", "fleet.reposition": "cruise"}
    assert_consistent(run := sim.run(small_city(values)))
    breaks = run.legs.query("state == 'off' and start_s < 3600")
    assert sorted(breaks.driver_id) == sorted(run.drivers.driver_id)
    assert (breaks.end_s - breaks.start_s).round(3).eq(600).all()
    assert "on_board" not in breaks or not breaks.on_board.any()
    assert run.summary["served_share"] > 0.7 and not run.summary.get("broken_promise_share")


def test_a_driver_whose_shift_is_over_takes_no_break(with_breaks):
    assert_consistent(run := sim.run(staged_day([(0, 0, 100)], [[0, 0, 200]])))
    assert run.legs.query("state != 'off'").end_s.max() == 200


def test_an_insertion_keeps_a_break_and_plans_around_it(with_breaks):
    trips = [(270, 0, 1000), (300, 500, 800), (330, 1000, 0)]
    values = {"fleet.seats": 4, "dispatch.max_wait_s": 900, "dispatch.time_weight": 0}
    run = sim.run(staged_day(trips, [0], values))
    assert run.trips.pickup_s.tolist() == [270, 320, 970]  # The second rides before the break, and the third after it.
    assert run.legs.query("state == 'off'")[["start_s", "end_s"]].iloc[0].tolist() == [370, 970]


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
