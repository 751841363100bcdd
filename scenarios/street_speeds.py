"""Give a map the speeds of a scenario's `map.speeds`, and fill that file's gaps."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, Ints
from ..maps import RoadMap
from ..maps.edge_speeds import LONGEST_EDGE_S, EdgeSpeeds
from .definition.schema import Map

_HOUR_S = 3600
_WELL_COVERED = 0.95
_MUCH_SLOWER = 1.3
_MANY_LAYERS = 8
_MANY_LAYER_NODES = 20_000  # Layers times nodes.


def with_street_speeds(roads: RoadMap, settings: Map) -> RoadMap:
    """Return the map with the scenario's speeds, or with none. Its account says what the file covers."""
    if roads.speeds is not None:  # It is the map of an earlier run.
        account = {name: value for name, value in roads.account.items() if name != "speeds"}
        roads = replace(roads.with_speeds(None), account=account)
    if settings.speeds is None:
        return roads

    from ..maps.readers.speed_files import read_speeds

    table = read_speeds(settings.speeds, roads)
    hourly = settings.speed_factor if settings.speed_kph is None else settings.speed_kph
    starts_s = np.union1d(table.starts_s, np.arange(24 if np.ndim(hourly) else 1) * _HOUR_S)
    period = np.searchsorted(table.starts_s, starts_s, "right") - 1
    given_s, covered = np.nan_to_num(table.seconds[period]), table.covered[period]
    usual_s = _usual_s(roads, settings, starts_s // _HOUR_S)
    speeds = EdgeSpeeds.of(starts_s, given_s + (1 - covered) * usual_s)

    account = table.account | _coverage(roads, settings, starts_s, covered, given_s, usual_s)
    account["layers"] = len(speeds.layer_ms)
    account["closed_edges"] = int((given_s >= LONGEST_EDGE_S).any(axis=0).sum())
    doubts = [_gaps_warning(account, settings), _closed_warning(account, settings), _layers_warning(account, roads)]
    account["warnings"] = [*account["warnings"], *filter(None, doubts)]
    return replace(roads.with_speeds(speeds), account=roads.account | {"speeds": account})


def coverage_note(account: dict) -> str:
    """Say how much of a map's length its speeds cover, from the `speeds` of its account."""
    ever, mean = account["covered_share"], account["covered_share_of_day"]
    if mean == 1:
        return "map.speeds covers the whole map, all day, so map.speed_kph and map.speed_factor have no effect."
    when = "all day" if mean == ever else f"at some time, and {_percent(mean)} on average over the day"
    return f"map.speeds covers {_percent(ever)} of the map's length {when}. The rest has {account['filled_with']}."


def _percent(share: float) -> str:
    """Never round a part of the map to none or all of it."""
    if share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def _usual_s(roads: RoadMap, settings: Map, hours: Ints) -> Floats:
    """Return seconds[period, edge] as they would be with no file."""
    if settings.speed_kph is not None:
        return 0.0036 * roads.length_mm / np.broadcast_to(settings.speed_kph, 24)[hours, None]
    return 0.001 * roads.time_ms / np.broadcast_to(settings.speed_factor, 24)[hours, None]


def _coverage(roads: RoadMap, settings: Map, starts_s: Ints, covered: Floats, given_s: Floats, usual_s: Floats) -> dict:
    is_open = (covered > 0) & (given_s < LONGEST_EDGE_S)
    slower_by = given_s[is_open] / np.maximum((covered * usual_s)[is_open], 1e-3)
    length = roads.length_mm / max(roads.length_mm.sum(), 1)
    part_of_day = np.diff(starts_s, append=24 * _HOUR_S) / (24 * _HOUR_S)
    own = "its own speeds" + ("" if settings.speed_factor == 1 else ", times map.speed_factor")
    return {
        "covered_share": round(float(covered.max(axis=0) @ length), 6),
        "covered_share_of_day": round(float(part_of_day @ covered @ length), 6),
        "filled_with": own if settings.speed_kph is None else "map.speed_kph",
        "slower_by": round(float(np.median(slower_by)), 3) if is_open.any() else 1.0,
    }


def _gaps_warning(account: dict, settings: Map) -> str | None:
    if account["covered_share_of_day"] >= _WELL_COVERED or account["slower_by"] < _MUCH_SLOWER:
        return None
    key = "map.speed_factor" if settings.speed_kph is None else "map.speed_kph"
    return (
        f"The roads in map.speeds take {account['slower_by']:.1f} times as long as they would without it, and on "
        f"average over the day {1 - account['covered_share_of_day']:.0%} of the map is not in it. If the traffic there "
        f"is as slow, lower {key}, or else those roads will seem too quick."
    )


def _closed_warning(account: dict, settings: Map) -> str | None:
    if not account["closed_edges"]:
        return None
    closed = f"map.speeds closes {account['closed_edges']:,} edges at some time. Each then takes two hours."
    if settings.route == "fastest":
        return f"{closed} Cars use one only where there is no quicker way."
    return f'{closed} The shortest routes still use them: set map.route = "fastest" to drive round.'


def _layers_warning(account: dict, roads: RoadMap) -> str | None:
    layers = account["layers"]
    if layers <= _MANY_LAYERS or layers * len(roads) <= _MANY_LAYER_NODES:
        return None
    from ..maps.routing.prepared_routers import MAX_TABLE_NODES

    size = f", about {8e-9 * layers * len(roads) ** 2:.1f} GB in all" if len(roads) <= MAX_TABLE_NODES else ""
    return (
        f"map.speeds has {layers} periods with routes of their own. A whole day prepares routes for each and keeps "
        f"them in the cache{size}. To save time and disk, average the file over a few bands of the day."
    )
