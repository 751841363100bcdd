"""Turn the speeds of a file's segments into the times of a map's edges.

Rows for the same road and time are averaged by travel time. A speed of 0 closes a road: it then takes two hours,
and only `map.route = "fastest"` drives round it.

A row is counted and not used if its id matches nothing, or if it has no valid time or speed. A speed is not valid
if it is over 300 km/h and over five times the map's own. In Uber's files, 0 and any speed over 300 km/h are not
valid. If more than 5% of the rows are not used, that is a warning. If none is used, it is an error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ..edge_speeds import LONGEST_EDGE_S
from ..roadmap import RoadMap
from .speed_account import SpeedAccount
from .speed_columns import Layout
from .speed_periods import Periods, Spells, in_periods, with_ends
from .speed_rows import FASTEST_MPS, TOO_FAST, Segment
from .speed_segments import Steps, chained_inner_nodes, kept_inner_nodes

_FASTEST_FACTOR = 5  # On the map's own speed, which may be beyond any car's, as on a connector.
_SHORTEST_S = 1e-9


class EdgeTimes(NamedTuple):
    """The arrays of a `SpeedTable`."""

    starts_s: Ints
    seconds: Floats
    covered: Floats


class _Matches(NamedTuple):
    """One entry for each step of each segment."""

    segment: Ints
    step: Ints
    edge: Ints
    share: Floats  # Of the edge's length.
    metres: Floats
    part: Floats  # Of the segment's length.


def edge_times(
    rows: pd.DataFrame, segments: Sequence[Segment], layout: Layout, roads: RoadMap, account: SpeedAccount, wrap: bool
) -> EdgeTimes:
    """Place the sums of `SpeedRows` on the map. `wrap` lets a segment's last row hold over midnight."""
    usable = np.bincount(rows.segment, rows.usable, len(segments)).astype(np.int64)
    matches = _match(segments, usable, layout, roads, account)
    rows = rows[np.isin(rows.segment, matches.segment)]
    segment, counts = rows.segment.to_numpy(), rows.usable.to_numpy()
    with np.errstate(invalid="ignore"):
        rate = counts / np.maximum(rows.total.to_numpy(), _SHORTEST_S)
    rate[counts == 0] = np.nan

    too_fast = rate > _highest_rates(matches, len(segments), layout, roads)[segment]
    if too_fast.any():
        account.leave_out(TOO_FAST, counts[too_fast].sum(), str(segments[segment[too_fast][0]]))
        rate[too_fast] = np.nan
    if np.isnan(rate).all():
        raise nothing_usable(account)
    if repeats := (counts[counts > 1]).sum():
        over = " The mean is over all of the file's days." if layout.kind == "uber" else ""
        account.note(
            f"{repeats:,} rows of map.speeds share a road and a time, so their travel times are averaged.{over}"
        )

    spells = with_ends(Spells(segment, rows.start_s.to_numpy(), rows.end_s.to_numpy(), rate), account, wrap=wrap)
    periods = in_periods(spells, len(segments), account)
    return _add_up(periods, matches, matches.part if layout.is_time else matches.metres, len(roads.tail))


def nothing_usable(account: SpeedAccount) -> InputError:
    why = account.reasons() if account.left_out else "it has no rows with a speed."
    return InputError(f"map.speeds: {account.name}, read as {account.layout}, gives no road of the map a speed: {why}")


def _match(segments: Sequence[Segment], rows: Ints, layout: Layout, roads: RoadMap, account: SpeedAccount) -> _Matches:
    by_osm = layout.kind in ("osrm", "uber")
    must_chain = by_osm and roads.bend_ids is None
    steps = Steps(roads, chained_inner_nodes(roads, segments) if must_chain else kept_inner_nodes(roads))
    if steps.evenly_cut:
        account.note(
            f"{steps.evenly_cut:,} edges are made of several segments of map.speeds whose lengths the map does not "
            "show. They are taken to be equally long."
        )
    entries = []
    for number, segment in enumerate(segments):
        found = steps.find(segment, one_road=by_osm, may_span=layout.kind == "uber")
        if isinstance(found, str):
            account.leave_out(found, rows[number], str(segment))
            account.unmatched_ids += bool(rows[number])
            continue
        for run in found:
            metres = [steps.all[step].share * roads.length_mm[steps.all[step].edge] / 1000 for step in run]
            run_m = sum(metres)
            for step, step_m in zip(run, metres):
                edge, _, share = steps.all[step]
                entries.append((number, step, edge, share, step_m, step_m / run_m if run_m else 1 / len(run)))
    account.cure = _cure(segments, by_osm, roads)
    if not entries:
        raise nothing_usable(account)
    return _Matches(*map(np.array, zip(*entries)))


def _cure(segments: Sequence[Segment], by_osm: bool, roads: RoadMap) -> str:
    if not any(segment.tail for segment in segments):
        if roads.link_ids is None:
            return "The map has no link ids. Use the network that the file was made for, or name edges by their nodes."
        return f"The map's links have ids such as {str(roads.link_ids[0])!r}. Was the file made for this network?"
    known = f"The map's nodes have ids such as {str(roads.ids[0])!r}."
    if not by_osm:
        return f"{known} Was the file made for this map? Roads that were cut from the map match nothing."
    cure = f"{known} The file may cover another area, or OpenStreetMap of another year."
    if roads.bend_ids is None:
        cure += (
            " This map also lacks the ids of the nodes inside its edges, so a segment that ends at one matches only "
            "if the file has the whole edge. To match the rest, give map.file the raw .osm or .osm.pbf file. For a "
            "map.place that an earlier release downloaded, run `cloakride map fetch PLACE --refresh`."
        )
    return cure


def _highest_rates(matches: _Matches, segments: int, layout: Layout, roads: RoadMap) -> Floats:
    """Return the highest rate that can be believed of each segment."""
    own_mps = roads.length_mm[matches.edge] / roads.time_ms[matches.edge].clip(min=1)
    rates = np.maximum(FASTEST_MPS, _FASTEST_FACTOR * own_mps)
    if layout.is_time:
        rates = np.divide(
            rates * matches.part, matches.metres, out=np.full(len(rates), np.inf), where=matches.metres > 0
        )
    highest = np.zeros(segments)
    np.maximum.at(highest, matches.segment, rates)
    return highest


def _add_up(periods: Periods, matches: _Matches, amounts: Floats, edges: int) -> EdgeTimes:
    """Add the times of each edge's steps. A step that several segments cover gets their mean."""
    seconds = np.zeros((len(periods.starts_s), edges))
    covered = np.zeros_like(seconds)
    for period, (rate, known) in enumerate(zip(periods.rate, periods.known)):
        rate, weight = rate[matches.segment], known[matches.segment]
        weight = weight / np.bincount(matches.step, weight).clip(min=1)[matches.step]
        step_s = np.divide(amounts, rate, out=np.full(len(rate), np.inf), where=rate > 0).clip(max=LONGEST_EDGE_S)
        seconds[period] = np.bincount(matches.edge, weight * step_s, edges)
        covered[period] = np.bincount(matches.edge, weight * matches.share, edges)
    seconds[covered == 0] = np.nan
    return EdgeTimes(periods.starts_s, seconds, covered.round(9).clip(max=1))
