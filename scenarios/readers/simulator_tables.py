"""Give MATSim's and SUMO's demand and fleets the form of tables, which are then read as any other.

The simulator's time 0 is the midnight before `start`. With `demand.numeric_times = "from-start"` it is `start`
itself, for the fleet too. `cloakride check` counts each leg as a row, and lists those that it leaves out.

- Cars stop at nodes, so a place on a link moves to one of its ends.
- One fleet serves all rides, even if there are several taxi modes or lines.
- Request times are fixed before the run. If a ride follows a leg of unknown duration, that leg is taken as 1.3
  times the straight line, at 30 km/h or at the simulator's walking speed.
- A vehicle with no stated capacity has `fleet.seats`, and not SUMO's own default.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...common.storage import DAMAGED, check_file, open_unpacked
from ...common.tables.table_file import MAX_TABLE_BYTES, Chunk, Header, Table
from ...common.tables.text_encoding import unicode_encoding
from ...maps import InputError, RoadMap
from ..clock import Clock
from ..definition.schema import MAX_FLEET, Scenario
from .matsim_files import MapFacts, PlanReader, defined_vehicles, dvrp_vehicles
from .row_account import Account
from .simulated_rides import Ride, Rides, Vehicle
from .sumo_files import SumoReader
from .trip_layouts import Layout

_MATSIM_ROOTS = {"population", "plans"}
_SUMO_ROOTS = {"routes", "additional"}


def simulator_trips(paths: list[Path], scenario: Scenario, roads: RoadMap | None, account: Account) -> Table | None:
    """Return the taxi rides of MATSim's plans or SUMO's persons. Return None if the files are no XML."""
    roots = {path: _xml_root(path) for path in paths}
    kinds = set(roots.values())
    if kinds == {None}:
        return None
    assert roads is not None
    if scenario.demand.columns:
        raise InputError(f"{scenario.demand.file} is XML, and has no columns. Remove [demand.columns].")
    rides = Rides()
    with _unpacking(scenario.demand.file):
        if kinds <= _MATSIM_ROOTS:
            name = "MATSim plans"
            for path in paths:
                PlanReader(path, roads, rides, account, map_facts(scenario, roads)).read()
        elif kinds <= _SUMO_ROOTS:
            name = "SUMO persons"
            SumoReader(paths, roads, scenario.seed, account).add_rides(rides)
        else:
            found = ", ".join(f"{path.name} is {f'<{root}>' if root else 'no XML'}" for path, root in roots.items())
            raise InputError(f"demand.file must name MATSim's plans, SUMO's routes or tables, but {found[:300]}.")
    _account_for(rides, scenario.demand.file, account)
    columns = _trip_columns(rides.found)
    cells = ["seconds_since_midnight" if field == "request_time" else field for field in columns]
    return _table(paths[0], columns, cells, Layout(name, {}))


def map_facts(scenario: Scenario, roads: RoadMap) -> MapFacts:
    """Return what the reading of plans takes from the map, beyond what its digest covers."""
    file = scenario.map.file
    return MapFacts(roads.account.get("crs"), file is not None and file.is_file() and _xml_root(file) == "network")


def _account_for(rides: Rides, path: Path | None, account: Account) -> None:
    """Count the legs that are no rows of the table. The trip file's reader counts those that are."""
    for reason, count in (rides.lost + rides.others).items():
        account.rows += count
        account.leave_out(reason, count)
    lost = "; ".join(f"{count:,}: {why}, as for {rides.first_lost[why]}" for why, count in rides.lost.items())
    if lost and not rides.found:
        raise InputError(f"{path}: no taxi ride can be used. {lost}. Is map.file the network that they were made for?")
    if not rides.found:
        others = "; ".join(f"{count:,}: {reason}" for reason, count in rides.others.most_common(10))
        raise InputError(
            f"{path} has no taxi rides. It has {others or 'no persons who travel'}. In MATSim, give legs the mode taxi "
            'or drt. In SUMO, give persons a ride with lines="taxi".'
        )
    if lost:
        account.warn(f"{path}: {rides.lost.total():,} taxi rides are left out. {lost}.")
    if len(rides.services) > 1:
        account.note(f"One fleet serves the rides of {', '.join(map(repr, sorted(rides.services)))[:300]}.")
    if rides.estimated:
        account.warn(
            f"{path}: {rides.estimated:,} rides follow a leg whose duration the file does not give. Their times rest "
            "on an estimate from that leg's straight line."
        )


