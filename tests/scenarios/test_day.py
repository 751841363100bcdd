from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import START, small_city, staged_day

from cloakride.maps import InputError
from cloakride.scenarios import calibrate, load_day, load_scenario

WHOLE_DAY = {"hours": 24, "start": "2024-01-15", "demand.trips": 6000}


def whole_day(values=None):
    return load_day(load_scenario(small_city(), WHOLE_DAY | (values or {})))


def test_generated_people_make_several_trips_with_two_peaks():
    requests = whole_day().requests
    hourly = np.bincount((requests.request_s // 3600).astype(int))
    assert len(requests) == 6000 and len(requests) / len(requests.passenger_ids) > 2
    assert hourly[7:9].min() > 1.5 * hourly[12] and hourly[17] > 1.5 * hourly[12] > 5 * hourly[3]
    assert pd.Series(requests.cloaks.area_km2).groupby(requests.passenger).nunique().max() == 1


def test_demand_cloaks_and_fleet_have_their_own_streams():
    one, other = whole_day(), whole_day({"fleet.size": 7, "privacy.shape": "circle"})
    assert (one.requests.x == other.requests.x).all() and (
        one.requests.cloaks.area_km2 == other.requests.cloaks.area_km2
    ).all()
    assert (one.drivers.node == whole_day({"privacy.mean_area_km2": 2}).drivers.node).all()
    assert (one.requests.x != whole_day({"seed": 1}).requests.x).any()


def test_shifts_follow_demand():
    day = whole_day({"fleet.shifts": "follow-demand", "fleet.size": 500})
    middles = 3600 * np.arange(24)[:, None] + 1800
    on_duty = ((day.drivers.start_s <= middles) & (middles < day.drivers.end_s)).sum(axis=1)
    assert np.corrcoef(on_duty, np.bincount((day.requests.request_s // 3600).astype(int)))[0, 1] > 0.7
    assert on_duty.min() > 0


@pytest.mark.parametrize("reuse", [True, False])
def test_a_reused_cloak_is_kept_for_a_place(reuse):
    values = {"privacy.reuse_cloaks": reuse, "privacy.mean_area_km2": 0.1}
    cloaks = load_day(
        staged_day([(0, 0, 500), (1, 500, 0), (2, 0, 500), (3, 0, 500)], [0], values, passenger_id=list("aaab"))
    ).requests.cloaks
    assert (cloaks.x[0] == cloaks.x[2]) == reuse and len(set(cloaks.x)) == 4 - reuse


def test_a_fleet_file_as_a_spreadsheet_saves_it_is_read():
    scenario = staged_day([(0, 0, 100)], [0])
    Path("drivers.csv").write_text("Our fleet\nDriver ID;Lon;Lat;Start_s\n007;10,0018;1;60\n;;;\n7;10;1;\n", "utf-16")
    drivers = load_day(scenario).drivers
    assert (drivers.ids.tolist(), drivers.node.tolist(), drivers.start_s.tolist()) == (["007", "7"], [2, 0], [60, 0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,10,1,0,9\na,10,1,0,9", "row 3.*overlap"),
        ("a,x,1,0,9", "row 2: lon"),
        ("a,10,1,9,0", "before start_s"),
        ("a,1,10,0,9", "swapped"),
        ("a,10,1,-5,9", "start_s"),
    ],
)
def test_a_bad_fleet_row_is_named(rows, message):
    scenario = staged_day([(0, 0, 100)], [0])
    Path("drivers.csv").write_text(f"driver_id,lon,lat,start_s,end_s\n{rows}\n")
    with pytest.raises(InputError, match=message):
        load_day(scenario)


def test_calibration_finds_the_speeds_that_made_the_durations():
    rng, kph = np.random.default_rng(0), 12 + np.arange(24)
    times = np.sort(rng.integers(86_400, size=4000))
    duration_s = 1000 / (kph[times // 3600] / 3.6) * rng.lognormal(0, 0.1, len(times))
    dropoff = START + pd.to_timedelta(times + duration_s, "s")
    fit = calibrate(staged_day([(time, 0, 1000) for time in times], [0], {"hours": 24}, dropoff_time=dropoff))
    assert fit.speed_kph == pytest.approx(kph, rel=0.04) and fit.speed_factor == pytest.approx(kph / 36, rel=0.04)
    assert fit.speed_kph_error == pytest.approx(0.0675, abs=0.01)  # The median of |N(0, 0.1)|.
    assert fit.held_back_trips == 800
    assert fit.time_noise == pytest.approx(0.1, abs=0.008) and fit.detour_noise is None


def test_calibration_finds_the_scatter_of_meters_despite_wild_readings():
    miles = 1000 / 1609.344 * np.random.default_rng(0).lognormal(0, 0.08, 2000)
    miles[::200] = 50
    day = staged_day([(n / 3, 0, 1000) for n in range(2000)], [0], duration_s=200, metered_miles=miles)
    assert calibrate(day).detour_noise == pytest.approx(0.08, abs=0.006)
