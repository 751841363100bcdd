"""Notice a map whose longitudes and latitudes have changed places."""

import numpy as np
from pyproj import Geod

from ...common.arrays import Floats

_CITY_LATITUDES = (-56, 72)
_SAMPLE = 2000
_ENOUGH_LENGTHS = 8
_FITS = 0.02  # The median edge is nearly straight, so its length is within this share of the distance of its ends.
_MISFITS = 0.08


def swapped_axes_warning(tails: Floats, heads: Floats, length_m: Floats) -> str | None:
    """Return a warning if the edges' ends, as longitude and latitude, make more sense the other way round."""
    if max(np.abs(tails[:, 0]).max(), np.abs(heads[:, 0]).max()) > 90:
        return None
    lon, lat = np.median(tails, axis=0)
    south, north = _CITY_LATITUDES
    sign = "hardly any town lies at that latitude" if not south <= lat <= north and south <= lon <= north else None
    stated = np.flatnonzero(length_m > 0)
    stated = stated[:: len(stated) // _SAMPLE + 1]
    if len(stated) >= _ENOUGH_LENGTHS:
        as_read = _misfit(tails[stated], heads[stated], length_m[stated])
        swapped = _misfit(tails[stated, ::-1], heads[stated, ::-1], length_m[stated])
        if swapped < _FITS and as_read > _MISFITS:
            sign = "its edges' lengths fit only the other way round"
    if sign is None:
        return None
    return (
        f"The map's x and y seem to be swapped: it lies at longitude {lon:.2f}, latitude {lat:.2f}, and {sign}. "
        "Give each node its longitude as x and its latitude as y."
    )


def _misfit(tails: Floats, heads: Floats, length_m: Floats) -> float:
    straight_m = Geod(ellps="WGS84").inv(*tails.T, *heads.T)[2]
    return float(np.median(np.abs(straight_m / length_m - 1)))
