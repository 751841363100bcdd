"""Read the free speeds of MATSim's network change events.

For MATSim, name the network change events. Their `freespeed` is read by link id, and a `scaleFactor` or an `offset`
changes the speed so far. Events from 24:00 on, capacities and lanes are not used.
"""

import math
from array import array
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ..roadmap import RoadMap
from .osm_tags import number
from .speed_account import SpeedAccount
from .speed_columns import Layout
from .speed_edges import EdgeTimes, edge_times, nothing_usable
from .speed_rows import DAY_S, Segment, clock_s
from .xml_stream import elements

_CHANGES = ("absolute", "scalefactor", "offset")
_MAX_CHANGES = 50_000_000


def read_change_events(path: Path, roads: RoadMap, account: SpeedAccount) -> EdgeTimes:
    """As in MATSim, events apply in the order of time, and a factor or an offset changes the speed so far."""
    account.layout = "MATSim's network change events"
    links: dict[str, int] = {}
    changes = array("d")  # Four numbers for each: the link, the time, the kind of change and its value.
    for event in elements(path, ("networkChangeEvent",)):
        ids = [link.get("refId", "") for link in event.iter("link")]
        account.rows += len(ids)
        start_s = _start_s(event, path)
        where = f"the event at {event.get('startTime')}"
        freespeed = event.find("freespeed")
        if freespeed is None:
            account.leave_out("that change only capacity or lanes", len(ids), where)
        elif start_s >= DAY_S:
            account.leave_out("at or after 24:00", len(ids), where)
        else:
            change = _change(freespeed, f"{path}, {where}")
            for link_id in ids:
                changes.extend((links.setdefault(link_id, len(links)), start_s, *change))
        if account.rows > _MAX_CHANGES:
            raise InputError(f"map.speeds: {path} changes links over {_MAX_CHANGES:,} times. Cut it to the map.")
    if not account.rows:
        raise InputError(f"map.speeds: {path} is XML, but has no MATSim `networkChangeEvent` with a `link`.")
    if not changes:
        raise nothing_usable(account)
    rows = _speeds(np.frombuffer(changes).reshape(-1, 4), list(links), roads, account)
    return edge_times(rows, [Segment(link=link) for link in links], Layout("table"), roads, account, wrap=False)


def _speeds(changes: np.ndarray, links: list[str], roads: RoadMap, account: SpeedAccount) -> pd.DataFrame:
    """Play the changes, and return the speeds that they leave as the sums of `SpeedRows`."""
    changes = changes[np.lexsort((changes[:, 1], changes[:, 0]))]
    now_mps = [_own_mps(link, roads) for link in links]
    speed_mps = np.empty(len(changes))
    for row, change in enumerate(changes):
        link, _, kind, value = change.tolist()
        before = now_mps[int(link)]
        speed_mps[row] = now_mps[int(link)] = (value, before * value, before + value)[int(kind)]
    segment = changes[:, 0].astype(np.int64)
    is_negative = speed_mps < 0
    if is_negative.any():
        account.leave_out("with a negative speed", is_negative.sum(), f"link {links[segment[is_negative][0]]!r}")
    with np.errstate(divide="ignore"):
        pace = 1 / np.abs(speed_mps)
    columns = {"segment": segment, "start_s": changes[:, 1], "end_s": np.inf}
    return pd.DataFrame(columns | {"total": pace, "usable": (~is_negative).astype(np.int64)})


def _own_mps(link_id: str, roads: RoadMap) -> float:
    link = roads.link(link_id)
    if link is None or not len(link.edges):
        return math.nan
    edge = link.edges[0]
    return float(max(roads.length_mm[edge], 1) / max(roads.time_ms[edge], 1))


def _start_s(event: Element, path: Path) -> float:
    text = event.get("startTime", "")
    start_s = clock_s(text) if ":" in text else number(text)
    if start_s is None or not start_s >= 0:
        raise InputError(f"map.speeds: {path} has an event with startTime={text!r}. Write it as 08:15:00.")
    return start_s


def _change(freespeed: Element, where: str) -> tuple[int, float]:
    kind, text = freespeed.get("type", ""), freespeed.get("value", "")
    value = math.inf if text == "Infinity" else number(text)
    if kind.lower() not in _CHANGES or value is None:
        raise InputError(
            f"map.speeds: {where}: `freespeed` has type={kind!r} and value={text!r}. "
            "The type must be absolute, scaleFactor or offset, and the value a number."
        )
    return _CHANGES.index(kind.lower()), value
