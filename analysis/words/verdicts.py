"""Differences in words. Only one whose interval leaves out zero is called a change.

A cell is one row of `differences`: a `measure`, its `difference` between two runs, the bounds `low` and `high`, and the
number of `seeds`.
"""

from typing import Any

import pandas as pd

from ...sim.records.measures import COST, MEASURES
from ..between_runs.comparison import ORACLE, against_first_setting, against_oracle, differences
from ..run_selection import Results, finished, setting_name, varied
from .number_text import ONE_SEED, decimals, interval, number

_SHARED_TRIPS = tuple(name for name in MEASURES if name.startswith("like_for_like"))
_OWN_TRIPS = ("mean_pickup_m", "mean_wait_s")
_COLUMN_ORDER = (*_SHARED_TRIPS, "served_share", "sigma_after", *_OWN_TRIPS)
_SAME_S = 0.5  # Two differences in time that are closer than this say the same.
Cells = dict[str, Any]  # One pair's rows of `differences`, by measure.


def cells_of(table: pd.DataFrame) -> Cells:
    """Return one pair's cells, but for measures that no seed gave."""
    return {cell.measure: cell for cell in table.itertuples() if cell.seeds > 0}


def is_clear(cell: Any) -> bool:
    """Say whether a difference stands out from the noise between seeds."""
    return bool(cell.seeds > 1 and (cell.low > 0 or cell.high < 0))


def on_shared_trips(cells: Cells) -> list[Any]:
    """Return the like-for-like differences. The walk and the whole journey are among them only if they add anything."""
    found = [cells[name] for name in _SHARED_TRIPS if name in cells]
    return [cell for cell in found if not _adds_nothing(cell, cells)]


def _adds_nothing(cell: Any, cells: Cells) -> bool:
    if cell.measure == "like_for_like_door_to_door_s":
        wait = cells["like_for_like_wait_s"]
        gaps_s = cell.difference - wait.difference, cell.low - wait.low  # With one seed, the second is NaN.
        return not any(abs(gap_s) >= _SAME_S for gap_s in gaps_s)
    return cell.measure == "like_for_like_walk_m" and _is_nil(cell)


def verdict(cause: str, cells: list[Any]) -> str:
    """Return a clause that says what `cause` changed, and what cannot be told from noise."""
    same, clear, noisy, single = [], [], [], []
    for cell in cells:
        if _is_nil(cell):
            same.append(_name(cell))
        elif is_clear(cell):
            clear.append(f"{_name(cell)} {_change(cell)}")
        elif cell.seeds > 1:
            noisy.append(f"{_name(cell)} ({_amount(cell)})")
        elif cell.seeds == 1:
            single.append(f"{_amount(cell)} in {_name(cell)}")

    clauses = []
    if clear:
        clauses.append(f"{cause} made {_listed(clear, 'and')}")
    if same:
        clauses.append(f"{_listed(same, 'and')} stayed the same")
    if noisy:
        clauses.append(f"no difference beyond the noise shows in {_listed(noisy, 'or')}")
    if single:
        clauses.append(f"one seed gave {_listed(single, 'and')}, which may be noise")
    return "; ".join(clauses)


def tile(cell: Any, scope: str) -> tuple[str, str]:
    """Return a difference as a tile's figure and caption."""
    if is_clear(cell):
        figure = _with_unit(number(cell.measure, cell.difference, signed=True), cell)
        bounds = " to ".join(number(cell.measure, value, signed=True) for value in (cell.low, cell.high))
        return figure, f"in {_name(cell)} {scope} ({bounds})"
    if _is_nil(cell):
        return "No change", f"in {_name(cell)} {scope}"
    if cell.seeds > 1:
        return "Within noise", f"{_name(cell)} {scope}: {_amount(cell)}"
    return "One seed", f"gave {_amount(cell)} in {_name(cell)} {scope}, which may be noise"


def paired_tables(results: Results) -> list[tuple[str, pd.DataFrame, str]]:
    """Return the differences between policies and those between settings, each with a title and a note."""
    found = []
    if finished(results).policy.nunique() > 1:
        found.append(("Between policies", *between_policies(results)))
    if varied(results):
        table, note = _as_text(against_first_setting(results), varied(results), of_settings=True)
        found.append(("Between settings", table, note))
    return [(title, table, note) for title, table, note in found if len(table)]


def between_policies(results: Results) -> tuple[pd.DataFrame, str]:
    """Return the differences between policies as text, and a note on how to read them."""
    keys = varied(results)
    has_oracle = (finished(results).policy == ORACLE).any()
    # In a sweep, all pairs at every setting would fill pages.
    table = against_oracle(results) if keys and has_oracle else differences(results, between="policies")
    return _as_text(table, keys, of_settings=False)


