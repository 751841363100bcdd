"""What run, compare, sweep and analyze print: the answer, one short table, and the rest on request."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import screen

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.run_selection import Results
    from ..sim import Run


def overview(results: Results, *, full: bool = False, with_audit: bool = False, which: str | None = None) -> None:
    """`which` names the run of a study that the sentences are about."""
    from ..analysis.run_selection import missing, one_run
    from ..analysis.words import headlines
    from ..analysis.words.question_tables import solved
    from ..analysis.words.text_tables import short_table

    run = one_run(results, which)
    for heading, text in [*solved(results), *headlines.answer(results, run)]:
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
    elif kept := run.scenario.demand.keep:
        screen.say(f"To see who pays by {' or '.join(kept)}, use cloakride analyze with --by.")
    if left_out := missing(results):
        screen.complain(f"{len(left_out)} runs failed or are unfinished, and are left out. See results.csv.", "Warning")


def _details(results: Results, run: Run) -> None:
    from ..analysis.between_runs.break_even import fees_under
    from ..analysis.within_run.groups import groupings, telling_columns
    from ..analysis.words import payer_tables, text_tables, verdicts

    for title, differences, note in verdicts.paired_tables(results):
        screen.table(differences, title)
        screen.say(note)
    screen.table(text_tables.side_by_side(results), "Each by itself, over the trips that it served")
    for by in (*telling_columns(run), *(by for by in groupings(run) if by in ("requirement", "walk"))):
        show_payers(results, run, by)
    if not run.is_oracle:
        fees = fees_under(results, run)
        screen.table(payer_tables.fees(fees), "The fee that would be enough", left=(0, 1))
        screen.say(payer_tables.fee_assumptions(run, fees))


def show_payers(results: Results, run: Run, by: str, *, each_value: bool = False) -> pd.DataFrame:
    """Print what each group loses, pays and gets under the policy and the setting of `run`, and return it."""
    from ..analysis.within_run.payers import payers_under
    from ..analysis.words import headlines, payer_tables

    groups = payers_under(results, run, by, each_value=each_value)
    subject = " with ".join(filter(None, [run.policy, headlines.setting_of(results, run)]))
    screen.table(payer_tables.payers(groups, by), f"Who {'walks' if by == 'walk' else 'pays'} under {subject}, by {by}")
    screen.say(payer_tables.note(groups))
    return groups
