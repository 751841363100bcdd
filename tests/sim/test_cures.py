"""Noise, and the cures for what leaks, on a street where 100 m take 10 s by car."""

import numpy as np
import pandas as pd
import pytest
from support import assert_consistent, assert_same_logs, degrees, graph_of, small_city, staged_day

from cloakride import analysis, sim

NOISE = {"map.time_noise": 0.3, "map.detour_noise": 0.08}
WALKING = {"privacy.meet": "cloak", "privacy.walk_kph": 3.6}


def play(trips, drivers, values, centres, area_km2=0.25, graph=None):
    lon, lat = degrees(centres, np.zeros(len(centres)))
    scenario = staged_day(trips, drivers, values, graph, cloak_area_km2=area_km2, cloak_lon=lon, cloak_lat=lat)
    assert_consistent(run := sim.run(scenario))
    return run


def paces(run):
    """Each served ride's time and metered length over the planned ones, at 18 km/h."""
    trips = run.trips.query("outcome == 'served' and trip_m > 0").set_index("trip_id")
    return pd.DataFrame({"time": trips.ride_s / (trips.trip_m / 5), "length": trips.metered_m / trips.trip_m})


@pytest.mark.slow
def test_noise_has_its_deviation_keeps_the_mean_and_is_the_same_under_every_policy():
    city = small_city(NOISE | {"map.speed_kph": 18, "demand.trips": 4000, "fleet.size": 500})
    one, other = (paces(sim.run(city, policy=name)) for name in ("greedy-cloaked", "oracle-optimal"))
    assert one.mean().tolist() == pytest.approx([1, 1], abs=0.015)
    assert np.log(one).std().tolist() == pytest.approx([0.3, 0.08], rel=0.05)
    both = one.index.intersection(other.index)
    assert len(both) > 3000 and one.loc[both].to_numpy() == pytest.approx(other.loc[both].to_numpy())


def test_the_passenger_is_told_the_planned_time_and_lives_the_real_one():
    told = []
    values = {"map.time_noise": 0.5, "decisions.refuse": lambda facts, settings: told.extend(facts.eta_s) or False}
    trip = play([(0, 500, 0)], [0], values, [500]).trips.iloc[0]
    assert told == [50] and abs(trip.pickup_s - 50) > 1


def test_with_cloaks_held_fixed_true_positions_change_no_quoted_fare():
    values = NOISE | {"pricing.fare_basis": "quote"}
    runs = [
        play([(0, first, 1000), (0, second, 0)], [0, 900], values, [300, 700])
        for first, second in ((100, 900), (500, 500))
    ]
    assert [run.trips.fare_cents.tolist() for run in runs] == [[250 + 84 + 35] * 2] * 2
    assert runs[0].trips.metered_fare_cents.tolist() != runs[1].trips.metered_fare_cents.tolist()


def test_the_gap_between_quote_and_meter_is_reported():
    run = play([(0, 100, 1000)], [0], {"pricing.fare_basis": "quote"}, [300])
    assert run.summary["mean_quote_gap_cents"] == 24 + 10


@pytest.mark.parametrize(("before", "after"), [("meter", "quote"), ("quote", "meter")])
def test_settling_on_the_other_basis_equals_a_fresh_run(before, after):
    values = NOISE | {"privacy.leave": "cloak", "privacy.hold": "cloak"}
    first, fresh = (sim.run(small_city(values | {"pricing.fare_basis": basis})) for basis in (before, after))
    assert_same_logs(analysis.resettle(first, {"pricing.fare_basis": after}), fresh)


def test_a_held_driver_is_back_and_paid_at_the_same_time_wherever_the_passenger_stood():
    """The slowest pick-up is at 700 m, from where the car must come all the way back."""
    runs = [play([(0, spot, 0)], [0], {"privacy.hold": "cloak"}, [500]) for spot in (300, 500, 700)]
    assert [run.trips.dropoff_s[0] for run in runs] == [60, 100, 140]
    assert [run.trips.back_s[0] for run in runs] == [140] * 3
    assert {run.ledger.query("kind == 'fare'").time_s.max() for run in runs} == {140}
    assert [run.drivers.held_s[0] for run in runs] == [80, 40, 0]


@pytest.mark.parametrize(("driver", "pickup_s", "waiting_s"), [(400, 100, 90), (500, 100, 100)])
def test_whoever_is_first_at_the_meeting_point_waits(driver, pickup_s, waiting_s):
    run = play([(0, 600, 0)], [driver], WALKING, [500])
    trip = run.trips.iloc[0]
    assert (trip.pickup_node, trip.walk_m, trip.pickup_s, run.drivers.waiting_s[0]) == (5, 100, pickup_s, waiting_s)
    assert run.summary["mean_door_to_door_s"] == pickup_s + 50


def test_a_passenger_who_is_there_first_keeps_no_car_waiting():
    run = play([(0, 600, 0)], [0], WALKING | {"privacy.walk_kph": 18}, [500])
    assert (run.trips.pickup_s[0], run.drivers.waiting_s[0]) == (50, 0)


def test_with_a_hold_the_car_leaves_the_meeting_point_after_the_slowest_walk():
    runs = [play([(0, spot, 0)], [400], WALKING | {"privacy.hold": "cloak"}, [500]) for spot in (300, 500, 600)]
    assert [run.trips.pickup_s[0] for run in runs] == [200] * 3


def test_a_walk_goes_against_one_way_streets():
    ring = graph_of({0: (0, 0), 1: (100, 0), 2: (50, 900)}, [(0, 1, 100), (1, 2, 900), (2, 0, 900)])
    assert play([(0, 100, (50, 900))], [0], WALKING, [0], graph=ring).trips.walk_m[0] == 100


def test_leaving_at_a_cloak_adds_its_walk_to_the_time_from_door_to_door():
    run = sim.run(small_city({"privacy.leave": "cloak", "privacy.walk_kph": 3.6}))
    assert_consistent(run)
    trips = run.trips.query("outcome == 'served'")
    assert (trips.dropoff_node == trips.dropoff_cloak_node).all() and trips.walk_m.mean() > 100
    assert trips.door_to_door_s.tolist() == pytest.approx((trips.dropoff_s + trips.walk_m - trips.request_s).tolist())


def test_an_oracle_is_untouched_by_the_cures():
    cures = {"privacy.meet": "cloak", "privacy.leave": "cloak", "privacy.hold": "cloak"}
    one, other = (sim.run(small_city(values), policy="oracle-optimal") for values in ({}, cures))
    assert one.summary == other.summary


def test_per_trip_pseudonyms_show_a_policy_no_name_and_no_past():
    shown = {}

    def spy(batch):
        shown.update(zip(batch.passenger_ids, batch.passenger_discount_cents + batch.passenger_reported_loss))
        return batch.best.pairs()

    run = sim.run(small_city({"privacy.pseudonyms": "per-trip", "days": 2}), policy=spy)
    assert len(shown) == run.trips.first_batch.notna().sum() > len(run.passengers)
    assert not any(shown.values()) and run.passengers.discount_cents.any()
    assert shown.keys().isdisjoint(run.passengers.passenger_id)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_logs_stay_consistent_with_every_cure_and_behaviour(seed):
    cures = {"privacy.meet": ["door", "cloak"][seed % 2], "privacy.leave": "cloak", "privacy.hold": "cloak"}
    behaviour = {"behaviour.cancel_after_s": 60, "fleet.reposition": "cruise", "days": 2, "pricing.fare_basis": "quote"}
    assert_consistent(sim.run(small_city(NOISE | cures | behaviour), seed=seed))
