"""The command that asks who gains by lying."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from . import options, screen
from .options import Jobs, Out, Seeds, Sets

if TYPE_CHECKING:
    from ..sim import Study

_LIAR_SHARE = 0.1  # For a scenario that has no liars.


def lying(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario, or the folder of a run or a study with liars.")
    ],
    strategies: Annotated[
        list[str] | None,
        typer.Option("--strategy", metavar="NAME", help="A discount rule, or FILE.py:NAME. Repeatable. Default: all."),
    ] = None,
    seeds: Seeds = 3,
    sample: Annotated[int, typer.Option(metavar="N", min=0, help="Requests to attack in each run; 0 for none.")] = 100,
    settings: Sets = None,
    out: Out = None,
    jobs: Jobs = None,
) -> None:
    """Say what a liar gains and an honest passenger loses, under each discount rule.

    A scenario is run with each way of reporting a loss. If it has no liars, a tenth of its passengers lie.
    A folder is taken as it is, and nothing is written.
    """
    from .. import analysis
    from ..analysis.run_selection import missing, open_results, varied
    from ..analysis.words.question_tables import lying_tables
    from ..sim.records.spreadsheet import write_csv

    is_folder = any(Path(source, name).expanduser().is_file() for name in ("manifest.json", "study.json"))
    if is_folder and (settings or out):
        raise typer.BadParameter("--set and --out are for a scenario, and this is a folder", param_hint="SCENARIO")
    results = open_results(source) if is_folder else _study(source, options.overrides(settings), seeds, out, jobs)
    with screen.progress("Settling and attacking") as advance:
        table = analysis.lying(results, strategies=strategies, sample=sample, progress=advance)
    for title, text, labels in lying_tables(table, varied(results)):
        screen.table(text, title, left=tuple(range(labels)))
    intervals = "± gives the 95% interval over the seeds." if table.seeds.max() > 1 else "One seed gives no interval."
    screen.say(f"\nGains and losses are against true reports on the same rides. A smaller σ is fairer. {intervals}")
    if left_out := missing(results):
        screen.complain(f"{len(left_out)} runs failed or are unfinished, and are left out. See results.csv.", "Warning")
    if not is_folder and results.path:
        write_csv(table, results.path / "lying.csv")
        screen.say(f"Wrote {screen.short(results.path / 'lying.csv')}, and a folder for each run.")


def _study(name: str, changes: dict[str, Any], seeds: int, out: Path | None, jobs: int | None) -> Study:
    from .. import sim
    from ..maps import InputError
    from ..policies.settings import Pricing
    from ..scenarios import load_scenario

    scenario = load_scenario(name, changes)
    if not scenario.behaviour.liar_share and scenario.decisions.report is None:
        if "behaviour.liar_share" in changes:
            raise InputError("With behaviour.liar_share = 0 nobody lies. Raise it, or leave it out.")
        scenario = load_scenario(scenario, {"behaviour.liar_share": _LIAR_SHARE})
    if scenario.decisions.report is None:
        behaviour = scenario.behaviour
        screen.say(f"{100 * behaviour.liar_share:g}% of the passengers overstate by {behaviour.overstate_m:,g} m.")
    ways = get_args(Pricing.model_fields["loss_report"].annotation)
    with screen.progress("Running each way of reporting") as advance:
        return sim.sweep(
            scenario,
            {"pricing.loss_report": [changes["pricing.loss_report"]] if "pricing.loss_report" in changes else ways},
            policies=[scenario.dispatch.policy],
            seeds=seeds,
            out=out or options.default_folder(scenario.name, "lying"),
            jobs=jobs,
            progress=lambda done, total: advance(done / total),
        )
