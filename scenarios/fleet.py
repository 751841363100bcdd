"""The fleet: who drives, where they start, and when."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..maps import InputError, RoadMap
from ..maps.common.arrays import Array, Bools, Floats, Ints
from .clock import Clock
from .definition.schema import MAX_FLEET, Scenario
from .readers.numbers_and_ids import is_blank, numbers, texts
from .readers.placing import why_far
from .readers.row_account import Account
from .readers.table_file import Header, NoHeaderError, locate, open_table
from .streams import stream

_NAMES = {
    "driver_id": ["driver_id"],
    "lon": ["lon", "longitude", "lng"],
    "lat": ["lat", "latitude"],
    "start_s": ["start_s"],
    "end_s": ["end_s"],
}
_REQUIRED = ("driver_id", "lon", "lat")
_FAR_M = 5000.0
_LATEST_S = 1e8
_SLOT_S = 1800.0


@dataclass(frozen=True)
class Drivers:
    """A driver takes rides from `start_s` until just before `end_s`, which is infinite for the whole run."""

    ids: Array
    node: Ints
    start_s: Floats
    end_s: Floats

    def __len__(self) -> int:
        return len(self.ids)


def load_drivers(
    scenario: Scenario, clock: Clock, roads: RoadMap, request_s: Floats, origin: Ints, account: Account
) -> Drivers:
    fleet, rng, shifts = scenario.fleet, stream(scenario.seed, "fleet"), None
    if fleet.file:
        ids, node, shifts = _read(fleet.file, scenario, roads, account)
    else:
        assert fleet.size is not None
        ids = np.array([f"d{number + 1}" for number in range(fleet.size)], dtype=object)
        node = rng.choice(origin if len(origin) else len(roads), fleet.size)
    if shifts is not None and fleet.shifts != "all-day":
        account.warn("fleet.shifts is not used, because the fleet file has its own times.")
    elif fleet.shifts == "follow-demand" and len(request_s):
        shifts = _follow_demand(len(ids), request_s, clock.open_s, fleet.shift_hours * 3600, rng)
    if shifts is not None and scenario.days > 1 and ((shifts[1] > clock.day_s) & (shifts[1] < np.inf)).any():
        account.warn("With several days each shift repeats daily, so those that run past a day's end are cut there.")
    return Drivers(ids, node, *(shifts or (np.zeros(len(ids)), np.full(len(ids), np.inf))))


def _follow_demand(
    count: int, request_s: Floats, open_s: float, shift_s: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Start shifts so that the number on duty follows the requests. Shifts are cut at both ends of the period."""
    from scipy.optimize import nnls

    slot_s = max(_SLOT_S, open_s / 500)
    slots = np.arange(int(np.ceil(open_s / slot_s)))
    if shift_s >= open_s:
        return np.zeros(count), np.full(count, np.inf)
    demand = np.bincount((request_s // slot_s).astype(np.int64), minlength=len(slots)) / len(request_s)
    demand += 0.1 / len(slots)  # Somebody works the quiet hours.
    starts = np.arange(-np.ceil(shift_s / slot_s) + 1, len(slots)) * slot_s
    on_duty = (starts <= (slots[:, None] + 0.5) * slot_s) & ((slots[:, None] + 0.5) * slot_s < starts + shift_s)
    # Errors count relative to demand, and a small ridge spreads the starts.
    fit = np.vstack([on_duty / np.sqrt(demand * len(slots))[:, None], 0.5 * np.eye(len(starts))])
    weight, _ = nnls(fit, np.r_[np.sqrt(demand), np.zeros(len(starts))])
    slot = np.searchsorted(np.cumsum(weight), (rng.permutation(count) + 0.5) / max(count, 1) * weight.sum())
    start_s = np.rint(starts[slot] + rng.uniform(-0.5, 0.5, count) * slot_s)
    end_s = np.where(start_s + shift_s >= open_s - slot_s / 2, np.inf, start_s + shift_s)
    return np.where(start_s <= slot_s / 2, 0, start_s), end_s


def _read(
    path: Path, scenario: Scenario, roads: RoadMap, account: Account
) -> tuple[Array, Ints, tuple[Floats, Floats] | None]:
    """Read a fleet file. It is small and made by hand, so a bad row is an error and not a row left out."""
    columns, lines = _columns(path, scenario.fleet.encoding, account)

    def refuse(rows: Bools, name: str, problem: str) -> None:
        if rows.any():
            row = rows.argmax()
            raise InputError(f"{path}, row {lines[row]}: {name} is {columns[name][row].as_py()[:60]!r}, {problem}.")

    ids = columns["driver_id"].to_numpy(zero_copy_only=False)
    refuse(ids == "", "driver_id", "but every driver needs an id")
    refuse(~np.isin(np.arange(len(ids)), np.unique(ids, return_index=True)[1]), "driver_id", "as in an earlier row")
    lon, lat = numbers(columns["lon"]), numbers(columns["lat"])
    refuse(~(np.abs(lon) <= 180), "lon", "not a longitude in decimal degrees")
    if (
        len(ids)
        and not np.isnan(lat).any()
        and (cause := why_far(roads, lon, lat, max(_FAR_M, scenario.demand.max_snap_m)))
    ):
        raise InputError(f"{path}: the drivers are not on the map. {cause}")
    refuse(~(np.abs(lat) <= 90), "lat", "not a latitude in decimal degrees")
    node, gap_m = roads.snap(*roads.project(lon, lat))
    if (far := gap_m > scenario.demand.max_snap_m).any():
        account.warn(
            f"{path}: {far.sum():,} drivers start further than demand.max_snap_m from the map, and are put on its "
            f"nearest node. The furthest is in row {lines[gap_m.argmax()]}, {gap_m.max():,.0f} m away."
        )
    if not columns.keys() & {"start_s", "end_s"}:
        return ids, node, None

    # The coordinates show which mark is the decimal one, so the other groups thousands.
    grouping = "." if pc.any(pc.match_substring(columns["lon"], ",")).as_py() else ","
    times = []
    for name, default in (("start_s", 0.0), ("end_s", np.inf)):
        column = columns.setdefault(name, pa.array([""] * len(ids), pa.string()))
        seconds = numbers(column, grouping=grouping)
        refuse(~is_blank(column) & ~((seconds >= 0) & (seconds <= _LATEST_S)), name, "not seconds from the start")
        times.append(np.where(np.isnan(seconds), default, seconds))
    refuse(times[1] < times[0], "end_s", "which is before start_s")
    return ids, node, (times[0], times[1])


def _columns(path: Path, encoding: str | None, account: Account) -> tuple[dict[str, pa.Array], Ints]:
    def recognise(cells: list[str]) -> Header | None:
        positions = {field: at for field, names in _NAMES.items() if (at := locate(cells, names, path)) is not None}
        return Header(positions) if positions.keys() >= set(_REQUIRED) else None

    try:
        table = open_table(path, "fleet", recognise, encoding, account)
    except NoHeaderError as error:
        found = ", ".join(repr(cell[:40]) for cell in error.args[0][:40]) or "nothing"
        raise InputError(f"{path} needs the columns driver_id, lon and lat. It has: {found}.") from None
    if unread := [
        cell for at, cell in enumerate(table.header.cells) if cell and at not in table.header.positions.values()
    ]:
        account.note(f"The fleet file's columns {', '.join(map(repr, unread[:20]))} are not read.")
    parts: dict[str, list[pa.Array]] = {name: [pa.array([], pa.string())] for name in table.header.positions}
    lines = np.empty(0, np.int64)
    for chunk in table.chunks(_NAMES):
        if chunk.ragged.any():
            raise InputError(f"{path}, row {chunk.lines[chunk.ragged][0]} has more fields than the header.")
        filled = ~np.all([is_blank(column) for column in chunk.columns.values()], axis=0)
        if len(lines := np.r_[lines, chunk.lines[filled]]) > MAX_FLEET:
            raise InputError(f"{path} has more than {MAX_FLEET:,} drivers, which is the limit.")
        for name, column in chunk.columns.items():
            parts[name].append(texts(column).filter(filled))
    return {name: pa.concat_arrays(arrays) for name, arrays in parts.items()}, lines
