import pytest
from support import assert_consistent, settings

from cloakride import sim
from cloakride.scenarios import load_day
from cloakride.scenarios.clock import Clock
from cloakride.scenarios.readers.row_account import Account
from cloakride.scenarios.readers.trip_file import TripFile

MANHATTAN = {"map.file": "manhattan/roads.graphml", "demand.zones": "manhattan/taxi_zones"}


def test_every_small_map_runs_a_generated_day(data):
    maps = [path for path in data("samples").iterdir() if ".osm" in path.name or ".graphml" in path.name]
    if not maps:
        pytest.skip("the folder samples holds no map")
    for path in maps:
        run = sim.run(settings({"map.file": path, "demand.trips": 100, "fleet.size": 20}, hours=3))
        assert_consistent(run)
        assert run.summary["served_share"] > 0.5


@pytest.mark.parametrize("name", ["green_tripdata_2024-01.parquet", "yellow_tripdata_2025-02_sample.parquet"])
def test_trips_by_zone_land_on_manhattan(data, name):
    files = {key: data(path) for key, path in (MANHATTAN | {"demand.file": f"manhattan/{name}"}).items()}
    day = load_day(settings(files))
    assert day.clock.start.day == 1 and len(day.requests) > 100
    assert len(day.requests) + sum(day.account.left_out.values()) == day.account.rows


@pytest.mark.parametrize(
    ("name", "layout"), [("porto/trips.csv.gz", "Porto"), ("samples/chicago_taxi_trips.csv", "Chicago")]
)
def test_other_cities_files_are_recognised(data, name, layout):
    file = TripFile(settings({"demand.file": data(name)}), account := Account())
    rows = file.read(Clock(file.first_full_day(), 24, zone=file.timezone))
    assert account.trip_format == layout and rows.pickup_lat.median() == pytest.approx(41.5, abs=0.5)
