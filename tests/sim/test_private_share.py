"""When only some passengers hide."""

import numpy as np
import pandas as pd
import pytest
from support import assert_consistent, degrees, play, small_city

from cloakride import sim
from cloakride.scenarios import load_day

WAYS = {
    "cloaks": {"privacy.hold": "cloak", "pricing.loss_report": "estimated", "pricing.fare_basis": "quote"},
    "meeting points": {"privacy.meet": "cloak", "privacy.leave": "cloak", "privacy.hold": "cloak"},
    "stops": {"privacy.meet": "stop", "privacy.leave": "stop"},
    "shared stops": {"privacy.meet": "stop", "privacy.leave": "stop", "fleet.seats": 4, "demand.booked_share": 0.3},
    "a mechanism": {"privacy.shape": "graph-exponential", "pricing.loss_report": "estimated", "demand.trips": 40},
}
pytestmark = pytest.mark.slow
each_way = pytest.mark.parametrize("values", WAYS.values(), ids=WAYS)


@each_way
def test_if_nobody_hides_the_rides_are_the_oracles_and_no_fee_is_paid(values):
    values = values | {"map.time_noise": 0.2}
    nobody = sim.run(small_city(values | {"privacy.share": 0}), policy="global-cloaked")
    oracle = sim.run(small_city(values), policy="oracle-optimal")
    same = [name for name in oracle.trips if "cloak" not in name]
    pd.testing.assert_frame_equal(nobody.trips[same], oracle.trips[same])
    pd.testing.assert_frame_equal(nobody.legs, oracle.legs)
    assert nobody.trips.pickup_s.notna().any() and not nobody.trips.fee_cents.any()
    assert "is_private" not in oracle.trips and not nobody.trips.is_private.any()


@each_way
def test_open_passengers_ride_from_door_to_door_for_no_fee(values):
    scenario = small_city(values | {"privacy.share": 0.5})
    assert_consistent(run := sim.run(scenario))
    trips = run.trips[~run.trips.is_private]
    assert 0 < len(trips) < len(run.trips)
    assert (trips.cloak_node == trips.origin_node).all() and (trips.pickup_node == trips.origin_node).all()
    assert (trips.dropoff_node == trips.destination_node).all()
    assert np.allclose(trips.cloak_lon, trips.origin_lon, rtol=0, atol=1e-7)
    assert not trips[["cloak_area_km2", "fee_cents", "walk_m"]].any(axis=None)
    assert (trips.get("earliest_s", trips.sent_s) == trips.request_s).all()
    assert "held_until_s" not in trips or trips.held_until_s.isna().all()
    assert np.allclose(trips.reported_loss, trips.loss, equal_nan=True)
    assert sim.run(scenario, policy="oracle-optimal").trips.is_private.equals(run.trips.is_private)


@pytest.mark.parametrize("shape", ["square", "laplace", "graph-exponential"])
def test_a_higher_share_only_adds_people_and_moves_no_cloak(shape):
    values = {"privacy.shape": shape, "privacy.reuse_cloaks": True, "privacy.leave": "cloak", "days": 2}
    few, many, everyone = (load_day(small_city(values | {"privacy.share": share})).requests for share in (0.3, 0.7, 1))
    assert 0 < few.is_private.sum() < many.is_private.sum() < len(many)
    assert many.is_private[few.is_private].all()
    assert (pd.Series(few.is_private).groupby(few.passenger).nunique() == 1).all()
    for some in (few, many):
        hides = some.is_private
        assert (some.cloaks.x[hides] == everyone.cloaks.x[hides]).all()
        assert (some.dropoff_cloaks.y[hides] == everyone.dropoff_cloaks.y[hides]).all()
        assert (some.cloaks[~hides].points()[0] == some.x[~hides, None]).all()
        assert some.cloaks[:20].allows(some.x[:20], some.y[:20]).all()


def test_only_a_private_passenger_is_skipped_for_want_of_a_stop():
    lon, lat = degrees([0], [0])
    pd.DataFrame({"id": ["far"], "lon": lon, "lat": lat}).to_csv("stops.csv", index=False)
    values = {"privacy.meet": "stop", "privacy.stops": "stops.csv", "privacy.max_walk_m": 100, "privacy.share": 0.5}
    run = play([(60 * n, 900, 1000) for n in range(10)], [900], values)
    private = run.trips.is_private.sum()
    assert 0 < private < 10 and ((run.trips.outcome == "skipped") == run.trips.is_private).all()
    assert any(f"{private} of {private} private trips" in warning for warning in run.manifest["warnings"])


def test_an_open_passengers_recorded_cloak_is_not_sent():
    lon, lat = degrees([500] * 10, [0] * 10)
    recorded = {"cloak_lon": lon, "cloak_lat": lat, "cloak_area_km2": 0.25}
    run = play([(60 * n, 400, 500) for n in range(10)], [400], {"privacy.share": 0.5}, **recorded)
    trips = run.trips
    assert np.allclose(trips.cloak_lon, np.where(trips.is_private, lon, trips.origin_lon), rtol=0, atol=1e-7)
    assert (trips.fee_cents == 50 * trips.is_private).all()
    assert 0 < run.manifest["replayed_cloaks"] == trips.is_private.sum() < 10
