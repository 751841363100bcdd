"""The attacks that use the provider's books, clock and cars."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import degrees, open_plane, small_city, staged_day

from cloakride import analysis, sim
from cloakride.analysis.privacy.attacks import ATTACKS
from cloakride.analysis.privacy.evidence import SEEN, Evidence
from cloakride.analysis.privacy.ride_clues import RideClues
from cloakride.sim.records.columns import HIDDEN, LOGS, TRACKED

NOISE = {"map.time_noise": 0.3, "map.detour_noise": 0.08}
SEALED = {"pricing.loss_report": "estimated", "pricing.fare_basis": "quote"}


def audited(run, **options):
    return pd.DataFrame(analysis.audit(run, **options).summary).T


def uniform_day(values, trips=500, seed=0):
    """Pick-ups are uniform over the plane, which is the attacker's prior."""
    rng = np.random.default_rng(seed)
    ends = rng.uniform(0, 3000, (trips, 2, 2))
    drivers = [tuple(spot) for spot in rng.uniform(0, 3000, (60, 2))]
    usual = {"hours": 1, "privacy.mean_area_km2": 0.25, "demand.max_snap_m": 71}
    day = staged_day([(6 * n, *pair) for n, pair in enumerate(ends)], drivers, usual | values, open_plane())
    return sim.run(day)


def regulars(values, scatter_m=0, people=40, each=8):
    """Each rides from one home to random places."""
    rng = np.random.default_rng(0)
    homes = rng.uniform(700, 2300, (people, 2))
    trips = [
        (10 * n, homes[n % people] + rng.normal(0, scatter_m, 2), rng.uniform(0, 3000, 2)) for n in range(people * each)
    ]
    ids = [f"p{n % people}" for n in range(len(trips))]
    values = {"hours": 1, "privacy.mean_area_km2": 0.25} | values
    return sim.run(staged_day(trips, [(1500, 1500)] * 60, values, open_plane(), passenger_id=ids))


def on_the_street(values, spot=400):
    """The driver comes from 0 m and goes back there. The cloak covers 100 to 900 m."""
    lon, lat = degrees([500], [0])
    values = {"demand.max_snap_m": 30, "pricing.loss_report": "estimated"} | values
    day = staged_day([(0, spot, 0)], [0], values, cloak_area_km2=[0.8], cloak_lon=lon, cloak_lat=lat)
    return analysis.audit(sim.run(day)).requests.set_index("attack")


def test_an_exact_fare_and_an_exact_clock_each_name_the_node():
    found = on_the_street({})
    assert found.node_hit[["fare", "timing", "combined", "tracking"]].all() and found.error_m["cloak"] > 80
    assert found.area_km2["fare"] == pytest.approx(found.area_km2["cloak"] / 9, rel=0.3)


def test_a_quote_closes_the_fare_and_a_hold_the_clock_but_neither_stops_tracking():
    found = on_the_street({"pricing.fare_basis": "quote", "privacy.hold": "cloak"}).area_km2
    assert found["fare"] == found["cloak"] and found["combined"] == pytest.approx(found["cloak"])
    assert found["tracking"] < found["cloak"] / 6


def test_the_attacker_is_not_told_that_a_hold_was_of_no_length():
    found = on_the_street({"pricing.fare_basis": "quote", "privacy.hold": "cloak"}, spot=900).area_km2
    assert found["timing"] == pytest.approx(found["cloak"])


def test_a_demand_prior_from_few_trips_is_not_trusted():
    run = uniform_day(SEALED, trips=150)
    uniform, demand = (audited(run, prior=prior).mean_error_m["cloak"] for prior in ("uniform", "demand"))
    assert demand < 1.02 * uniform


def test_a_cancelled_ride_shows_that_the_pickup_lay_further_on():
    found = on_the_street({"decisions.cancel": lambda facts, settings: 65}, spot=800)
    assert found.area_km2["combined"] == pytest.approx(found.area_km2["cloak"] * 3 / 9, rel=0.2)


def test_a_refusal_shows_that_the_driver_was_far():
    found = on_the_street({"behaviour.refuse_after_s": 75, "behaviour.tolerance_spread": 0}, spot=800)
    assert found.area_km2["combined"] == pytest.approx(found.area_km2["cloak"] * 2 / 9, rel=0.25)


