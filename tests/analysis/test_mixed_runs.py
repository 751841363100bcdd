"""Audits and stories of runs in which only some passengers hide."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import open_plane, small_city, staged_day

from cloakride import analysis, sim
from cloakride.analysis.privacy.evidence import Evidence
from cloakride.analysis.privacy.quick_audit import glance
from cloakride.analysis.report.payload import replay
from cloakride.analysis.words import headlines
from cloakride.maps import InputError

pytestmark = pytest.mark.slow
HALF = {"privacy.share": 0.5}
STOPS = {"privacy.meet": "stop", "privacy.leave": "stop"}
SHIFT = """
import numpy as np

class Shift:
    def draw(self, x, y, area_km2, roads, rng):
        return x + 277, y

    def likelihood(self, report, x, y, roads):
        return 1.0 * (np.hypot(x + 277 - report.x, y - report.y) < 2)
"""


def test_only_private_passengers_are_attacked_and_their_cloaks_hide_as_much_as_if_all_hid():
    mixed, everyone = (sim.run(small_city({"privacy.share": share, "demand.trips": 60})) for share in (0.5, 1))
    found = analysis.audit(mixed)
    own, theirs = (
        each.requests.query("attack == 'cloak'").set_index("trip_id").error_m
        for each in (found, analysis.audit(everyone))
    )
    assert set(own.index) == set(mixed.trips.query("is_private and first_batch.notna()").trip_id)
    assert np.allclose(*own.align(theirs, join="inner"))
    assert "private passengers alone" in found.covers
    assert "private passengers alone" in headlines.in_words(mixed, found.summary)


@pytest.mark.parametrize(
    "values",
    [
        {"dispatch.policy": "greedy-cloaked", "privacy.hold": "cloak", "privacy.pseudonyms": "per-trip"},
        {"privacy.meet": "cloak", "privacy.leave": "cloak", "privacy.reuse_cloaks": True, "privacy.hold": "cloak"},
        STOPS | {"fleet.seats": 4, "demand.booked_share": 0.3},
        {"privacy.meet": "stop", "privacy.pseudonyms": "per-trip"},
        {"privacy.leave": "stop", "privacy.shape": "graph-exponential", "demand.trips": 30},
    ],
)
def test_open_passengers_never_make_the_attacker_rule_out_the_truth(values):
    found = analysis.audit(sim.run(small_city(HALF | values)), sample=30, prior="demand").requests
    assert (
        len(found)
        and found.truth_in_support.all()
        and np.isfinite(found[["error_m", "dropoff_error_m"]]).all(axis=None)
    )


def test_the_attacker_is_given_the_doors_of_open_passengers_and_no_others():
    run = sim.run(small_city(HALF | STOPS))
    shown = run.trips.query("not is_private and first_batch.notna()")
    doors = [*shown.origin_node, *shown.query("outcome == 'served'").destination_node]
    assert sorted(run.roads.ids[Evidence(run).open_doors.node]) == sorted(doors)


@pytest.mark.parametrize("values", [{}, STOPS])
def test_open_passengers_give_away_the_few_places_from_which_everyone_leaves(values):
    homes = np.random.default_rng(0).integers(5, 26, (6, 2)) * 100
    trips = [(2 * n, homes[n % 6], (0, 0)) for n in range(240)]

    def error_m(share):
        scenario = staged_day(trips, [], values | {"privacy.share": share}, open_plane(), cloak_area_km2=0.16)
        return analysis.audit(sim.run(scenario), sample=40, prior="demand").summary["cloak"]["mean_error_m"]

    assert error_m(0.5) < 0.3 * error_m(1)


def test_errors_are_grouped_by_a_column_of_the_trip_file():
    trips = [(10 * n, (1500, 1500), (0, 0)) for n in range(40)]
    columns = {"district": ["north", "south"] * 20, "cloak_area_km2": [0.01, 1] * 20}
    run = sim.run(staged_day(trips, [], {"demand.keep": ["district"]}, open_plane(), **columns))
    north, south = analysis.audit(run, by="district").groups.query("attack == 'cloak'").itertuples()
    assert (north.group, south.group) == ("north", "south")
    assert north.error_m_low < 38.3 < north.error_m_high and south.error_m_low < 383 < south.error_m_high


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_users_mechanism_is_audited_from_the_folder_at_any_share(share):
    Path("shift.py").write_text(SHIFT)
    run = sim.run(small_city({"privacy.shape": "shift.py:Shift", "privacy.share": share, "demand.trips": 30}), out="a")
    found = analysis.audit("a").requests.query("attack == 'cloak'")
    assert len(found) == len(run.trips.query("is_private and first_batch.notna()")) and (found.error_m < 5).all()


def test_errors_are_grouped_by_a_column():
    run = sim.run(small_city(HALF | {"demand.trips": 100}))
    found = analysis.audit(run, by="is_private")
    shown, hidden = found.groups.query("attack == 'cloak'").itertuples()
    assert (shown.group, shown.error_m, shown.error_m_high) == (False, 0, 0)
    assert shown.requests + hidden.requests == run.trips.first_batch.count()
    assert hidden.error_m_low < hidden.error_m == pytest.approx(found.summary["cloak"]["mean_error_m"])

    fifths = analysis.audit(run, by="request_s").groups.query("attack == 'cloak'")
    errors = found.requests.query("attack == 'cloak'").merge(run.trips, on="trip_id").sort_values("request_s").error_m
    assert len(fifths) == 5 and fifths.error_m.iloc[0] == pytest.approx(errors[: fifths.requests.iloc[0]].mean())
    assert analysis.audit(run, sample=5, by="cancelled_s").groups.group.unique().tolist() == ["(blank)"]
    times_s = np.sort(run.trips.request_s)  # The fifths are of all requests, and not of the attacked ones.
    assert fifths.group.iloc[0] == f"{times_s[0]:.15g} to {times_s[19]:.15g}"
    each = analysis.audit(run, by="request_s", each_value=True).groups
    assert set(each.group) == set(run.trips.query("is_private and first_batch.notna()").request_s)
    with pytest.raises(InputError, match=r"by cannot be 'is_privat'.*is_private"):
        analysis.audit(run, by="is_privat")


def test_in_a_study_a_groups_interval_is_over_the_seeds():
    study = sim.compare(small_city(HALF | {"demand.trips": 40}), policies=["global-cloaked"], seeds=3, jobs=1)
    means = [analysis.audit(run, sample=10).summary["cloak"]["mean_error_m"] for run in study.runs.values()]
    row = analysis.audit(study, sample=10, by="is_private").groups.query("attack == 'cloak'").iloc[1]
    low, high = stats.t.interval(0.95, 2, np.mean(means), stats.sem(means))
    assert (row.seeds, row.requests) == (3, 30)
    assert (row.error_m_low, row.error_m_high) == pytest.approx((max(low, 0), high))


def test_open_passengers_are_told_drawn_and_counted_at_their_doors():
    run = sim.run(small_city(HALF | STOPS))
    served = run.trips.query("outcome == 'served'")
    shown, hidden = served[~served.is_private], served[served.is_private]
    for trips, uses_stops in ((shown, False), (hidden, True)):
        assert analysis.passenger_day(run, trips.passenger_id.iloc[0]).event.str.contains("stop").any() == uses_stops
    assert run.summary["private_walk_m"] == pytest.approx(run.summary["mean_walk_m"] * len(served) / len(hidden))
    assert run.summary["private_share"] == run.trips.is_private.mean()

    stops = json.loads(analysis.export_geojson(run, "out")[3].read_text())["features"]
    assert sum(stop["properties"]["pickups"] for stop in stops) == len(hidden)
    drawn = replay(run)[0]["cloaks"]
    assert list(drawn["is_open"]) == list(~run.trips.set_index("trip_id").is_private[drawn["trip"]])


def test_stops_that_nobody_uses_hide_nobody():
    run = sim.run(small_city(STOPS | {"privacy.share": 0}), out="a")
    assert glance(run) is None
    assert "Nobody is cloaked" in analysis.write_report("a").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="nobody hides"):
        analysis.compare_schemes(run.scenario)


def test_a_tradeoff_gives_the_costs_of_those_who_hide():
    scenario = small_city(HALF | {"demand.trips": 60})
    found = analysis.compare_schemes(scenario, areas_km2=[0.1], walks_m=[300], seeds=1, sample=5, jobs=1)
    folders = found.study.results.set_index("scheme").run
    oracle, stops = (found.study.runs[folders[name]].trips.query("is_private") for name in ("no privacy", "stops"))
    row = found.table.set_index("scheme").loc["stops"]
    assert row.extra_door_to_door_s == pytest.approx((stops.door_to_door_s - oracle.door_to_door_s).mean())
    assert row.mean_walk_m == pytest.approx(stops.query("outcome == 'served'").walk_m.mean())
