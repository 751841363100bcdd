"""Drivers who start each day where they started the first, and the warnings of a run that serves few."""

import pytest
from support import assert_consistent, play, small_city, staged_day

from cloakride import sim

DAY_S = 86_400
TWO_DAYS = {"days": 2, "behaviour.everyone_returns": True, "dispatch.window_s": 30}
BACK = TWO_DAYS | {"fleet.return_to_start": True}


def ways_back(run):
    return run.legs.query("state == 'off' and from_node != to_node")


@pytest.mark.parametrize("seats", [1, 4])
def test_the_second_day_starts_like_the_first_at_no_kilometres(seats):
    values = {"fleet.seats": seats, "dispatch.max_pickup_m": 500}
    assert play([(0, 100, 1000)], [0], TWO_DAYS | values).trips.outcome.tolist() == ["served", "expired"]
    run = play([(0, 100, 1000)], [0], BACK | values)
    assert run.trips.pickup_m.tolist() == [100, 100] and run.summary["empty_km"] == pytest.approx(0.2)


@pytest.mark.parametrize("seats", [1, 4])
def test_a_ride_over_midnight_is_finished_first(seats):
    run = play([(DAY_S - 30, 0, 1000)], [0], BACK | {"hours": 24, "fleet.seats": seats})
    assert ways_back(run).end_s.tolist() == [DAY_S + 70] and run.trips.pickup_m.tolist() == [0, 0]


def test_a_night_shift_is_not_cut_at_midnight():
    run = play([(23 * 3600, 0, 1000)], [[0, "22:00", "06:00"]], BACK | {"hours": 24})
    assert ways_back(run).end_s.tolist() == [DAY_S + 22 * 3600]


@pytest.mark.parametrize("values", [{"fleet.seats": 3}, {"fleet.shifts": "follow-demand"}, {"privacy.hold": "cloak"}])
def test_moving_cars_go_back_at_most_once_a_day(values):
    days = {"days": 3, "hours": 24, "dispatch.window_s": 300, "fleet.reposition": "cruise"}
    run = sim.run(small_city(BACK | days | {"fleet.reposition_every_s": 900} | values))
    assert_consistent(run)
    back, first_node = ways_back(run), run.legs.groupby("driver_id").from_node.first()
    assert back.groupby("driver_id").size().max() == 2
    assert back.to_node.tolist() == first_node[back.driver_id].tolist()


def test_a_run_warns_of_idle_cars_out_of_reach_and_names_only_the_cures_left():
    trips = [(10 * number, 1000, 900) for number in range(60)]
    [one_day] = play(trips, [0], {"dispatch.max_pickup_m": 500}).manifest["warnings"]
    assert "100% of requests" in one_day and "fleet.reposition" in one_day and "return_to_start" not in one_day
    assert "return_to_start" in play(trips, [0], TWO_DAYS | {"dispatch.max_pickup_m": 500}).manifest["warnings"][-1]
    assert not play(trips, [0]).manifest["warnings"]


def test_requests_that_vie_for_the_one_car_in_reach_count_unless_the_policy_left_it_idle():
    trips, cars = [(30 * (number // 4), 1000, 900) for number in range(80)], [1000, 0, 0]
    values = {
        "dispatch.max_pickup_m": 500,
        "dispatch.window_s": 30,
        "demand.patience_s": 1,
        "demand.spread_times": False,
    }
    assert "75% of requests" in play(trips, cars, values).manifest["warnings"][-1]
    assert "in reach" not in str(sim.run(staged_day(trips, cars, values), policy=lambda batch: []).manifest["warnings"])


def test_a_swamped_fleet_of_the_default_size_is_named():
    def warnings(values):
        return " ".join(sim.run({"hours": 0.25, "map.grid_size": 20} | values).manifest["warnings"])

    assert "fleet.size" in warnings({"demand.trips": 2000})
    assert "fleet.size" not in warnings({"demand.trips": 2000, "fleet.size": 20}) + warnings({"demand.trips": 60})
