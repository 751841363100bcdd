"""Groups of passengers against the oracle, and the fees that would be enough."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import degrees, small_city, staged_day

from cloakride import analysis, sim
from cloakride.analysis.words import headlines
from cloakride.maps import InputError

POLICIES = ["oracle-optimal", "global-cloaked"]
MIXED = {"privacy.share": 0.4, "privacy.mean_area_km2": 0.5, "warm_up_hours": 0.1}
STOPS = {"privacy.meet": "stop", "privacy.leave": "stop"}
HOSTILE = "[red]<b>=$x^$/../"


def own_trips(count=300):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "request_time": pd.Timestamp("2024-01-15 08:00") + pd.to_timedelta(rng.uniform(0, 3600, count), "s"),
            "pickup_node": rng.integers(144, size=count),
            "dropoff_node": rng.integers(144, size=count),
            "income": np.where(rng.random(count) < 0.1, np.nan, rng.integers(1000, 9000, count)),
            "district": rng.choice(["00123", "=1+1", None], count),
            "requests": rng.choice([1, 2], count),
            "tip_cents": rng.choice([50, 150], count),
            HOSTILE: rng.choice([HOSTILE, "plain"], count),
        }
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    trips = own_trips()
    changes = {"demand.keep": list(trips.columns[3:]), "demand.sample": 0.9}
    out = tmp_path_factory.mktemp("mixed")
    return sim.compare(small_city(MIXED), trips=trips, overrides=changes, policies=POLICIES, seeds=3, out=out, jobs=1)


def pair(values):
    return [sim.run(small_city(MIXED | values), policy=policy) for policy in reversed(POLICIES)]


def both_served(run, oracle):
    own, twin = (each.measured.trips.query("outcome == 'served'") for each in (run, oracle))
    return own.merge(twin, on="trip_id", suffixes=("", "_oracle"))


def test_a_groups_interval_is_students_over_the_seeds(study):
    groups = analysis.who_pays(study.path, "is_private").set_index("is_private")
    trips = [both_served(*(study.runs[f"{policy}-seed{seed}"] for policy in POLICIES[::-1])) for seed in range(3)]
    for hides in (False, True):
        extra_m = [(each.pickup_m - each.pickup_m_oracle)[each.is_private == hides].mean() for each in trips]
        expected = [np.mean(extra_m), *stats.ttest_1samp(extra_m, 0).confidence_interval()]
        assert groups.loc[hides].filter(like="extra_pickup_m").tolist() == pytest.approx(expected)
    assert groups.fee_cents[False] == 0 and groups.pool_share.sum() == pytest.approx(1)


@pytest.mark.parametrize("by", ["income", "district", "requests", "is_liar", "requirement", "hour", "area"])
def test_the_groups_add_up_to_the_mean_day(study, by):
    groups = analysis.who_pays(study, by, over_seeds=True)
    assert groups.requests.sum() == pytest.approx(study.results.requests.mean())
    assert groups.pool_share.sum() == pytest.approx(1)


def test_numbers_form_fifths_text_stays_and_blanks_come_last(study):
    run = study.runs["global-cloaked-seed0"]
    trips = run.measured.trips
    *fifths, blank = analysis.who_pays(run, "income").itertuples()
    assert len(fifths) == 5 and np.ptp([fifth.requests for fifth in fifths]) <= 2
    for fifth in fifths:
        assert fifth.mean_wait_s == pytest.approx(
            trips.wait_s[trips.income.between(fifth.from_income, fifth.to_income)].mean()
        )
    assert np.isnan(blank.from_income) and blank.requests == trips.income.isna().sum()
    districts = analysis.who_pays(run, "district")
    assert districts.district.fillna("none").tolist() == ["00123", "=1+1", "none"]
    assert districts.requests.tolist() == trips.district.fillna("none").value_counts().sort_index().tolist()
    assert len(analysis.who_pays(run, "income", each_value=True)) == trips.income.nunique() + 1
    assert analysis.who_pays(run, "requests").group_requests.tolist() == [1, 2]


@pytest.mark.parametrize(("by", "values"), [("requirement", {}), ("walk", STOPS)])
@pytest.mark.parametrize("share", [0.3, 0.9])
def test_open_passengers_are_one_group_beside_the_private_ones_fifths(by, values, share):
    run = sim.run(small_city(values | {"privacy.share": share}))
    groups, trips = analysis.who_pays(run, by), run.trips
    counted = trips[trips.outcome != "skipped"] if by == "walk" else trips
    assert groups.is_private.tolist() == [False] + [True] * (len(groups) - 1) and len(groups) >= 4
    assert groups.requests[0] == (~counted.is_private).sum() and groups.fee_cents[0] == 0


def test_a_trip_that_the_oracles_passenger_cancelled_is_not_compared():
    run, oracle = pair({"behaviour.cancel_after_s": 40})
    assert (oracle.trips.outcome == "cancelled").any()
    both = both_served(run, oracle)
    expected = (both.loss - both.loss_oracle).groupby(both.is_private).mean()
    assert analysis.who_pays(run, "is_private", oracle=oracle).extra_loss.tolist() == pytest.approx(list(expected))


def test_an_unknown_column_is_refused_with_the_known_ones(study):
    with pytest.raises(InputError, match=r"Did you mean 'income'.*demand.keep"):
        analysis.who_pays(study, "incme")


@pytest.mark.parametrize(
    "values",
    [{}, {"pricing.strategy": "level"}, {"pricing.fee_per_km2": 0, "pricing.rho": 4}, {"map.route": "fastest"}],
)
def test_settling_at_the_fee_repays_the_open_passengers(values):
    run, oracle = pair(values | {"privacy.share": 0.7, "privacy.mean_area_km2": 1})
    fee = analysis.break_even_fees(run, oracle=oracle).fee_per_km2[0]
    both = both_served(run, oracle).query("not is_private")
    cost = "door_to_door_s" if "map.route" in values else "pickup_m"
    settled = analysis.resettle(run, {"pricing.fee_per_km2": fee}).measured.trips
    repaid = run.scenario.pricing.rho * settled.query("outcome == 'served' and not is_private").discount_cents.mean()
    assert fee > 0 and repaid == pytest.approx((both[cost] - both[f"{cost}_oracle"]).mean(), rel=0.02)


def test_the_fee_that_covers_the_driving_of_one_wrong_match():
    # Each cloak's centre lies at the other passenger's door, so both cars drive 1,000 m where the oracle's drive none.
    lon, lat = zip(*(degrees(x, 0) for x in (1000, 0)))
    scenario = staged_day([(0, 0, 500), (0, 1000, 500)], [0, 1000], cloak_area_km2=[5, 5], cloak_lon=lon, cloak_lat=lat)
    run, oracle = (sim.run(scenario, policy=policy) for policy in reversed(POLICIES))
    repay, cover = analysis.break_even_fees(run, oracle=oracle).itertuples()
    assert cover.fee_per_km2 == pytest.approx(2 * 1.2 / 10) and cover.trip_fee_cents == pytest.approx(120)
    assert analysis.resettle(run, {"pricing.fee_per_km2": cover.fee_per_km2}).summary["fee_cents"] == 240
    assert repay.why_none == "everyone hides" and np.isnan(repay.fee_per_km2)


@pytest.mark.parametrize(
    ("values", "why"),
    [
        (STOPS, "at stops"),
        ({"privacy.share": 0}, "no served trip had a cloak"),
        ({"pricing.passenger_share": 0}, "too little of any fee"),
        ({"pricing.rho": 0}, "pricing.rho is 0"),
    ],
)
def test_where_no_fee_would_do_the_reason_is_given(values, why):
    run, oracle = pair(values)
    repay = analysis.break_even_fees(run, oracle=oracle).iloc[0]
    assert why in repay.why_none and np.isnan(repay.fee_per_km2)


def test_with_no_oracle_the_answer_says_that_there_is_no_fee_to_give(study):
    said = dict(headlines.answer(study.runs["global-cloaked-seed0"]))
    assert "no run of the oracle" in said["What fee would be enough"] and "Against" not in said["Who paid"]


def test_the_short_answer_leads_with_the_oracle_and_gives_both_fees(study, command):
    printed = command("analyze", study.path, "--no-audit")[1]
    groups, fees = analysis.who_pays(study, "is_private"), analysis.break_even_fees(study)
    assert "Who paid. Against the oracle, for the open passengers" in printed
    assert f"took {groups.pool_share[0]:.0%} of the discounts" in printed and "competition for cars" in printed
    assert f"{fees.fee_per_km2[1]:.2f} [{max(fees.low[1], 0):.2f}, {fees.high[1]:.2f}] a km²" in printed


def test_users_names_and_values_stay_text_in_the_terminal_and_in_files(study, command):
    by = ["--by", HOSTILE, "--by", "district", "--by", "tip_cents"]
    status, printed = command("analyze", study.path, "out", "--csv", *by)
    starts = [line.split()[0] for line in printed.splitlines() if line]
    assert status == 0 and {HOSTILE, "00123", "=1+1", "(blank)", "150"} <= set(starts)
    assert len(list(Path("out").glob("by_*.csv"))) == 3
    assert pd.read_csv("out/by_district.csv", dtype=str).district[:2].tolist() == ["00123", "'=1+1"]


@pytest.mark.slow
def test_the_report_has_a_table_for_each_column(study):
    page = analysis.write_report(study, "report.html").read_text(encoding="utf-8")
    assert HOSTILE not in page and "<td>[red]&lt;b&gt;=$x^$/../</td>" in page
    assert all(text in page for text in ("<td>open</td>", "<td>00123</td>", "By income", "Repay the open passengers"))


@pytest.mark.slow
def test_the_chart_shows_the_tables_means(study):
    axes = analysis.figures.who_pays(study, "district").axes[0]
    assert axes.containers[0][0].get_xdata() == pytest.approx(analysis.who_pays(study, "district").extra_pickup_m)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["00123", "=1+1", "(blank)"]


@pytest.mark.parametrize("values", [{"fleet.size": 0, "demand.trips": 20}, {"demand.trips": 0}, {"demand.trips": 2}])
@pytest.mark.slow
def test_a_day_with_next_to_no_rides_still_has_a_report(values):
    study = sim.compare(small_city(MIXED | values), policies=POLICIES, seeds=2, jobs=1)
    assert "Repay the open passengers" in analysis.write_report(study).read_text(encoding="utf-8")
