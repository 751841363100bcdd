"""Gather the report's words, tables and figures, and fill in the template."""

import base64
import io
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from ...common.storage import staged
from ...common.version import name_in, own_name
from ...maps import InputError
from ...scenarios.definition.keys import plain
from ...scenarios.definition.scenario_file import to_toml
from ...sim import Run, Study
from ...sim.notebook import shows_progress
from ...sim.records.earlier_formats import complete_trips
from ...sim.records.id_columns import positions
from ...sim.records.measures import MEASURES
from .. import figures
from ..arguments import checked
from ..between_runs.break_even import fees_under
from ..drawing import STYLE
from ..payer_charts import payer_charts
from ..privacy import quick_audit
from ..privacy.caveats import caveats
from ..privacy.run_audit import Summary
from ..privacy.tradeoff import frontier_with
from ..progress import Progress, part_of
from ..run_selection import (
    Results,
    Source,
    anyone_walks,
    finished,
    meets_at_stops,
    missing,
    one_run,
    open_results,
    oracle_beside,
    varied,
)
from ..within_run.breakdowns import busiest_areas
from ..within_run.groups import area_side_m, groupings, telling_columns
from ..within_run.payers import payers_under
from ..within_run.settlement import strategies
from ..words import headlines, payer_tables, stop_text, text_tables, verdicts
from ..words.question_tables import solved
from ..words.text_tables import short_table
from . import payload

_NO_ROOM_BESIDE_MAP = [MEASURES[name].label for name in ("gains_share", "pool_share")]


class Picture(NamedTuple):
    address: str
    title: str


@checked
@shows_progress("Writing the report")
def write_report(source: Source, path: str | Path | None = None, *, progress: Progress | None = None) -> Path:
    """Write the report, one HTML page that needs no network.

    Args:
        source: A Run, a Study, or the folder of either.
        path: The file to write or replace. Default: report.html in the results' folder.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        The file written.
    """
    results = open_results(source)
    if path is None:
        if results.path is None:
            raise InputError("This run has no folder. Save it first, or name a file for the report.")
        path = results.path / "report.html"
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file for the report, such as {Path(path, 'report.html')}.")
    run = one_run(results)
    advance = part_of(progress, 0, 1)
    audited = quick_audit.glance(run, part_of(progress, 0, 0.2))
    content = _overview(results, run, audited) | _payers(results, run) | _ledgers(results, run)
    advance(0.25)
    content |= _pictures(results, run) | _stops(run)
    advance(0.5)
    content |= _privacy(results, run, audited, part_of(progress, 0.5, 0.9))
    (agents, lookup_note), (day, replay_note) = payload.lookup(run), payload.replay(run)
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.get_template("report.html").render(
        **content,
        agents=payload.pack(agents),
        replay=payload.pack(day),
        lookup_note=lookup_note,
        replay_note=replay_note,
        clock=payload.clock(run),
    )
    with staged(Path(path)) as partial:
        partial.write_text(page, encoding="utf-8")
    advance(1)
    return Path(path)


def _overview(results: Results, run: Run, audited: Summary | None) -> dict[str, Any]:
    rows, setting = finished(results), headlines.setting_of(results, run)
    runs = results.runs.values() if isinstance(results, Study) else [run]
    paragraphs = headlines.answer(results)  # The cost and who paid come first. The others are folded away.
    return {
        "run": run,
        "at_stops": meets_at_stops(run),
        "seeds": rows.seed.nunique(),
        "subject": ", ".join(filter(None, [run.policy, setting, f"seed {run.scenario.seed}"])),
        "solved": solved(results),
        "answer": [*paragraphs[:2], headlines.privacy(run, audited)],
        "asides": paragraphs[2:],
        "small_print": headlines.small_print(results),
        "tiles": headlines.tiles(results, audited),
        "short_table": short_table(results),
        "in_full": text_tables.side_by_side(results),
        "paired": verdicts.paired_tables(results),
        "simulated_with": sorted({name_in(each.manifest) for each in runs}),
        "written_with": own_name(),
        "missing": list(missing(results).items()),
        "scenario": to_toml(
            {
                key: Path(value).name if key.endswith((".file", ".zones", ".stops")) else value
                for key, value in plain(run.scenario).items()
            }
        ),
    }


