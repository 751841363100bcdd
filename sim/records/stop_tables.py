"""A run's public stops and their cells, as tables and back."""

import numpy as np
import pandas as pd

from ...common.pandas_versions import TEXT_DTYPE
from ...maps import RoadMap
from ...maps.public_stops import NO_STOP, PublicStops
from ...scenarios.stops import Stops
from .id_columns import labels, node_ids, positions


def stop_tables(stops: Stops | None) -> dict[str, pd.DataFrame]:
    """Return `stops`, with a row for each stop, and `cells`, with one for each node that has a stop."""
    if stops is None:
        return {}
    public, roads = stops.public, stops.public.roads
    served = np.flatnonzero(public.stop_of != NO_STOP)
    about_stops = {
        "stop_id": pd.Series(stops.ids, dtype=TEXT_DTYPE),
        "name": pd.Series(stops.names, dtype=TEXT_DTYPE),
        "node": node_ids(roads.ids, public.nodes),
        "lon": roads.lon[public.nodes],
        "lat": roads.lat[public.nodes],
        "cell_nodes": np.bincount(public.stop_of[served], minlength=len(public)),
        "spread_m": public.spread_m,
        "small": public.is_small,
    }
    about_nodes = {
        "node": node_ids(roads.ids, served),
        "stop_id": labels(stops.ids, public.stop_of[served]),
        "stop_node": node_ids(roads.ids, public.nodes[public.stop_of[served]]),
        "walk_m": public.walk_m[served],
    }
    return {"stops": pd.DataFrame(about_stops), "cells": pd.DataFrame(about_nodes)}


def public_stops(stops: pd.DataFrame, cells: pd.DataFrame, roads: RoadMap, max_walk_m: float) -> PublicStops:
    """Rebuild the stops from their tables, with every node in the cell that it was in during the run."""
    nodes = positions(cells.node, roads.ids)
    stop_of, walk_m = np.full(len(roads), NO_STOP), np.full(len(roads), np.inf)
    stop_of[nodes] = positions(cells.stop_node, stops.node)
    walk_m[nodes] = cells.walk_m
    return PublicStops(roads, positions(stops.node, roads.ids), max_walk_m, stop_of, walk_m)
