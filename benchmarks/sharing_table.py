"""Measure what privacy costs with one seat and with four, at doors and at meeting points, and print it as CSV.

python benchmarks/sharing_table.py manhattan-2015 OUT [--fleet N] [--seeds N] [--jobs N]

"""

import argparse

from cloakride import analysis, sim

LEVELS = ["served_share", "mean_wait_s", "mean_door_to_door_s", "vehicle_km_per_passenger_km", "shared_share"]
CHANGES = ["served_share", "like_for_like_door_to_door_s", "vehicle_km_per_passenger_km", "broken_promise_share"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario")
    parser.add_argument("out", help="The study's folder. Runs that it has are kept.")
    parser.add_argument("--fleet", type=int, default=3500)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    study = sim.sweep(
        options.scenario,
        {"fleet.seats": [1, 4], "privacy.meet": ["door", "cloak"]},
        policies=["global-cloaked", "oracle-optimal"],
        overrides={"fleet.size": options.fleet, "fleet.reposition": "rebalance", "demand.max_party": 4},
        seeds=options.seeds,
        out=options.out,
        jobs=options.jobs,
    )
    print(analysis.means(study)[[*study.varied, "policy", *LEVELS]].round(3).to_csv(index=False))
    print(analysis.differences(study).query("measure in @CHANGES").round(4).to_csv(index=False))
    for row in study.results.query("policy == 'global-cloaked' and seed == seed.min()").itertuples():
        found = analysis.audit(sim.open_run(study.path / row.run)).summary
        print(row.run, {attack: round(found[attack]["mean_error_m"]) for attack in ("cloak", "combined", "tracking")})


if __name__ == "__main__":
    main()
