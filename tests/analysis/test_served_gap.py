"""The answer says why a policy serves more, where the logs show it."""

import pandas as pd
from support import START, staged_day

from cloakride import sim
from cloakride.analysis.words import headlines

# One car. Least cost takes the later, nearer request of each pair, and is then still busy when the fifth comes.
TRIPS = [(1, 600, 700), (2, 0, 100), (75, 700, 800), (76, 100, 1000), (95, 800, 1000), (200, 1000, 900)]


def answer(trips, values, **columns):
    day = staged_day(trips, [0], {"dispatch.window_s": 10} | values, **columns)
    return dict(headlines.answer(sim.compare(day, policies=["greedy-cloaked", "oracle-optimal"], seeds=2, jobs=1)))


def test_far_requests_that_least_cost_passes_over_are_named():
    said = answer(TRIPS, {"demand.patience_s": 9.5})["Why greedy-cloaked served more"]
    assert "16.67 points" in said and "6 requests were served only by it, and 4 only by the other" in said
    assert "67% because drivers were on offer" in said and "drove 200 m" in said and "dispatch.wait_bonus" in said


def test_distance_is_not_blamed_where_the_requests_were_near():
    trips = [(1, 100, 700), *TRIPS[1:-1], (200, 500, 900)]
    said = answer(trips, {"demand.patience_s": 9.5})["Why greedy-cloaked served more"]
    assert "far" not in said and "wait_bonus" not in said


def test_policies_that_serve_alike_need_no_reason():
    assert not any("served more" in heading for heading in answer([(0, 0, 100)], {}))


def test_the_answer_gives_the_bookings_met_on_time():
    assert "bookings" not in answer([(0, 0, 100)], {})["What privacy cost"]
    said = answer([(0, 0, 100)], {}, booked_for=[START + pd.Timedelta(seconds=600)])
    assert "100.0% of bookings were met on time" in said["What privacy cost"]
