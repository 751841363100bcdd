import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import small_city

from cloakride import analysis, sim
from cloakride.analysis.privacy.evidence import SEEN, Evidence
from cloakride.maps import InputError
from cloakride.scenarios import load_day, load_scenario
from cloakride.scenarios.readers.kept_columns import LOGGED

ROWS = 40


def trips(**columns):
    """Trips between nodes of the small city. Row n starts at node n, and the rows are not in order of time."""
    times = pd.Timestamp("2024-01-15 08:00") + pd.to_timedelta(np.arange(ROWS)[::-1] * 83 + 1, "s")
    ends = {"pickup_node": np.arange(ROWS), "dropoff_node": 143 - np.arange(ROWS)}
    own = {name: (list(cells) * ROWS)[:ROWS] for name, cells in columns.items()}
    return pd.DataFrame({"request_time": times} | ends | own)


def city(keep, file="trips.csv", **more):
    return load_scenario(small_city(), {"demand.trips": None, "demand.file": file, "demand.keep": keep} | more)


def as_list(column):
    return [None if pd.isna(cell) else cell for cell in column]


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["12", "-3"], ",", [12, -3]),
        (["1.5", "", "n/a"], ",", [1.5, None, None]),
        (["1,200", "35,000.5"], ",", [1200, 35000.5]),
        (["1,200", "3,5"], ";", [1.2, 3.5]),
        (["00123", "456"], ",", ["00123", "456"]),
        (["12345678901234567", "1"], ",", ["12345678901234567", "1"]),
        (["12E3", "7"], ",", ["12E3", "7"]),
        (["1.2.3", "7"], ",", ["1.2.3", "7"]),
        (["NA", "", "Ñuñoa"], ",", ["NA", None, "Ñuñoa"]),
        (["TRUE", "false"], ",", [True, False]),
        (["", ""], ",", [None, None]),
    ],
)
def test_a_kept_column_has_the_same_values_from_the_file_the_cache_and_the_folder(cells, delimiter, expected):
    trips(own=cells).to_csv("trips.csv", index=False, sep=delimiter)
    first = sim.run(city(["own"]), out="first").trips
    for other in (sim.run(city(["own"])).trips, sim.open_run("first").trips):
        pd.testing.assert_series_equal(other.own, first.own)
    assert as_list(first.sort_values("origin_node").own[: len(cells)]) == expected


def test_a_frame_keeps_its_text_as_text_and_its_numbers_as_numbers():
    frame = trips(code=["12", "34"], income=[0.1 + 0.2, 1e-9, np.nan], band=["a", None]).astype({"band": "category"})
    run = sim.run(small_city(), trips=frame, overrides={"demand.keep": "code, income,band"})
    logged = run.trips.sort_values("origin_node")
    for name in ("code", "income", "band"):
        assert as_list(logged[name]) == as_list(frame[name])


def test_each_trip_keeps_its_rows_value_through_counts_sampling_and_days():
    trips(count=[1, 3, 0], x=range(ROWS), origin=map("row {}".format, range(ROWS))).to_csv("trips.csv", index=False)
    changes = {"days": 3, "demand.sample": 0.6}
    run = sim.run(city(["x", "origin"], **changes))
    assert run.trips.day.nunique() == 3
    assert run.trips.x.tolist() == run.trips.origin_node.tolist()
    assert run.trips.origin.tolist() == [f"row {node}" for node in run.trips.origin_node]
    pd.testing.assert_frame_equal(run.trips.drop(columns=["x", "origin"]), sim.run(city(None, **changes)).trips)
    assert not run.manifest["unused_columns"]


def test_one_file_with_an_id_makes_the_column_text_in_all():
    trips(own=["7"]).to_csv("a.csv", index=False)
    trips(own=["007"]).to_csv("b.csv", index=False)
    assert set(load_day(city(["own"], "*.csv")).kept.own) == {"7", "007"}


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        (["incme"], "no column 'incme'. Did you mean 'income'"),
        (["day"], "write it as 'Day'"),
        (["held_until_s"], "uses in its own results"),
        (["area"], "uses in its own results"),
        ([3], "list of column names"),
    ],
)
def test_a_column_that_cannot_be_kept_is_refused(keep, message):
    trips(income=[1], day=["Monday"]).to_csv("trips.csv", index=False)
    with pytest.raises(InputError, match=message):
        load_day(city(keep))
    assert set(load_day(city(["Day"])).kept.Day) == {"Monday"}


def test_generated_trips_have_nothing_to_keep():
    with pytest.raises(InputError, match="these trips are generated"):
        load_day(small_city({"demand.keep": ["income"]}))


def test_every_column_of_the_log_is_reserved():
    changes = {"fleet.seats": 4, "demand.booked_share": 0.2, "privacy.leave": "cloak", "pricing.fare_basis": "quote"}
    changes |= {"behaviour.refuse_after_s": 200, "demand.trips": 30}
    assert {*sim.run(small_city(changes)).trips, *SEEN} <= set(LOGGED.split())


def test_no_attack_is_shown_a_kept_column():
    trips(home=["Elm Street 4"]).to_csv("trips.csv", index=False)
    evidence = Evidence(sim.run(city(["home"])))
    frames = [value for value in vars(evidence).values() if isinstance(value, pd.DataFrame)]
    assert frames
    assert not any("home" in frame for frame in frames)


def test_exports_and_settling_keep_names_and_cells_as_text():
    names = ["=name # 'a`", "self"]
    frame = trips().assign(**{names[0]: ["=1+1", "00123"] * (ROWS // 2)})
    frame["self"] = "me"
    frame.to_csv("trips.csv", index=False)
    run = analysis.resettle(sim.run(city(names)), {"pricing.strategy": "loss"})
    analysis.export_csv(run, "out")
    analysis.export_geojson(run, "out")
    with Path("out/trips.csv").open(encoding="utf-8-sig") as file:
        assert {row[f"'{names[0]}"] for row in csv.DictReader(file)} == {"'=1+1", "00123"}
    with Path("out/trips.geojson").open() as file:
        assert {each["properties"][names[0]] for each in json.load(file)["features"]} == {"=1+1", "00123"}


def test_a_kept_sum_of_money_does_not_enter_the_summary():
    trips(tip_cents=[50], paid_cents=["none"]).to_csv("trips.csv", index=False)
    assert sim.run(city(["tip_cents", "paid_cents"])).summary == sim.run(city(None)).summary
