"""Measure the tables of docs/sharing.md, and print them as CSV.

python benchmarks/sharing_table.py OUT [privacy] [lookahead] [bookings] [buffer] [--seeds N] [--jobs N]

"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import stats

from cloakride import analysis, sim

MORNING = {"start": "2015-12-01T06:30:00", "hours": 2.5, "warm_up_hours": 0.5}
CLOAKED, ORACLE = "global-cloaked", "oracle-optimal"
Sweep = Callable[..., sim.Study]


def privacy(sweep: Sweep) -> None:
    """What each scheme costs against the oracle, with one seat and with four."""
    fleet = {"fleet.size": 3500, "fleet.reposition": "rebalance", "demand.max_party": 4}
    schemes = {
        "door": {},
        "cloak": {"privacy.meet": "cloak"},
        "stop": {"privacy.meet": "stop", "privacy.leave": "stop"},
    }
    changes = ["served_share", "like_for_like_door_to_door_s", "vehicle_km_per_passenger_km"]
    for name, scheme in schemes.items():
        study = sweep(name, "manhattan-2015", {"fleet.seats": [1, 4]}, [CLOAKED, ORACLE], MORNING | fleet | scheme)
        print(name)
        differences = analysis.differences(study)
        print(differences[differences.measure.isin(changes)].round(4).to_csv(index=False))
        print(analysis.means(study)[["fleet.seats", "policy", "served_share", "broken_promise_share"]].to_csv())
        for row in study.results.query("policy == @CLOAKED and seed == seed.min()").itertuples():
            found = analysis.audit(sim.open_run(study.path / row.run), sample=500).summary["combined"]
            print(row.run, round(found["mean_error_m"]), "m, standard error", round(found["standard_error_m"]))


def lookahead(sweep: Sweep) -> None:
    days = {"demo-1500": ("demo", {"fleet.size": 1500}), "demo": ("demo", {}), "morning": ("manhattan-2015", MORNING)}
    for name, (scenario, overrides) in days.items():
        study = sweep(name, scenario, {"dispatch.lookahead_s": [0, 600]}, [CLOAKED], overrides)
        against_first_value(name, study, ["served_share", "mean_wait_s", "empty_km"])


def bookings(sweep: Sweep) -> None:
    fleets: dict[str, dict[str, Any]] = {"850": {}, "1500": {"fleet.size": 1500}, "shared": {"fleet.seats": 4}}
    for name, fleet in fleets.items():
        study = sweep(name, "demo", {"demand.booked_share": [0, 0.3]}, [CLOAKED], fleet)
        against_first_value(name, study, ["served_share", "mean_wait_s", "on_time_share"])


def buffer(sweep: Sweep) -> None:
    for size in (850, 350):
        study = sweep(
            str(size), "demo", {"dispatch.buffer_s": [0, 90, 180]}, [ORACLE], {"fleet.seats": 4, "fleet.size": size}
        )
        against_first_value(str(size), study, ["broken_promise_share", "served_share", "vehicle_km_per_passenger_km"])


def against_first_value(name: str, study: sim.Study, measures: list[str]) -> None:
    """Print each value's means, and its paired difference from the first with half the width of its 95% interval."""
    for measure in measures:
        by_seed = study.results.pivot(index="seed", columns=study.varied[0], values=measure).astype(float)
        change = by_seed.sub(by_seed.iloc[:, 0], axis=0)
        half_width = stats.t.ppf(0.975, len(change) - 1) * change.sem()
        table = pd.DataFrame({f"{name} {measure}": by_seed.mean(), "change": change.mean(), "±": half_width})
        print(table.round(4).to_csv(), flush=True)


def main() -> None:
    tables = {table.__name__: table for table in (privacy, lookahead, bookings, buffer)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path, help="A folder for the studies. Runs that it has are kept.")
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()

    def sweep(table: str, name: str, scenario: str, vary: dict, policies: list[str], overrides: dict) -> sim.Study:
        out, seeds, jobs = options.out / table / name, options.seeds, options.jobs
        return sim.sweep(scenario, vary, policies=policies, overrides=overrides, seeds=seeds, out=out, jobs=jobs)

    for name in options.tables:
        tables[name](partial(sweep, name))


if __name__ == "__main__":
    main()
