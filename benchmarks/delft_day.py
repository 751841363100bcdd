"""Write a day on Delft's roads, with Poisson requests between nodes that are drawn uniformly.

python benchmarks/delft_day.py FOLDER TRIPS DRIVERS HOURS

"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from cloakride.maps import load_map
from cloakride.scenarios import load_scenario

SCENARIO = """
start = 2024-01-15T00:00:00
hours = {hours}
map = {{ file = "data:delft/roads.graphml", speed_kph = 36 }}
demand = {{ file = "trips.csv.gz", patience_s = 600 }}
fleet = {{ file = "drivers.csv", boarding_s = 0 }}
dispatch = {{ max_pickup_m = 6000 }}
"""


def main(folder: Path, trips: int, drivers: int, hours: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.toml").write_text(SCENARIO.format(hours=hours))
    scenario = load_scenario(folder)
    roads = load_map(scenario.map.file)
    places = np.column_stack(roads.unproject(roads.x, roads.y)).round(7)
    rng = np.random.default_rng(0)
    request_s = np.sort(rng.integers(3600 * hours, size=trips))
    table = pd.DataFrame({"request_time": scenario.start + pd.to_timedelta(request_s, unit="s")})
    table[["pickup_lon", "pickup_lat"]] = rng.choice(places, trips)
    table[["dropoff_lon", "dropoff_lat"]] = rng.choice(places, trips)
    table.to_csv(folder / "trips.csv.gz", index=False)
    pd.DataFrame(rng.choice(places, drivers), columns=["lon", "lat"]).to_csv(folder / "drivers.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
