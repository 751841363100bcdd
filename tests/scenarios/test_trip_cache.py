"""A trip file is read once, and the cache never changes what a run starts from."""

import os
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import staged_day, street, trip_table

from cloakride import sim
from cloakride.maps import InputError
from cloakride.scenarios import load_scenario, trip_cache
from cloakride.scenarios.day import load_roads, load_trips
from cloakride.scenarios.readers.row_account import Account

TRIPS = [(7 * number + 1, 23 * number, 1000 - 11 * number) for number in range(40)] + [(3, (0, 900), 0), (5000, 0, 100)]
ROUNDED = [(300 * (number % 3), 23 * number, 500) for number in range(40)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CLOAKRIDE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "trips"


@pytest.fixture
def readings(monkeypatch):
    """Gets an entry each time that a file is really read."""
    calls = []
    read = trip_cache._read
    monkeypatch.setattr(trip_cache, "_read", lambda *arguments: calls.append(1) or read(*arguments))
    return calls


def day_of(trips=TRIPS, values=None):
    people = [f"00{number % 9}" for number in range(len(trips))]
    return staged_day(trips, [0], values, passenger_id=people, party_size=2, cloak_area_km2=np.nan)


def load(scenario, changes=None):
    scenario = load_scenario(scenario, changes or {})
    account = Account(notes=["An earlier note."])
    return *load_trips(scenario, load_roads(scenario.map), account), account


def assert_as_without_cache(scenario, changes=None):
    clock, trips, account = load(scenario, changes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CLOAKRIDE_TRIP_CACHE_MB", "0")
        plain_clock, plain_trips, plain_account = load(scenario, changes)
    pd.testing.assert_frame_equal(trips, plain_trips, check_exact=True)
    assert (clock, repr(account)) == (plain_clock, repr(plain_account))


def test_other_seeds_policies_and_cloaks_share_one_reading(readings):
    scenario = day_of()
    for changes in ({}, {"seed": 4}, {"dispatch.policy": "greedy-cloaked"}, {"privacy.mean_area_km2": 1}, {"days": 2}):
        load(scenario, changes)
    assert len(readings) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"seed": 3, "demand.sample": 0.5},
        {"days": 3},
        {"hours": 2},
        {"start": None},
        {"start": "2024-01-15T00:01"},
        {"start": "2024-01-15T00:01+01:00", "timezone": "Europe/Paris"},
        {"demand.max_snap_m": 1000},
        {"demand.columns.passenger_id": ""},
        {"fleet.size": 3, "fleet.file": None},
    ],
)
def test_the_cache_changes_neither_trips_nor_clock_nor_account(changes):
    scenario = day_of()
    load(scenario)
    assert_as_without_cache(scenario, changes)
    assert_as_without_cache(scenario, changes)  # Now surely from the cache.


def test_a_file_with_no_rows_is_cached_too():
    scenario = day_of([])
    load(scenario)
    assert_as_without_cache(scenario)


def test_a_reading_that_draws_is_kept_for_each_seed(readings):
    scenario = day_of(ROUNDED)
    times = [load(scenario, {"seed": seed})[1].request_s.tolist() for seed in (0, 1, 0, 1)]
    assert times[0] == times[2] != times[1] == times[3]
    assert len(readings) == 2
    assert_as_without_cache(scenario, {"seed": 1})


def test_a_changed_file_map_or_program_is_read_again(readings, monkeypatch):
    scenario = day_of()
    load(scenario)
    file = Path("trips.csv")
    before = file.stat()
    file.write_text(file.read_text().replace(",008,", ",009,"))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "009" in set(load(scenario)[1].passenger_id)
    nx.write_graphml(street(21, 50), "roads.graphml")
    assert load(scenario)[1].destination.max() == 20
    monkeypatch.setattr(trip_cache, "code_hash", lambda: "another release")
    load(scenario)
    assert len(readings) == 4


def test_a_file_that_changes_while_it_is_read_is_not_stored(folder, monkeypatch):
    scenario = day_of()
    read = trip_cache._read
    monkeypatch.setattr(trip_cache, "_read", lambda *arguments: day_of(TRIPS[:5]) and read(*arguments))
    load(scenario)
    assert not list(folder.glob("*.trips"))


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:900], lambda old: old[:-99] + b"?" + old[-98:]])
def test_a_damaged_entry_is_made_again(folder, damage):
    scenario = day_of()
    load(scenario)
    (entry,) = folder.glob("*.trips")
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    assert_as_without_cache(scenario)
    assert entry.read_bytes() == whole


def test_a_cache_that_cannot_be_written_changes_nothing(folder):
    folder.parent.mkdir()
    folder.touch()  # A file in a folder's place stops even root.
    assert_as_without_cache(day_of())


def test_entries_are_private_and_the_longest_unused_makes_room(folder, readings, monkeypatch):
    scenario = day_of()
    load(scenario, {"hours": 0.3})
    (first,) = folder.glob("*.trips")
    assert first.stat().st_mode & 0o077 == 0
    room_for_two = 2.5 * first.stat().st_size
    monkeypatch.setattr(trip_cache, "_limit_bytes", lambda: room_for_two)
    load(scenario, {"hours": 0.4})
    for entry in folder.glob("*.trips"):
        os.utime(entry, (1, 1) if entry == first else (2, 2))
    for hours in (0.3, 0.5, 0.3):
        load(scenario, {"hours": hours})
    assert len(readings) == 3 and len(list(folder.glob("*.trips"))) == 2


def test_a_limit_of_zero_stores_nothing_and_a_bad_limit_is_refused(folder, monkeypatch):
    scenario = day_of()
    monkeypatch.setenv("CLOAKRIDE_TRIP_CACHE_MB", "0")
    load(scenario)
    assert not folder.exists()
    monkeypatch.setenv("CLOAKRIDE_TRIP_CACHE_MB", "2 GB")
    with pytest.raises(InputError, match="CLOAKRIDE_TRIP_CACHE_MB is '2 GB'"):
        load(scenario)


def test_a_given_frame_is_private_too(folder):
    trips = trip_table([(0, (0, 0), (300, 0))])
    sim.run(day_of(), trips=trips)
    (stored,) = folder.with_name("frames").rglob("*.parquet")
    assert stored.stat().st_mode & 0o077 == 0
