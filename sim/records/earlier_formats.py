"""Read the tables of earlier formats as today's code needs them. The stored tables themselves stay as they are."""

import pandas as pd


def complete_trips(trips: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that an earlier format lacks, and `is_private` where everyone hides."""
    if "pickup_node" not in trips:  # In format 1, passengers never walked, and the world had no noise.
        trips = trips.assign(
            pickup_node=trips.origin_node,
            dropoff_node=trips.destination_node,
            back_s=trips.dropoff_s,
            door_to_door_s=trips.dropoff_s - trips.request_s,
            metered_m=trips.trip_m,
            walk_m=0.0,
        )
    if "sent_s" not in trips:  # Up to format 2, a request was sent at once.
        trips = trips.assign(sent_s=trips.request_s)
    if "is_private" not in trips:
        trips = trips.assign(is_private=True)
    return trips
