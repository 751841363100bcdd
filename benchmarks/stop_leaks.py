"""Measure what public stops still leak, on the map and trips of `private`, and print the figures as CSV.

python benchmarks/stop_leaks.py [--sample N]

"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from cloakride import analysis, sim

COLUMNS = ["passenger_id", "request_s", "origin_lon", "origin_lat", "destination_lon", "destination_lat"]
FEW_CARS = {"fleet.size": 20, "fleet.reposition": "stay"}  # A request from a stop tells as much if no car comes.
REGULARS, TRIPS_EACH = 300, 10
MEASURES = ["mean_error_m", "standard_error_m", "p10_error_m", "dropoff_mean_error_m", "in_90_region_share"]


def regulars(day: sim.Run, trips: pd.DataFrame, scatter_m: float, rng: np.random.Generator) -> pd.DataFrame:
    """Let some people leave again and again from one home, whose position scatters."""
    trips = trips.sample(REGULARS * TRIPS_EACH, random_state=0)
    person = np.arange(len(trips)) % REGULARS
    home = np.array(day.roads.project(trips.origin_lon, trips.origin_lat))[:, person]
    lon, lat = day.roads.unproject(*(home + rng.normal(0, scatter_m, home.shape)))
    return trips.assign(passenger_id=person, origin_lon=lon, origin_lat=lat)


def measure(trips: pd.DataFrame, prior: str, sample: int) -> dict:
    with TemporaryDirectory() as folder:
        path = Path(folder, "trips.csv")
        trips.to_csv(path, index=False)
        run = sim.run("private", overrides=FEW_CARS | {"demand.file": str(path), "demand.spread_times": False})
        found = analysis.audit(run, sample=sample, prior=prior).summary["tracking"]
    return {name: found[name] for name in MEASURES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sample", type=int, default=1000)
    sample = parser.parse_args().sample
    day, rng = sim.run("private", overrides=FEW_CARS), np.random.default_rng(0)
    whole = day.trips[COLUMNS]
    trips = whole.assign(request_s=whole.request_s + rng.random(len(whole)))
    quarters_s = whole.request_s // 900 * 900
    some_quarters_s = quarters_s.where(rng.random(len(trips)) < 0.25, trips.request_s)
    cases = {
        "People set out at any moment": (trips, "uniform"),
        "The attacker knows where people live": (trips, "demand"),
        "A quarter set out on a quarter of an hour": (trips.assign(request_s=some_quarters_s), "uniform"),
        "All set out on a quarter of an hour": (trips.assign(request_s=quarters_s), "uniform"),
        "Ten trips from one home": (regulars(day, trips, 0, rng), "uniform"),
        "Ten trips from one home, scattered by 25 m": (regulars(day, trips, 25, rng), "uniform"),
    }
    rows = {name: measure(*case, sample) for name, case in cases.items()}
    print(pd.DataFrame(rows).T.round(2).to_csv(index_label="case"))


if __name__ == "__main__":
    main()
