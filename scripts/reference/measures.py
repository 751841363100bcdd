"""Every measure, with its unit and meaning."""

from collections.abc import Iterator

from cloakride.sim.records import measures

from .markup import code, table

INTRODUCTION = """\
- Every measure leaves the warm-up out. An agent's day, the report's look-up and exported logs keep it.
- A measure with nothing to measure is empty, such as the mean wait of a run that served nobody.
- A share runs from 0 to 1. Percentiles interpolate linearly.
- A study shows each measure as the mean over its seeds."""
GROUPS = {
    "Of a run": ("These are the keys of `summary.json`, and columns of a study's `results.csv`.", measures.OF_A_RUN),
    "Between two runs": (
        "`analysis.differences` and `analysis.frontier` work these out. A like-for-like difference says nothing of "
        "the trips that only one run served. Two settings with different requests have none.",
        measures.OF_TWO_RUNS,
    ),
    "Of a group of passengers": (
        "`analysis.who_pays` and `analysis.strategies` work these out. For each group, [who pays](../who-pays.md) "
        "also gives the `extra_` measures above.",
        measures.OF_PAYERS,
    ),
    "Of an attack": (
        "An [audit](../privacy.md) gives these for each attack. A larger error means more privacy. It attacks no "
        "request of the warm-up, but the attacker knows them all.",
        measures.OF_AN_ATTACK,
    ),
    "Of a batch": (
        "`analysis.regret` works these out. It skips a batch in which a request of the warm-up still waits.",
        measures.OF_A_BATCH,
    ),
}


def page() -> Iterator[str]:
    yield "# Measures"
    yield INTRODUCTION
    for title, (introduction, group) in GROUPS.items():
        yield f"## {title}"
        yield introduction
        yield table(["Measure", "Unit", "Meaning"], [[code(each.name), each.unit, each.description] for each in group])
