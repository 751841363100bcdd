"""Put a trip file's rows on the map, and say why when they miss it.

Some publishers move each end to the centre of its area, and an audit of such trips means little. With
`demand.zones`, each end is drawn within the polygon around its point.

Ends count as centres in Chicago's files, in columns named `centroid`, and where 50 or more trips share few points.
That means that a point has five ends or more on average, and that the map has at least ten nodes for each point, or
two with `demand.zones`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats, Ints
from ...maps import InputError, RoadMap
from ...policies.settings import MAX_AREA_KM2
from ..definition.schema import Scenario
from ..streams import stream
from .gcj02 import gcj02_to_wgs84, in_china
from .node_zones import NO_NODE, nodes_by_id, read_node_zones
from .row_account import Account
from .trip_file import TripFile
from .trip_layouts import COORDINATES
from .zones import NO_POLYGON, NO_ROADS, Zones, draw_in_zones

OFF_MAP = "an end is further than demand.max_snap_m from the map"
OFF_MAP_ZONE = "a zone has no roads on the map"
_MIN_TRIPS_TO_SEE_CENTRES = 50
_MIN_ENDS_A_CENTRE = 5
_MIN_NODES_A_CENTRE = 10
_DATUM_SHIFT_M = 1000.0  # More than GCJ-02 moves any point.
_ENOUGH_FOR_A_MEDIAN = 2000


class _Sieve:
    """Drops rows, counting each under the first reason that applies."""

    def __init__(self, rows: int, account: Account) -> None:
        self.kept = np.ones(rows, bool)
        self._account = account

    def drop(self, rows: Bools | np.bool_, reason: str) -> None:
        self._account.leave_out(reason, (self.kept & rows).sum())
        self.kept &= ~np.asarray(rows)


def place_trips(
    file: TripFile, rows: pd.DataFrame, scenario: Scenario, roads: RoadMap, account: Account
) -> pd.DataFrame:
    """Return the usable rows, with the nodes `origin` and `destination` and the true position of each end."""
    sieve = _Sieve(len(rows), account)
    if "pickup_zone" in rows:
        placed = _by_zone(rows, scenario, roads, sieve, account)
    elif "pickup_node" in rows:
        placed = _by_node(rows, roads, sieve)
    elif file.has_centres or _has_few_places(rows, len(roads), bool(scenario.demand.zones)):
        placed = _by_centres(rows, file.datum, scenario, roads, sieve, account)
    else:
        placed = _by_coordinates(rows, file.datum, scenario, roads, sieve, account)
    if "cloak_area_km2" in rows:
        area = rows.cloak_area_km2
        sieve.drop((area < 0) | (area > MAX_AREA_KM2), "cloak_area_km2 is unreadable, negative or absurd")
    if "cloak_lon" in rows:
        lon, lat = _in_wgs84(rows, "cloak", file.datum)
        blank = np.isnan(lon) & np.isnan(lat)
        sieve.drop(~blank & ~_on_globe(lon, lat), "cloak_lon or cloak_lat is unreadable")
        placed["cloak_x"], placed["cloak_y"] = np.where(blank, np.nan, roads.project(lon, lat))

    if sieve.kept.sum() < np.clip(len(rows) / 50, 1, 50):
        reasons = "; ".join(f"{count:,}: {reason}" for reason, count in account.left_out.items())
        raise InputError(
            f"{file.path}: only {sieve.kept.sum():,} of the period's {len(rows):,} trips can be used. "
            f"{_likely_cause(rows, roads, scenario.demand.max_snap_m)} Left out: {reasons}."
        )
    missed = account.left_out.get(OFF_MAP, 0) + account.left_out.get(OFF_MAP_ZONE, 0)
    if missed > len(rows) / 2:
        account.warn(
            f"Most of the period's trips miss the map: {missed:,} of {len(rows):,}. Does the map cover the city?"
        )
    elif sieve.kept.sum() < len(rows) / 2:
        account.warn(f"Most of the period's rows are left out: only {sieve.kept.sum():,} of {len(rows):,} can be used.")
    timeless = sum(account.left_out.get(reason, 0) for reason in ("no readable time", "more fields than the header"))
    if timeless > account.rows / 20:
        account.warn(f"{timeless:,} of the file's {account.rows:,} rows cannot be read, so the day may be incomplete.")
    return rows.assign(**placed)[sieve.kept].reset_index(drop=True)


def _by_node(rows: pd.DataFrame, roads: RoadMap, sieve: _Sieve) -> dict[str, np.ndarray]:
    origin = nodes_by_id(roads, rows.pickup_node)
    destination = nodes_by_id(roads, rows.dropoff_node)
    sieve.drop((rows.pickup_node == "") | (rows.dropoff_node == ""), "a node id is missing")
    sieve.drop((origin == NO_NODE) | (destination == NO_NODE), "a node id is not on the map")
    return _at_nodes(roads, origin, destination)


def _at_nodes(roads: RoadMap, origin: Ints, destination: Ints) -> dict[str, np.ndarray]:
    ends = {"destination_x": roads.x[destination], "destination_y": roads.y[destination]}
    return {"x": roads.x[origin], "y": roads.y[origin], "origin": origin, "destination": destination, **ends}


def _has_few_places(rows: pd.DataFrame, nodes: int, has_zones: bool) -> bool:
    """Tell whether many trips share a few points, as when a publisher moves each to its area's centre."""
    if len(rows) < _MIN_TRIPS_TO_SEE_CENTRES:
        return False
    most = 2 * len(rows) / _MIN_ENDS_A_CENTRE
    most = min(most, nodes / (2 if has_zones else _MIN_NODES_A_CENTRE))
    for some in (rows[: 4 * int(most) + 1], rows):  # The first rows settle it for most files.
        ends = some[list(COORDINATES)].to_numpy()
        places = ends[:, ::2] + 1j * ends[:, 1::2]
        if len(pd.unique(places[np.isfinite(places)])) > most:
            return False
    return True


