"""Results for other programs: CSV for spreadsheets, and GeoJSON for QGIS."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common.storage import staged
from ..maps import InputError
from ..sim import Run, Study
from ..sim.records.earlier_formats import complete_trips
from ..sim.records.id_columns import positions
from ..sim.records.spreadsheet import write_csv
from .arguments import checked
from .between_runs.comparison import differences, means
from .run_selection import Source, one_run, open_results, oracle_beside
from .within_run.groups import area_side_m, groupings, telling_columns
from .within_run.payers import who_pays

_LOGS = ("trips", "legs", "ledger", "passengers", "drivers", "batches")
_CORNERS = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])


def csv_tables(source: Source) -> dict[str, pd.DataFrame]:
    """Return a run's logs, or a study's results and differences, with the summary and who pays."""
    results = open_results(source)
    tables = {"summary": means(results)} | {f"by_{by}": who_pays(results, by) for by in groupings(one_run(results))}
    for by in telling_columns(one_run(results)):
        tables[table_name(by, tables)] = who_pays(results, by)
    if isinstance(results, Study):
        if results.varied:
            tables["setting_differences"] = differences(results, between="settings")
        return tables | {"runs": results.results, "differences": differences(results)}
    of_stops = () if results.stops is None else ("stops", "cells")
    return tables | {name: results.table(name) for name in (*_LOGS, *of_stops)}


def table_name(by: str, taken: Iterable[str] = ()) -> str:
    """Return a name for the file of one grouping, which is safe whatever a user's column is called."""
    name = "by_" + re.sub(r"\W", "_", by.lower())[:50]
    while name in taken:
        name += "_"
    return name


@checked
def export_csv(source: Source, out: str | Path, *, force: bool = False) -> list[Path]:
    """Write CSV tables that are safe to open in a spreadsheet.

    They hold the summary and who pays, with a run's logs or a study's results and differences.

    Args:
        source: A Run, a Study, or the folder of either.
        out: The folder to write into.
        force: Replace files of the same names there.

    Returns:
        The files written.
    """
    return write_tables(csv_tables(source), Path(out), force)


def write_tables(tables: dict[str, pd.DataFrame], out: Path, force: bool) -> list[Path]:
    paths = free_paths(out, (f"{name}.csv" for name in tables), force)
    for path, table in zip(paths, tables.values()):
        write_csv(table, path, for_excel=True)
    return paths


@checked
def export_geojson(source: Source, out: str | Path, *, force: bool = False) -> list[Path]:
    """Write GeoJSON: requests as points, and the means by node and by area.

    A run with public stops also gets its stops, and the nodes of their cells, as points.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.
        out: The folder to write into.
        force: Replace files of the same names there.

    Returns:
        The files written. Their coordinates are degrees of longitude and latitude.
    """
    results = open_results(source)
    run = one_run(results)
    of_stops = {} if run.stops is None else _stop_layers(run)
    paths = free_paths(Path(out), (f"{name}.geojson" for name in ("trips", "nodes", "areas", *of_stops)), force)
    trips, nodes, areas = run.trips, waits_by_node(run), who_pays(run, "area", oracle=oracle_beside(results, run))
    cells = np.floor(np.divide(run.roads.project(areas.lon, areas.lat), side_m := area_side_m(run)))
    x, y = side_m * (cells[:, :, None] + _CORNERS[:, None, :])
    rings = np.stack(run.roads.unproject(x.ravel(), y.ravel()), axis=-1).reshape(-1, 1, 5, 2)
    _write_features(paths[0], "Point", trips[["origin_lon", "origin_lat"]].to_numpy(), trips)
    _write_features(paths[1], "Point", nodes[["lon", "lat"]].to_numpy(), nodes)
    _write_features(paths[2], "Polygon", rings, areas)
    for path, points in zip(paths[3:], of_stops.values()):
        _write_features(path, "Point", points[["lon", "lat"]].to_numpy(), points)
    return paths


def _stop_layers(run: Run) -> dict[str, pd.DataFrame]:
    """Return the stops, with the served private trips that began and ended at each, and the nodes of their cells."""
    stops, cells, privacy = run.table("stops"), run.table("cells"), run.scenario.privacy
    served = complete_trips(run.measured.trips).query("outcome == 'served' and is_private")
    for end, way in (("pickup", privacy.meet), ("dropoff", privacy.leave)):
        if way == "stop":
            stops[f"{end}s"] = np.bincount(positions(served[f"{end}_node"], stops.node), minlength=len(stops))
    at = positions(cells.node, run.roads.ids)
    return {"stops": stops, "cells": cells.assign(lon=run.roads.lon[at], lat=run.roads.lat[at])}


def waits_by_node(run: Run) -> pd.DataFrame:
    groups = run.measured.trips.groupby("origin_node")
    nodes = groups.agg(
        requests=("trip_id", "size"), served=("wait_s", "count"), mean_wait_s=("wait_s", "mean")
    ).reset_index()
    at = positions(nodes.origin_node, run.roads.ids)
    return nodes.assign(lon=run.roads.lon[at], lat=run.roads.lat[at])


def free_paths(folder: Path, names: Iterable[str], force: bool) -> list[Path]:
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder to write into.")
    paths = [folder / name for name in names]
    if not force and (taken := [path.name for path in paths if path.exists()]):
        raise InputError(
            f"{folder} already holds {', '.join(taken[:5])}. Name another folder, or add --force (force=True)."
        )
    return paths


def _write_features(path: Path, kind: str, coordinates: Any, properties: pd.DataFrame) -> None:
    rows = properties.to_json(orient="records", lines=True, double_precision=7).split("\n")
    geometries = (json.dumps({"type": kind, "coordinates": each}) for each in coordinates.round(7).tolist())
    features = (
        f'{{"type": "Feature", "geometry": {shape}, "properties": {row}}}' for shape, row in zip(geometries, rows)
    )
    with staged(path) as partial:
        partial.write_text('{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n")
