"""The commands that prepare and inspect inputs: init, check, calibrate and map."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options, screen
from .options import Force, Scenario, Sets


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write it.")] = Path("scenario.toml"),
    force: Force = False,
) -> None:
    """Write a commented scenario to start from."""
    from ..common.storage import staged
    from ..scenarios.definition.template import starter_scenario

    file = file / "scenario.toml" if file.is_dir() else file
    with staged(_free(file, force)) as partial:
        partial.write_text(starter_scenario(), encoding="utf-8")
    screen.say(f"Wrote the scenario. Next: cloakride compare {screen.short(file)}")


def check(scenario: Scenario, settings: Sets = None) -> None:
    """Read all inputs and account for them, without simulating."""
    from ..scenarios import load_day, load_scenario
    from ..sim.running import check_settings

    check_settings(loaded := load_scenario(scenario, options.overrides(settings)))
    with screen.progress("Reading"):
        day = load_day(loaded)
    _describe_map(day.roads.account, warn=False)  # The day's account repeats its warnings and unused columns.
    _describe_trips(day.account)
    if day.stops is not None:
        from ..analysis.words.stop_text import stop_counts

        ends = (nodes[day.requests.is_private] for nodes in (day.requests.origin, day.requests.destination))
        screen.say(stop_counts(day.stops.public, loaded.privacy, *ends))
    screen.say(
        f"Ready: {len(day.requests):,} requests from {len(day.requests.passenger_ids):,} passengers, and "
        f"{len(day.drivers):,} drivers, for {loaded.hours:g} h from {day.clock.origin}."
    )


def calibrate(
    scenario: Scenario,
    settings: Sets = None,
    hold_back: Annotated[float, typer.Option(metavar="SHARE", help="The share of trips kept for testing.")] = 0.2,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also fit each street, into this Parquet or CSV file.")
    ] = None,
    force: Force = False,
) -> None:
    """Fit speeds by hour, or by street and hour, to recorded durations."""
    from .. import scenarios

    if out is not None and out.suffix:
        _free(out.with_suffix(".png"), force)
    with screen.progress("Fitting"):
        fit = scenarios.calibrate(
            scenario, overrides=options.overrides(settings), hold_back=hold_back, out=out, force=force
        )
    _describe_trips(fit.account)
    screen.say(
        f"\nFitted on {fit.fitted_trips:,} trips. Median error in duration on {fit.held_back_trips:,} held back:"
    )
    screen.say(f"  {fit.uncalibrated_error:6.1%}  the edges' own speeds")
    screen.say(f"  {fit.speed_kph_error:6.1%}  one speed for each hour (speed_kph)")
    screen.say(f"  {fit.speed_factor_error:6.1%}  an hourly factor on the edges' own speeds (speed_factor)")
    if fit.streets is not None:
        screen.say(f"  {fit.streets.error:6.1%}  the table, by street and hour (speeds)")
    if fit.metered_ratio is not None:
        screen.say(f"The median of metered over routed distance is {fit.metered_ratio:.2f}.")
    if key := fit.better_hourly_key:
        screen.say(f"\nPut this under [map], since it beats the table:\n{key} = {getattr(fit, key)}")
    elif fit.streets is None or fit.streets.speeds.smoothing is None:
        screen.say(f"\nPut one of these under [map]:\nspeed_kph = {fit.speed_kph}\nspeed_factor = {fit.speed_factor}")
    if fit.streets is not None:
        _hand_over_table(fit.streets, is_best=not key)
    scatter = fit if key else fit.streets or fit
    screen.say(f"\nFor trips that scatter as the recorded ones do, add:\ntime_noise = {scatter.time_noise}")
    if scatter.detour_noise is not None:
        screen.say(f"detour_noise = {scatter.detour_noise}")
    if fit.streets is None:
        screen.say("\nTo fit each street's speed as well, which takes longer, add --out speeds.parquet")


def _hand_over_table(streets: Any, is_best: bool) -> None:
    from ..analysis.speed_map import speed_map
    from ..common.storage import staged
    from ..scenarios.definition.template import toml_value

    picture = streets.file.with_suffix(".png")
    with screen.progress("Drawing"), staged(picture) as partial:
        speed_map(streets.speeds, streets.busiest_hours).savefig(partial, dpi=150)
    table, drawn, trips = map(screen.short, (streets.file, picture, streets.held_back_file))
    screen.say(f"\nWrote {table}, its picture {drawn}, and the trips held back, {trips}")
    if not is_best:
        return
    path = screen.toml_escaped(toml_value(str(streets.file.absolute())))
    keys = f"speeds = {path}\nroute = {toml_value(streets.route)}"
    screen.say(f"\nTo use the table, put this under [map], in place of any lines for the same keys:\n{keys}")


def info(
    source: Annotated[str, typer.Argument(metavar="MAP", help="A map file, a folder of its tables, or a scenario.")],
    settings: Sets = None,
    draw: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it into a PNG, SVG or PDF file.")] = None,
    force: Force = False,
) -> None:
    """Print a map's size, what was cut and why, and the share of guessed speeds."""
    from ..scenarios.day import load_roads

    if draw is not None and _free(draw, force).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise typer.BadParameter("the name must end in .png, .svg or .pdf", param_hint="--draw")
    with screen.progress("Reading"):
        roads = load_roads(_scenario_on(source, options.overrides(settings)).map)
    _describe_map(roads.account)
    if "speeds" in roads.account:
        _describe_speeds(roads.account["speeds"])
    if draw is not None:
        from ..analysis.drawing import road_map
        from ..common.storage import staged

        with staged(draw) as partial:
            road_map(roads).savefig(partial, dpi=200)
        screen.say(f"Wrote {screen.short(draw)}")


