"""Measures that a referee would question, each against its right value."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_consistent, open_plane, small_city, staged_day

from cloakride import analysis, sim
from cloakride.scenarios import load_day

CANCELLING = {"behaviour.cancel_after_s": 50, "dispatch.window_s": 120}


def test_a_shift_ends_with_the_period_or_the_drivers_own_last_ride():
    """d0 rides from 870 to 970 s, and d1 stands for the 900 s of the period."""
    assert_consistent(run := sim.run(staged_day([(870, 0, 1000)], [0, 500])))
    assert run.drivers.on_shift_s.tolist() == [970, 900]
    assert run.summary["idle_share"] == pytest.approx((870 + 900) / 1800)
    assert run.summary["earnings_per_hour_cents"] == pytest.approx(3600 * run.drivers.balance_cents.sum() / 1870)


def test_each_of_several_days_ends_its_shifts_with_its_period():
    run = sim.run(staged_day([(0, 0, 100)], [0], {"days": 3, "behaviour.everyone_returns": True}))
    assert run.drivers.on_shift_s.tolist() == [2700] and not run.manifest["warnings"]


def test_the_warm_up_is_logged_and_left_out():
    values = {"warm_up_hours": 0.125, "privacy.mean_area_km2": 0.01}
    assert_consistent(run := sim.run(staged_day([(0, 900, 0), (420, 0, 500), (450, 700, 1000)], [0], values)))
    assert run.trips.warm_up.tolist() == [True, True, False] and run.measured.trips.trip_id.tolist() == [2]
    last = run.trips.iloc[2]
    assert [run.summary[name] for name in ("requests", "mean_pickup_m", "fare_cents")] == [1, 200, last.fare_cents]
    assert run.summary["occupied_share"] == pytest.approx((20 + 30) / 450) and run.summary["occupied_km"] == 0.3
    assert run.measured.drivers.on_shift_s[0] == 430  # Less the rest of the ride that was requested in the warm-up.


def test_the_measured_part_adds_up_like_a_run():
    run = sim.run(small_city(CANCELLING | {"warm_up_hours": 0.3, "days": 2, "fleet.reposition": "cruise"}))
    part = run.measured
    assert set(part.trips.day) == {0, 1} and (part.trips.request_s % 86_400 >= 1080).all()
    assert part.ledger.amount_cents.sum() == 0
    for kind, table in (("passenger", part.passengers), ("driver", part.drivers)):
        booked = part.ledger[part.ledger.agent_type == kind].groupby("agent_id").amount_cents.sum()
        assert booked.reindex(table[f"{kind}_id"], fill_value=0).tolist() == table.balance_cents.tolist()


def test_a_warm_up_must_leave_something():
    with pytest.raises(sim.InputError, match="less than 1"):
        small_city({"warm_up_hours": 1})


def share_on_a_request(day):
    return np.isin(day.drivers.node, day.requests.origin).mean()


def test_generated_drivers_do_not_start_on_future_requests():
    values = {"map.grid_size": 60, "demand.trips": 100, "fleet.size": 200}
    assert share_on_a_request(load_day(small_city(values | {"fleet.start": "at-requests"}))) == 1
    assert share_on_a_request(load_day(small_city(values))) < 0.1


@pytest.mark.slow
def test_drivers_start_near_a_files_demand_but_not_on_it():
    spots = np.random.default_rng(0).uniform(0, [3000, 1000], (60, 2))
    files = staged_day([(n, spot, (0, 0)) for n, spot in enumerate(spots)], [], graph=open_plane())
    day = load_day(files.model_copy(update={"fleet": small_city({"fleet.size": 500}).fleet}))
    assert share_on_a_request(day) < 0.25 and np.mean(day.roads.y[day.drivers.node] < 0) > 0.85


def test_pickups_beyond_the_limit_are_counted():
    values = {"dispatch.max_pickup_m": 200}
    cloaked, oracle = (sim.run(small_city(values), policy=name) for name in ("global-cloaked", "oracle-optimal"))
    assert cloaked.summary["pickup_over_limit_share"] == (cloaked.trips.pickup_m.dropna() > 200).mean() > 0.2
    assert oracle.summary["pickup_over_limit_share"] == 0


@pytest.mark.parametrize("strategy", ["joint", "level", lambda matches: matches.cloak_area_km2])
def test_the_stated_split_holds_despite_cancellations(strategy):
    assert_consistent(run := sim.run(small_city(CANCELLING | {"pricing.strategy": strategy})))
    summary, batches = run.summary, run.batches
    assert summary["cancelled"] > 40
    for column, part in (("passenger_pool_cents", 0.5), ("driver_pool_cents", 0.25), ("platform_cents", 0.25)):
        assert (batches[column] - part * batches.fee_cents).abs().max() < 1
    pools = batches[["fee_cents", "passenger_pool_cents", "driver_pool_cents", "platform_cents"]].sum().tolist()
    assert pools == [summary[f"{name}_cents"] for name in ("fee", "discount", "driver_discount", "platform_fee")]


def test_the_platform_can_keep_cancelled_discounts_as_it_once_did():
    summary = sim.run(small_city(CANCELLING | {"pricing.on_cancel": "platform"})).summary
    assert summary["discount_cents"] < 0.47 * summary["fee_cents"]


def test_with_equal_limits_some_refuse_and_some_cancel():
    summary = sim.run(small_city({"behaviour.refuse_after_s": 50, "behaviour.cancel_after_s": 50})).summary
    assert summary["refused"] > 10 and summary["cancelled"] > 10


@pytest.mark.slow
def test_several_days_say_that_agents_may_stay_away_unless_everyone_comes():
    usual, everyone = (sim.run(small_city({"days": 3, "behaviour.everyone_returns": on})) for on in (False, True))
    assert "everyone_returns" in usual.manifest["warnings"][0] and usual.summary["passenger_retention"] < 1
    assert everyone.table("attendance").came.all() and everyone.summary["requests"] == 1200


def test_a_folder_of_format_1_keeps_its_figures_and_its_rules():
    stored = sim.open_run(ROOT / "tests/sim/stored/format-1")
    assert (stored.scenario.fleet.start, stored.scenario.pricing.on_cancel) == ("at-requests", "platform")
    again = sim.open_run(analysis.resettle(stored, {}).save("again"))
    assert again.summary == stored.summary
    pd.testing.assert_frame_equal(again.trips, stored.trips)
