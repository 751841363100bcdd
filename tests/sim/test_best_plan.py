"""The dispatcher against the exhaustive search of the benchmarks."""

import runpy
from types import SimpleNamespace

import pytest
from support import ROOT

from cloakride.scenarios import Scenario

search = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "best_plan.py")))


def test_the_search_finds_a_plan_worked_out_by_hand():
    """Along one street, the car drives 100 s. The first rider loses 20 + 30 s, and the second 40 + 30 s."""
    day = search.Day([search.Request(0, (1, 0), (4, 0)), search.Request(0, (2, 0), (5, 0))], [(0, 0)], 0)
    assert search.best_costs(day)[frozenset({0, 1})] == (100 + 50 + 70) / 2
    assert Scenario().dispatch.time_weight == search.TIME_WEIGHT


@pytest.mark.parametrize("in_one_batch", [True, False])
def test_the_dispatcher_never_beats_the_best_plan(in_one_batch):
    days = [search.compare(search.random_day(seed, 4, 2, in_one_batch=in_one_batch)) for seed in range(8)]
    assert all(0 < day["served"] <= day["most"] and day["cost"] >= day["best"] - 1e-6 for day in days)
    if in_one_batch:
        assert any(day["cost"] == pytest.approx(day["best"]) for day in days)
