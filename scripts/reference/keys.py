"""Every scenario key."""

from collections.abc import Iterator

from cloakride.scenarios.definition.keys import KEYS

from .markup import code, table


def page() -> Iterator[str]:
    yield "# Scenario keys"
    yield table(["Key", "Meaning"], [[code(name), key.field.description] for name, key in KEYS.items()])
