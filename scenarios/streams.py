"""Seeded random streams."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from zlib import crc32

import numpy as np

_opened: ContextVar[set[str]] = ContextVar("opened")


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Return the generator for one purpose, so that drawing more for one changes nothing for another."""
    _opened.get(set()).add(purpose)
    return np.random.default_rng([crc32(purpose.encode()), seed])


@contextmanager
def streams_opened() -> Iterator[set[str]]:
    """Collect the purposes of the streams that some work opens. If there are none, it does not depend on the seed."""
    purposes: set[str] = set()
    token = _opened.set(purposes)
    try:
        yield purposes
    finally:
        _opened.reset(token)
