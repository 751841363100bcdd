from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from support import assert_same_logs, small_city

from cloakride import analysis, sim
from cloakride.policies.discounts import to_one_level

BUSY = {"days": 2, "behaviour.everyone_returns": True, "behaviour.cancel_after_s": 60, "dispatch.window_s": 120}


def test_the_level_is_the_one_that_spends_the_pool():
    rng = np.random.default_rng(0)
    loss, batch, worth = rng.exponential(300, 200).round(-1), rng.integers(20, size=200), rng.uniform(1, 6000, 20)
    made_up = to_one_level(loss, worth[batch], batch)
    for each in range(20):
        own = loss[batch == each]
        level = brentq(lambda level, own=own, each=each: (own - level).clip(min=0).sum() - worth[each], -1e4, 1e4)
        assert made_up[batch == each] == pytest.approx((own - level).clip(min=0), abs=0.001)


def test_level_is_the_fairest_by_the_papers_own_measure():
    sigma = analysis.strategies(sim.run(small_city(BUSY))).set_index("strategy").sigma_after
    assert sigma.idxmin() == "level"
    assert sigma["level"] == sim.run(small_city(BUSY | {"pricing.strategy": "level"})).summary["sigma_after"]


def test_an_own_rule_goes_through_the_same_door():
    Path("rule.py").write_text("def mine(matches):\n    return matches.reported_loss\n")
    own, built_in = (sim.run(small_city(BUSY | {"pricing.strategy": name})) for name in ("rule.py:mine", "loss"))
    assert_same_logs(own, built_in)


def test_an_own_rule_sees_the_ledger_so_far_and_settles_again_exactly():
    shown = []

    def least_so_far(matches):
        shown.append(matches)
        return 1 / (1 + matches.passenger_discount_cents + matches.driver_earnings_cents / 1000)

    run = sim.run(small_city(BUSY | {"pricing.strategy": least_so_far}))
    last = shown[-1]
    trips = run.trips[run.trips.batch == last.batch[0]]
    booked = run.ledger[(run.ledger.time_s <= trips.matched_s.max()) & (run.ledger.batch < last.batch[0])]
    earned = booked.groupby("agent_id").amount_cents.sum().reindex(trips.driver_id, fill_value=0)
    got = booked[booked.kind.str.startswith("discount")].groupby("agent_id").amount_cents.sum()
    assert last.driver_earnings_cents.tolist() == earned.tolist() and earned.any()
    assert last.passenger_discount_cents.tolist() == got.reindex(trips.passenger_id, fill_value=0).tolist()
    assert_same_logs(analysis.resettle(sim.run(small_city(BUSY)), {"pricing.strategy": least_so_far}), run)


@pytest.mark.slow
def test_a_folder_never_runs_its_rule():
    Path("rule.py").write_text("def mine(matches):\n    return matches.fee_cents\n")
    sim.run(small_city({"pricing.strategy": "rule.py:mine"}), out="a")
    Path("rule.py").write_text("raise SystemExit('must not run')")
    assert analysis.write_report("a").is_file()
    with pytest.raises(sim.InputError, match="never runs code"):
        analysis.resettle("a", {"pricing.base_fare": 9})


@pytest.mark.parametrize("rule", [lambda matches: -matches.fee_cents, lambda matches: 1, lambda matches: matches.loss])
def test_a_wrong_rule_is_named(rule):
    with pytest.raises(sim.InputError, match=r"pricing.strategy '<lambda>' failed in batch"):
        sim.run(small_city({"pricing.strategy": rule}))


def test_an_unknown_strategy_gets_a_suggestion():
    with pytest.raises(sim.InputError, match="Did you mean 'level'"):
        small_city({"pricing.strategy": "levle"})
