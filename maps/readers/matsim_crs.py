"""The coordinate systems that MATSim knows by names of its own, as its `TransformationFactory` and `MGC` have them."""

import re

from ...common.tables.delimited import simplified

_TRANSVERSE = "+proj=tmerc +datum=WGS84 +units=m +lon_0={}"
_ALBERS = "+proj=aea +datum=WGS84 +units=m +lon_0={} +lat_1={} +lat_2={}"
_NAMED: dict[str, int | str] = {
    "WGS84": 4326,
    "GK4": 31468,
    "DHDN_GK4": 31468,
    "DHDN_SoldnerBerlin": 3068,
    "CH1903_LV03": 21781,
    "CH1903_LV03_GT": 21781,
    "CH1903_LV03_Plus": 2056,
    "CH1903_LV03_Plus_GT": 2056,
    "EPSG5514_KROVAK": 5514,
    "NAD83_UTM17N": 26917,
    "WGS84_SVY21": 3414,
    "WGS84_TM": 3414,
    "WGS84_Albers": _ALBERS.format(25, 20, -23),
    "WGS84_SA_Albers": _ALBERS.format(24, -18, -32),
    # EPSG's Lo systems count west and south. MATSim's count east and north.
    **{f"SA_Lo{meridian}": _TRANSVERSE.format(meridian) for meridian in (19, 25, 29, 31)},
    "PCS_ITRF2000_TM_UOS": "+proj=tmerc +ellps=bessel +lat_0=38 +lon_0=128 +k=0.9999 +x_0=400000 +y_0=600000",
}
_BY_SIMPLE_NAME = {simplified(name): system for name, system in _NAMED.items()}


def matsim_system(name: str) -> int | str | None:
    """Return the EPSG code or PROJ string that one of MATSim's names stands for."""
    utm = re.fullmatch(r"wgs84utm(\d\d?)([ns])", simplified(name))
    if utm:
        return (32600 if utm[2] == "n" else 32700) + int(utm[1])
    return _BY_SIMPLE_NAME.get(simplified(name))