def _trip_columns(rides: list[Ride]) -> dict[str, pa.Array]:
    passengers, request_s, pickups, dropoffs, earliest_s, parties = zip(*rides)
    columns = {"request_time": pa.array(request_s, pa.float64()), "passenger_id": pa.array(passengers, pa.string())}
    for end, points in (("pickup", pickups), ("dropoff", dropoffs)):
        columns[f"{end}_lon"], columns[f"{end}_lat"] = map(pa.array, np.array(points).T)
    if any(time_s is not None for time_s in earliest_s):
        columns["earliest_pickup_time"] = pa.array(earliest_s, pa.float64())
    columns["party_size"] = pa.array(parties, pa.int64())
    return columns


def simulator_fleet(path: Path, scenario: Scenario, roads: RoadMap, clock: Clock, account: Account) -> Table | None:
    """Return MATSim's DVRP vehicles or SUMO's taxis. Return None if the file is no XML."""
    check_file(path, "fleet.file", MAX_TABLE_BYTES)
    root = _xml_root(path)
    if root is None:
        return None
    if scenario.fleet.columns:
        raise InputError(f"{path} is XML, and has no columns. Remove [fleet.columns].")
    with _unpacking(path):
        vehicles = _taxis(path, _vehicles(path, root, scenario, roads, account), account)
    start = clock.origin.tz_localize(None)
    start_s = 0 if scenario.demand.numeric_times == "from-start" else (start - start.normalize()).total_seconds()

    def since_start(time_s: float | None) -> str:
        return "" if time_s is None else f"{max(time_s - start_s, 0):f}"

    cells = ["driver_id", "lon", "lat", "start_s", "end_s", "seats"]
    rows = [
        (car.driver_id, *(f"{part:.12f}" for part in car.place), *map(since_start, (car.start_s, car.end_s)), car.seats)
        for car in vehicles
    ]
    return _table(path, {name: pa.array(column, pa.string()) for name, column in zip(cells, zip(*rows))}, cells, None)


def _vehicles(path: Path, root: str, scenario: Scenario, roads: RoadMap, account: Account) -> Iterator[Vehicle | None]:
    if root == "vehicles":
        return dvrp_vehicles(path, roads)
    if root == "vehicleDefinitions":
        return defined_vehicles(path, roads)
    if root in _SUMO_ROOTS:
        return SumoReader([path], roads, scenario.seed, account).taxis()
    raise InputError(f"fleet.file: {path} is <{root}>. Name MATSim's vehicles, SUMO's routes or a table.")


def _taxis(path: Path, vehicles: Iterator[Vehicle | None], account: Account) -> list[Vehicle]:
    """Collect the taxis, and count the other vehicles, for which None stands."""
    taxis: list[Vehicle] = []
    others = 0
    for vehicle in vehicles:
        if vehicle is None:
            others += 1
        elif len(taxis) == MAX_FLEET:
            raise InputError(f"{path} has more than {MAX_FLEET:,} taxis, which is the limit.")
        else:
            taxis.append(vehicle)
    if not taxis:
        raise InputError(
            f"{path} has no taxis. In SUMO, give them or their vType the parameter has.taxi.device. For MATSim, name "
            "the DVRP fleet, or give vehicles the attribute startLink."
        )
    if others:
        account.note(f"{path.name}: {others:,} vehicles or flows are no taxis, and are left out of the fleet.")
    return taxis


def _table(path: Path, columns: dict[str, pa.Array], cells: list[str], layout: Layout | None) -> Table:
    rows = len(next(iter(columns.values())))

    def chunks(positions: Mapping[str, int]) -> Iterator[Chunk]:
        yield Chunk({field: columns[field] for field in positions}, np.arange(1, rows + 1), np.zeros(rows, bool))

    return Table(path, Header({field: at for at, field in enumerate(columns)}, False, layout, cells), chunks)


def _xml_root(path: Path) -> str | None:
    """Return the name of a file's outermost element, or None if it is no XML."""
    try:
        with open_unpacked(path) as file:
            head = file.read(1 << 18)
    except (InputError, *DAMAGED):  # A workbook is a zip of many files. The reader of tables explains the rest.
        return None
    text = head.decode(unicode_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    if not re.match(r"<[?!]|<[\w:]+\s*>\s*<|<[\w:]+\s+[\w:]+\s*=|<[\w:]+\s*/>", text):  # <DATE>,<TIME> heads a table.
        return None
    root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"<!--.*?-->", "", text, flags=re.DOTALL))
    return root[1] if root else None


@contextmanager
def _unpacking(path: Path | None) -> Iterator[None]:
    try:
        yield
    except DAMAGED as error:
        raise InputError(f"{path} cannot be read ({error}). Is the file damaged or cut short?") from error
