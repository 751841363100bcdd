"""Public stops and walks, in words."""

import numpy as np
import pandas as pd

from ...common.arrays import Ints
from ...maps.public_stops import NO_STOP, PublicStops
from ...policies.settings import Privacy
from .number_text import number

ADVICE = 'Public stops hide both ends: set privacy.meet and privacy.leave to "stop".'
NO_FEES = "Passengers at stops mislead no match, so they pay no fee, and nobody gets a discount."
WALKS = ("mean_walk_m", "p95_walk_m", "longest_walk_m")


def stop_counts(stops: PublicStops, privacy: Privacy, origin: Ints, destination: Ints) -> str:
    """Count the stops, their small cells, and the private trips between these nodes that lack a stop."""
    ends = [end for end, way in ((origin, privacy.meet), (destination, privacy.leave)) if way == "stop"]
    lacks_stop = (stops.stop_of[np.array(ends)] == NO_STOP).any(axis=0)
    trips = "Trips" if privacy.share == 1 else "Private trips"
    return (
        f"Stops: {len(stops):,}. Small cells: {stops.is_small.sum():,}. "
        f"{trips} with no stop within {stops.max_walk_m:g} m on foot: {lacks_stop.sum():,} of {len(origin):,}."
    )


def walks(means: pd.Series, seeds: int) -> str:
    """Say how far passengers walked, from a run's measures or their means over some seeds."""
    mean, p95, longest = (number(name, means.get(name)) for name in WALKS)
    said = f"Passengers paid by walking {mean} m on an average trip, both ends together."
    if pd.notna(private_m := means.get("private_walk_m")):
        return f"Private passengers paid by walking {number('', private_m)} m on an average trip, both ends together."
    if pd.isna(means.get("longest_walk_m")):  # A folder of an earlier format has only the mean.
        return said
    over_seeds = f" (means over {seeds} seeds)" if seeds > 1 else ""
    return f"{said} The 95th percentile was {p95} m, and the longest walk {longest} m{over_seeds}."