def test_the_joint_likelihood_of_fare_and_clock_is_that_of_simulated_rides():
    run = sim.run(staged_day([(0, 500, 1000)], [0], NOISE | {"pricing.fare_per_km": 0.6}, cloak_area_km2=[0.8]))
    trip, nodes, rng = run.trips.iloc[0], np.array([4, 5, 6]), np.random.default_rng(0)
    drive, ride, detour = (np.exp(rng.normal(-(s**2) / 2, s, 3_000_000)) for s in (0.3, 0.3, 0.08))
    counts = []
    for node in nodes:
        ride_s = 10 * (10 - node) * ride
        cents = np.rint(250 + 6 * (10 - node) * detour + ride_s / 2)
        counts.append(((cents == trip.fare_cents) & (np.abs(10 * node * drive + ride_s - trip.back_s) < 1)).mean() / 2)
    assert np.exp(RideClues(Evidence(run), 0, nodes).both) == pytest.approx(counts, rel=0.05)


@pytest.mark.parametrize(
    "values",
    [
        {},
        NOISE | {"dispatch.policy": "shortlist-cloaked", "pricing.loss_report": "estimated"},
        NOISE | SEALED | {"privacy.hold": "cloak", "privacy.shape": "laplace"},
        NOISE | {"privacy.meet": "cloak", "privacy.shape": "circle"},
        {"map.time_noise": 0.1, "privacy.meet": "cloak", "privacy.hold": "cloak"},
        NOISE | SEALED | {"behaviour.refuse_after_s": 50, "behaviour.cancel_after_s": 40, "fleet.reposition": "cruise"},
    ],
)
@pytest.mark.slow
def test_with_the_true_prior_a_90_percent_region_holds_the_truth_90_percent_of_the_time(values):
    found = audited(uniform_day(values))
    assert found.in_90_region_share.tolist() == pytest.approx([0.9] * len(ATTACKS), abs=0.045)
    assert (found.truth_in_support_share == 1).all()


@pytest.mark.slow
def test_a_tabulated_mechanism_is_calibrated_down_to_the_node():
    """Within one node, which is all that tracking leaves, the table is too coarse."""
    values = NOISE | SEALED | {"privacy.shape": "graph-exponential", "privacy.mean_area_km2": 0.1}
    found = audited(uniform_day(values), sample=300).in_90_region_share.drop("tracking")
    assert found.tolist() == pytest.approx([0.9] * len(found), abs=0.05)


@pytest.mark.parametrize("values", [{}, NOISE | SEALED, NOISE | {"privacy.meet": "cloak", "privacy.leave": "cloak"}])
@pytest.mark.parametrize("area_km2", [0.05, 4])
@pytest.mark.slow
def test_more_clues_never_raise_the_error_beyond_its_noise(values, area_km2):
    run = sim.run("grid", overrides=values | {"privacy.mean_area_km2": area_km2, "demand.trips": 1200})
    errors = analysis.audit(run, sample=120).requests.pivot(index="trip_id", columns="attack", values="error_m")
    singles = ATTACKS[1:-2]
    steps = [("cloak", attack) for attack in singles] + [(attack, "combined") for attack in singles]
    for fewer, more in [*steps, ("combined", "tracking")]:
        rise = errors[more] - errors[fewer]
        assert rise.mean() <= 3 * rise.sem() + 1e-9, (fewer, more)


@pytest.mark.slow
def test_own_dropoffs_give_a_commuter_away_unless_the_trips_cannot_be_linked():
    def history(values):
        found = audited(sim.run("grid", overrides=values | {"demand.trips": 1200}), sample=150)
        return found.mean_error_m["history"] / found.mean_error_m["cloak"]

    assert history({}) < 0.3
    assert history({"privacy.pseudonyms": "per-trip"}) == 1
    assert history({"privacy.pseudonyms": "per-trip", "privacy.area_step_km2": 0}) < 0.3
    assert history({"privacy.leave": "cloak", "privacy.reuse_cloaks": True}) > 0.95


@pytest.mark.slow
def test_the_attacker_does_not_trust_that_reuse_worked():
    """With no radius, scattered positions snap to several nodes and get several cloaks."""
    run = regulars({"privacy.reuse_cloaks": True, "privacy.place_radius_m": 0}, scatter_m=25)
    found = audited(run, sample=160).mean_error_m
    assert run.trips.groupby("passenger_id").cloak_lon.nunique().mean() > 2 and found["repeat"] < 0.75 * found["cloak"]


