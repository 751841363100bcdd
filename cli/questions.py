"""The commands that answer one question with a study of their own."""

from typing import Annotated, Any

import typer

from . import options, screen
from .options import Jobs, Out, Policies, Scenario, Scheduler, Seeds, Sets


def solve(
    scenario: Scenario,
    key: Annotated[str, typer.Argument(metavar="KEY", help="A numeric scenario key, such as fleet.size.")],
    low: Annotated[str, typer.Argument(metavar="LOW", help="The lowest value to try.")],
    high: Annotated[str, typer.Argument(metavar="HIGH", help="The highest value to try.")],
    target: Annotated[
        float, typer.Option(metavar="X", help="The value to reach, in the measure's unit. Shares are 0 to 1.")
    ],
    measure: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to measure. Default: served_share, or with --attack mean_error_m."),
    ] = None,
    at_most: Annotated[
        bool | None,
        typer.Option(
            "--at-most/--at-least", help="Which side meets the target. Default: at most for a cost, such as a wait."
        ),
    ] = None,
    attack: Annotated[
        str | None, typer.Option(metavar="NAME", help="Measure this attacker's score, as in --attack tracking.")
    ] = None,
    sample: Annotated[
        int | None, typer.Option(metavar="N", help="With --attack: requests to attack in each run. Default: 300.")
    ] = None,
    policies: Policies = None,
    seeds: Seeds = 3,
    steps: Annotated[int, typer.Option(metavar="N", help="The most values to try for each policy.")] = 10,
    settings: Sets = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the value of a key at which a measure meets a target.

    For the fleet that serves 95%: cloakride solve demo fleet.size 600 1600 --target 0.95

    Started again, it keeps the runs that are finished and whose inputs have not changed. It exits with 1 if a run
    failed, or if no policy has an answer.
    """
    from .. import analysis, sim
    from ..common.storage import staged
    from ..scenarios import load_scenario
    from ..scenarios.definition.keys import parse_value

    wanted: Any = measure or "served_share"
    if attack is not None:
        size = {} if sample is None else {"sample": sample}
        wanted = analysis.attack_measure(attack, measure or "mean_error_m", **size)
    elif sample is not None:
        raise typer.BadParameter("it counts the requests to attack, so add --attack", param_hint="--sample")
    loaded = load_scenario(scenario, options.overrides(settings))
    with screen.progress("Searching") as advance:
        study = sim.solve(
            loaded,
            key,
            [parse_value(key, bound) for bound in (low, high)],
            measure=wanted,
            target=target,
            at_most=at_most,
            policies=policies,
            seeds=seeds,
            steps=steps,
            out=out or options.default_folder(loaded.name, "solve", key),
            jobs=jobs,
            scheduler=scheduler,
            progress=advance,
        )
    with staged(study.path / "solution.png") as partial:
        analysis.figures.solution(study).savefig(partial, dpi=130)
    assert study.answer is not None
    screen.account(next(iter(study.runs.values())).manifest)
    screen.paragraph(study.answer.title, " ".join(study.answer.findings()) or "No policy has an answer.")
    picture = screen.short(study.path / "solution.png")
    screen.say(f"\nWrote {picture}, solution.csv, solution_differences.csv, and a folder for each run.")
    if (study.solution.status == "failed").any() or study.solution.value.isna().all():
        raise typer.Exit(1)


def tradeoff(
    scenario: Scenario,
    area: Annotated[
        list[float] | None,
        typer.Option(metavar="KM2", help="A mean area of cloaks. Repeatable. Default: 0.1, 0.25, 1."),
    ] = None,
    walk: Annotated[
        list[float] | None,
        typer.Option(metavar="METRES", help="A longest walk for stops. Repeatable. Default: 250, 375, 500, 750."),
    ] = None,
    attack: Annotated[str, typer.Option(metavar="NAME", help="The attack whose error is drawn.")] = "tracking",
    seeds: Seeds = 3,
    sample: Annotated[int, typer.Option(metavar="N", help="Requests to attack for each scheme and size.")] = 900,
    settings: Sets = None,
    out: Out = None,
    jobs: Jobs = None,
) -> None:
    """Draw privacy against extra time, for cloaks, meeting points and public stops.

    Started again, it keeps the runs that are finished and whose inputs have not changed.
    """
    from ..analysis import compare_schemes
    from ..analysis.words.question_tables import schemes_table
    from ..scenarios import load_scenario

    loaded = load_scenario(scenario, options.overrides(settings))
    out = out or options.default_folder(loaded.name, "tradeoff")
    sizes: dict[str, Any] = {name: given for name, given in (("areas_km2", area), ("walks_m", walk)) if given}
    with screen.progress("Running and attacking each scheme") as advance:
        found = compare_schemes(
            loaded, **sizes, attack=attack, seeds=seeds, sample=sample, out=out, jobs=jobs, progress=advance
        )
    screen.table(schemes_table(found.table), f"Against the {attack} attack", left=(0, 1))
    intervals = "± gives the 95% interval over the seeds." if seeds > 1 else "One seed gives no interval."
    screen.say(f"\nExtra time is against no privacy, on the trips that both served. {intervals}")
    if loaded.privacy.share < 1:
        screen.say("Every figure is that of the private passengers. The provider knows where the open ones are.")
    screen.say(f"Wrote {screen.short(out / 'tradeoff.png')}, tradeoff.csv, and a folder for each run.")
