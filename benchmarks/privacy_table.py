"""Measure each leak and each cure on a scenario, with and without noise, and print the figures as CSV.

python benchmarks/privacy_table.py SCENARIO [--seeds N] [--sample N] [--jobs N] [--noise NAME]... [--row NAME]...

"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import pandas as pd

from cloakride import analysis, sim

ESTIMATED = {"dispatch.policy": "shortlist-cloaked", "pricing.loss_report": "estimated", "privacy.reuse_cloaks": True}
QUOTED = ESTIMATED | {"pricing.fare_basis": "quote"}
MEET = {"privacy.meet": "cloak", "privacy.reuse_cloaks": True}
ROWS = {
    "The paper's scheme": {},
    "Shortlists, estimated loss, reused cloaks": ESTIMATED,
    "and quoted fares": QUOTED,
    "and held drivers": QUOTED | {"privacy.hold": "cloak"},
    "and per-trip pseudonyms": QUOTED
    | {"privacy.hold": "cloak", "privacy.pseudonyms": "per-trip", "privacy.reuse_cloaks": False},
    "Meeting points, reused cloaks": MEET,
    "and leaving at a cloak, and holds": MEET
    | {"privacy.leave": "cloak", "privacy.hold": "cloak", "pricing.fare_basis": "quote"},
    "Meeting points, per-trip pseudonyms": {"privacy.meet": "cloak", "privacy.pseudonyms": "per-trip"},
    "Stops": {"privacy.meet": "stop", "privacy.leave": "stop"},
}
NOISES = {
    "none": {"map.time_noise": 0, "map.detour_noise": 0},
    "real": {"map.time_noise": 0.3, "map.detour_noise": 0.08},
}
PRICES = ["served_share", "mean_door_to_door_s", "mean_walk_m", "held_share", "waiting_share", "mean_quote_gap_cents"]


def measure(scenario: str, noise: str, row: str, seed: int, sample: int) -> dict:
    run = sim.run(scenario, seed=seed, overrides={"dispatch.policy": "global-cloaked"} | ROWS[row] | NOISES[noise])
    found = analysis.audit(run, sample=sample).summary
    return {
        "noise": noise,
        "settings": row,
        **{attack: facts["mean_error_m"] for attack, facts in found.items()},
        **{f"{attack}_dropoff": found[attack]["dropoff_mean_error_m"] for attack in ("combined", "tracking")},
        "standard_error": max(facts["standard_error_m"] for facts in found.values()),
        "combined_hits": found["combined"]["node_hit_share"],
        "combined_p10": found["combined"]["p10_error_m"],
        "tracking_hits": found["tracking"]["node_hit_share"],
        **{name: run.summary.get(name) for name in PRICES},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--sample", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--noise", action="append", choices=NOISES, help="Only these. By default, all.")
    parser.add_argument("--row", action="append", choices=ROWS, help="Only these. By default, all.")
    options = parser.parse_args()
    cases = product(
        [options.scenario], options.noise or NOISES, options.row or ROWS, range(options.seeds), [options.sample]
    )
    with ProcessPoolExecutor(options.jobs) as pool:
        rows = pd.DataFrame(pool.map(measure, *zip(*cases)))
    print(rows.groupby(["noise", "settings"], sort=False).mean().round(3).to_csv())


if __name__ == "__main__":
    main()
