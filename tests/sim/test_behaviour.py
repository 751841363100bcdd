from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import all_costs, assert_consistent, play, random_graph, settings, small_city

from cloakride import sim
from cloakride.policies.dispatch import POLICIES

EVERYTHING = {
    "days": 3,
    "pricing.surge_max": 3,
    "behaviour.price_sensitivity": 0.7,
    "behaviour.patience_spread": 0.8,
    "behaviour.refuse_after_s": 60,
    "behaviour.cancel_after_s": 40,
    "behaviour.decline_at_m": 500,
    "behaviour.tolerated_cost": 3,
    "behaviour.wanted_per_hour": 30,
}
EXACTLY = {"behaviour.tolerance_spread": 0}


def random_run(seed, values):
    rng = np.random.default_rng(seed)
    choices = {
        "dispatch.policy": [list(POLICIES)[seed % len(POLICIES)]],
        "dispatch.max_pickup_m": [300, 5000],
        "dispatch.window_s": [20, 50, 70],
        "map.route": ["shortest", "fastest"],
        "privacy.shape": ["square", "circle", "grid", "laplace"],
        "pricing.strategy": ["loss", "contribution", "joint"],
        "pricing.loss_report": ["exact", "bucketed", "estimated"],
        "fleet.size": [2, 6, 40],
        "fleet.boarding_s": [0, 10],
        "fleet.shifts": ["all-day", "follow-demand"],
        "fleet.shift_hours": [0.5],
    } | values
    chosen = {
        key: options[rng.integers(len(options))] if isinstance(options, list) else options
        for key, options in choices.items()
    }
    graph = random_graph(rng)
    return graph, sim.run(
        settings(chosen | {"demand.trips": 150}, seed=seed, hours=1, start="2024-01-15T08:00"), graph=graph
    )


@pytest.mark.parametrize("seed", range(18))
def test_the_invariants_hold_on_random_directed_graphs(seed):
    graph, run = random_run(seed, {})
    assert_consistent(run)
    cost, trips = all_costs(graph, run.scenario.map.route), run.trips.query("outcome == 'served'")
    driven = trips.pickup_m if run.scenario.map.route == "shortest" else trips.pickup_s - trips.matched_s
    assert len(run.trips) == 150 and len(trips)
    assert driven.tolist() == pytest.approx([cost[a][b] for a, b in zip(trips.driver_node, trips.origin_node)])
    idle = run.legs.query("state == 'idle' or state == 'en_route'")
    for trip in trips.head(25).itertuples():
        there = idle[
            (idle.start_s == trip.matched_s)
            | ((idle.state == "idle") & (idle.start_s < trip.matched_s) & (trip.matched_s < idle.end_s))
        ]
        nearest = min(cost[node][trip.origin_node] for node in there.from_node)
        assert trip.loss == pytest.approx(cost[trip.driver_node][trip.origin_node] - nearest)


@pytest.mark.slow
def test_the_invariants_hold_with_every_behaviour_switched_on():
    seen = set()
    for seed in range(12):
        _, run = random_run(
            seed, EVERYTHING | {"fleet.reposition": ["cruise", "rebalance"], "fleet.reposition_every_s": 40}
        )
        assert_consistent(run)
        seen |= {
            *run.trips.outcome,
            *run.legs.state,
            *run.ledger.kind,
            "declined" if run.trips.declines.any() else None,
        }
    assert seen >= {"refused", "cancelled", "priced-out", "declined", "repositioning", "off", "fee_refund"}


def test_shifts_join_up_across_midnight():
    run = sim.run(
        small_city({"fleet.shifts": "follow-demand", "fleet.reposition": "cruise", "fleet.size": 8}),
        overrides=EVERYTHING | {"hours": 24, "dispatch.window_s": 300, "behaviour.wanted_per_hour": 1},
    )
    assert_consistent(run)
    assert set(run.trips.dropna(subset="batch").day) == {0, 1, 2}


def test_a_moving_driver_is_matched_from_the_next_node():
    east = lambda fleet: [(0, 10)] if fleet.time_s == 0 else []  # noqa: E731
    run = play([(20, 0, 100)], [0], {"fleet.reposition": east, "dispatch.window_s": 25})
    assert run.legs[["state", "end_s", "to_node"]].head(2).to_numpy().tolist() == [
        ["repositioning", 30, 3],
        ["en_route", 60, 0],
    ]
    assert (run.trips.matched_s[0], run.trips.pickup_m[0], run.summary["repositioning_km"]) == (25, 300, 0.3)


