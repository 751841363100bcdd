"""The attacks on public stops, on drop-offs, and on requests that carry no lasting id."""

import numpy as np
import pandas as pd
import pytest
from support import open_plane, small_city, staged_day

from cloakride import analysis, sim
from cloakride.analysis.privacy.evidence import Evidence
from cloakride.analysis.privacy.quick_audit import glance
from cloakride.analysis.privacy.round_times import RoundTimes

STOPS = {"privacy.meet": "stop", "privacy.leave": "stop"}
NO_IDS = {"privacy.meet": "cloak", "privacy.pseudonyms": "per-trip", "privacy.mean_area_km2": 0.25}


def plane_day(values, times_s, ends):
    usual = {"hours": 1, "demand.max_snap_m": 71, "demand.spread_times": False, "map.time_noise": 0.3}
    trips = [(time_s, *pair) for time_s, pair in zip(times_s, ends)]
    return sim.run(staged_day(trips, [(1500, 1500)] * 20, usual | values, open_plane()))


def random_trips(count=300):
    rng = np.random.default_rng(0)
    return np.sort(rng.uniform(0, 3500, count)), rng.uniform(0, 3000, (count, 2, 2))


@pytest.mark.slow
def test_a_stop_leaves_its_cell_at_both_ends():
    run = plane_day(STOPS, *random_trips())
    found, stops, roads = analysis.audit(run).summary["tracking"], run.stops, run.roads
    middles = np.array([(roads.x + 1j * roads.y)[stops.cell(stop)].mean() for stop in range(len(stops))])
    for end, measure in (("origin", "mean_error_m"), ("destination", "dropoff_mean_error_m")):
        x, y = roads.project(run.trips[f"{end}_lon"], run.trips[f"{end}_lat"])
        from_middle_m = np.abs(x + 1j * y - middles[stops.stop_of[roads.snap(x, y)[0]]])
        assert found[measure] == pytest.approx(from_middle_m.mean(), rel=0.03)
    assert found["in_90_region_share"] == pytest.approx(0.9, abs=0.06) and found["truth_in_support_share"] == 1


@pytest.mark.slow
def test_the_provider_sees_neither_the_wish_to_travel_nor_its_order():
    run = plane_day(STOPS, *random_trips(100))
    seen = Evidence(run).requests
    assert not run.trips.sent_s.is_monotonic_increasing and not {"request_s", "wait_s", "day"} & set(seen)
    assert seen.sent_s.is_monotonic_increasing and seen.trip_id.is_monotonic_increasing
    assert seen.passenger_id.tolist() == [f"passenger-{number}" for number in range(len(seen))]
    assert glance(run)["tracking"]["requests"] == 100


@pytest.mark.slow
def test_round_departures_are_noticed_and_give_the_walk_away():
    times_s, ends = random_trips()
    assert RoundTimes(Evidence(plane_day(STOPS, times_s, ends))).habit.share == 0
    times_s = times_s.round()
    assert RoundTimes(Evidence(plane_day(STOPS, times_s, ends))).habit.share == 0
    run = plane_day(STOPS, np.where(np.arange(len(ends)) % 2, times_s, times_s // 900 * 900), ends)
    assert RoundTimes(Evidence(run)).habit == pytest.approx((900, 0.5), abs=0.1)
    found = analysis.audit(run).summary
    assert found["combined"]["mean_area_km2"] < 0.9 * found["cloak"]["mean_area_km2"]
    assert found["combined"]["in_90_region_share"] == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("leave", ["door", "cloak", "stop"])
@pytest.mark.slow
def test_only_a_door_gives_the_dropoff_away(leave):
    found = analysis.audit(sim.run(small_city({"privacy.leave": leave})), sample=30)
    error_m = found.summary["cloak"]["dropoff_mean_error_m"]
    assert error_m == pytest.approx(found.requests.query("attack == 'cloak'").dropoff_error_m.mean())
    assert error_m == 0 if leave == "door" else error_m > 80


@pytest.mark.parametrize("returns", [True, False])
@pytest.mark.slow
def test_pseudonyms_hide_only_those_who_do_not_return(returns):
    times_s, ends = random_trips()
    if returns:
        ends[150:] = ends[:150, ::-1]
    run = plane_day(NO_IDS | {"pricing.fare_basis": "quote"}, times_s, ends)
    found = pd.DataFrame(analysis.audit(run).summary).T
    left = found.mean_error_m["combined"] / found.mean_error_m["cloak"]
    assert left < 0.6 if returns else 0.85 < left < 1.03
    assert found.in_90_region_share["combined"] > 0.84
