import numpy as np
import pytest

from cloakride import analysis, sim
from cloakride.analysis.privacy.reported_cloaks import reported_cloaks
from cloakride.policies.graph_exponential import GraphExponential
from cloakride.scenarios import load_scenario


def attackers_scale_m(run):
    cloaks, _ = reported_cloaks(run, run.trips)
    return cloaks.likelihoods.mechanism.scales_m(np.array([0.25]), run.roads)[0]


@pytest.mark.slow
def test_a_run_is_audited_with_the_epsilon_that_made_it_even_once_it_is_settled_again():
    run = sim.run(load_scenario("sparse", {"privacy.shape": "graph-exponential", "demand.trips": 10}))
    assert attackers_scale_m(run) == GraphExponential().scales_m(np.array([0.25]), run.roads)[0] > 125

    run.manifest["format_version"] = 2
    settled = analysis.resettle(run, {"pricing.strategy": "loss"})
    assert attackers_scale_m(run) == attackers_scale_m(settled) == pytest.approx(117.4, abs=0.1)
