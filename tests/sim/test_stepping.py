import copy
import gc
from pathlib import Path

import pytest
from support import assert_same_logs, small_city

from cloakride import sim
from cloakride.policies.dispatch import POLICIES

BUSY = {"days": 2, "behaviour.cancel_after_s": 60, "behaviour.decline_at_m": 600, "fleet.reposition": "rebalance"}


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.slow
def test_a_policy_gives_the_same_logs_from_outside(name):
    day = sim.start(small_city(BUSY), oracle=name == "oracle-optimal")
    for batch in day:
        assert gc.isenabled()
        day.match(POLICIES[name](batch))
    assert_same_logs(day.finish(), sim.run(small_city(BUSY), policy=name))


def test_a_stepped_folder_credits_no_built_in_policy():
    day = sim.start(small_city(), name="learner")
    for _ in day:
        day.match([])
    day.finish(out="a")
    assert sim.open_run("a").policy == "learner" and sim.open_run("a").summary["served"] == 0
    with pytest.raises(sim.InputError, match="learner"):
        sim.run("a")


def test_after_a_wrong_answer_the_batch_still_waits():
    day = sim.start("paper-example")
    assert day.batch.index == 1
    with pytest.raises(sim.InputError, match=r"batch 1 is wrong.*driver 0 twice"):
        day.match([(0, 0), (1, 0)])
    with pytest.raises(sim.InputError, match="not over"):
        day.finish()
    with pytest.raises(sim.InputError, match="got no pairs"):
        list(day)
    day.match([(0, 2), (1, 0), (2, 1)])
    assert day.finish().trips.driver_id.tolist() == ["d3", "d1", "d2"]
    with pytest.raises(sim.InputError, match="day is over"):
        day.match([])


def test_a_day_that_failed_cannot_go_on():
    day = sim.start(small_city({"decisions.refuse": lambda facts, settings: 1 / 0}))
    day.match(day.batch.best.pairs())
    for words in ("ZeroDivisionError", "Start it again"):
        with pytest.raises(sim.InputError, match=words):
            day.finish()


@pytest.mark.slow
def test_a_batch_can_be_copied_and_is_answered_once():
    day = sim.start(small_city())
    batch = day.batch
    day.match(copy.deepcopy(batch).best.pairs())
    with pytest.raises(sim.InputError, match="match it once"):
        day.match([])
    with pytest.raises(sim.InputError, match="make offers only before"):
        batch.offer(0)


def test_a_stepped_run_cannot_take_a_built_in_name():
    with pytest.raises(sim.InputError, match="no built-in"):
        sim.start("grid", name="global-cloaked")


def test_after_a_refused_folder_the_whole_day_can_still_be_saved():
    Path("taken").touch()
    day = sim.start(small_city())
    for batch in day:
        day.match(POLICIES["global-cloaked"](batch))
    with pytest.raises(sim.InputError, match="taken"):
        day.finish(out="taken")
    day.finish(out="free")
    assert_same_logs(sim.open_run("free"), sim.run(small_city()))
