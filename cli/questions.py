"""The commands that answer one question with a study of their own."""

from typing import Annotated, Any

import typer

from . import options, screen
from .options import Jobs, Out, Scenario, Seeds, Sets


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
    attack: Annotated[str, typer.Option(metavar="NAME", help="The attacker.")] = "tracking",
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
