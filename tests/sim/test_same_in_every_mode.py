"""A measure does not depend on the number of seats, or on whose stop a shared car was heading for."""

import pytest
from support import play

FOUR_SEATS = {"fleet.seats": 4}


def test_a_party_alone_in_a_car_has_an_occupancy_of_one():
    for seats in (1, 4):
        assert play([(0, 0, 1000)], [0], {"fleet.seats": seats}, party_size=[3]).summary["mean_occupancy"] == 1


def test_noise_is_no_delay_to_a_ride_that_is_alone():
    one, four = (play([(0, 0, 1000)], [0], {"fleet.seats": seats, "map.time_noise": 0.5}) for seats in (1, 4))
    assert abs(four.trips.delay_s[0]) > 1
    assert one.summary["mean_delay_s"] == four.summary["mean_delay_s"] == 0


def test_a_stop_for_another_rider_is_a_delay():
    run = play([(0, 0, 1000), (10, 500, 800)], [0], FOUR_SEATS | {"fleet.boarding_s": 20})
    assert run.summary["mean_delay_s"] == (20 + 0) / 2


def test_kilometres_shared_with_a_ride_of_the_warm_up_count():
    values = FOUR_SEATS | {"warm_up_hours": 0.01, "dispatch.window_s": 10}
    run = play([(30, 0, 900), (40, 100, 1000)], [0], values)
    assert run.summary["requests"] == 1 and run.summary["occupied_km"] == pytest.approx(0.9)
    assert run.summary["mean_occupancy"] == pytest.approx((2 * 800 + 100) / 900)
    assert run.measured.drivers.occupied_m.sum() == pytest.approx(900)