def _as_text(table: pd.DataFrame, keys: list[str], *, of_settings: bool) -> tuple[pd.DataFrame, str]:
    """Return a row of text for each pair that `table` compares, and a note. `keys` are those that a sweep varies."""
    pairs = [own for _, own in table.groupby([*keys, "policy", "baseline"], sort=False)]
    # A measure that adds something for any pair gets a column, which all pairs fill.
    telling = {cell.measure for own in pairs for cell in on_shared_trips(cells_of(own))}
    rows, shown = [], []
    for own in pairs:
        cells = _cells_to_show(cells_of(own), telling, of_settings)
        differences_text = {_heading(cell.measure): marked(cell) for cell in cells}
        rows.append(_pair_labels(own, keys, of_settings) | differences_text)
        shown += cells

    text = pd.DataFrame(rows).fillna("–")
    headings = [heading for heading in map(_heading, _COLUMN_ORDER) if heading in text]
    labels = text.columns.drop(headings)
    return text[[*labels, *headings]], _note(shown)


def _cells_to_show(cells: Cells, telling: set[str], of_settings: bool) -> list[Any]:
    """Where two runs share no trips, the means over each one's own trips stand in."""
    names = [name for name in cells if name in telling] or list(_OWN_TRIPS)
    names.append("served_share")
    if of_settings:
        names.append("sigma_after")
    return [cells[name] for name in names if name in cells]


def _pair_labels(pair: pd.DataFrame, keys: list[str], of_settings: bool) -> dict[str, str]:
    """Return the columns that say what a row compares with what."""
    labels = {key: str(pair[key].iloc[0]) for key in keys}
    policy, baseline = pair.policy.iloc[0], pair.baseline.iloc[0]
    if not of_settings:
        return labels | {"Difference": f"{policy} − {baseline}"}
    baseline_setting = {key: pair[f"baseline_{key}"].iloc[0] for key in keys}
    return labels | {"Policy": policy, "Compared with": setting_name(baseline_setting, keys)}


def _note(shown: list[Any]) -> str:
    """Say how to read a table of these cells."""
    seeds = sorted({cell.seeds for cell in shown}) or [1]
    said = []
    if any(cell.measure in _SHARED_TRIPS for cell in shown):
        said.append("Distances and times compare the trips that both runs served.")
    if any(cell.measure in _OWN_TRIPS for cell in shown):
        said.append('Where two runs share no trips, "own trips" compares the means over what each served.')
    if seeds[-1] == 1:
        return " ".join([*said, ONE_SEED])
    count = f"{seeds[0]}" if len(seeds) == 1 else f"{seeds[0]} to {seeds[-1]}"
    said.append(f"Each is the mean of differences paired over {count} seeds, with its 95% interval.")
    return " ".join([*said, "A ~ marks one that cannot be told from noise."])


def marked(cell: Any) -> str:
    """Return a difference for a table, with a ~ if it cannot be told from noise."""
    if cell.seeds == 1:
        return f"{interval(cell)} (one seed)"
    if _is_nil(cell):
        return "0"
    return interval(cell) if is_clear(cell) else f"~ {interval(cell)}"


def _is_nil(cell: Any) -> bool:
    """Say whether every seed gave a difference of zero. With one seed, `high` is NaN."""
    return bool(cell.difference == 0 and not cell.high > 0)


def _unit(name: str) -> str:
    """Return the unit of a difference. Shares differ by percentage points, and a cost's unit depends on the run."""
    unit = MEASURES[name].unit
    return {"share": "points", COST: ""}.get(unit, unit)


def _with_unit(figure: str, cell: Any) -> str:
    return f"{figure} {_unit(cell.measure)}".rstrip()


def _heading(name: str) -> str:
    heading = MEASURES[name].heading
    if name in _OWN_TRIPS:
        heading += ", own trips"
    return f"{heading} ({_unit(name)})" if _unit(name) else heading


def _name(cell: Any) -> str:
    return MEASURES[cell.measure].phrase


def _amount(cell: Any) -> str:
    return _with_unit(interval(cell), cell)


def _change(cell: Any) -> str:
    """Return a clear difference in words, as in "180 m longer [111, 248]"."""
    size = abs(cell.difference)
    least, most = sorted([abs(cell.low), abs(cell.high)])
    if MEASURES[cell.measure].unit == "share":
        size, least, most = 100 * size, 100 * least, 100 * most
        digits = 2
        direction = "higher" if cell.difference > 0 else "lower"
    else:
        digits = 1 if size < 10 else 0
        direction = "longer" if cell.difference > 0 else "shorter"
    amount = _with_unit(decimals(size, digits), cell)
    return f"{amount} {direction} [{decimals(least, digits)}, {decimals(most, digits)}]"


def _listed(parts: list[str], joint: str) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} {joint} {parts[-1]}"
