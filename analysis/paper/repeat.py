"""Run the experiments, and write their figures and tables."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...common.storage import staged
from ...maps import InputError
from ...scenarios import load_scenario
from ...scenarios.definition.keys import Settings
from ...scenarios.definition.scenario_file import ScenarioLike
from ...sim.notebook import shows_progress
from ..arguments import checked
from ..export import free_paths, write_tables
from .experiment_charts import FIGURES
from .experiments import AREAS_KM2, Stage, draw_batches, example, on_the_plane, on_trips_of
from .findings import Findings

PLANE = "30 by 30 km plane"
_TABLES = ("claims", "table2", "batches", "fairness", "passengers")
_MAX_PAIRS, _MAX_DRAWS = 2000, 1000


@dataclass(frozen=True)
class Paper:
    """What `analysis.repeat_paper` found.

    Attributes:
        tables: DataFrames by name. `claims` sets each of the paper's claims beside our result.
        figures: Matplotlib figures by name.
    """

    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]


@checked
@shows_progress("Drawing batches")
def repeat_paper(
    scenario: ScenarioLike | None = None,
    *,
    overrides: Settings | None = None,
    pairs: int = 100,
    draws: int = 30,
    seed: int = 0,
    out: str | Path | None = None,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Paper:
    """Repeat the paper's Figs. 7 to 10, Table II and Theorem 1 on the plane.

    Args:
        scenario: Also repeat them on this scenario's roads and trips.
        overrides: Keys of that scenario to change, as in {"hours": 2}.
        pairs: The passengers, and the drivers, in the largest of five sizes of batch.
        draws: The number of batches of each size.
        seed: Seeds the draws.
        out: A folder to write the tables and figures into, as CSV and PNG.
        force: Replace files of the same names there.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        A Paper, with its `tables` and `figures` by name.
    """
    if not (2 <= pairs <= _MAX_PAIRS and 1 <= draws <= _MAX_DRAWS and seed >= 0):
        raise InputError(f"pairs must be from 2 to {_MAX_PAIRS}, draws from 1 to {_MAX_DRAWS}, and seed 0 or more.")
    if out is not None:
        free_paths(Path(out), [*(f"{name}.csv" for name in _TABLES), *(f"{name}.png" for name in FIGURES)], force)
    stages: dict[str, Stage] = {PLANE: on_the_plane}
    if scenario is not None:
        scenario = load_scenario(scenario, overrides)
        stages = {f"Trips of {scenario.name}": on_trips_of(scenario)} | stages
    elif overrides:
        raise InputError("Settings need a scenario to change. Name one.")
    sizes = np.unique(np.linspace(0, pairs, 6)[1:].astype(int).clip(min=2))[::-1].tolist()
    found, done = {}, 0
    for name, stage in stages.items():
        batches = []
        for batch in draw_batches(stage, sizes, draws, seed):
            batches.append(batch)
            done += 1
            if progress:
                progress(done / (len(stages) * len(sizes) * draws * len(AREAS_KM2)))
        found[name] = Findings(pd.concat(batches, ignore_index=True))
    found = dict(reversed(found.items()))

    def stacked(table: Callable[[Findings], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat({name: table(each) for name, each in found.items()}, names=["setting"]).reset_index(0)

    tables = (
        stacked(Findings.claims),
        example(),
        stacked(lambda f: f.totals),
        stacked(lambda f: f.sigmas.reset_index()),
        stacked(lambda f: f.passengers),
    )
    result = Paper(dict(zip(_TABLES, tables)), {name: draw(found) for name, draw in FIGURES.items()})
    if out is not None:
        write_tables(result.tables, Path(out), force)
        for name, figure in result.figures.items():
            with staged(Path(out, f"{name}.png")) as partial:
                figure.savefig(partial, dpi=150)
    return result
