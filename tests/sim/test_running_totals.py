"""What a policy can read of each agent so far, against the finished logs."""

import importlib

import numpy as np
import pytest
from support import assert_same_logs, small_city

from cloakride import analysis, sim
from cloakride.policies import best_matching

BUSY = {"days": 2, "behaviour.cancel_after_s": 60, "fleet.reposition": "cruise", "behaviour.wanted_per_hour": 0.01}
TOTALS = (
    "driver_earnings_cents",
    "driver_trips",
    "driver_idle_s",
    "passenger_discount_cents",
    "passenger_reported_loss",
)


@pytest.mark.slow
def test_the_totals_are_those_of_the_logs_up_to_the_batch():
    batches = []

    def reader(batch):
        batches.append((batch, {name: getattr(batch, name) for name in TOTALS}))
        return batch.best.pairs()

    run = sim.run(small_city(BUSY), policy=reader)
    assert_same_logs(run, sim.run(small_city(BUSY)))
    ledger, trips, idle = run.ledger, run.trips, run.legs.query("state == 'idle'")
    for batch, read in batches[::9]:
        now_s = batch.time_s
        booked = ledger[(ledger.time_s <= now_s) & (ledger.batch < batch.index)]
        standing = trips[(trips.batch < batch.index).fillna(False) & ~(trips.cancelled_s <= now_s)]
        discounts = booked[(booked.agent_type == "passenger") & booked.kind.str.startswith("discount")]
        expected = {
            "driver_earnings_cents": booked.query("agent_type == 'driver'").groupby("agent_id").amount_cents.sum(),
            "driver_trips": trips[trips.dropoff_s <= now_s].groupby("driver_id").size(),
            "driver_idle_s": (idle.end_s.clip(upper=now_s) - idle.start_s).clip(lower=0).groupby(idle.driver_id).sum(),
            "passenger_discount_cents": discounts.groupby("agent_id").amount_cents.sum(),
            "passenger_reported_loss": standing.groupby("passenger_id").reported_loss.sum(),
        }
        for name, totals in expected.items():
            ids = batch.driver_ids if name.startswith("driver") else batch.passenger_ids
            assert read[name] == pytest.approx(totals.reindex(ids, fill_value=0).to_numpy()), name
    assert run.summary["cancelled"] and all(any(read[name].any() for _, read in batches) for name in TOTALS)


def even_earnings(batch):
    return best_matching(batch.cost + 0.2 * batch.driver_earnings_cents)


def test_a_policy_can_even_out_earnings():
    even, usual = (sim.run(small_city(), policy=policy).summary for policy in (even_earnings, "global-cloaked"))
    assert even["earnings_gini"] < 0.6 * usual["earnings_gini"]


def test_settling_again_is_refused_only_if_the_policy_read_money():
    sim.run(small_city(), policy=even_earnings, out="money")
    with pytest.raises(sim.InputError, match="policy read earnings"):
        analysis.resettle("money", {"pricing.base_fare": 9})

    def fewest_trips(batch):
        return best_matching(batch.cost + 100 * batch.driver_trips)

    settled = analysis.resettle(sim.run(small_city(), policy=fewest_trips), {"pricing.base_fare": 9})
    assert_same_logs(settled, sim.run(small_city({"pricing.base_fare": 9}), policy=fewest_trips))


def test_totals_are_read_only_and_never_those_of_a_later_batch():
    day = sim.start(small_city())
    first = day.batch
    with pytest.raises(ValueError, match="read-only"):
        first.driver_trips[0] = 1
    day.match(first.best.pairs())
    assert day.batch.index > first.index and np.all(first.driver_trips == 0)
    with pytest.raises(sim.InputError, match="is over"):
        first.driver_idle_s  # noqa: B018


def test_the_first_releases_pricing_function_still_gives_a_runs_charges(day):
    with pytest.warns(DeprecationWarning, match="has moved"):
        ledger = importlib.reload(importlib.import_module("cloakride.sim.ledger"))
    trips = day.trips.dropna(subset="batch").astype({"batch": int})
    money = ledger.charge(
        day.scenario.pricing, ledger.Matches(*(trips[name].to_numpy() for name in ledger.Matches._fields))
    )
    assert all(cents.tolist() == trips[name].tolist() for name, cents in money._asdict().items())
