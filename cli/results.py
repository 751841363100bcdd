"""The commands that work from results: analyze, report, audit, settle and paper."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options, screen
from .options import Folder, Force, Full, Jobs, NoAudit, Sets
from .overview import overview, show_payers

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.run_selection import Results, Source

EachValue = Annotated[
    bool, typer.Option("--each-value", help="With --by, a group for each number, and not for each fifth.")
]
Which = Annotated[
    str | None, typer.Option("--run", metavar="NAME", help="In a study, only the run with this policy or folder name.")
]


class Prior(StrEnum):
    uniform = "uniform"
    demand = "demand"


def analyze(
    folder: Folder,
    to: Annotated[Path | None, typer.Argument(metavar="OUT", help="Where exports go. Default: DIR/export.")] = None,
    which: Which = None,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Say who pays by is_private, is_liar, a column of demand.keep, requirement, hour, area or walk. "
            "Repeatable.",
        ),
    ] = None,
    each_value: EachValue = False,
    passenger: Annotated[str | None, typer.Option(metavar="ID", help="Tell this passenger's day.")] = None,
    driver: Annotated[str | None, typer.Option(metavar="ID", help="Tell this driver's day.")] = None,
    regret: Annotated[
        bool, typer.Option("--regret", help="Compare each batch's pick-ups with the oracle's on that batch.")
    ] = False,
    csv: Annotated[bool, typer.Option("--csv", help="Export tables that are safe to open in a spreadsheet.")] = False,
    geojson: Annotated[bool, typer.Option("--geojson", help="Export requests, places and stops for QGIS.")] = False,
    force: Force = False,
    full: Full = False,
    no_audit: NoAudit = False,
) -> None:
    """Summarise results, say who pays, tell an agent's day, or export tables.

    The summary's sentence on privacy comes from a small audit of 240 requests, or from a larger one that audit has
    saved with the uniform prior. In a study, what concerns one run uses global-cloaked, or else the first cloaked
    policy. It takes the first seed, and the first setting in which cloaked passengers were served.

    In exported CSV, text that a spreadsheet could take for a formula gets a leading apostrophe. The GeoJSON layers are
    requests, nodes and areas. Public stops add the layers stops and cells.
    """
    from .. import analysis
    from ..analysis import export
    from ..analysis.run_selection import one_run, open_results
    from ..analysis.words import text_tables

    if to is not None and not (csv or geojson):
        raise typer.BadParameter("a second folder is for exports, so add --csv or --geojson", param_hint="OUT")
    _check_each_value(each_value, by)
    whole = open_results(folder)
    results = whole if which is None else one_run(whole, which)
    run = one_run(results)
    tables: dict[str, pd.DataFrame] = {}
    for column in by or ():
        tables[export.table_name(column, tables)] = show_payers(whole, run, column, each_value=each_value)
    for kind, agent, tell in (
        ("passenger", passenger, analysis.passenger_day),
        ("driver", driver, analysis.driver_day),
    ):
        if agent is not None:
            tables[f"{kind}_day"] = day = tell(run, agent)
            screen.table(text_tables.story(day), f"The day of {kind} {agent}, under {run.policy}", left=(0, 2))
    if regret:
        with screen.progress("Matching each batch again"):
            tables["regret"] = analysis.regret(run)
        screen.say(f"Under {run.policy}: {text_tables.regret(tables['regret'], run)}")
    if not tables:
        overview(whole, full=full, with_audit=not no_audit, which=which)
        if not full:
            screen.say("Add --full for every measure and difference.")
    out, replace, written = to or (results.path or folder) / "export", force or to is None, []
    if csv:
        written += export.write_tables(tables or export.csv_tables(results), out, replace)
    if geojson:
        written += analysis.export_geojson(results, out, force=replace)
    if written:
        screen.say(f"\nWrote {', '.join(path.name for path in written)} in {screen.short(out)}")


def report(folder: Folder) -> None:
    """Write DIR/report.html, one page that needs no network.

    The page says where it shows only a sample. Its replay covers the busiest 4,000 requests, and its look-up up to
    350,000 trips. The replay draws the walk to a stop as a straight line, and leaves out the walk from the drop-off. To
    replay another run of a study, name that run's folder.
    """
    write_report(folder)


def write_report(source: Source) -> None:
    from .. import analysis

    with screen.progress("Writing the report") as advance:
        path = analysis.write_report(source, progress=advance)
    screen.say(f"Open {screen.short(path)} in a browser.")


def audit(
    folder: Folder,
    which: Which = None,
    sample: Annotated[int, typer.Option(metavar="N", help="The most requests to attack in a run.")] = 2000,
    prior: Annotated[
        Prior,
        typer.Option(
            metavar="NAME",
            help="What the attacker believes at first: uniform over possible pick-ups, or demand, "
            "which it learns from other passengers' trips.",
        ),
    ] = Prior.uniform,
    attacks: Annotated[
        list[str] | None, typer.Option("--attack", metavar="FILE.py:NAME", help="Run your own attack too. Repeatable.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Group the errors by a column of trips, such as is_private."),
    ] = None,
    each_value: EachValue = False,
    jobs: Jobs = None,
) -> None:
    """Measure how well a curious provider can place passengers.

    Writes audit.parquet and audit.json into each run folder.
    """
    from ..analysis.privacy.caveats import only_the_private
    from ..analysis.privacy.group_errors import check_column
    from ..analysis.privacy.run_audit import coverage
    from ..analysis.privacy.study_audits import Task, audit_each
    from ..analysis.run_selection import each_run, finished, missing, one_run, open_results
    from ..analysis.words import headlines, text_tables
    from ..sim import Study

    results = open_results(folder)
    chosen = results if which is None else one_run(results, which)
    _check_each_value(each_value, by)
    if isinstance(chosen, Study):
        screen.say(f"This audit covers all {len(finished(chosen))} finished runs of the study, each by itself.")
        for sentence in only_the_private(chosen.runs.values()):
            screen.say(sentence)
        if left_out := missing(chosen):
            screen.complain(f"{len(left_out)} runs failed or are unfinished, and are left out.", "Warning")
    else:
        screen.say(coverage(results, chosen))
    for sentence in headlines.warm_up(chosen):
        screen.say(sentence)
    if by is not None:
        for run in each_run(chosen):
            check_column(run, by)
    is_oracle = {run.path: run.is_oracle for run in each_run(chosen) if run.path}
    folders = list(is_oracle)
    tasks = [Task(path, sample, prior.value, tuple(attacks or ())) for path in folders]
    summaries, requests = {}, {}
    with screen.progress("Attacking") as advance:
        for found, path in zip(audit_each(tasks, jobs, advance), folders):
            found.save(path)
            summaries[path], requests[path.name] = found.summary, found.requests
    for path, summary in summaries.items():
        name = path.name
        if is_oracle[path] and len(summaries) > 1:
            screen.say(f"\n{name}: the provider sees true positions, so every error is 0.")
            continue
        if not summary["cloak"]["requests"]:
            screen.say(f"\n{name}: no private request reached the provider, so there is nothing to attack.")
            continue
        screen.table(text_tables.attacks(summary), f"{name}: {summary['cloak']['requests']:,} requests, {prior} prior")
    if by is not None:
        _show_group_errors(chosen, by, each_value, requests)
    screen.say(
        "\nA larger error means more privacy. combined uses the provider's books; tracking also watches the cars."
    )
    screen.say("The drop-off columns are of the destination, and all others of where the passenger set out.")
    screen.say("Wrote audit.parquet and audit.json.")


def _check_each_value(each_value: bool, by: str | list[str] | None) -> None:
    if each_value and not by:
        raise typer.BadParameter("it says how to group, so add --by COLUMN", param_hint="--each-value")


def _show_group_errors(results: Results, by: str, each_value: bool, requests: dict[str, pd.DataFrame]) -> None:
    """Print a table for each setting and policy. `requests` holds each run's audit, by the name of its folder."""
    from ..analysis.privacy.group_errors import errors_by
    from ..analysis.run_selection import finished, setting_name
    from ..analysis.words.question_tables import group_errors_table
    from ..sim import Run, open_run

    def show(groups: pd.DataFrame, subject: str) -> None:
        if groups.empty:
            return
        over = "seeds" if (groups.seeds > 1).any() else "passengers"
        title = f"{subject}: mean error by {by}, in m, ± its 95% interval over {over}"
        screen.table(group_errors_table(groups, by), title)

    if isinstance(results, Run):
        show(errors_by(by, [results], requests.values(), each_value=each_value), results.policy)
        return
    for _, rows in finished(results).groupby([*results.varied, "policy"], sort=False):
        if not results.runs[rows.run.iloc[0]].is_oracle:
            runs = (open_run(results.path / name) for name in rows.run)
            groups = errors_by(by, runs, [requests[name] for name in rows.run], each_value=each_value)
            show(groups, " with ".join(filter(None, [rows.policy.iloc[0], setting_name(rows.iloc[0], results.varied)])))


