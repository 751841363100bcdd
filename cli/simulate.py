"""The commands that simulate: run, compare and sweep."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options, screen
from .options import Force, Full, Jobs, NoAudit, Out, Policies, Scenario, Scheduler, Seeds, Sets
from .overview import overview
from .results import write_report

if TYPE_CHECKING:
    from ..sim import Study


def run(
    scenario: Scenario,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The dispatch policy: greedy-cloaked, global-cloaked, oracle-optimal, expected-cloaked, "
            "shortlist-cloaked, random-cloaked, an installed policy, or file.py:name. "
            "Default: the scenario's.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of all chance draws. Default: the scenario's.")
    ] = None,
    settings: Sets = None,
    out: Out = None,
    force: Force = False,
    full: Full = False,
    audit: Annotated[bool, typer.Option("--audit", help="Also say how private it was, from a small audit.")] = False,
) -> None:
    """Simulate one day, and write its run folder."""
    from .. import sim
    from ..scenarios import load_scenario
    from ..scenarios.definition.plugins import short_name

    chosen = {key: value for key, value in (("dispatch.policy", policy), ("seed", seed)) if value is not None}
    loaded = load_scenario(scenario, options.overrides(settings) | chosen)
    out = out or options.default_folder(loaded.name, short_name(loaded.dispatch.policy), f"seed{loaded.seed}")
    with screen.progress("Simulating") as advance:
        result = sim.run(loaded, out=out, force=force, progress=advance)
    screen.account(result.manifest)
    overview(result, full=full, with_audit=audit)
    screen.say(f"\nWrote the run folder. For privacy and all measures: cloakride analyze {screen.short(out)} --full")
    screen.say(f"Next: cloakride report {screen.short(out)}")


def compare(
    scenario: Scenario,
    policies: Policies = None,
    seeds: Seeds = 1,
    settings: Sets = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False,
    full: Full = False,
    no_audit: NoAudit = False,
) -> None:
    """Run policies on the same demand, and compare them.

    Started again, it keeps the runs that are finished and whose inputs have not changed.
    """
    study = _study(scenario, {}, settings, out, policies=policies, seeds=seeds, jobs=jobs, scheduler=scheduler)
    _present(study, full=full, with_audit=not no_audit, with_report=not no_report)


def sweep(
    scenario: Scenario,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=A,B,...",
            help="A key and its values, as in fleet.size=100,200. The value unset stands for its default. Repeatable.",
        ),
    ],
    policies: Policies = None,
    seeds: Seeds = 1,
    settings: Sets = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    full: Full = False,
    no_audit: NoAudit = False,
) -> None:
    """Run a grid of settings for each policy, into results.csv.

    Started again, it keeps the runs that are finished and whose inputs have not changed.
    """
    grid = options.grid(vary)
    study = _study(scenario, grid, settings, out, policies=policies, seeds=seeds, jobs=jobs, scheduler=scheduler)
    _present(study, full=full, with_audit=not no_audit, with_report=False)


def _study(
    scenario: str,
    vary: dict[str, list[Any]],
    settings: list[str] | None,
    out: Path | None,
    *,
    policies: list[str] | None,
    seeds: int,
    jobs: int | None,
    scheduler: str | None,
) -> "Study":
    from .. import sim
    from ..scenarios import load_scenario

    loaded = load_scenario(scenario, options.overrides(settings))
    out = out or options.default_folder(loaded.name, "sweep" if vary else "compare")
    with screen.progress("Simulating") as advance:
        return sim.sweep(
            loaded, vary, policies=policies, seeds=seeds, out=out, jobs=jobs, scheduler=scheduler, progress=advance
        )


def _present(study: "Study", *, full: bool, with_audit: bool, with_report: bool) -> None:
    """Exit with 1 if some runs failed, and with 2 if all did."""
    if not study.runs:
        raise typer.Exit(2)
    screen.account(next(iter(study.runs.values())).manifest)
    overview(study, full=full, with_audit=with_audit)
    folder = screen.short(study.path)
    screen.say(f"\nWrote {screen.short(study.path / 'results.csv')}, and a folder for each run beside it.")
    if not full:
        screen.say(f"For every measure and difference: cloakride analyze {folder} --full")
    if with_report:
        write_report(study)
    else:
        screen.say(f"Next: cloakride report {folder}")
    if len(study.runs) < len(study.results):
        raise typer.Exit(1)
