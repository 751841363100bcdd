"""GCJ-02, the deliberately shifted coordinates of Chinese map data."""

import numpy as np

from ...common.arrays import Bools, Floats

# Krasovsky's ellipsoid.
_AXIS_M = 6_378_245.0
_ECCENTRICITY_2 = 0.006693421622965943


def in_china(lon: Floats, lat: Floats) -> Bools:
    return (lon > 72.004) & (lon < 137.8347) & (lat > 0.8293) & (lat < 55.8271)


def gcj02_to_wgs84(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Undo the shift by iteration, to well under a centimetre. Points outside China were never shifted."""
    inside = in_china(lon, lat)
    lon, lat = lon.copy(), lat.copy()
    shifted = true = np.array([lon[inside], lat[inside]])
    for _ in range(4):
        true = shifted - _shift(*true)
    lon[inside], lat[inside] = true
    return lon, lat


def _shift(lon: Floats, lat: Floats) -> Floats:
    x, y = lon - 105, lat - 35

    def waves(along: Floats, *terms: tuple[float, float]) -> Floats:
        return 2 / 3 * np.sum([size * np.sin(np.pi * along / length) for size, length in terms], axis=0)

    both = waves(x, (20, 1 / 6), (20, 1 / 2))
    east_m = 300 + x + 2 * y + 0.1 * (x * x + x * y + np.sqrt(np.abs(x)))
    east_m += both + waves(x, (20, 1), (40, 3), (150, 12), (300, 30))
    north_m = -100 + 2 * x + 3 * y + 0.1 * (2 * y * y + x * y + 2 * np.sqrt(np.abs(x)))
    north_m += both + waves(y, (20, 1), (40, 3), (160, 12), (320, 30))
    flat = 1 - _ECCENTRICITY_2 * np.sin(np.radians(lat)) ** 2
    parallel_m = _AXIS_M / np.sqrt(flat) * np.cos(np.radians(lat))
    meridian_m = _AXIS_M * (1 - _ECCENTRICITY_2) / flat**1.5
    return np.degrees([east_m / parallel_m, north_m / meridian_m])
