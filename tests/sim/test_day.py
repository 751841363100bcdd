"""The rules of the day, on a street where 100 m take 10 s."""

import gc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import degrees, play, small_city, staged_day, street

from cloakride import sim
from cloakride.policies import oracle


def test_a_ride_has_the_times_distances_and_money_that_arithmetic_gives():
    run = play([(10, 300, 1000)], [100], {"fleet.boarding_s": 45}, cloak_area_km2=[0.001])
    trip = run.trips.iloc[0]
    assert [trip.matched_s, trip.pickup_s, trip.dropoff_s, trip.pickup_m, trip.trip_m] == [30, 50, 165, 200, 700]
    assert trip.fare_cents == 250 + 84 + 35 and run.drivers.fare_cents[0] == 369 - 92
    assert list(zip(run.legs.state, run.legs.end_s)) == [
        ("idle", 30),
        ("en_route", 50),
        ("boarding", 95),
        ("occupied", 165),
        ("idle", 900),
    ]


def test_a_request_made_or_a_driver_freed_at_a_batchs_time_is_in_it():
    assert play([(0, 0, 300), (30, 300, 600), (60, 600, 0)], [0]).trips.matched_s.tolist() == [0, 30, 60]


def test_that_holds_for_times_that_floats_cannot_hold():
    trips = [(0.3 * n, 100 * (n % 2), 100 * (1 - n % 2)) for n in range(60)]
    run = play(trips, [0], {"dispatch.window_s": 0.1, "hours": 0.01}, graph=street_at_kph(1200))
    assert run.trips.batch.tolist() == list(range(0, 180, 3))


def street_at_kph(kph):
    graph = street()
    for *_, edge in graph.edges(data=True):
        edge["length"] = 100 * 36 / kph
    return graph


@pytest.mark.parametrize(("patience_s", "outcome"), [(90, "served"), (89, "expired")])
def test_a_request_is_in_every_batch_up_to_and_including_its_deadline(patience_s, outcome):
    assert play([(0, 0, 900), (0, 900, 0)], [0], {"demand.patience_s": patience_s}).trips.outcome[1] == outcome


def test_the_run_goes_on_until_each_request_has_ended():
    run = play([(890, 0, 1000), (899, 1000, 0)], [0])
    assert run.trips.dropoff_s.tolist() == [1000, 1120] and run.legs.end_s.max() == 1120


def test_a_driver_finishes_a_ride_before_going_off_shift():
    run = play([(0, 0, 1000), (200, 1000, 0)], [[0, 60, 100]])
    assert run.trips.outcome.tolist() == ["served", "expired"]
    assert list(zip(run.legs.state, run.legs.end_s)) == [("off", 60), ("en_route", 60), ("occupied", 160), ("off", 900)]


def test_a_shift_includes_its_start_and_not_its_end():
    assert play([(30, 0, 100)], [[0, 0, 30], [500, 30, 31]]).trips.driver_id[0] == "d1"


def test_a_leg_keeps_the_speed_of_the_hour_in_which_it_starts():
    run = play([(3570, 1000, 0)], [0], {"hours": 1, "map.speed_kph": [36, 18] * 12})
    assert [run.trips.pickup_s[0], run.trips.dropoff_s[0]] == [3670, 3870]


@pytest.mark.parametrize(
    ("drivers", "values", "reason"),
    [
        ([], {}, "no driver was idle"),
        ([1000], {"dispatch.max_pickup_m": 999}, "within max_pickup_m"),
        ([0], {"dispatch.policy": lambda batch: []}, "the policy gave none"),
        ([0], {"demand.patience_s": 5}, "no batch fell"),
    ],
)
def test_an_unserved_request_has_its_reason(drivers, values, reason):
    run = play([(10, 0, 100)], drivers, values)
    assert run.trips.outcome[0] == "expired" and reason in run.trips.reason[0]
    assert run.summary["served_share"] == 0 and run.summary["mean_wait_s"] is None


def test_a_generated_passenger_is_never_in_two_rides_at_once():
    run = sim.run(small_city({"map.speed_kph": 1, "demand.trips": 900, "fleet.size": 900}), overrides={"hours": 12})
    rides = run.trips.query("outcome == 'served'")
    assert not (rides.request_s < rides.groupby("passenger_id").dropoff_s.shift()).any()
    assert run.summary["skipped"] > 0


def test_with_cloaks_of_area_0_global_is_the_oracle():
    one, other = (
        sim.run(small_city({"privacy.mean_area_km2": 0}), policy=name) for name in ("global-cloaked", "oracle-optimal")
    )
    pd.testing.assert_frame_equal(one.trips, other.trips)


