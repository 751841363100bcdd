"""Seeded random streams."""

from zlib import crc32

import numpy as np


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Return the generator for one purpose, so that drawing more for one changes nothing for another."""
    return np.random.default_rng([crc32(purpose.encode()), seed])
