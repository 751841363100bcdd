"""The least squares behind `calibrate --out`: how much slower than a base pace each road is, in each band of the day.

A trip takes the sum of `base seconds * exp(correction)` along its route, times a factor for its hour. A road's
correction is one part for the whole day plus one for the band, and each part is drawn towards its neighbours' and
towards 0. Bertsimas, Delarue, Jaillet and Martin (2019) treat the problem.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..common.arrays import Floats, Ints

_BAND_STIFFNESS = 2.0  # A band's own part is smoothed this much more than the whole day's.
_PULL_TO_BASE = 0.02  # Against 1 for the pull to the next road straight ahead.
_ROBUST_FROM = 2.0  # A trip that misses by this many median misses counts half.
_LEAST_MISS = 0.01
_LONGEST_STEP = 0.7
_STEPS = 2
_ITERATIONS = 25


class PaceSolver:
    """Minimises Cauchy's loss of the trips' misses in log duration, plus `strength` times the roughness.

    The `parts` are a flat array: every road's part for the whole day, and then every road's for each band.
    """

    def __init__(self, neighbours: sparse.csr_array, bands: int) -> None:
        """`neighbours[road, road]` is symmetric, and says how alike two roads should be."""
        roads = neighbours.shape[0]
        roughness = sparse.diags_array(neighbours.sum(axis=1) + _PULL_TO_BASE) - neighbours
        self._roughness = sparse.block_diag([roughness, *[_BAND_STIFFNESS * roughness] * bands], "csr")
        whole_day = sparse.vstack([sparse.eye_array(roads)] * bands)
        self._add_up = sparse.hstack([whole_day, sparse.eye_array(bands * roads)], "csr")
        self._bands = bands
        self.no_parts: Floats = np.zeros((bands + 1) * roads)

    def corrections(self, parts: Floats) -> Floats:
        """Return log[band, road] of the fitted pace over the base pace."""
        return (self._add_up @ parts).reshape(self._bands, -1)

    def improve(
        self, parts: Floats, base_s: sparse.csr_array, recorded_s: Floats, hour: Ints, strength: float
    ) -> Floats:
        """Return better parts. `base_s[trip, band * roads + road]` is the time that a route spends on a road."""
        for _ in range(_STEPS):
            parts = parts + self._step(parts, base_s, recorded_s, hour, strength).clip(-_LONGEST_STEP, _LONGEST_STEP)
        return parts

    def _step(self, parts: Floats, base_s: sparse.csr_array, recorded_s: Floats, hour: Ints, strength: float) -> Floats:
        """Take one step of Gauss and Newton's method, with each trip weighted by its present miss."""
        slower = np.exp(self._add_up @ parts)
        route_s = base_s @ slower
        miss = np.log(recorded_s / route_s)
        size = np.abs(_less_hourly_mean(miss, hour, np.ones(len(miss))))
        weight = 1 / (1 + (size / (_ROBUST_FROM * max(np.median(size), _LEAST_MISS))) ** 2)

        def pull(misses: Floats) -> Floats:
            """Share misses out among the parts. What a whole hour has in common is left to its factor."""
            weighted = weight * _less_hourly_mean(misses, hour, weight)
            return self._add_up.T @ (slower * (base_s.T @ (weighted / route_s)))

        def curvature(step: Floats) -> Floats:
            longer = base_s @ (slower * (self._add_up @ step)) / route_s
            return pull(longer) + strength * (self._roughness @ step)

        squares = sparse.csr_array((base_s.data**2, base_s.indices, base_s.indptr), base_s.shape)
        diagonal = self._add_up.T @ (slower**2 * (squares.T @ (weight / route_s**2)))
        scaling = sparse.diags_array(1 / (diagonal + strength * self._roughness.diagonal()))
        downhill = pull(miss) - strength * (self._roughness @ parts)
        system = LinearOperator(scaling.shape, curvature, dtype=float)
        return cg(system, downhill, M=scaling, rtol=1e-3, atol=1e-9, maxiter=_ITERATIONS)[0]


def _less_hourly_mean(values: Floats, hour: Ints, weight: Floats) -> Floats:
    means = np.bincount(hour, weight * values) / np.bincount(hour, weight).clip(min=1e-12)
    return values - means[hour]