def _by_centres(
    rows: pd.DataFrame, datum: str, scenario: Scenario, roads: RoadMap, sieve: _Sieve, account: Account
) -> dict[str, np.ndarray]:
    demand = scenario.demand
    if demand.zones is None:
        account.places = "centres"
        account.warn(
            f"{demand.file}: the trips start and end at a few points, such as areas' centres, and not where people "
            "were. A privacy audit of them means little. Set demand.zones to draw each end within its area."
        )
        return _by_coordinates(rows, datum, scenario, roads, sieve, account)
    zones = _polygons(demand.zones, demand.zone_id, roads, account)
    pickup = _in_wgs84(rows, "pickup", datum)
    dropoff = _in_wgs84(rows, "dropoff", datum)
    sieve.drop(np.isnan([*pickup, *dropoff]).any(axis=0), "a coordinate is missing or unreadable")
    account.warn(
        f"{demand.file}: the places are taken as areas' centres, so each end is drawn within the zone around it. "
        "A privacy audit is then of drawn places, and means little for the real ones."
    )
    ids = zones.around(*pickup), zones.around(*dropoff)
    sieve.drop((ids[0] == "") | (ids[1] == ""), "an end lies in no zone")
    return _drawn(zones.nodes, *ids, scenario.seed, roads, sieve, account)


def _by_coordinates(
    rows: pd.DataFrame, datum: str, scenario: Scenario, roads: RoadMap, sieve: _Sieve, account: Account
) -> dict[str, np.ndarray]:
    pickup = _in_wgs84(rows, "pickup", datum)
    dropoff = _in_wgs84(rows, "dropoff", datum)
    sieve.drop(np.isnan([*pickup, *dropoff]).any(axis=0), "a coordinate is missing or unreadable")
    sieve.drop(~(_on_globe(*pickup) & _on_globe(*dropoff)), "a coordinate is not on the globe")
    x, y = roads.project(*pickup)
    max_snap_m = scenario.demand.max_snap_m
    give_up_m = max_snap_m + _DATUM_SHIFT_M
    origin, origin_gap, origin_near = roads.snapping.snap_near_roads(x, y, max_snap_m, give_up_m)
    end_x, end_y = roads.project(*dropoff)
    destination, destination_gap, destination_near = roads.snapping.snap_near_roads(end_x, end_y, max_snap_m, give_up_m)
    too_far = ~(origin_near & destination_near)
    has_zero = (np.array([*pickup, *dropoff]) == 0).any(axis=0)
    sieve.drop(too_far & has_zero, "a coordinate is zero")
    usable = sieve.kept.copy()
    sieve.drop(too_far, OFF_MAP)
    if sieve.kept.any():
        kept_gaps_m = np.r_[origin_gap[sieve.kept], destination_gap[sieve.kept]]
        account.median_snap_m = round(float(np.median(kept_gaps_m)), 1)
    if usable.any() and in_china(*pickup)[usable].all():
        other = "gcj02" if datum == "wgs84" else "wgs84"
        gap_m = np.median(origin_gap[usable].clip(max=give_up_m))
        other_gap_m = _median_gap_m(roads, *_in_wgs84(rows[usable], "pickup", other))
        if other_gap_m < 0.75 * gap_m:
            account.warn(
                f"The datum may be wrong: pick-ups lie a median {gap_m:.0f} m from a node, but {other_gap_m:.0f} m "
                f'with demand.datum = "{other}".'
            )
    ends = {"destination_x": end_x, "destination_y": end_y}
    return {"x": x, "y": y, "origin": origin, "destination": destination, **ends}


