"""A fleet file's shifts are on a real clock."""

from pathlib import Path

import numpy as np
import pytest
from support import assert_consistent, staged_day

from cloakride import sim
from cloakride.maps import InputError
from cloakride.scenarios import load_day, load_scenario

HOUR_S = 3600


def day_with(fleet, hours_asked=(), values=None):
    scenario = staged_day([(HOUR_S * hour, 0, 500) for hour in hours_asked or [1]], [0], {"hours": 24})
    Path("drivers.csv").write_text(fleet)
    return load_scenario(scenario, values or {})


def served_at(fleet, hours_asked, values=None):
    assert_consistent(run := sim.run(day_with(fleet, hours_asked, values)))
    return (run.trips.request_s[run.trips.outcome == "served"] / HOUR_S).tolist(), run


@pytest.mark.parametrize("header", ["shift_start,shift_end", "work_start,work_end", "start_hour,end_hour"])
def test_small_numbers_are_hours_of_the_day(header):
    served, run = served_at(f"node,{header}\n0,7.5,16\n", [7, 8, 15, 17])
    assert served == [8, 15] and run.drivers.on_shift_s[0] == 8.5 * HOUR_S
    later = load_day(day_with(f"node,{header}\n0,7.5,16\n", values={"start": "2024-01-15T00:30", "hours": 10}))
    assert later.drivers.start_s[0] == 7 * HOUR_S


@pytest.mark.parametrize("times", ["22:00,06:00", "22,6", "22,30", "22:00,30:00"])
@pytest.mark.parametrize("seats", [1, 4])
def test_a_night_shift_has_its_morning_and_its_evening(times, seats):
    served, _ = served_at(f"node,shift_start,shift_end\n0,{times}\n", [2, 13, 23], {"fleet.seats": seats})
    assert served == [2, 23]


@pytest.mark.parametrize("period", [{"days": 2, "behaviour.everyone_returns": True}, {"hours": 48}])
def test_a_shift_by_the_clock_comes_every_day(period):
    _, run = served_at("node,shift_start,shift_end\n0,22:00,06:00\n", [2], period)
    assert run.drivers.on_shift_s[0] == 16 * HOUR_S and not any("cut" in text for text in run.manifest["warnings"])


def test_a_shift_follows_a_change_of_the_clocks():
    spring = {"start": "2024-03-31T00:00", "timezone": "Europe/Berlin", "demand.trips": 5, "demand.file": None}
    drivers = load_day(day_with("node,shift_start,shift_end\n0,07:00,16:00\n", values=spring)).drivers
    assert (drivers.start_s[0], drivers.end_s[0]) == (6 * HOUR_S, 15 * HOUR_S)


def test_several_rows_are_one_drivers_shifts():
    fleet = "driver_id,node,shift_start,shift_end\nana,0,16:00,19:00\nbo,0,20:00,21:00\nana,0,07:00,10:00\n"
    served, run = served_at(fleet, [8, 13, 17])
    assert served == [8, 17] and run.drivers.driver_id.tolist() == ["ana", "bo"]
    assert np.array_equal(run.drivers.on_shift_s, [6 * HOUR_S, HOUR_S])


def test_shifts_of_one_driver_may_not_overlap():
    with pytest.raises(InputError, match=r"row 3: driver_id is 'ana'.* overlap"):
        load_day(day_with("driver_id,node,shift_start,shift_end\nana,0,07:00,10:00\nana,0,09:00,12:00\n"))


@pytest.mark.parametrize("fleet", ["node,shift_start,shift_end\n0,700,1630\n", "node,start_s,end_s\n0,7,16\n"])
def test_seconds_that_look_like_another_unit_get_a_warning(fleet):
    assert any("are read as seconds" in text for text in load_day(day_with(fleet)).account.warnings)
