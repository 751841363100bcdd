"""Passengers who overstate their loss, and the cap on what they can claim."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_consistent, assert_same_logs, degrees, play, small_city, staged_day, street

from cloakride import analysis, sim
from cloakride.maps import InputError
from cloakride.policies.loss_caps import allowed_nodes
from cloakride.sim.model.dispatch.reports import Reports

SHORT = {"demand.trips": 150, "fleet.size": 25}
SHARED = {"fleet.seats": 4, "fleet.size": 12}
ALL_THEY_CAN = {"behaviour.liar_share": 1, "behaviour.overstate_m": 1e6, "pricing.loss_report": "capped"}


def day(values):
    return sim.run(small_city(SHORT | values))


@pytest.mark.parametrize(
    ("values", "loss", "reported"),
    [
        ({}, 200, 1200),
        ({"map.route": "fastest"}, 20, 120),
        ({"pricing.loss_report": "bucketed"}, 200, 1000),
        ({"pricing.loss_report": "capped"}, 200, 400),
        ({"pricing.loss_report": "capped", "behaviour.overstate_m": 150}, 200, 350),
        ({"pricing.loss_report": "capped", "privacy.shape": "laplace"}, 200, 1000),
        ({"pricing.loss_report": "capped", "privacy.share": 0}, 200, 200),
    ],
)
def test_what_a_liar_on_the_street_reports(values, loss, reported):
    """Cars stand at 0 and 1,000 m, and the second comes to 400 m. The cloak covers 280 to 520 m."""
    lon, lat = degrees([400], [0])
    values = {"behaviour.liar_share": 1, "dispatch.policy": lambda batch: [(0, 1)]} | values
    run = play([(0, 400, 900)], [0, 1000], values, cloak_lon=lon, cloak_lat=lat, cloak_area_km2=[0.24**2])
    assert run.trips[["loss", "reported_loss", "is_liar"]].to_numpy().tolist() == [[loss, reported, True]]


@pytest.mark.parametrize(("way", "reported"), [("exact", 7000), ("capped", 4000)])
def test_a_delayed_liar_overstates_the_detour(way, reported):
    """A is on board at 3,000 m, the centre of a cloak that reaches 2,000 m back. Its sender stands 1,000 m back."""
    lon, lat = degrees([2500, 3000], [0, 0])
    cloaks = {"cloak_lon": lon, "cloak_lat": lat, "cloak_area_km2": [0, 16]}
    values = {"fleet.seats": 4, "behaviour.liar_share": 1, "behaviour.overstate_m": 5000, "pricing.loss_report": way}
    run = play([(0, 2500, 6000), (30, 2000, 6000)], [2500], values, street(21, 500), **cloaks)
    assert run.table("delays")[["loss", "reported_loss"]].to_numpy().tolist() == [[2000, reported]]


def test_a_higher_share_only_adds_liars_and_changes_no_ride():
    honest, some, more = (day({"behaviour.liar_share": share}) for share in (0, 0.2, 0.5))
    assert "is_liar" not in honest.trips
    assert (some.trips.is_liar <= more.trips.is_liar).all() and 0 < some.trips.is_liar.sum() < more.trips.is_liar.sum()
    assert (more.trips.groupby("passenger_id").is_liar.nunique() == 1).all()
    pd.testing.assert_frame_equal(honest.legs, more.legs)
    served = more.trips.query("outcome == 'served'")
    assert (served.reported_loss - served.loss).to_numpy() == pytest.approx(1000 * served.is_liar.to_numpy())


@pytest.mark.parametrize("values", [{}, SHARED])
def test_a_lie_gains_nothing_from_an_estimate(values):
    values = values | {"pricing.loss_report": "estimated"}
    honest, lying = day(values), day(values | {"behaviour.liar_share": 0.5})
    pd.testing.assert_frame_equal(honest.trips, lying.trips.drop(columns="is_liar"))
    pd.testing.assert_frame_equal(honest.ledger, lying.ledger)


class Teleport:
    """One report in ten is from anywhere in town."""

    def draw(self, x, y, area_km2, roads, rng):
        is_far, node = rng.random(len(x)) < 0.1, rng.integers(len(roads), size=len(x))
        return np.where(is_far, roads.x[node], x), np.where(is_far, roads.y[node], y)

    def likelihood(self, report, x, y, roads):
        return 1e-9 + (np.hypot(x - report.x, y - report.y) < 50)


@pytest.mark.parametrize("fleet", [{}, SHARED, {"dispatch.lookahead_s": 120, "fleet.size": 15}], ids=str)
@pytest.mark.parametrize(
    "values",
    [
        {},
        {"privacy.shape": "circle", "map.route": "fastest", "privacy.reuse_cloaks": True},
        {"privacy.shape": "grid", "privacy.share": 0.5, "demand.booked_share": 0.3},
        {"privacy.shape": "laplace", "fleet.reposition": "cruise"},
        {"privacy.shape": Teleport(), "privacy.mean_area_km2": 0},
        {"privacy.shape": Teleport(), "privacy.share": 0.5},
    ],
)
@pytest.mark.slow
def test_a_cap_is_the_largest_loss_at_any_allowed_node_and_never_below_the_true_one(values, fleet, monkeypatch):
    """Brute force puts each passenger at every node in turn, and measures the loss as if that were the true one."""
    report, checked = Reports.of, []

    def by_brute_force(self, batch, options, rows, columns, loss, delays):
        caps, detour_caps = report(self, batch, options, rows, columns, loss, delays)
        journeys, roads, trips = self._scene.journeys, self._scene.day.roads, options.trips[rows]
        everywhere = [np.full((len(options.trips), 1), node) for node in range(len(roads))]
        losses = np.array([options.cost_and_loss(rows, columns, pickups)[1] for pickups in everywhere])
        detours = np.array([options.delays(rows, columns, pickups).loss for pickups in everywhere])
        for causes, found, true, by_node in (
            (trips, caps, loss, losses),
            (delays.cause, detour_caps, delays.loss, detours),
        ):
            for trip, cap, true_loss, at_nodes in zip(causes, found, true, by_node.T):
                nodes = allowed_nodes(journeys.cloaks[trip : trip + 1], roads)
                largest = at_nodes[slice(None) if nodes is None else nodes].max()
                checked.append((cap, largest if journeys.hides[trip] else true_loss, true_loss))
        return caps, detour_caps

    monkeypatch.setattr(Reports, "of", by_brute_force)
    day({"map.grid_size": 7, "demand.trips": 50} | ALL_THEY_CAN | values | {"fleet.size": 10} | fleet | {"hours": 0.25})
    cap, largest, true_loss = np.array(checked).T
    assert cap == pytest.approx(largest, abs=1e-6) and (cap >= true_loss).all() and (cap > true_loss).any()


@pytest.mark.parametrize("fleet", [{}, SHARED], ids=str)
@pytest.mark.parametrize(
    "values", [{"privacy.meet": "cloak"}, {"privacy.meet": "stop"}, {"dispatch.policy": "oracle-optimal"}], ids=str
)
def test_where_the_pick_up_is_known_the_cap_is_the_true_loss(values, fleet):
    trips = day(ALL_THEY_CAN | values | fleet).trips.query("outcome == 'served'")
    assert trips.reported_loss.tolist() == trips.loss.tolist() and trips.loss.max() > 0


def test_a_cap_refuses_recorded_cloaks_that_miss_their_pick_up():
    lon, lat = degrees([800], [0])
    scenario = staged_day([(0, 100, 900)], [0], ALL_THEY_CAN, cloak_lon=lon, cloak_lat=lat, cloak_area_km2=[0.01])
    with pytest.raises(InputError, match="could cut true reports, because 1 recorded cloaks"):
        sim.run(scenario)


def test_a_users_rule_reports_and_marks_those_who_differ_from_the_truth():
    Path("rules.py").write_text("def report(facts, settings):\n    return facts.loss * (1 + facts.is_detour)\n")
    run = day(SHARED | {"decisions.report": "rules.py:report"})
    trips, delays = run.trips, run.table("delays")
    assert trips.match_reported_loss.equals(trips.match_loss) and delays.reported_loss.equals(2 * delays.loss)
    assert len(delays) and trips.is_liar.equals(trips.passenger_id.isin(trips.passenger_id[delays.trip_id]))


@pytest.mark.parametrize("answer", [-1, np.nan, np.inf, "much"])
def test_a_report_must_be_a_loss(answer):
    with pytest.raises(InputError, match=r"(?s)decisions\.report.*numbers from 0"):
        day({"decisions.report": lambda facts, settings: answer})


@pytest.mark.slow
def test_lies_settle_again_as_in_a_fresh_run():
    values = SHARED | {"behaviour.liar_share": 0.3, "pricing.loss_report": "capped", "behaviour.cancel_after_s": 150}
    values |= {"days": 2, "behaviour.everyone_returns": True, "warm_up_hours": 0.25, "map.time_noise": 0.3}
    fresh = day(values | {"pricing.strategy": "level"})
    assert_consistent(fresh)
    assert (fresh.trips.outcome == "cancelled").any()
    assert_same_logs(fresh, analysis.resettle(day(values), {"pricing.strategy": "level"}))