def _by_zone(
    rows: pd.DataFrame, scenario: Scenario, roads: RoadMap, sieve: _Sieve, account: Account
) -> dict[str, np.ndarray]:
    demand = scenario.demand
    if demand.zones is None:
        raise InputError(
            f"{demand.file} gives trips by zone id. Set demand.zones to a file of the zones' polygons, or to a "
            "table of node_id and zone_id, such as GMNS's node.csv. "
            "If the ids are the map's nodes, name their columns as demand.columns.pickup_node and dropoff_node."
        )
    zones = read_node_zones(demand.zones, demand, roads, account)
    if zones is None:
        zones = _polygons(demand.zones, demand.zone_id, roads, account).nodes
    sieve.drop((rows.pickup_zone == "") | (rows.dropoff_zone == ""), "a zone id is missing")
    return _drawn(zones, rows.pickup_zone, rows.dropoff_zone, scenario.seed, roads, sieve, account)


def _polygons(path: Path, id_column: str | None, roads: RoadMap, account: Account) -> Zones:
    zones = Zones(path, id_column, roads)
    account.note(f"Each end is drawn on the roads of its zone, by the polygons' column {zones.id_column!r}.")
    if zones.mended_ids:
        account.note(f"The polygons of zones {', '.join(zones.mended_ids)} repeat another's id, and go by OBJECTID.")
    return zones


def _drawn(
    zones: dict[str, Ints],
    pickups: pd.Series,
    dropoffs: pd.Series,
    seed: int,
    roads: RoadMap,
    sieve: _Sieve,
    account: Account,
) -> dict[str, np.ndarray]:
    rng = stream(seed, "zones")
    origin = draw_in_zones(zones, pickups, roads, rng)
    destination = draw_in_zones(zones, dropoffs, roads, rng)
    account.places = "drawn"
    sieve.drop((origin == NO_POLYGON) | (destination == NO_POLYGON), "a zone has no polygon")
    sieve.drop((origin == NO_ROADS) | (destination == NO_ROADS), OFF_MAP_ZONE)
    for nodes in (origin, destination):
        no_stop = (nodes >= 0) & ~roads.snapping.can_stop[nodes]
        nodes[no_stop] = roads.snap(roads.x[nodes[no_stop]], roads.y[nodes[no_stop]])[0]
    return _at_nodes(roads, origin, destination)


def _in_wgs84(rows: pd.DataFrame, end: str, datum: str) -> tuple[Floats, Floats]:
    lon, lat = rows[f"{end}_lon"].to_numpy(), rows[f"{end}_lat"].to_numpy()
    return gcj02_to_wgs84(lon, lat) if datum == "gcj02" else (lon, lat)


def _on_globe(lon: Floats, lat: Floats) -> Bools:
    return (np.abs(lon) <= 180) & (np.abs(lat) <= 90)


def _median_gap_m(roads: RoadMap, lon: Floats, lat: Floats) -> float:
    some = slice(None, None, len(lon) // _ENOUGH_FOR_A_MEDIAN + 1)
    _, gap_m = roads.snap(*roads.project(lon[some], lat[some]))
    return float(np.median(gap_m))


def _likely_cause(rows: pd.DataFrame, roads: RoadMap, max_snap_m: float) -> str:
    if "pickup_zone" in rows:
        return "Are the zones those of this city and this map, and does demand.zone_id name their ids?"
    if "pickup_node" in rows:
        return (
            f"Places such as {rows.pickup_node.iloc[0]!r} are read as node ids, and the map's look like "
            f"{str(roads.ids[0])!r}. If they are zones, set demand.zones."
        )
    ends = rows[list(COORDINATES)].dropna().to_numpy()
    ends = ends[(ends != 0).all(axis=1)]
    if not len(ends):
        return "Coordinates must be decimal degrees."
    causes = (why_far(roads, ends[:, lon], ends[:, lon + 1], max_snap_m) for lon in (0, 2))
    return next(filter(None, causes), "Most lie near the map, so see the reasons.")


def why_far(roads: RoadMap, lon: Floats, lat: Floats, near_m: float) -> str | None:
    """Name the likely reason for which these points miss the map, or return None if most do not."""
    some = slice(None, None, len(lon) // _ENOUGH_FOR_A_MEDIAN + 1)
    _, gaps_m, near = roads.snapping.snap_near_roads(*roads.project(lon[some], lat[some]), near_m)
    gap_m = float(np.median(gaps_m))
    if gap_m <= near_m or near.mean() > 0.5:
        return None
    if _median_gap_m(roads, lat, lon) < min(gap_m / 10, 50_000):
        return "Latitude and longitude seem to be swapped."
    where = f"around longitude {np.median(lon):.3f}, latitude {np.median(lat):.3f}"
    if not _on_globe(lon, lat).any():
        return f"The points lie {where}, which is not in degrees."
    if gap_m > 20_000:
        return (
            f"The file seems to be of another city: its points lie {where}, and the map spans {roads.account['bbox']}."
        )
    cure = "Use a wider map, or check demand.max_snap_m and demand.datum."
    return f"The points lie a median {gap_m:,.0f} m from the map. {cure}"
