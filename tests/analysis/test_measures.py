import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_consistent, assert_same_logs, small_city, staged_day

from cloakride import analysis, sim


def test_the_summary_equals_plain_sums_over_the_logs(day):
    served, legs, summary = day.trips.query("outcome == 'served'"), day.legs, day.summary
    wait = served.pickup_s - served.request_s
    period_s = day.scenario.hours * 3600
    seconds = (legs.end_s.clip(upper=period_s) - legs.start_s.clip(upper=period_s)).groupby(legs.state).sum()
    hourly = day.drivers.balance_cents.to_numpy() / day.drivers.on_shift_s.to_numpy()
    expected = {
        "served_share": len(served) / 400,
        "p95_wait_s": wait.quantile(0.95),
        "mean_wait_s": summary["mean_matching_wait_s"] + summary["mean_pickup_wait_s"],
        "idle_share": seconds.idle / seconds.sum(),
        "empty_km": served.pickup_m.sum() / 1000,
        "earnings_gini": np.abs(hourly[:, None] - hourly).mean() / (2 * hourly.mean()),
        "sigma_after": (served.loss - 10 * served.discount_cents).std(ddof=0),
        "platform_fee_cents": day.batches.platform_cents.sum(),
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected)


def test_differences_have_scipys_paired_interval(comparison):
    waits = comparison.results.pivot(index="seed", columns="policy", values="mean_wait_s")
    rows = analysis.differences(comparison.path).query("measure == 'mean_wait_s'")
    assert len(rows) == 3
    for row in rows.itertuples():
        assert (row.low, row.high) == pytest.approx(
            stats.ttest_rel(waits[row.policy], waits[row.baseline]).confidence_interval()
        )


def test_one_seed_gives_no_interval():
    table = analysis.differences(sim.compare("paper-example", jobs=1)).query("measure == 'mean_pickup_m'")
    assert table.low.isna().all() and table.difference.iloc[-1] == pytest.approx((7398 - 5828) / 3, abs=0.5)


@pytest.mark.parametrize("by", ["requirement", "hour", "area"])
def test_the_groups_add_up_to_the_day(comparison, day, by):
    groups = analysis.who_pays(comparison, by)
    net = (groups.net_cents * groups.requests * groups.served_share).sum()
    assert groups.requests.sum() == 400 and net == pytest.approx(
        day.summary["discount_cents"] - day.summary["fee_cents"]
    )
    assert groups.extra_pickup_m.notna().all()


@pytest.mark.parametrize(
    "behaviour", [{}, {"behaviour.cancel_after_s": 40, "pricing.surge_max": 2, "pricing.loss_report": "bucketed"}]
)
@pytest.mark.parametrize(
    "prices",
    [
        {"strategy": "loss", "passenger_share": 0.9},
        {"loss_weight": 0.2, "driver_share_of_rest": 1, "fee_per_km2": 70, "commission": 0.1},
    ],
)
@pytest.mark.slow
def test_settling_again_equals_a_fresh_run(behaviour, prices):
    prices = {f"pricing.{key}": value for key, value in prices.items()}
    before = sim.run(small_city(behaviour), out="a")
    analysis.resettle("a", prices).save("b")
    assert_consistent(again := sim.open_run("b"))
    assert_same_logs(again, sim.run(small_city(behaviour | prices)))
    assert again.summary != before.summary


def test_what_changes_the_day_cannot_be_settled_again(day):
    for key in ("pricing.surge_max", "fleet.size"):
        with pytest.raises(sim.InputError, match="new run"):
            analysis.resettle(day, {key: 3})
    with pytest.raises(sim.InputError, match="comes back"):
        analysis.resettle(sim.run(small_city({"days": 2})), {"pricing.strategy": "loss"})


def test_each_strategys_fairness_equals_that_of_settling_again(day):
    for row in analysis.strategies(day).itertuples():
        assert row.sigma_after == analysis.resettle(day, {"strategy": row.strategy}).summary["sigma_after"]


def test_regret_is_the_papers_on_its_example():
    (row,) = analysis.regret(sim.run("paper-example")).itertuples()
    assert (row.regret, row.bound, row.bound_applies) == (
        pytest.approx(7398 - 5828, abs=1),
        pytest.approx(6000 * 2**0.5, abs=1),
        True,
    )


def test_the_oracle_has_no_regret_and_global_stays_within_the_bound():
    values = {"dispatch.max_pickup_m": 1e5, "fleet.reposition": "cruise"}
    oracle, cloaked = (
        analysis.regret(sim.run(small_city(values), policy=name)) for name in ("oracle-optimal", "global-cloaked")
    )
    bounded = cloaked[cloaked.bound_applies]
    assert (oracle.regret == 0).all() and len(bounded) > 50
    assert (bounded.regret >= 0).all() and (bounded.regret <= bounded.bound).all() and bounded.regret.mean() > 0


def test_an_agents_day_ends_on_their_balance(day):
    passenger, driver = day.passengers.iloc[7], day.drivers.iloc[3]
    assert analysis.passenger_day(day, passenger.passenger_id).balance_cents.iloc[-1] == passenger.balance_cents < 0
    assert analysis.driver_day(day.path, driver.driver_id).balance_cents.iloc[-1] == driver.balance_cents > 0
    with pytest.raises(sim.InputError, match="no driver 'nobody'"):
        analysis.driver_day(day, "nobody")


def test_exported_text_is_no_formula_and_numbers_stay_numbers():
    ids = ["=1+1", "@x", "+49 30", "-2+3", "007"]
    run = sim.run(staged_day([(n, 0, 100) for n in range(5)], [0] * 5, passenger_id=ids))
    analysis.export_csv(run, "out")
    table = pd.read_csv("out/passengers.csv", dtype={"passenger_id": str})
    assert (
        table.passenger_id.tolist() == ["'=1+1", "'@x", "'+49 30", "'-2+3", "007"] and (table.balance_cents < 0).all()
    )
    with pytest.raises(sim.InputError, match="--force"):
        analysis.export_csv(run, "out")


def test_a_gis_reader_finds_each_request_in_its_area(day):
    trips, nodes, areas = map(gpd.read_file, analysis.export_geojson(day, "out"))
    assert trips.sjoin(areas).groupby("index_right").size().tolist() == areas.requests.tolist()
    assert nodes.requests.sum() == len(trips) == len(json.loads(Path("out/trips.geojson").read_text())["features"])
