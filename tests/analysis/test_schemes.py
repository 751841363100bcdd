"""One command sets cloaks, meeting points and stops side by side."""

import pandas as pd
import pytest

from cloakride import analysis, sim
from cloakride.maps import InputError

CITY = {"hours": 1, "demand.trips": 60, "fleet.size": 40, "map.grid_size": 14}


@pytest.mark.slow
def test_tradeoff_agrees_with_runs_that_are_made_one_by_one(command):
    sets = [part for key, value in CITY.items() for part in ("--set", f"{key}={value}")]
    sizes = ["--area", 0.25, "--walk", 300, "--walk", 600, "--seeds", 2, "--sample", 40]
    code, printed = command("tradeoff", "grid", *sets, *sizes, "--jobs", 1, "--out", "t")
    assert code == 0 and "meeting points" in printed
    table = pd.read_csv("t/tradeoff.csv").set_index(["scheme", "size"])

    extra_s = []
    for seed in (0, 1):
        at_stops = {"privacy.meet": "stop", "privacy.leave": "stop", "privacy.max_walk_m": 300}
        stops = sim.run("grid", overrides=CITY | at_stops, seed=seed).trips
        oracle = sim.run("grid", overrides=CITY, seed=seed, policy="oracle-optimal").trips
        extra_s.append((stops.door_to_door_s - oracle.door_to_door_s).mean())
    near, far, cloaks = table.loc["stops", "300 m"], table.loc["stops", "600 m"], table.loc["cloaks", "0.25 km²"]
    assert near.extra_door_to_door_s == pytest.approx(sum(extra_s) / 2)
    assert near.extra_door_to_door_s_low < near.extra_door_to_door_s < far.extra_door_to_door_s
    assert cloaks.dropoff_error_m == 0 and cloaks.error_m < near.error_m < far.error_m
    assert command("analyze", "t", "--no-audit")[0] == 0


@pytest.mark.parametrize("wrong", [{"walks_m": [5]}, {"areas_km2": "big"}, {"attack": "track"}, {"walks_m": []}])
def test_bad_sizes_are_refused_before_anything_runs(wrong, tmp_path):
    with pytest.raises(InputError, match=r"max_walk_m|areas_km2|tracking|walks_m"):
        analysis.compare_schemes(CITY, **wrong, out="t")
    assert not (tmp_path / "t").exists()
