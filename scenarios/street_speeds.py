"""Give a map the speeds of a scenario's `map.speeds`, and fill that file's gaps."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, Ints
from ..maps import RoadMap
from ..maps.edge_speeds import EdgeSpeeds
from ..maps.readers.speed_files import read_speeds
from .definition.schema import Map

_HOUR_S = 3600
_WELL_COVERED = 0.95
_MUCH_SLOWER = 1.3


def with_street_speeds(roads: RoadMap, settings: Map) -> RoadMap:
    """Return the map with the scenario's speeds, or with none. Its account says what the file covers."""
    if roads.speeds is not None:  # It is the map of an earlier run.
        account = {name: value for name, value in roads.account.items() if name != "speeds"}
        roads = replace(roads.with_speeds(None), account=account)
    if settings.speeds is None:
        return roads

    table = read_speeds(settings.speeds, roads)
    hourly = settings.speed_factor if settings.speed_kph is None else settings.speed_kph
    starts_s = np.union1d(table.starts_s, np.arange(24 if np.ndim(hourly) else 1) * _HOUR_S)
    given_s = table.seconds[np.searchsorted(table.starts_s, starts_s, "right") - 1]
    usual_s = _usual_s(roads, settings, starts_s // _HOUR_S)
    speeds = EdgeSpeeds.of(starts_s, np.where(np.isnan(given_s), usual_s, given_s))

    account = table.account | _coverage(roads, settings, starts_s, given_s, usual_s)
    account["warnings"] = [*table.account["warnings"], *_warnings(account, settings)]
    account["layers"] = len(speeds.layer_ms)
    return replace(roads.with_speeds(speeds), account=roads.account | {"speeds": account})


def coverage_note(account: dict) -> str:
    """Say how much of a map's length its speeds cover, from the `speeds` of its account."""
    ever, mean = account["covered_share"], account["covered_share_of_day"]
    if mean == 1:
        return "map.speeds covers the whole map, all day."
    when = "all day" if mean == ever else f"at some time, and {mean:.1%} on average over the day"
    return f"map.speeds covers {ever:.1%} of the map's length {when}. The rest has {account['filled_with']}."


def _usual_s(roads: RoadMap, settings: Map, hours: Ints) -> Floats:
    """Return seconds[period, edge] as they would be with no file."""
    if settings.speed_kph is not None:
        return 0.0036 * roads.length_mm / np.broadcast_to(settings.speed_kph, 24)[hours, None]
    return 0.001 * roads.time_ms / np.broadcast_to(settings.speed_factor, 24)[hours, None]


def _coverage(roads: RoadMap, settings: Map, starts_s: Ints, given_s: Floats, usual_s: Floats) -> dict:
    is_given = ~np.isnan(given_s)
    length = roads.length_mm / max(roads.length_mm.sum(), 1)
    part_of_day = np.diff(starts_s, append=24 * _HOUR_S) / (24 * _HOUR_S)
    own = "its own speeds" + ("" if settings.speed_factor == 1 else ", times map.speed_factor")
    return {
        "covered_share": round(float(length[is_given.any(axis=0)].sum()), 6),
        "covered_share_of_day": round(float(part_of_day @ is_given @ length), 6),
        "filled_with": own if settings.speed_kph is None else "map.speed_kph",
        "slower_by": round(float(np.median(given_s[is_given] / np.maximum(usual_s[is_given], 1e-3))), 3),
    }


def _warnings(account: dict, settings: Map) -> list[str]:
    if account["covered_share"] >= _WELL_COVERED or account["slower_by"] < _MUCH_SLOWER:
        return []
    key = "map.speed_factor" if settings.speed_kph is None else "map.speed_kph"
    return [
        f"The roads in map.speeds take {account['slower_by']:.1f} times as long as they would without it, and "
        f"{1 - account['covered_share']:.0%} of the map is not in it. If the traffic there is as slow, lower {key}, "
        "or else those roads will seem too quick."
    ]