def test_rebalancing_brings_drivers_back_to_the_demand():
    trips = [(60 * n, 0, 1000) for n in range(15)]
    stay, moved = (play(trips, [0] * 5, {"fleet.reposition": rule}).summary for rule in ("stay", "rebalance"))
    assert (
        moved["mean_wait_s"] < 0.7 * stay["mean_wait_s"] and moved["repositioning_km"] > 0 == stay["repositioning_km"]
    )


def test_a_passenger_refuses_a_long_pickup_and_the_driver_stays_free():
    run = play([(0, 700, 0), (30, 600, 0)], [0], {"behaviour.refuse_after_s": 60} | EXACTLY)
    assert run.trips.outcome.tolist() == ["refused", "served"]


def test_a_cancellation_is_put_right_by_new_entries():
    run = play(
        [(0, 900, 0)],
        [0],
        {"behaviour.cancel_after_s": 35, "dispatch.max_pickup_m": 9000} | EXACTLY,
        cloak_area_km2=[1],
    )
    own = run.ledger.query("agent_type == 'passenger'")
    assert list(zip(own.time_s, own.kind, own.amount_cents)) == [
        (0, "fee", -200),
        (0, "discount", 100),
        (35, "fee_refund", 200),
        (35, "discount_reversal", -100),
    ]
    assert run.legs.loc[0, ["state", "end_s", "to_node", "distance_m"]].tolist() == ["en_route", 40, 4, 400]


def test_a_declined_request_returns_to_the_next_batch():
    answers = iter([True, True, False])
    trip = play([(0, 500, 0)], [0], {"decisions.decline": lambda facts, settings: next(answers)}).trips.iloc[0]
    assert (trip.declines, trip.batch, trip.outcome) == (2, 2, "served")


def test_surge_follows_the_local_balance_and_multiplies_the_fare():
    values = {"pricing.surge_max": 5, "pricing.surge_radius_m": 250}
    trips = play([(0, 0, 100)] * 3 + [(0, 1000, 900)], [0, 1000], values).trips
    assert trips.surge.tolist() == [2, 2, 2, 1] and trips.fare_cents[0] == 2 * trips.fare_cents[3]


def test_bookings_fall_with_constant_elasticity():
    values = {"decisions.surge": lambda facts, settings: 4.0, "behaviour.price_sensitivity": 0.5, "demand.trips": 2000}
    assert sim.run(small_city(values)).summary["priced_out"] / 2000 == pytest.approx(0.5, abs=0.035)


def test_patience_differs_around_the_scenarios_median():
    trips = sim.run(small_city({"fleet.size": 0, "behaviour.patience_spread": 0.5, "dispatch.window_s": 5})).trips
    waited = np.log(trips.last_batch * 5 + 2.5 - trips.request_s)
    assert (waited.median(), waited.std()) == pytest.approx((np.log(300), 0.5), abs=0.08)


def test_agents_come_back_for_what_they_lived_through():
    told = []

    def returns(facts, settings):
        told.append([facts.wait_s, facts.unserved_share, facts.fee_cents, facts.discount_cents])
        return facts.unserved_share == 0

    values = {
        "days": 2,
        "decisions.passenger_returns": returns,
        "demand.patience_s": 0,
        "behaviour.wanted_per_hour": 0.01,
    }
    run = play([(0, 200, 0), (1, 0, 100)], [0], values, passenger_id=["a", "b"], cloak_area_km2=0.01)
    assert np.array(told[0]).T.tolist() == [[20, 0, 2, 1], [0, 1, 0, 0]]
    assert run.trips.passenger_id.tolist() == ["a", "b", "a"] and run.summary["passenger_retention"] == 0.5
    assert run.passengers.balance_cents[0] == 2 * (1 - 2 - run.trips.fare_cents[0])


def test_discounts_keep_passengers():
    values = {"days": 3, "pricing.fee_per_km2": 20, "behaviour.wanted_per_hour": 0.01}
    kept = [
        sim.run(small_city(values | {"pricing.passenger_share": share})).summary["passenger_retention"]
        for share in (0, 1)
    ]
    assert kept[1] > kept[0] + 0.2


def test_a_wrong_decision_is_named():
    Path("rules.py").write_text("def cancel(facts, settings):\n    return -1\n")
    with pytest.raises(sim.InputError, match=r"decisions.cancel 'rules.py:cancel' failed in batch 0.*numbers from 0"):
        play([(0, 100, 0)], [0], {"decisions.cancel": "rules.py:cancel"})


def test_behaviour_leaves_demand_and_cloaks_as_they_are():
    columns = ["passenger_id", "request_s", "origin_node", "cloak_lon"]
    plain, busy = (sim.run(small_city(values)).trips.query("day == 0")[columns] for values in ({}, EVERYTHING))
    pd.testing.assert_frame_equal(plain, busy)
