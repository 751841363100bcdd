"""Sort requests into groups: by hour, area, privacy requirement or walk, or by a column of the log."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ...sim import Run
from ..arguments import check_choice
from ..run_selection import anyone_walks, meets_at_stops

Grouping = Literal["requirement", "hour", "area", "walk"]
BUILT_IN = get_args(Grouping)
_MOST_VALUES = 24  # A column of numbers with more values than this is cut into fifths.
_FLAGS = ("is_private", "is_liar")
_UNITS = {"requirement": "km2", "walk": "m"}
_AREAS_ALONG_MAP = 16


def groupings(run: Run) -> list[Grouping]:
    """Return the built-in groupings that say something of a run. Passengers at stops have no privacy requirement."""
    applies = {"requirement": not meets_at_stops(run), "walk": anyone_walks(run)}
    return [by for by in BUILT_IN if applies.get(by, True)]


def telling_columns(run: Run) -> list[str]:
    """Return the columns that tell a run's passengers apart: whether they hide, whether they lie, and the kept ones."""
    flags = [name for name in _FLAGS if name in run.trips and run.trips[name].nunique() > 1]
    return [*flags, *(run.scenario.demand.keep or ())]


def check_grouping(run: Run, by: str) -> None:
    check_choice("by", by, [*BUILT_IN, *_FLAGS, *(run.scenario.demand.keep or ())], cure="demand.keep adds columns.")


def is_mixed(run: Run) -> bool:
    """Say whether some passengers hide, and others do not."""
    return 0 < run.scenario.privacy.share < 1


def grouped_by(run: Run, trips: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return what decides the group of each of `trips`. `group_labels` takes this, of one seed or of several."""
    if by == "hour":
        return pd.DataFrame({"hour": run.clock.hour_of(trips.request_s.to_numpy())}, trips.index)
    if by == "area":
        return area_of_trips(run, trips)
    if by not in _UNITS:
        return trips.reindex(columns=[by], fill_value=False)  # A run with no liars does not log is_liar.
    values = pd.DataFrame({by: trips.cloak_area_km2 if by == "requirement" else trips.walk_m})
    if is_mixed(run):
        values["is_private"] = trips.is_private
    # A trip with no stop in reach is skipped, and has no walk to be grouped by.
    return values[trips.outcome != "skipped"] if by == "walk" else values


def group_labels(values: pd.DataFrame, by: str, *, each_value: bool = False) -> pd.DataFrame:
    """Return the columns that name each request's group. Open passengers are kept out of the private ones' fifths."""
    if by in _UNITS and "is_private" in values:
        fifths = pd.concat([_fifths(own[by], _UNITS[by]) for _, own in values.groupby("is_private")] or [values])
        return values[["is_private"]].join(fifths.reindex(columns=[f"from_{_UNITS[by]}", f"to_{_UNITS[by]}"]))
    if by in _UNITS:
        return _fifths(values[by], _UNITS[by])
    if by in BUILT_IN or each_value:
        return values
    is_many_numbers = values[by].dtype.kind in "iuf" and values[by].nunique() > _MOST_VALUES
    return _fifths(values[by], by) if is_many_numbers else values


def value_text(value: Any) -> str:
    """Return a value of a column as it names a group."""
    if pd.isna(value):
        return "(blank)"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _fifths(values: pd.Series, name: str) -> pd.DataFrame:
    """Return the least and the greatest value of the fifth in which each value lies. Equal values stay together."""
    fifth = (values.rank(method="min") - 1) * 5 // max(values.count(), 1)
    groups = values.groupby(fifth)
    return pd.DataFrame({f"from_{name}": groups.transform("min"), f"to_{name}": groups.transform("max")})


def area_side_m(run: Run) -> float:
    """The side of the square cells that count as areas: a whole number of 500 m, to suit the map's size."""
    extent_m = max(np.ptp(run.roads.x), np.ptp(run.roads.y))
    return 500.0 * max(round(extent_m / _AREAS_ALONG_MAP / 500), 1)


def area_of_trips(run: Run, trips: pd.DataFrame) -> pd.DataFrame:
    """Return the longitude and the latitude of the centre of each request's area."""
    side_m = area_side_m(run)
    origins_m = run.roads.project(trips.origin_lon, trips.origin_lat)
    cells = np.floor(np.divide(origins_m, side_m))
    centres_m = (cells + 0.5) * side_m
    lon, lat = run.roads.unproject(*centres_m)
    return pd.DataFrame({"lon": lon.round(5), "lat": lat.round(5)}, trips.index)
