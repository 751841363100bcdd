"""Bookings, with each kind of dispatch. The street is driven at 10 m a second."""

import pandas as pd
import pytest
from support import START, play, small_city

from cloakride import analysis, sim

FLEETS = pytest.mark.parametrize("fleet", [{}, {"dispatch.lookahead_s": 60}, {"fleet.seats": 4}])
LONG_LEAD = {"dispatch.booking_lead_s": 1800}


def booked(*times_s):
    return {"earliest_pickup_time": [time_s and START + pd.Timedelta(time_s, "s") for time_s in times_s]}


@FLEETS
def test_a_car_that_cannot_be_on_time_leaves_at_once(fleet):
    run = play([(0, 1000, 0)], [0], fleet, **booked(90))
    assert (run.trips.wait_s[0], run.summary["on_time_share"]) == (10, 1)
    assert play([(0, 1000, 0)], [0], fleet, **booked(30)).summary["on_time_share"] == 0


@FLEETS
def test_a_car_takes_a_ride_that_fits_before_its_booking(fleet):
    trips = play([(0, 0, 1000), (200, 300, 600)], [100], fleet | LONG_LEAD, **booked(600, None)).trips
    assert trips.outcome.eq("served").all() and trips.pickup_s.max() == 600


@FLEETS
def test_the_only_car_takes_no_ride_that_would_make_it_late(fleet):
    trips = play([(0, 0, 100), (470, 100, 1000)], [100], fleet | LONG_LEAD, **booked(600, None)).trips
    assert trips.pickup_s.min() == 600 and trips.set_index("request_s").wait_s[600] == 0


@FLEETS
def test_a_booking_goes_to_a_driver_who_is_still_on_shift_then(fleet):
    trips = play([(0, 0, 1000)], [[100, 0, 595], [800, 0, 900]], fleet | LONG_LEAD, **booked(600)).trips
    assert (trips.driver_id[0], trips.wait_s[0]) == ("d1", 0)


def test_a_taxi_sets_off_earlier_by_the_buffer():
    assert play([(0, 800, 0)], [0], {"dispatch.buffer_s": 120}, **booked(600)).trips.matched_s[0] == 390


@pytest.mark.parametrize("policy", ["greedy-cloaked", "shortlist-cloaked"])
def test_the_attacker_knows_which_cars_were_kept_for_bookings(policy):
    run = sim.run(small_city({"demand.booked_share": 0.5, "dispatch.max_pickup_m": 700}), policy=policy)
    assert analysis.audit(run, sample=150).requests.truth_in_support.all()
