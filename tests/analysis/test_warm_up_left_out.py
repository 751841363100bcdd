import io
import shutil

import pandas as pd
import pytest
from support import small_city

from cloakride import analysis, sim
from cloakride.analysis import figures


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """A study, and a copy in which the warm-up's records hold nonsense."""
    folder = tmp_path_factory.mktemp("warm")
    scenario = small_city({"warm_up_hours": 0.5, "demand.trips": 150})
    study = sim.compare(scenario, policies=["global-cloaked", "oracle-optimal"], out=folder / "a", jobs=1)
    spoilt = sim.open_study(shutil.copytree(study.path, folder / "b"))
    for number, run in enumerate(study.runs.values(), 2):
        tables = {name: run.table(name) for name in run.manifest["tables"]}
        trips, ledger, batches = tables["trips"], tables["ledger"], tables["batches"]
        trips.loc[trips.warm_up, ["wait_s", "pickup_m", "fee_cents", "fare_cents", "door_to_door_s"]] *= 7 * number
        ledger.loc[ledger.trip_id.isin(trips.trip_id[trips.warm_up]), "amount_cents"] *= 7
        batches.loc[batches.time_s < 1800, "pickup_cost"] *= 7
        sim.Run(run.scenario, run.manifest, run.summary, tables, run.roads).save(
            spoilt.path / run.path.name, force=True
        )
    return study, spoilt


@pytest.mark.parametrize("name", ["by_hour", "distribution", "wait_map", "fees", "balances"])
@pytest.mark.slow
def test_nothing_in_the_warm_up_changes_a_figure(studies, name):
    pictures = [io.BytesIO(), io.BytesIO()]
    for study, picture in zip(studies, pictures):
        getattr(figures, name)(study).savefig(picture, format="raw", dpi=50)
    assert pictures[0].getvalue() == pictures[1].getvalue()


@pytest.mark.parametrize("name", ["by_hour", "who_pays", "regret", "differences"])
def test_nothing_in_the_warm_up_changes_a_table(studies, name):
    whole, spoilt = map(getattr(analysis, name), studies)
    assert len(whole)
    pd.testing.assert_frame_equal(whole, spoilt)


@pytest.mark.slow
def test_the_audit_attacks_all_but_the_warm_up_and_an_agents_day_keeps_it(studies, command):
    run = studies[0].runs["global-cloaked-seed0"]
    early = run.trips.query("warm_up").iloc[0]
    assert set(analysis.audit(run).requests.trip_id) == set(run.trips.query("not warm_up").trip_id)
    assert early.trip_id in set(analysis.passenger_day(run, early.passenger_id).trip_id)
    with pytest.raises(sim.InputError, match="warm-up"):
        figures.posterior(run, early.trip_id)
    assert "warm-up of 30 minutes" in command("analyze", run.path)[1]
    assert "warm-up of 30 minutes" in analysis.write_report(run, "r.html").read_text(encoding="utf-8")


def test_the_measured_batches_hold_the_summarys_cents():
    run = sim.run({"hours": 1, "warm_up_hours": 0.25, "demand.trips": 400, "fleet.size": 30, "map.grid_size": 12})
    straddles = run.trips.warm_up & (run.trips.matched_s >= 900)
    assert straddles.any()
    assert run.measured.batches.fee_cents.sum() == run.summary["fee_cents"]
    assert run.measured.batches.passenger_pool_cents.sum() == run.summary["discount_cents"]
