"""Measure cloakride's speed and memory against its targets, and print a Markdown table.

    python benchmarks/run.py [--shared DIR] [--repeats N] [manhattan delft porto metro month]

Rivals take turns within one call, and each figure is the median of the repeats.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from measure import Usage, cloakride, process, sets, simulate

HERE = Path(__file__).resolve().parent
Row = tuple[str, Usage, str]  # The work, what it took, and how that compares with its target.


def in_turns(repeats: int, **rivals: Callable[[], Usage]) -> dict[str, Usage]:
    rounds = [{name: rival() for name, rival in rivals.items()} for _ in range(repeats)]
    usages = {name: [each[name] for each in rounds] for name in rivals}
    return {
        name: Usage(median(u.cpu_s for u in own), max(u.peak_gb for u in own), own[0].output)
        for name, own in usages.items()
    }


def verdict(value: float, limit: float, words: str) -> str:
    return f"{value:.2f} {words}; at most {limit:g}: {'met' if value <= limit else '**missed**'}"


def manhattan(shared: Path, repeats: int, _: Path) -> Iterator[Row]:
    def plain_loop() -> Usage:
        usage = process([sys.executable, shared / "plain_loop.py"])
        found = json.loads(usage.output)
        return Usage(found["loop_cpu_s"], usage.peak_gb, f"{found['served_share']:.1%}")

    scenario = shared / "scenarios/manhattan.toml"
    targets = {
        "global-cloaked": ("loop", 0.7),
        "greedy-cloaked": ("loop", 1),
        "oracle-optimal": ("loop", 1),
        "expected-cloaked": ("global-cloaked", 2),
        "shortlist-cloaked": ("global-cloaked", 4),
    }
    for policy in targets:
        simulate(scenario, "--policy", policy, *sets(hours=0.1))  # Prepares the map, and compiles.
    took = in_turns(
        repeats, loop=plain_loop, **{name: lambda n=name: simulate(scenario, "--policy", n) for name in targets}
    )
    yield "Manhattan, plain loop (the loop alone)", took["loop"], ""
    for policy, (rival, limit) in targets.items():
        result = verdict(took[policy].cpu_s / took[rival].cpu_s, limit, f"× {rival}")
        memory = f". {verdict(took[policy].peak_gb, 1.5, 'GB')}" if policy == "global-cloaked" else ""
        yield f"Manhattan, `{policy}`", took[policy], result + memory


def delft(shared: Path, repeats: int, scratch: Path) -> Iterator[Row]:
    small, large = (shared / f"scenarios/delft-{size}.toml" for size in ("10k", "100k"))
    command = json.loads(process([sys.executable, HERE / "sumo_day.py", small, scratch]).output)

    def sumo() -> Usage:
        usage = process(command)
        return usage._replace(output=f"{(scratch / 'trips.xml').read_text().count('<personinfo') / 10_000:.1%}")

    simulate(small)
    took = in_turns(repeats, sumo=sumo, small=lambda: simulate(small), large=lambda: simulate(large))
    yield "Delft 10k, SUMO", took["sumo"], ""
    yield "Delft 10k", took["small"], verdict(took["small"].cpu_s / took["sumo"].cpu_s, 0.1, "× SUMO")
    yield "Delft 100k", took["large"], verdict(took["large"].cpu_s / took["small"].cpu_s, 12, "× Delft 10k")


def porto(shared: Path, repeats: int, scratch: Path) -> Iterator[Row]:
    fresh, reference = {"CLOAKRIDE_CACHE": str(scratch / "cache")}, shared / "scenarios/delft-100k.toml"
    city = ["grid", *sets(map__file=shared / "data/porto/porto.osm.pbf")]
    simulate("demo", *sets(hours=0.1, demand__trips=10))
    simulate(reference, *sets(hours=0.1))
    first = simulate(*city, *sets(hours=0.1, demand__trips=10), environment=fresh)
    yield "Porto, first preparation of the map", first._replace(output=""), verdict(first.cpu_s / 60, 2, "minutes")
    day = [*city, *sets(demand__trips=100_000, fleet__size=2000)]
    took = in_turns(repeats, porto=lambda: simulate(*day, environment=fresh), delft=lambda: simulate(reference))
    ratio = verdict(took["porto"].cpu_s / took["delft"].cpu_s, 4, "× Delft 100k")
    yield "Porto, 100,000 trips, 2,000 drivers", took["porto"], f"{ratio}. {verdict(took['porto'].peak_gb, 2, 'GB')}"


def metro(_: Path, repeats: int, scratch: Path) -> Iterator[Row]:
    day = sets(map__grid_size=708, map__block_m=80, demand__trips=100_000, fleet__size=8000)
    took = simulate("grid", *day, environment={"CLOAKRIDE_CACHE": str(scratch / "cache")})
    yield "Grid of 501,264 nodes, 100,000 trips, 8,000 drivers, not cached", took, verdict(took.peak_gb, 8, "GB")


def month(shared: Path, repeats: int, scratch: Path) -> Iterator[Row]:
    day, file = shared / "data/manhattan/yellow_tripdata_2015-12-01.csv.gz", scratch / "month.parquet"
    process([sys.executable, HERE / "month.py", day, file])
    took = cloakride("check", shared / "scenarios/manhattan.toml", *sets(demand__file=file, start=""))
    yield "`check` on a Parquet month of 20 million rows", took._replace(output=""), verdict(took.peak_gb, 2, "GB")


def main() -> None:
    cases = {case.__name__: case for case in (manhattan, delft, porto, metro, month)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(cases))
    parser.add_argument("--shared", type=Path, default=HERE.parents[1] / "shared", help="the reference data")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(cases):
        parser.error(f"there is no case {unknown.pop()!r}")
    print("| Work | CPU s | GB | Served | Against the target |\n|---|--:|--:|--:|---|")
    for name in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            for work, usage, result in cases[name](options.shared.resolve(), options.repeats, Path(scratch)):
                print(f"| {work} | {usage.cpu_s:.1f} | {usage.peak_gb:.2f} | {usage.output} | {result} |", flush=True)


if __name__ == "__main__":
    main()