@pytest.mark.slow
def test_noisy_clues_of_a_scattered_regular_add_up():
    values = NOISE | SEALED | {"privacy.reuse_cloaks": True, "dispatch.policy": "greedy-cloaked"}
    found = audited(regulars(values, scatter_m=25), sample=160).mean_error_m
    assert found["combined"] < 0.8 * min(found["voronoi"], found["timing"])


@pytest.mark.slow
def test_the_recommended_settings_hold_against_tracking():
    found = audited(sim.run("private", overrides={"demand.trips": 1500, "fleet.size": 200}), sample=200).mean_error_m
    assert found["tracking"] > 0.9 * found["cloak"] > 130


def test_the_summary_gives_the_most_exposed_tenth_and_the_node_hits(day):
    found = analysis.audit(day, sample=100)
    rows, summary = found.requests.query("attack == 'loss-report'"), found.summary["loss-report"]
    assert summary["p10_error_m"] == pytest.approx(np.percentile(rows.error_m, 10))
    assert 0 < summary["node_hit_share"] == rows.node_hit.mean() < found.summary["tracking"]["node_hit_share"]


def test_own_attacks_are_scored_like_the_built_in_ones(day, command):
    Path("mine.py").write_text(
        "def same(target):\n    return target.chance('fare')\n\n"
        "def centre(target):\n    cloaks = target.books.cloaks\n"
        "    return cloaks.x[target.index], cloaks.y[target.index]\n\n"
        "def wrong(target):\n    return target.request.origin_node\n"
    )
    found = analysis.audit(day, sample=40, attacks=["mine.py:same", "mine.py:centre"])
    errors = found.requests.pivot(index="trip_id", columns="attack", values="error_m")
    trips = day.trips.loc[errors.index]
    true, centre = (
        np.array(day.roads.project(trips[f"{end}_lon"], trips[f"{end}_lat"])) for end in ("origin", "cloak")
    )
    assert errors["mine.py:same"].tolist() == pytest.approx(errors.fare.tolist())
    assert errors["mine.py:centre"].tolist() == pytest.approx(np.hypot(*(true - centre)))
    status, printed = command("audit", day.path, "--attack", "mine.py:wrong")
    assert status == 2 and re.search(r"'mine.py:wrong' failed on trip.*origin_node.*line 9", printed, re.DOTALL)


@pytest.mark.slow
def test_replayed_cloaks_get_a_warning():
    lon, lat = degrees([700], [0])
    run = sim.run(staged_day([(0, 400, 0)], [0], cloak_area_km2=[0.8], cloak_lon=lon, cloak_lat=lat), out="a")
    assert "replayed" in analysis.audit(run).warnings[0]
    assert "how they were made is unknown" in analysis.write_report("a").read_text(encoding="utf-8")


@pytest.mark.slow
def test_an_audit_of_the_earlier_attacker_is_never_shown():
    sim.run(small_city(), out="a")
    facts = {"mean_error_m": 98765.0, "requests": 5000, "prior": "uniform"}
    Path("a/audit.json").write_text(json.dumps(dict.fromkeys(ATTACKS, facts)))
    assert "98,765" not in analysis.write_report("a").read_text(encoding="utf-8")


def test_the_attacker_is_given_no_column_that_is_declared_hidden():
    knowledge = {column.name: column.provider for column in LOGS["trips"].columns}
    assert all(knowledge.values())
    assert [name for name in SEEN if knowledge[name].startswith((HIDDEN, TRACKED))] == []


@pytest.mark.slow
def test_a_fixed_shift_given_as_a_mechanism_hides_nobody_even_without_its_file():
    Path("shift.py").write_text(
        "import numpy as np\n\nclass Shift:\n"
        "    def draw(self, x, y, area_km2, roads, rng):\n        return x + 277, y\n"
        "    def likelihood(self, report, x, y, roads):\n"
        "        return np.hypot(x + 277 - report.x, y - report.y) < 1\n"
    )
    sim.run(small_city({"privacy.shape": "shift.py:Shift"}), out="a")
    Path("shift.py").write_text("raise SystemExit('must not run')")
    assert audited("a", sample=50).mean_error_m.max() < 2
    assert analysis.write_report("a").is_file()
