"""Measure cloakride's speed and memory, and print a Markdown table.

    python benchmarks/run.py [--repeats N] [targets manhattan speeds policies study week delft porto metro month]

CLOAKRIDE_DATA names the folder of public data: see docs/data.md. The works of one case take turns, so that they meet
the same machine, and each figure is the median of the repeats.
"""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

from measure import Usage, cloakride, process, sets, simulate

HERE = Path(__file__).resolve().parent
MANHATTAN = "manhattan-2015"
PLAIN_LOOP = "Manhattan, plain loop"
DAY = "Manhattan, `global-cloaked`"
MOMENT = sets(hours=0.1)  # A run this short prepares the map and compiles.
Works = dict[str, Callable[[], Usage]]
Row = tuple[str, Usage, str]  # The work, what it took, and how that compares with another.


def in_turns(repeats: int, works: Works, baselines: dict[str, str] | None = None) -> Iterator[Row]:
    """Set each work against the one that `baselines` names for it, or else against the first."""
    rounds = [{name: work() for name, work in works.items()} for _ in range(repeats)]
    for name in works:
        own = [each[name] for each in rounds]
        usage = Usage(median(each.cpu_s for each in own), max(each.peak_gb for each in own), own[0].output)
        baseline = (baselines or {}).get(name, next(iter(works)))
        ratios = sorted(each[name].cpu_s / each[baseline].cpu_s for each in rounds)
        spread = f" ({ratios[0]:.2f} to {ratios[-1]:.2f})" if repeats > 1 else ""
        yield name, usage, "" if name == baseline else f"{median(ratios):.2f}{spread} × {baseline.split(', ')[-1]}"


def plain_loop() -> Usage:
    usage = process([sys.executable, HERE / "plain_loop.py"])
    found = json.loads(usage.output)
    return Usage(found["loop_cpu_s"], usage.peak_gb, f"{found['served_share']:.1%}")


def warmed(*arguments: object) -> Callable[[], Usage]:
    simulate(*arguments, *MOMENT)
    return partial(simulate, *arguments)


def targets(repeats: int, _: Path) -> Iterator[Row]:
    shared = sets(fleet__size=3500, fleet__seats=4, fleet__reposition="rebalance", demand__max_party=4)
    works = {
        PLAIN_LOOP: plain_loop,
        DAY: warmed(MANHATTAN),
        "Manhattan, 3,500 cars of four seats, `rebalance`": warmed(MANHATTAN, *shared),
    }
    yield from in_turns(repeats, works)


def manhattan(repeats: int, scratch: Path) -> Iterator[Row]:
    def audit() -> Usage:
        return cloakride("audit", scratch / "day")._replace(output="")

    cloakride("run", MANHATTAN, "--out", scratch / "day")
    works = {
        PLAIN_LOOP: plain_loop,
        DAY: warmed(MANHATTAN),
        "Manhattan, `greedy-cloaked`": warmed(MANHATTAN, "--policy", "greedy-cloaked"),
        "Manhattan, `cruise`": warmed(MANHATTAN, *sets(fleet__reposition="cruise")),
        "Manhattan, the audit of 2,000 requests": audit,
    }
    yield from in_turns(repeats, works, {"Manhattan, `cruise`": DAY})


def speeds(repeats: int, scratch: Path) -> Iterator[Row]:
    table, fastest = scratch / "speeds.parquet", sets(map__route="fastest")
    fit = cloakride("calibrate", MANHATTAN, *fastest, "--out", table)
    yield "Manhattan, `calibrate --out`", fit._replace(output=""), ""
    fitted = [MANHATTAN, *fastest, *sets(map__speeds=table)]
    simulate(*fitted, *sets(demand__sample=0.001))  # Each band of the day has its own tables.
    works = {DAY: warmed(MANHATTAN), "Manhattan, fitted speeds and fastest routes": partial(simulate, *fitted)}
    yield from in_turns(repeats, works)


def policies(repeats: int, _: Path) -> Iterator[Row]:
    names = ("global-cloaked", "oracle-optimal", "expected-cloaked", "shortlist-cloaked")
    yield from in_turns(repeats, {f"Manhattan, `{name}`": warmed(MANHATTAN, "--policy", name) for name in names})


