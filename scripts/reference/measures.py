"""Every measure."""

from collections.abc import Iterator

from cloakride.sim.records.measures import MEASURES

from .markup import code, table


def page() -> Iterator[str]:
    yield "# Measures"
    yield table(["Measure", "Unit", "Meaning"], [[code(m.name), m.unit, m.description] for m in MEASURES.values()])
