from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import small_city

from cloakride import analysis
from cloakride.scenarios.streams import stream


@pytest.mark.slow
def test_the_experiments_give_table_2_and_keep_theorem_1():
    tables = analysis.repeat_paper(small_city(), pairs=30, draws=3, out="paper").tables
    assert tables["table2"].part_by_loss.round(2).tolist() == [0.21, 0.64, 0.15]
    assert tables["table2"].part_by_contribution.round(2).tolist() == [0.35, 0.25, 0.40]
    batches = tables["batches"]
    excess = batches["global-cloaked"] - batches["oracle-optimal"]
    assert batches.setting.nunique() == 2 and (excess > -1e-9).all() and (excess <= batches.bound_km).all()
    assert len(list(Path("paper").glob("*.png"))) == 5

    true, drivers = stream(0, "paper 30 0").uniform(0, 30, (2, 2, 30))
    km = np.hypot(*(true[:, :, None] - drivers[:, None, :]))
    first = batches.query("pairs == 30").iloc[0]
    assert first["oracle-optimal"] == pytest.approx(km[linear_sum_assignment(km)].sum())
