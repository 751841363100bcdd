"""What run, compare, sweep and analyze print: the answer, one short table, and the rest on request."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import screen

if TYPE_CHECKING:
    from ..analysis.run_selection import Results
    from ..sim import Run


def overview(results: Results, *, full: bool = False, with_audit: bool = False, which: str | None = None) -> None:
    """`which` names the run of a study that the sentences are about."""
    from ..analysis.run_selection import missing, one_run
    from ..analysis.words import headlines
    from ..analysis.words.text_tables import short_table

    run = one_run(results, which)
    for heading, text in headlines.answer(results, run):
        screen.paragraph(heading, text)
    if with_audit:
        from ..analysis.privacy.quick_audit import glance

        with screen.progress("Attacking") as advance:
            audited = glance(run, advance)
        screen.paragraph(*headlines.privacy(run, audited))
    table, note = short_table(results)
    screen.table(table)
    if notes := " ".join([note, *headlines.small_print(results)]).strip():
        screen.say(notes)
    if full:
        _details(results, run)
    if left_out := missing(results):
        screen.complain(f"{len(left_out)} runs failed or are unfinished, and are left out. See results.csv.", "Warning")


def _details(results: Results, run: Run) -> None:
    from ..analysis import who_pays
    from ..analysis.run_selection import oracle_beside
    from ..analysis.within_run.groups import groupings
    from ..analysis.words import text_tables, verdicts

    for title, differences, note in verdicts.paired_tables(results):
        screen.table(differences, title)
        screen.say(note)
    screen.table(text_tables.side_by_side(results), "Each by itself, over the trips that it served")
    for by in groupings(run):
        if verb := {"requirement": "pays", "walk": "walks"}.get(by):
            payers = who_pays(run, by, oracle=oracle_beside(results, run))
            screen.table(text_tables.payers(payers), f"Who {verb} under {run.policy}, for each served trip")
