"""Shared rides, next rides and bookings. The street is driven at 10 m a second."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import START, assert_consistent, assert_same_logs, play, random_graph, settings, small_city, staged_day

from cloakride import analysis, sim
from cloakride.policies.dispatch import POLICIES

SHARING = {"fleet.seats": 2, "dispatch.policy": "oracle-optimal"}
EVERY_BEHAVIOUR = {
    "days": 2,
    "pricing.surge_max": 2,
    "behaviour.price_sensitivity": 0.3,
    "behaviour.patience_spread": 0.8,
    "behaviour.refuse_after_s": 400,
    "behaviour.cancel_after_s": 150,
    "behaviour.decline_at_m": 900,
    "fleet.shifts": "follow-demand",
    "fleet.shift_hours": 0.5,
    "fleet.reposition_every_s": 60,
    "pricing.shared_discount": 0.3,
    "demand.booked_share": 0.3,
}


def random_run(seed, values):
    rng = np.random.default_rng(seed)
    choices = {
        "map.route": ["shortest", "fastest"],
        "map.speed_factor": [0.4, [0.25 + 0.3 * (hour % 2) for hour in range(24)]],
        "fleet.reposition": ["stay", "cruise", "rebalance"],
        "fleet.boarding_s": [0, 20],
        "dispatch.window_s": [45, 70],
        "dispatch.max_delay_s": [40, 250],
        "pricing.loss_report": ["exact", "bucketed", "estimated"],
        "pricing.fare_basis": ["meter", "quote"],
    }
    chosen = {key: options[rng.integers(len(options))] for key, options in choices.items()}
    chosen |= {"fleet.seats": 1 + seed % 4, "fleet.size": 12, "demand.trips": 250, "dispatch.lookahead_s": 120}
    chosen |= {"start": "2024-01-15T07:35:00", "hours": 0.8, "seed": seed, "dispatch.max_wait_s": 300}
    return sim.run(settings(EVERY_BEHAVIOUR | chosen | values), graph=random_graph(rng, 20))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_seats_order_legs_and_money_hold_with_every_behaviour_on(seed):
    values = {"dispatch.policy": list(POLICIES)[seed % len(POLICIES)], "map.time_noise": 0.3 * (seed % 2)}
    if seed > 7:
        values |= {"privacy.meet": "cloak", "privacy.leave": "cloak", "privacy.hold": "cloak"}
    run = random_run(seed, values)
    assert_consistent(run)
    served = run.trips.query("outcome == 'served'")
    assert len(served) > 40 and served.shared.any() == (run.scenario.fleet.seats > 1)
    # Counted from the trips alone: at one instant, those who leave go first.
    changes = pd.concat([served.assign(s=served.pickup_s, n=1), served.assign(s=served.dropoff_s, n=-1)])
    on_board = changes.sort_values(["s", "n"]).groupby("driver_id").n.cumsum()
    assert max(on_board.max(), run.legs.on_board.max()) <= run.scenario.fleet.seats
    assert_same_logs(run, analysis.resettle(run, {"pricing.rho": run.scenario.pricing.rho}))


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_the_oracle_breaks_no_promise_without_noise(seed):
    run = random_run(seed, {"dispatch.policy": "oracle-optimal"})
    served = run.trips.query("outcome == 'served'")
    assert served.wait_s.max() <= 300.001 and served.delay_s.max() <= run.scenario.dispatch.max_delay_s + 0.001
    assert run.summary["broken_promise_share"] == 0 and run.summary["cancelled"] > 0


def test_a_rider_on_the_way_is_taken_along_and_both_pay_for_the_direct_trip():
    values = SHARING | {"fleet.boarding_s": 20, "pricing.shared_discount": 0.25}
    run = play([(0, 0, 1000), (10, 500, 800)], [0], values)
    assert run.trips[["pickup_s", "dropoff_s", "delay_s"]].to_numpy().tolist() == [[0, 140, 20], [70, 120, 0]]
    direct = [2.5 + 1.2 * 1 + 0.3 * 100 / 60, 2.5 + 1.2 * 0.3 + 0.3 * 30 / 60]
    assert run.trips.fare_cents.tolist() == [round(75 * fare) for fare in direct]
    moving = run.legs.query("distance_m > 0")
    assert [list(trips) for trips in moving.trips_on_board] == [[0], [0], [0, 1], [0]]
    measures = [run.summary[name] for name in ("shared_share", "mean_occupancy", "vehicle_km_per_passenger_km")]
    assert measures == pytest.approx([1, 1.3, 1 / 1.3])


def test_a_detour_is_taken_only_within_the_promised_delay():
    trips = [(0, 300, 1000), (10, 400, 1000)]  # At the second batch the car is at 600, and would have to go back.
    assert play(trips, [300], SHARING | {"dispatch.max_delay_s": 40}).trips.delay_s.tolist() == [40, 0]
    assert not play(trips, [300], SHARING | {"dispatch.max_delay_s": 39}).trips.shared.any()


def test_parties_need_their_seats_and_one_that_fits_no_car_is_named():
    trips = [(0, 0, 1000), (10, 500, 1000), (10, 600, 1000)]
    run = play(trips, [0], SHARING | {"fleet.seats": 3}, passenger_count=[2, 2, 4])
    assert not run.trips.shared.any() and run.trips.reason[2] == "the party is larger than any car"
    assert "1 of 3 parties are larger" in run.manifest["warnings"][0]
    capped = play(trips, [0], SHARING | {"fleet.seats": 3, "demand.max_party": 1}, passenger_count=[2, 2, 4])
    assert capped.legs.on_board.max() == 3
    assert play(trips, [0, 0, 0], passenger_count=[2, 2, 4]).summary["served_share"] == 1


def test_a_fleet_file_gives_each_car_its_seats():
    scenario = staged_day([(0, 0, 1000), (10, 500, 1000)], [0])
    pd.read_csv("drivers.csv").assign(seats=2).to_csv("drivers.csv", index=False)
    assert sim.run(scenario).trips.shared.all()
    Path("drivers.csv").write_text(Path("drivers.csv").read_text().replace(",2\n", ",0\n"))
    with pytest.raises(sim.InputError, match="row 2: seats is '0'"):
        sim.run(scenario)


def test_a_driver_gets_the_next_ride_within_the_lookahead():
    trips = [(0, 0, 1000), (10, 900, 0)]
    matched_s = [play(trips, [0], {"dispatch.lookahead_s": ahead}).trips.matched_s[1] for ahead in (0, 40, 70)]
    assert matched_s == [120, 60, 30]
    assert play(trips, [0], {"dispatch.lookahead_s": 70}).trips.pickup_s[1] == 110


def test_loss_is_what_the_match_adds_beyond_the_best_car_on_offer():
    def last_on_offer(batch):
        return [(0, batch.n_drivers - 1)]

    run = play([(0, 200, 900)], [100, 600], {"fleet.seats": 2, "dispatch.policy": last_on_offer})
    assert run.trips.loss[0] == (400 + 700) - (100 + 700)


def test_a_cloak_breaks_a_promise_that_held_on_the_plan():
    cloak = {"cloak_area_km2": 1, "cloak_lon": 10 + 100 / 111_303, "cloak_lat": 1}
    run = play([(0, 500, 1000)], [0], {"fleet.seats": 2, "dispatch.max_wait_s": 20}, **cloak)
    assert (run.trips.wait_s[0], run.summary["broken_promise_share"]) == (50, 1)


def test_a_cancelled_stop_is_still_passed_if_a_promise_needs_it():
    # Fetched early, the second rider would sit in the car through the wait for the third one's booking.
    trips = [(0, 1000, 0), (0, 800, 0), (0, 500, 0)]
    values = SHARING | {"fleet.seats": 3, "dispatch.max_delay_s": 30, "dispatch.booking_lead_s": 200}
    values["dispatch.policy"] = lambda batch: [(0, 0)]
    values["decisions.cancel"] = lambda facts, settings: np.where(facts.trip_m == 1000, 70, 1e9)
    run = play(trips, [0], values, earliest_pickup_time=[None, None, START + pd.Timedelta(150, "s")])
    assert run.trips.outcome.tolist() == ["cancelled", "served", "served"]
    assert run.trips.delay_s.max() <= 30 and (run.legs.to_node == 10).any()


@pytest.mark.parametrize("seats", [1, 2])
def test_a_booking_is_met_and_waits_from_its_time(seats):
    run = play([(5, 800, 0)], [0], {"fleet.seats": seats}, earliest_pickup_time=[START + pd.Timedelta(600, "s")])
    trip = run.trips.iloc[0]
    assert (trip.booked_at_s, trip.request_s, trip.pickup_s, trip.wait_s) == (5, 600, 600, 0)
    # A shared car gets it 250 s for max_pickup_m and a window ahead. A taxi gets it in the last batch that is in time.
    assert trip.matched_s == (510 if seats == 1 else 330)
    assert run.summary["mean_matching_wait_s"] == run.summary["mean_pickup_wait_s"] == 0


def test_a_share_books_ahead_and_waits_less():
    trips = sim.run(small_city({"demand.booked_share": 0.3, "fleet.size": 120})).trips
    waits = trips.groupby(trips.booked_at_s.notna()).wait_s.mean()
    assert trips.booked_at_s.notna().mean() == pytest.approx(0.3, abs=0.07) and waits[True] < waits[False] / 3


def test_limits_that_a_one_seat_fleet_cannot_use_are_named():
    run = sim.run(small_city({"dispatch.max_wait_s": 10}))
    assert_same_logs(run, sim.run(small_city()))
    assert "max_wait_s and max_delay_s are not used" in run.manifest["warnings"][0]


@pytest.mark.parametrize(("buffer_s", "outcome"), [(90, "served"), (100, "expired")])
def test_a_buffer_that_uses_up_the_promised_wait_is_named(buffer_s, outcome):
    run = play([(1, 0, 900)], [0], SHARING | {"dispatch.buffer_s": buffer_s, "dispatch.max_wait_s": 120})
    assert run.trips.outcome.tolist() == [outcome]
    assert any("dispatch.buffer_s" in warning for warning in run.manifest["warnings"]) == (outcome == "expired")


def test_an_agents_day_tells_who_is_on_board():
    run = play([(0, 0, 1000), (10, 500, 800)], [0], SHARING, passenger_id=["ana", "bo"])
    assert "drives 300 m to node 8, with ana, bo on board" in analysis.driver_day(run, "d0").event.tolist()
    told = analysis.passenger_day(run, "ana").set_index("event").time_s
    assert (told["shares the car with bo"], told["rides on as bo gets out"]) == (50, 80)


@pytest.mark.parametrize("under_way", [{"fleet.seats": 3}, {"dispatch.lookahead_s": 120}])
@pytest.mark.slow
def test_cars_under_way_expose_doors_but_not_meeting_points(under_way):
    cures = {"pricing.fare_basis": "quote", "privacy.pseudonyms": "per-trip", "privacy.hold": "cloak"}
    values = under_way | cures | {"fleet.size": 90, "pricing.loss_report": "estimated"}
    door, meeting = (
        analysis.audit(sim.run(small_city(values | {"privacy.meet": meet})), sample=80) for meet in ("door", "cloak")
    )
    assert door.summary["combined"]["node_hit_share"] == 1 and "exposed" in door.warnings[0]
    assert meeting.summary["combined"]["mean_error_m"] > 0.9 * meeting.summary["cloak"]["mean_error_m"]
    assert door.requests.truth_in_support.all() and meeting.requests.truth_in_support.all()


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("cure", [{}, {"privacy.hold": "cloak"}, {"privacy.meet": "cloak"}])
@pytest.mark.slow
def test_the_attacks_never_rule_out_the_truth_of_a_booking(noise, cure):
    values = {"demand.booked_share": 0.6, "dispatch.booking_lead_s": 70, "map.time_noise": noise, "fleet.size": 90}
    values |= {"behaviour.refuse_after_s": 60, "behaviour.cancel_after_s": 90}
    assert analysis.audit(sim.run(small_city(values | cure)), sample=60).requests.truth_in_support.all()


def test_bookings_that_are_matched_ahead_are_met_on_time_in_shared_cars():
    trips = sim.run(small_city(SHARING | {"fleet.seats": 4, "demand.booked_share": 0.5})).trips
    ahead = trips[(trips.matched_s < trips.request_s) & (trips.request_s > 300)]  # Earlier ones have less notice.
    assert len(ahead) > 100 and ahead.shared.any() and ahead.wait_s.max() < 0.001


def test_surge_counts_only_idle_cars():
    def surge(facts, settings):
        return 1 + facts.idle_drivers

    run = play([(0, 0, 1000), (10, 500, 1000)], [0], SHARING | {"decisions.surge": surge})
    assert run.trips.surge.tolist() == [2, 1]


def test_the_promised_wait_counts_from_the_end_of_a_hold():
    values = {"fleet.seats": 2, "privacy.meet": "cloak", "privacy.hold": "cloak", "dispatch.max_wait_s": 30}
    run = play([(0, 500, 1000)], [500], values, cloak_area_km2=1, cloak_lon=10 + 500 / 111_303, cloak_lat=1)
    assert run.trips.wait_s[0] == run.trips.earliest_s[0] > 30 and run.summary["broken_promise_share"] == 0


def test_a_busy_car_stays_on_offer_over_midnight():
    values = SHARING | {"hours": 24, "days": 2, "behaviour.everyone_returns": True}
    run = play([(0, 500, 1000), (86_370, 0, 1000)], [0], values)
    after_midnight = run.trips.query("request_s == 86_400").iloc[0]
    assert after_midnight.matched_s == 86_400


def test_the_default_start_is_the_day_that_trips_were_booked_for():
    run = play([(5, 800, 0)], [0], {"start": None}, earliest_pickup_time=[START + pd.Timedelta(days=2, seconds=600)])
    assert run.scenario.start == START + pd.Timedelta(days=2) and run.trips.pickup_s[0] == 600


def test_next_rides_with_no_limits_make_no_promises():
    assert "broken_promise_share" not in play([(0, 0, 1000)], [0], {"dispatch.lookahead_s": 60}).summary


@pytest.mark.slow
def test_the_answer_charges_to_privacy_only_the_promises_that_the_oracle_keeps(command):
    values = {"fleet.seats": 3, "map.time_noise": 0.4, "dispatch.max_wait_s": 120}
    study = sim.compare(small_city(values), policies=["global-cloaked", "oracle-optimal"], seeds=2, out="c", jobs=1)
    own, oracle = study.results.groupby("policy").broken_promise_share.mean()
    sentence = command("analyze", "c", "--no-audit")[1].partition("was broken on ")[2]
    share, difference = re.findall(r"\d+\.\d+", sentence)[:2]
    assert oracle > 0 and share == f"{100 * own:.1f}"
    assert float(difference) == pytest.approx(100 * abs(own - oracle), abs=0.01)


def test_an_export_lists_the_trips_on_board_plainly():
    analysis.export_csv(play([(0, 0, 1000), (10, 500, 800)], [0], SHARING), "tables")
    assert "0 1" in pd.read_csv("tables/legs.csv").trips_on_board.tolist()


def test_the_audit_warns_of_choices_that_it_cannot_use():
    values = {"fleet.seats": 3, "dispatch.policy": "greedy-cloaked", "behaviour.refuse_after_s": 60}
    assert any("overstate" in warning for warning in analysis.audit(sim.run(small_city(values)), sample=5).warnings)


@pytest.mark.parametrize("under_way", [{"dispatch.lookahead_s": 600}, {"fleet.seats": 4}])
def test_an_idle_car_that_is_near_beats_a_busy_one_that_ends_at_the_pick_up(under_way):
    trips = play([(0, 0, 900), (10, 900, 0)], [0, 1000], under_way).trips
    assert (trips.driver_id[1], trips.pickup_s[1]) == ("d1", 40)
    only_driving = play([(0, 0, 900), (10, 900, 0)], [0, 1000], under_way | {"dispatch.time_weight": 0}).trips
    assert (only_driving.driver_id[1], only_driving.pickup_s[1]) == ("d0", 90)


@pytest.mark.parametrize("values", [{}, {"dispatch.lookahead_s": 600}, {"fleet.seats": 4}])
def test_a_policy_is_shown_each_pairs_pick_up_time(values):
    shown = []

    def policy(batch):
        shown.append(batch.pickup_s.tolist())
        return batch.best.pairs()

    play([(10, 200, 900)], [0, 700, 1000], values | {"dispatch.policy": policy, "dispatch.max_pickup_m": 600})
    assert shown == [[[50, 80, np.inf]]]


@pytest.mark.parametrize("policy", list(POLICIES))
@pytest.mark.parametrize(("people", "cars"), [(4, 1), (6, 2)])
def test_people_who_ask_together_for_the_same_trip_fill_a_car(policy, people, cars):
    run = play([(5, 100, 1000)] * people, [0] * 6, {"fleet.seats": 4, "dispatch.policy": policy})
    assert run.trips.driver_id.nunique() == cars and (run.trips.batch == 1).all()
    assert run.batches.matches.tolist()[:2] == [0, people]


def test_people_who_go_opposite_ways_get_a_car_each_at_once():
    trips = play([(5, 500, 1000), (5, 500, 0)], [500, 500], {"fleet.seats": 4}).trips
    assert trips.driver_id.nunique() == 2 and trips.pickup_s.tolist() == [30, 30]


def test_the_only_car_takes_all_that_fit_in_one_batch():
    trips = play([(5, 100, 400), (5, 600, 1000)], [0], {"fleet.seats": 2}).trips
    assert trips.matched_s.tolist() == [30, 30] and trips.pickup_s.tolist() == [40, 90]


def test_a_wait_bonus_gives_the_only_car_to_the_one_who_has_waited():
    trips, shift = [(0, 500, 1000), (55, 100, 1000)], [[0, 60, 70]]
    served = [play(trips, shift, {"dispatch.wait_bonus": bonus}).trips.outcome.tolist() for bonus in (7, 8)]
    assert served == [["expired", "served"], ["served", "expired"]]  # 400 m further, against 55 s longer.


def test_a_buffer_and_a_share_of_the_direct_trip_tighten_the_plan():
    trips = [(0, 300, 1000), (10, 400, 1000)]  # Going back delays the first by 40 s of their 70.
    limits = [{"max_delay_share": 0.58}, {"max_delay_share": 0.56}, {"buffer_s": 560}, {"buffer_s": 561}]
    runs = [play(trips, [300], SHARING | {f"dispatch.{key}": limit[key] for key in limit}) for limit in limits]
    assert [run.trips.shared.any() for run in runs] == [True, False, True, False]


@pytest.mark.parametrize("values", [{}, {"dispatch.lookahead_s": 100}, {"fleet.seats": 2}])
def test_getting_out_takes_the_drivers_time_and_the_passengers(values):
    trips = play([(0, 0, 200), (20, 200, 0)], [0], values | {"fleet.alighting_s": 40}).trips
    assert trips.loc[0, ["dropoff_s", "ride_s", "door_to_door_s", "back_s"]].tolist() == [20, 20, 60, 60]
    assert trips.pickup_s[1] == 60


@pytest.mark.parametrize("cure", [{}, {"privacy.hold": "cloak"}])
def test_the_attacker_knows_the_time_for_getting_out(cure):
    found = analysis.audit(sim.run(small_city(cure | {"fleet.alighting_s": 25})), sample=30)
    assert found.requests.truth_in_support.all()


def test_contribution_leaves_out_the_passengers_own_trip():
    runs = [play([(0, 100, 200), (0, 900, 0)], [0, 1000], {"fleet.seats": seats}) for seats in (1, 4)]
    assert runs[0].trips.contribution.tolist() == runs[1].trips.contribution.tolist() == [100, 100]


def test_a_shared_car_that_is_too_far_gives_the_reason_of_a_taxi():
    runs = [play([(0, 0, 200)], [1000], {"fleet.seats": seats, "dispatch.max_pickup_m": 500}) for seats in (1, 4)]
    assert runs[0].trips.reason[0] == runs[1].trips.reason[0] == "no idle driver was within max_pickup_m"
