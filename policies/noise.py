"""How real times and lengths scatter around the planned ones: by a log-normal factor with a mean of 1."""

import numpy as np
from scipy.special import ndtr

from ..common.arrays import Floats

_TINY = 1e-12


def draw_factors(deviation: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw factors whose logarithm has this deviation."""
    return factor_at(deviation, rng.standard_normal(count)) if deviation else np.ones(count)


def factor_at(deviation: float, score: Floats | float) -> Floats:
    """Return the factor that lies `score` deviations above the median."""
    return np.exp(deviation * np.asarray(score) - deviation**2 / 2)


def chance_at_most(limit: Floats | float, planned: Floats | float, deviation: float) -> Floats:
    """Return the chance that what was planned comes out at `limit` or below."""
    if not deviation:
        return np.less_equal(planned, limit).astype(float)
    log_ratio = np.log(np.maximum(limit, _TINY) / np.maximum(planned, _TINY**2))
    return np.where(np.less(limit, 0), 0, ndtr(log_ratio / deviation + deviation / 2))
