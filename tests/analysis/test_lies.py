"""What lying gains, against fresh runs without liars, and what an attacker makes of false reports."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import small_city

from cloakride import analysis, sim
from cloakride.cli.app import invoke
from cloakride.maps import InputError

SHORT = {"demand.trips": 200, "fleet.size": 30}
LIARS = {"behaviour.liar_share": 0.3}


def day(values):
    return sim.run(small_city(SHORT | values))


def owed_most(matches):
    return (matches.reported_loss + matches.passenger_reported_loss - matches.passenger_discount_cents).clip(min=0)


@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("joint", {"warm_up_hours": 0.25}),
        ("level", {"pricing.loss_report": "capped", "fleet.seats": 4, "behaviour.cancel_after_s": 100}),
        ("loss", {"pricing.loss_report": "bucketed", "fleet.seats": 4, "fleet.size": 12}),
        (owed_most, {"privacy.pseudonyms": "per-trip"}),
    ],
)
@pytest.mark.slow
def test_the_gain_is_the_difference_from_a_fresh_run_without_liars(rule, values):
    (found,) = analysis.lying(day(values | LIARS), strategies=[rule]).itertuples()
    honest, lying = (day(values | {"pricing.strategy": rule} | liars) for liars in ({}, LIARS))
    trips = lying.measured.trips.query("outcome == 'served'")
    more = trips.discount_cents - honest.measured.trips.discount_cents[trips.index]
    assert found.liar_gain_cents == pytest.approx(more[trips.is_liar].mean()) and found.liar_gain_cents > 0
    assert found.honest_loss_cents == pytest.approx(-more[~trips.is_liar].mean())
    assert found.truthful_cents + found.liar_gain_cents == pytest.approx(trips.discount_cents[trips.is_liar].mean())
    sigmas = [run.summary["sigma_after"] for run in (honest, lying)]
    assert [found.truthful_sigma, found.sigma] == pytest.approx(sigmas, abs=1e-3)


@pytest.mark.slow
def test_a_study_has_intervals_and_runs_without_liars():
    vary = {"behaviour.liar_share": [0, 0.3]}
    study = sim.sweep(small_city(SHORT), vary, policies=["global-cloaked"], seeds=3, jobs=1)
    table = analysis.lying(study).set_index(["behaviour.liar_share", "strategy"])
    assert table.liar_gain_cents[0].isna().all() and (table.honest_loss_cents[0] == 0).all()
    assert table.liar_gain_cents[0.3, "contribution"] == 0
    runs = [run for run in study.runs.values() if "is_liar" in run.trips]
    gains = [analysis.lying(run, strategies=["loss"]).liar_gain_cents.item() for run in runs]
    bounds = table.loc[(0.3, "loss"), ["liar_gain_cents_low", "liar_gain_cents_high"]].tolist()
    assert bounds == pytest.approx(stats.ttest_1samp(gains, 0).confidence_interval())


def test_a_run_without_liars_is_refused():
    with pytest.raises(InputError, match=r"behaviour\.liar_share"):
        analysis.lying(day({}))


def attacked(values):
    found = analysis.audit(day(values), sample=80)
    return found, {attack: scores["mean_error_m"] for attack, scores in found.summary.items()}


@pytest.mark.parametrize(
    "values",
    [
        {"pricing.loss_report": "capped", "behaviour.overstate_m": 200},
        {"pricing.loss_report": "capped", "privacy.shape": "laplace", "privacy.share": 0.7},
        {"pricing.loss_report": "capped", "map.route": "fastest", "behaviour.liar_share": 0.8},
        {"pricing.loss_report": "bucketed", "behaviour.overstate_m": 300},
        {"decisions.report": lambda facts, settings: np.where(facts.draw < 0.5, 2 * facts.loss, facts.loss)},
    ],
)
@pytest.mark.slow
def test_no_lie_makes_the_attacker_rule_out_the_truth(values):
    found, errors = attacked({"behaviour.liar_share": 0.5} | values)
    assert found.requests.truth_in_support.all() and errors["loss-report"] < errors["cloak"]
    assert any("decisions.report" in warning for warning in found.warnings) == ("decisions.report" in values)


@pytest.mark.slow
def test_neither_a_known_lie_nor_a_cap_on_true_reports_hides_anyone():
    _, honest = attacked({})
    assert attacked({"behaviour.liar_share": 1})[1] == attacked({"pricing.loss_report": "capped"})[1] == honest


@pytest.mark.slow
def test_the_command_runs_each_way_of_reporting_or_reads_a_folder(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as ended:
            invoke(["lying", *arguments])
        return ended.value.code, "".join(capsys.readouterr())

    small = ["--set=hours=0.5", "--set=demand.trips=100", "--set=map.grid_size=12", "--set=fleet.size=30", "--jobs=1"]
    code, said = command("grid", *small, "--seeds=2", "--sample=5", "--out=lies")
    assert code == 0 and "10% of the passengers overstate by 1,000 m" in said and "loss-report" in said
    gains = pd.read_csv(Path("lies", "lying.csv")).set_index(["strategy", "pricing.loss_report"]).liar_gain_cents
    assert gains["loss", "exact"] > gains["loss", "capped"] > gains["loss", "estimated"] == 0
    code, said = command("lies", "--sample=0", "--strategy=level")
    assert code == 0 and "level" in said and "joint" not in said and "loss-report" not in said
    assert command("lies", "--set=hours=1")[0] == command("grid", "--set=behaviour.liar_share=0")[0] == 2
