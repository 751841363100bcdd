import inspect

import pandas as pd
import pytest
from support import small_city

from cloakride import analysis, sim
from cloakride.analysis import figures

PUBLIC = {name: getattr(analysis, name) for name in analysis.__all__ if name != "figures"}
PUBLIC |= {f"figures.{name}": getattr(figures, name) for name in figures.__all__}
ARGUMENTS = [(name, each) for name, function in PUBLIC.items() for each in inspect.signature(function).parameters]


@pytest.fixture(scope="module")
def good():
    study = sim.sweep(small_city({"demand.trips": 20}), {"fleet.size": [5, 9]}, policies=["global-cloaked"], jobs=1)
    table = analysis.frontier(study, sample=2)
    ids = {"passenger_id": "p1", "driver_id": "d1"}
    return {"source": study, "scenario": small_city(), "table": table, "out": "out", "overrides": {}} | ids


@pytest.mark.parametrize(("name", "argument"), ARGUMENTS)
def test_a_wrong_argument_is_an_input_error(good, name, argument):
    function = PUBLIC[name]
    required = [key for key, each in inspect.signature(function).parameters.items() if each.default is each.empty]
    given = {key: good[key] for key in required}
    wrong = [object(), 1.5, pd.DataFrame({"a": [1, 2]})]
    if argument not in ("areas_km2", "seeds"):  # These take any collection of numbers.
        wrong += [[3], {1: 2}]
    if argument not in ("out", "path"):
        wrong.append("10")
    for value in wrong:
        with pytest.raises(sim.InputError):
            function(**given | {argument: value})
    with pytest.raises(sim.InputError, match="Did you mean"):
        function(**given | {f"{argument}s": 1})


def test_part_of_a_measures_name_brings_the_whole(good):
    with pytest.raises(sim.InputError, match="Did you mean 'mean_wait_s'"):
        figures.sweep(good["source"], "wait")