def _pictures(results: Results, run: Run) -> dict[str, Any]:
    several_days = "passenger_retention" in finished(results)
    hourly = ("mean_wait_s", "mean_pickup_m", "served_share", "requests")
    spread = ["pickup_m", "wait_s", *(["walk_m"] if anyone_walks(run) else []), "earnings_per_hour_cents"]
    return {
        "hours": [_picture(figures.by_hour(results, measure)) for measure in hourly],
        "distributions": [_picture(figures.distribution(results, name)) for name in spread],
        "wait_map": _picture(figures.wait_map(run), "png"),
        "money": [] if meets_at_stops(run) else [_picture(figures.fees(run)), _picture(figures.balances(run))],
        "solution": _picture(figures.solution(results)) if solved(results) else None,
        "curves": [
            _picture(figures.sweep(results, measure, key))
            for key in varied(results)
            for measure in (*text_tables.HEADLINE, "sigma_after")
        ],
        "retention": [_picture(figures.retention(results, kind)) for kind in ("passenger", "driver") if several_days],
    }


def _stops(run: Run) -> dict[str, Any]:
    if run.stops is None:
        return {"stop_map": None}
    private = complete_trips(run.trips).query("is_private")
    ends = (positions(private[f"{end}_node"], run.roads.ids) for end in ("origin", "destination"))
    return {
        "stop_map": _picture(figures.stop_map(run), "png"),
        "stop_counts": stop_text.stop_counts(run.stops, run.scenario.privacy, *ends),
    }


def _payers(results: Results, run: Run) -> dict[str, Any]:
    """The groups of passengers, over all seeds. Those that the scenario itself tells apart come first, with charts."""
    own = telling_columns(run)
    tables = {by: payers_under(results, run, by) for by in (*own, *groupings(run)) if by != "area"}
    shown = [
        {
            "title": payer_tables.title(by),
            "table": payer_tables.payers(groups, by, stacked=True),
            "note": payer_tables.note(groups),
            "charts": [_picture(chart) for chart in payer_charts(groups, by)] if by in own else [],
            "is_folded": by == "hour",
        }
        for by, groups in tables.items()
    ]
    fees = fees_under(results, run)
    return {
        "payers": shown,
        "payers_subject": " with ".join(filter(None, [run.policy, headlines.setting_of(results, run)])),
        "enough_fees": payer_tables.fees(fees),
        "fee_assumptions": payer_tables.fee_assumptions(run, fees),
    }


def _ledgers(results: Results, run: Run) -> dict[str, Any]:
    oracle, table = oracle_beside(results, run), payer_tables.payers
    entries = run.measured.ledger.groupby(["agent_type", "kind"])
    books = entries.amount_cents.agg(entries="size", amount_cents="sum").reset_index()
    areas = busiest_areas(run, oracle)
    by_area = table(areas.drop(columns=["lon", "lat"]) if "streets" in areas else areas)
    return {
        "no_fees": stop_text.NO_FEES,
        "by_area": by_area.drop(columns=_NO_ROOM_BESIDE_MAP, errors="ignore"),
        "area_side_m": area_side_m(run),
        "books": text_tables.readable(books),
        "strategies": text_tables.readable(strategies(run)),
    }


def _privacy(results: Results, run: Run, audited: Summary | None, progress: Progress) -> dict[str, Any]:
    table, frontiers = None, []
    if isinstance(results, Study) and len(results.runs) > 1 and not run.is_oracle:
        known = {run.path: audited} if audited else {}
        table = frontier_with(results, known, quick_audit.SAMPLE, progress=progress)
        frontiers = [_picture(figures.frontier(table, attack)) for attack in ("combined", "tracking")]
    across_runs = {"frontiers": frontiers, "errors": None if table is None else _errors(table, varied(results))}
    if audited is None:
        return across_runs | {"attacks": None, "caveats": []}
    trips = run.measured.trips
    hides_pickups = meets_at_stops(run) or (trips.first_batch.notna() & (trips.cloak_area_km2 > 0)).any()
    return across_runs | {
        "attacks": text_tables.attacks(audited),
        "audited": audited,
        "caveats": caveats(run),
        "posterior": _picture(figures.posterior(run), "png") if hides_pickups else None,
    }


def _errors(frontier: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    table = frontier[[*keys, "policy", "seeds", "audited", "served_share", f"mean_{frontier.cost.iloc[0]}"]]
    errors = {
        attack: [text_tables.mean_and_bounds(row, attack) for row in frontier.to_dict("records")]
        for attack in ("cloak", "combined", "tracking")
    }
    return text_tables.readable(table.assign(**errors), keys)


def _picture(figure: Figure, kind: str = "svg") -> Picture:
    with mpl.rc_context(STYLE):
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=160, metadata={"Date": None} if kind == "svg" else None)
    media = "svg+xml" if kind == "svg" else kind
    return Picture(
        f"data:image/{media};base64,{base64.b64encode(buffer.getvalue()).decode()}", figure.axes[0].get_title("left")
    )