def settle(
    folder: Folder,
    settings: Annotated[
        list[str],
        typer.Option("--set", metavar="KEY=VALUE", help="A pricing key, as in pricing.strategy=loss. Repeatable."),
    ],
    which: Which = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the result as a run folder.")] = None,
    force: Force = False,
) -> None:
    """Settle a finished run under other prices, without simulating.

    The result equals a fresh run with those prices. It refuses keys that would change the rides or their logs, such as
    pricing.loss_report and surge. It refuses every key if agents could stay away on later days, or if the policy read
    earnings or discounts.
    """
    from ..analysis import resettle
    from ..analysis.run_selection import meets_at_stops, one_run
    from ..analysis.words import stop_text, text_tables

    before = one_run(folder, which)
    after = resettle(before, options.overrides(settings))
    screen.table(text_tables.before_and_after(before, after), f"Under {before.policy}")
    if meets_at_stops(before):
        screen.say(f"{stop_text.NO_FEES} Only fares and commission can change.")
    if out is not None:
        screen.say(f"\nWrote {screen.short(after.save(out, force=force))}")


def paper(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="SCENARIO", help="Also run the experiments on this scenario's roads and trips."),
    ] = None,
    settings: Sets = None,
    pairs: Annotated[int, typer.Option(metavar="N", help="Passengers, and drivers, in the largest batch.")] = 100,
    draws: Annotated[int, typer.Option(metavar="N", help="How many batches to draw of each size.")] = 30,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of those draws.")] = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write figures and tables.")] = Path("runs/paper"),
    force: Force = False,
) -> None:
    """Repeat the static experiments of Duan et al.'s paper."""
    from ..analysis import repeat_paper

    with screen.progress("Drawing batches") as advance:
        changes = options.overrides(settings)
        found = repeat_paper(
            scenario, overrides=changes, pairs=pairs, draws=draws, seed=seed, out=out, force=force, progress=advance
        )
    screen.table(found.tables["table2"].round(2).astype(str), "Table II")
    for setting, claims in found.tables["claims"].groupby("setting", sort=False):
        screen.table(claims.drop(columns="setting"), setting, left=(0, 1, 2, 3))
    screen.say(f"\nWrote the figures and tables in {screen.short(out)}")
