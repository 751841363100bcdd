"""Print the tables of docs/validation.md on real speeds.

cloakride calibrate manhattan-2015 --set map.route=fastest --out speeds.parquet
python benchmarks/real_speeds.py speeds.parquet [durations policies promises]
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from cloakride import analysis, sim

MANHATTAN = "manhattan-2015"
GREEDY, GLOBAL, ORACLE = POLICIES = ("greedy-cloaked", "global-cloaked", "oracle-optimal")
SEEDS = range(3)
TRIP = ["request_s", "origin_node", "destination_node"]
Models = dict[str, dict]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def durations(table: Path, models: Models) -> None:
    """Set the simulated rides of the trips held back against their records."""
    rides = pd.read_csv(table.with_suffix(".held-back.csv")).drop_duplicates(TRIP, keep=False)
    print(f"{len(rides):,} trips held back")
    for name, settings in models.items():
        trips = sim.run(MANHATTAN, overrides=settings).trips.drop_duplicates(TRIP, keep=False)
        served = trips[trips.outcome == "served"].astype(dict.fromkeys(TRIP[1:], np.int64))
        rides = rides.merge(served[TRIP].assign(**{name: served.ride_s, f"{name}_m": served.trip_m}))
    rides["start"] = pd.cut(rides.request_s / 3600, [0, 7, 10, 16, 20, 24], right=False)
    rides["km"] = pd.cut(rides.hourly_m / 1000, [0, 1, 2, 5, np.inf], right=False)
    groups = {"all": rides} | {
        f"{by} {span}": own for by in ("start", "km") for span, own in rides.groupby(by, observed=True)
    }
    for label, own in groups.items():
        cells = []
        for name in models:
            ratio = own[name] / own.recorded_s
            scatter = stats.iqr(np.log(ratio), scale="normal")
            cells += [f"{ratio.median():.2f}", f"{(ratio - 1).abs().median():.1%}", f"{scatter:.2f}"]
        row(label, f"{len(own):,}", f"{own.recorded_s.median():.0f}", *cells)


def policies(_: Path, models: Models) -> None:
    """Compare the paper's policies from 7 to 10 o'clock. Differences are taken seed by seed."""
    morning = {"start": "2015-12-01T07:00:00", "hours": 3}
    models = {"shipped": {}} | models  # That has hourly speeds and shortest routes.
    found = {}
    for name, seed in product(models, SEEDS):
        settings = models[name] | morning | {"seed": seed}
        found[name, seed] = measures({each: sim.run(MANHATTAN, policy=each, overrides=settings) for each in POLICIES})
    for label, values in pd.DataFrame(found).iterrows():
        row(label, *(interval(values[name]) for name in models), interval(values["fitted"] - values["shipped"]))


def measures(runs: dict[str, sim.Run]) -> dict[str, float]:
    found = {}
    for policy, run in runs.items():
        found[f"{policy}: served, %"] = 100 * run.summary["served_share"]
        found[f"{policy}: wait, s"] = run.summary["mean_wait_s"]
        found[f"{policy}: wait for a match, s"] = run.summary["mean_matching_wait_s"]
    for (policy, baseline), column in product([(GLOBAL, ORACLE), (GREEDY, GLOBAL)], ["pickup_m", "wait_s"]):
        one, other = (runs[name].trips.query("outcome == 'served'")[column] for name in (policy, baseline))
        found[f"{policy} less {baseline}: {column}"] = (one - other).mean()  # On the trips that both served.
    fifths = analysis.who_pays(runs[GLOBAL], oracle=runs[ORACLE])
    for column, (label, place) in product(["extra_wait_s", "net_cents"], [("smallest", 0), ("largest", -1)]):
        found[f"{label} cloaks: {column}"] = fifths[column].iloc[place]

    own, oracle = (runs[name].trips.query("outcome == 'served'") for name in (GLOBAL, ORACLE))
    district = pd.cut(own.origin_lat, [0, 40.74, 40.77, 90], labels=["south", "middle", "north"])
    extra_s = (own.wait_s - oracle.wait_s).reindex(own.index).groupby(district, observed=True).mean()
    return found | {f"{label}: extra_wait_s": value for label, value in extra_s.items()}


def interval(values: pd.Series) -> str:
    """Return the mean and half its 95% Student interval."""
    return f"{values.mean():.1f} ± {stats.t.ppf(0.975, len(values) - 1) * values.sem():.1f}"


def promises(_: Path, models: Models) -> None:
    """Share rides across the change of band at 10 o'clock, with true positions and no noise."""
    shared = {"start": "2015-12-01T09:00:00", "hours": 2, "fleet.size": 3500, "fleet.seats": 4}
    for name, settings in models.items():
        summary = sim.run(MANHATTAN, policy=ORACLE, overrides=settings | shared).summary
        row(name, f"served {summary['served_share']:.1%}", f"promises broken {summary['broken_promise_share']:.2%}")


def main(table: Path, parts: list[str]) -> None:
    hourly = {"map.route": "fastest"}
    models = {"hourly": hourly, "fitted": hourly | {"map.speeds": str(table.absolute())}}
    for part in (durations, policies, promises):
        if part.__name__ in parts or not parts:
            part(table, models)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