def test_moving_true_positions_changes_nothing_that_a_cloaked_policy_is_shown():
    views = []

    def spy(batch):
        public = {name: getattr(batch, name) for name in dir(batch) if name[0] != "_" and name != "true_nodes"}
        parts = [
            *public.values(),
            *vars(batch.cloaks).values(),
            *batch.offered,
            batch.best.pairs(),
            batch.rng.random(),
        ]
        views.append([np.asarray(part).tolist() for part in parts if isinstance(part, np.ndarray | float | int)])
        return batch.best.pairs()

    lon, lat = degrees([300, 700], [0, 0])
    for first, second in ((100, 900), (500, 500)):
        play(
            [(0, first, 0), (0, second, 0)],
            [0, 400, 1000],
            {"dispatch.policy": spy},
            cloak_area_km2=0.25,
            cloak_lon=lon,
            cloak_lat=lat,
        )
    assert len(views) == 2 and len(views[0]) > 15 and views[0] == views[1]


def test_a_declared_oracle_sees_true_positions_and_pays_no_fees():
    seen = []
    policy = oracle(lambda batch: seen.extend(batch.true_nodes) or [(0, 0)])
    assert play([(0, 700, 0)], [0], {"dispatch.policy": policy}, cloak_area_km2=[4]).summary["fee_cents"] == 0
    assert seen == [7]


@pytest.mark.parametrize(
    ("body", "fault"),
    [("1 / 0", "ZeroDivisionError.*mine.py, line 2"), ("[(0, 5)]", "driver 5"), ("exit(3)", "SystemExit")],
)
def test_a_faulty_policy_is_named_with_its_batch(body, fault):
    Path("mine.py").write_text(f"def pick(batch):\n    return {body}\n")
    with pytest.raises(sim.InputError, match=rf"'mine.py:pick' failed in batch 2.*{fault}"):
        sim.run(staged_day([(45, 0, 100)], [0]), policy="mine.py:pick", out="out")
    assert not Path("out").exists() and gc.isenabled()


def test_an_installed_policy_is_found_by_its_entry_point(tmp_path, monkeypatch):
    Path("plug-1.dist-info").mkdir()
    Path("plug-1.dist-info/METADATA").write_text("Name: plug\nVersion: 1\n")
    Path("plug-1.dist-info/entry_points.txt").write_text("[cloakride.policies]\nlast = plug_in:last\n")
    Path("plug_in.py").write_text("def last(batch):\n    return [(0, batch.n_drivers - 1)]\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert sim.run(staged_day([(0, 0, 100)], [0, 900]), policy="last").trips.driver_id[0] == "d1"


@pytest.mark.parametrize(
    ("strategy", "discounts"), [("loss", [128, 382, 90]), ("contribution", [212, 150, 238]), ("joint", [170, 266, 164])]
)
def test_the_papers_example_gives_its_table(strategy, discounts):
    trips = sim.run("paper-example", overrides={"pricing.strategy": strategy}).trips
    assert trips.driver_id.tolist() == ["d3", "d1", "d2"] and round(trips.pickup_m.sum()) == 7398
    assert trips.loss.round().tolist() == [334, 1000, 236] and trips.contribution.round().tolist() == [2000, 1414, 2236]
    assert trips.discount_cents.tolist() == discounts and trips.driver_discount_cents.tolist() == [106, 75, 119]
    assert round(sim.run("paper-example", policy="oracle-optimal").trips.pickup_m.sum()) == 5828


@pytest.mark.parametrize(("report", "reported"), [("exact", 400), ("bucketed", 250), ("estimated", 400)])
def test_the_loss_is_reported_as_the_scenario_says(report, reported):
    values = {"pricing.loss_report": report, "dispatch.policy": lambda batch: [(0, 1)]}
    trip = play([(0, 0, 900)], [500, 900], values, cloak_area_km2=[0.04]).trips.iloc[0]
    assert (trip.loss, trip.reported_loss) == (400, reported)


@pytest.mark.parametrize("more", [{}, {"demand.booked_share": 0.3}, {"demand.booked_share": 0.3, "fleet.seats": 3}])
def test_the_model_leaves_no_garbage_that_grows_with_the_day(more):
    """The collector is paused during a run, so a cycle for each trip or move would fill the memory."""
    gc.collect()
    busy = {"fleet.reposition": "cruise", "behaviour.cancel_after_s": 60, "demand.trips": 3000, "fleet.size": 300}
    found = []
    sim.run(small_city(busy | more), policy="shortlist-cloaked", progress=lambda share: found.append(gc.collect(0)))
    assert sum(found[len(found) // 2 :]) == 0


def test_batches_stop_with_the_last_request():
    assert sim.run("paper-example", overrides={"hours": 0.001}).batches.time_s.tolist() == [0, 30]