def fetch(
    place: Annotated[str, typer.Argument(metavar="PLACE", help='As OpenStreetMap knows it: "Delft, Netherlands".')],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also copy the GraphML here.")] = None,
    deadline: Annotated[float, typer.Option(metavar="SECONDS", min=0.1, max=86_400, help="Give up after this.")] = 300,
    refresh: Annotated[bool, typer.Option("--refresh", help="Download it again, even if it is cached.")] = False,
    force: Force = False,
) -> None:
    """Download a place's drivable roads into the cache."""
    from ..common.storage import staged
    from ..maps import load_map
    from ..maps.readers.download import fetch_place
    from ..scenarios.definition.template import toml_value

    out = out and _free(out, force)
    with screen.progress("Downloading"):
        path = fetch_place(place, deadline_s=deadline, refresh=refresh)
    _describe_map(load_map(path).account)
    if out is not None:
        with staged(out) as partial:
            partial.write_bytes(path.read_bytes())
    key = f"file = {toml_value(str(out))}" if out else f"place = {toml_value(place)}"
    screen.say(f"The data is © OpenStreetMap contributors (ODbL). To use it, put this under [map]:\n{key}")


def _scenario_on(source: str, overrides: dict[str, Any]) -> Any:
    """Return the scenario that `source` names, or one on that map. A folder with no scenario holds a map's tables."""
    from .. import scenarios
    from ..scenarios.definition.scenario_file import scenario_or_map, shipped_scenarios

    path = Path(source)
    if path.is_dir() and not (path / "scenario.toml").is_file() and source not in shipped_scenarios():
        return scenarios.load_scenario(scenarios.Scenario(), {**overrides, "map.file": source})
    return scenario_or_map(source, overrides)


def _describe_map(facts: dict[str, Any], *, warn: bool = True) -> None:
    screen.say(
        f"Map: {facts['nodes']:,} nodes, {facts['edges']:,} edges, {facts['road_km']:,.0f} km, in {facts['bbox']}."
    )
    for kind in ("nodes", "edges"):
        for reason, count in facts[f"{kind}_cut"].items():
            screen.say(f"  {kind.capitalize()} cut, {reason}: {count:,}")
    screen.say(f"  Guessed speeds: {facts['guessed_speed_share']:.1%} of the edges")
    if facts.get("turn_restrictions"):
        screen.say(f"  Turn restrictions, which routes do not obey: {facts['turn_restrictions']:,}")
    if warn:
        screen.unused_columns(facts.get("unused_columns", {}))
    for note in facts["notes"]:
        screen.say(f"Note: {note}")
    for warning in facts.get("warnings", []) if warn else []:
        screen.complain(warning, "Warning")


def _describe_speeds(facts: dict[str, Any]) -> None:
    from ..scenarios.street_speeds import coverage_note

    screen.say(coverage_note(facts))
    screen.say(f"  Periods with routes of their own: {facts['layers']}")
    screen.unused_columns(facts["unused_columns"])
    for note in facts["notes"]:
        screen.say(f"Note: {note}")
    for warning in facts["warnings"]:
        screen.complain(warning, "Warning")


def _describe_trips(account: Any) -> None:
    screen.account(asdict(account))
    for warning in account.warnings:
        screen.complain(warning, "Warning")


def _free(path: Path, force: bool) -> Path:
    if path.is_dir() or (path.exists() and not force):
        raise FileExistsError(f"{path} exists. Name another file{'' if path.is_dir() else ', or add --force'}.")
    return path
