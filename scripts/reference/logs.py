"""Every file of a run's and a study's folder, and every column of the logs."""

from collections.abc import Iterator

from cloakride.sim.model.logbook import OUTCOMES
from cloakride.sim.records.columns import AUDIT, LEDGER_KINDS, LEG_STATES, LOGS, Column, Log
from cloakride.sim.records.contents import AUDIT_FIELDS, MANIFEST_FIELDS, RUN_FILES, STUDY_FILES
from cloakride.sim.records.measures import OF_AN_ATTACK

from .markup import code, codes, table

UNITS = {"s": "s", "m": "m", "km2": "km²", "cents": "cents", "lon": "degrees", "lat": "degrees"}
INTRODUCTION = """\
A run writes one folder, and analysis needs nothing else. [Results](../results.md) shows how to look into it.

- A moment is given in seconds from the scenario's `start`, and money in cents.
- Nodes are the map's own ids. Passengers and drivers keep the ids of the input files, as text.
- A value that does not apply is empty, such as the pick-up time of a request that expired.
- The logs include the warm-up, and they hold true positions.
- Each log says what the provider knows of it. [Privacy](../privacy.md) describes the attacks that are named there."""


def page() -> Iterator[str]:
    logs = [*LOGS.values(), AUDIT]
    yield "# Files and logs"
    yield INTRODUCTION
    yield "## A run's folder"
    files = [[f"[`{log.name}.parquet`](#{log.name})", _holds(log)] for log in logs]
    yield table(["File", "It holds"], [*files, *_rows(RUN_FILES)])
    yield "## A study's folder"
    yield "A study has a run folder for each setting, policy and seed. These files stand beside them."
    yield table(["File", "It holds"], _rows(STUDY_FILES))
    for log in logs:
        yield from _log(log)
    yield "## audit.json"
    scores = codes(measure.name for measure in OF_AN_ATTACK)
    yield f"For each attack it has the [measures of an attack](measures.md#of-an-attack), which are {scores}."
    yield "It also has these fields for each."
    yield table(["Field", "Meaning"], _rows(AUDIT_FIELDS))
    yield "## manifest.json"
    yield table(["Field", "Meaning"], _rows(MANIFEST_FIELDS))


def _log(log: Log) -> Iterator[str]:
    yield f"## {log.name}"
    yield f"It has one row for each {log.row}." + (f" A run has it only {log.only}." if log.only else "")
    yield log.provider
    headings = ["Column", "Unit", "Meaning", "To the provider"]
    width = 4 if any(column.provider for column in log.columns) else 3
    yield table(headings[:width], [_cells(column)[:width] for column in log.columns])
    if log.name == "trips":
        yield "### Outcomes"
        outcomes = [[code(outcome), reason or ""] for outcome, reason in OUTCOMES.values()]
        yield table(["Outcome", "Reason"], outcomes)
    elif log.name == "legs":
        yield "### States"
        yield table(["State", "The driver is"], _rows(LEG_STATES))
    elif log.name == "ledger":
        yield "### Kinds"
        yield table(["Kind", "Meaning"], _rows(LEDGER_KINDS))


def _holds(log: Log) -> str:
    row = log.row.partition(". ")[0]
    return f"Only {log.only}: a row for each {row}." if log.only else f"A row for each {row}."


def _cells(column: Column) -> list[str]:
    unit = column.unit or UNITS.get(column.name.rpartition("_")[2], "")
    meaning = column.meaning + (f" *Only {column.only}.*" if column.only else "")
    return [code(column.name), unit, meaning, column.provider]


def _rows(meanings: dict[str, str]) -> list[list[str]]:
    return [[code(name), meaning] for name, meaning in meanings.items()]