def study(repeats: int, scratch: Path) -> Iterator[Row]:
    def each_run() -> Usage:
        folder = tempfile.mkdtemp(dir=scratch)
        usage = cloakride("compare", MANHATTAN, "--seeds", 4, "--no-report", "--no-audit", "--out", folder)
        return Usage(usage.cpu_s / 12, usage.peak_gb, "")

    warmed(MANHATTAN, "--policy", "greedy-cloaked")
    yield from in_turns(repeats, {PLAIN_LOOP: plain_loop, "Manhattan, each run of a study of 12": each_run})


def week(repeats: int, _: Path) -> Iterator[Row]:
    seven_days = warmed(MANHATTAN, *sets(days=7, behaviour__everyone_returns="true"))
    yield from in_turns(repeats, {DAY: warmed(MANHATTAN), "Manhattan, a week": seven_days})


def delft(repeats: int, scratch: Path) -> Iterator[Row]:
    small, large = scratch / "small", scratch / "large"
    process([sys.executable, HERE / "delft_day.py", small, 10_000, 200, 8])
    process([sys.executable, HERE / "delft_day.py", large, 100_000, 1000, 24])
    command = json.loads(process([sys.executable, HERE / "sumo_day.py", small, scratch]).output)

    def sumo() -> Usage:
        usage = process(command)
        return usage._replace(output=f"{(scratch / 'trips.xml').read_text().count('<personinfo') / 10_000:.1%}")

    works = {"Delft 10k, SUMO": sumo, "Delft 10k": warmed(small), "Delft 100k": warmed(large)}
    yield from in_turns(repeats, works, {"Delft 100k": "Delft 10k"})


def porto(repeats: int, _: Path) -> Iterator[Row]:
    day = ["grid", *sets(map__file="data:porto/porto.osm.pbf", demand__trips=100_000, fleet__size=2000)]
    shortlists = ["--policy", "shortlist-cloaked", *sets(pricing__loss_report="estimated")]
    works = {
        "Porto, `global-cloaked`": warmed(*day),
        "Porto, `shortlist-cloaked` and estimated loss": warmed(*day, *shortlists),
    }
    yield from in_turns(repeats, works)


def metro(_: int, scratch: Path) -> Iterator[Row]:
    day = sets(map__grid_size=708, map__block_m=80, demand__trips=100_000, fleet__size=8000)
    took = simulate("grid", *day, environment={"CLOAKRIDE_CACHE": str(scratch / "cache")})
    yield "Grid of 501,264 nodes, 100,000 trips, 8,000 drivers, nothing cached", took, ""


def month(_: int, scratch: Path) -> Iterator[Row]:
    day = Path(os.environ["CLOAKRIDE_DATA"], "manhattan/yellow_tripdata_2015-12-01.csv.gz")
    process([sys.executable, HERE / "month.py", day, scratch / "month.parquet"])
    took = cloakride("check", MANHATTAN, *sets(demand__file=scratch / "month.parquet", start=""))
    yield "`check` on a Parquet month of 20 million rows", took._replace(output=""), ""


def main() -> None:
    every = (targets, manhattan, speeds, policies, study, week, delft, porto, metro, month)
    cases = {case.__name__: case for case in every}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(cases))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--shared", type=Path, help="a folder whose data/ takes the place of CLOAKRIDE_DATA")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(cases):
        parser.error(f"there is no case {unknown.pop()!r}")
    if options.shared:
        os.environ["CLOAKRIDE_DATA"] = str(options.shared.resolve() / "data")
    if set(options.cases) != {"metro"} and not os.environ.get("CLOAKRIDE_DATA"):
        parser.error("set CLOAKRIDE_DATA to the folder of public data. docs/data.md says where to get it.")
    print("| Work | CPU s | GB | Served | Ratio |\n|---|--:|--:|--:|---|")
    for name in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            for work, usage, ratio in cases[name](options.repeats, Path(scratch)):
                print(f"| {work} | {usage.cpu_s:.1f} | {usage.peak_gb:.2f} | {usage.output} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
