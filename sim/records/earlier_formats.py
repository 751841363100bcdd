"""Read the tables of format 1 as today's code needs them. The stored tables themselves stay as they are."""

import pandas as pd


def complete_trips(trips: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that format 1 lacks. Its passengers never walked, and its world had no noise."""
    if "pickup_node" in trips:
        return trips
    return trips.assign(
        pickup_node=trips.origin_node,
        dropoff_node=trips.destination_node,
        back_s=trips.dropoff_s,
        door_to_door_s=trips.dropoff_s - trips.request_s,
        metered_m=trips.trip_m,
        walk_m=0.0,
    )
