"""The areas with the most requests, named by their streets."""

from collections import Counter

import pandas as pd

from ..sim import Run
from ..sim.records.id_columns import positions
from .breakdowns import area_of_trips, who_pays

_AREAS = 10
_NODES_ASKED = 20
_STREETS_NAMED = 2


def busiest_areas(run: Run, oracle: Run | None = None) -> pd.DataFrame:
    """Return the busiest rows of `who_pays` by area, numbered from 1, with `streets` if the map names any there."""
    areas = who_pays(run, "area", oracle=oracle).nlargest(_AREAS, "requests").reset_index(drop=True)
    lon, lat = area_of_trips(run.measured)
    origins = pd.Series(positions(run.measured.trips.origin_node, run.roads.ids))
    streets = [_busiest_streets(run, origins[(lon == area.lon) & (lat == area.lat)]) for area in areas.itertuples()]
    if any(streets):
        areas.insert(0, "streets", [names or "(no named street)" for names in streets])
    areas.insert(0, "area", areas.index + 1)
    return areas


def _busiest_streets(run: Run, origins: pd.Series) -> str:
    requests: Counter[str] = Counter()
    for node, count in origins.value_counts().head(_NODES_ASKED).items():
        requests.update(dict.fromkeys(run.roads.street_names(node), count))
    return ", ".join(name for name, _ in requests.most_common(_STREETS_NAMED))
