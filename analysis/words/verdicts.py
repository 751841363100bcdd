"""Differences in words. Only one whose interval leaves out zero is called a change."""

from typing import Any

import pandas as pd

from ..between_runs.comparison import against_first_setting, against_oracle, differences
from ..run_selection import Results, finished, setting_name, varied
from .number_text import ONE_SEED, interval, number

# For each measure: its heading in a table, its name in a sentence, and its unit.
_WORDS = {
    "like_for_like_pickup_m": ("Pick-up (m)", "the pick-up", " m"),
    "like_for_like_wait_s": ("Wait (s)", "the wait", " s"),
    "like_for_like_door_to_door_s": ("Door to door (s)", "the time from door to door", " s"),
    "like_for_like_walk_m": ("Walk (m)", "the walk", " m"),
    "served_share": ("Served (points)", "the served share", " points"),
    "broken_promise_share": ("Broken promises (points)", "the share of broken promises", " points"),
    "sigma_after": ("Fairness σ", "σ", ""),
    "mean_pickup_m": ("Pick-up, own trips (m)", "the mean pick-up", " m"),
    "mean_wait_s": ("Wait, own trips (s)", "the mean wait", " s"),
}
_OWN_TRIPS = ("mean_pickup_m", "mean_wait_s")
_SAME_S = 0.5
Cells = dict[str, Any]  # One pair's rows of `differences`, by measure.


def cells_of(table: pd.DataFrame) -> Cells:
    return {cell.measure: cell for cell in table.itertuples() if cell.seeds > 0}


def is_clear(cell: Any) -> bool:
    """Say whether a difference stands out from the noise between seeds."""
    return bool(cell.seeds > 1 and (cell.low > 0 or cell.high < 0))


def on_shared_trips(cells: Cells) -> list[Any]:
    """Return the like-for-like differences. The walk and the whole journey are among them only if they add anything."""
    found = [cells[name] for name in _WORDS if name.startswith("like_for_like") and name in cells]
    return [cell for cell in found if not _adds_nothing(cell, cells)]


def _adds_nothing(cell: Any, cells: Cells) -> bool:
    if cell.measure == "like_for_like_door_to_door_s":
        wait = cells["like_for_like_wait_s"]
        gaps_s = cell.difference - wait.difference, cell.low - wait.low  # With one seed, the second is NaN.
        return not any(abs(gap_s) >= _SAME_S for gap_s in gaps_s)
    return cell.measure == "like_for_like_walk_m" and _is_nil(cell)


def verdict(cause: str, cells: list[Any]) -> str:
    """Return a clause that says what `cause` changed, and what cannot be told from noise."""
    same = [_name(cell) for cell in cells if _is_nil(cell)]
    cells = [cell for cell in cells if not _is_nil(cell)]
    clear = [f"{_name(cell)} {_change(cell)}" for cell in cells if is_clear(cell)]
    noisy = [f"{_name(cell)} ({_amount(cell)})" for cell in cells if cell.seeds > 1 and not is_clear(cell)]
    single = [f"{_amount(cell)} in {_name(cell)}" for cell in cells if cell.seeds == 1]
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
        figure = number(cell.measure, cell.difference, signed=True) + _WORDS[cell.measure][2]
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
        found.append(("Between settings", *_as_text(against_first_setting(results), varied(results), of_settings=True)))
    return [(title, table, note) for title, table, note in found if len(table)]


def between_policies(results: Results) -> tuple[pd.DataFrame, str]:
    keys = varied(results)
    has_oracle = (finished(results).policy == "oracle-optimal").any()
    # In a sweep, all pairs at every setting would fill pages.
    table = against_oracle(results) if keys and has_oracle else differences(results, between="policies")
    return _as_text(table, keys, of_settings=False)


def _as_text(table: pd.DataFrame, keys: list[str], *, of_settings: bool) -> tuple[pd.DataFrame, str]:
    rows, shown = [], []
    pairs = table.groupby([*keys, "policy", "baseline"], sort=False)
    alike = {cell.measure for _, own in pairs for cell in on_shared_trips(cells_of(own))}
    for (*values, policy, baseline), own in pairs:
        cells = cells_of(own)
        chosen = [cell for name, cell in cells.items() if name in alike] or [
            cells[name] for name in _OWN_TRIPS if name in cells
        ]
        chosen += [cells[name] for name in ("served_share", "sigma_after")[: 1 + of_settings] if name in cells]
        labels = dict(zip(keys, map(str, values)))
        labels |= {"Policy": policy} if of_settings else {"Difference": f"{policy} − {baseline}"}
        if of_settings:
            labels["Compared with"] = setting_name({key: own[f"baseline_{key}"].iloc[0] for key in keys}, keys)
        rows.append(labels | {_WORDS[cell.measure][0]: marked(cell) for cell in chosen})
        shown += chosen
    text = pd.DataFrame(rows).fillna("–")
    headings = [heading for heading, _, _ in _WORDS.values() if heading in text]
    return text[[*text.columns.drop(headings), *headings]], _note(shown)


def _note(shown: list[Any]) -> str:
    seeds = sorted({cell.seeds for cell in shown}) or [1]
    said = []
    if any(cell.measure.startswith("like_for_like") for cell in shown):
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
    return bool(cell.difference == 0 and not cell.high > 0)


def _name(cell: Any) -> str:
    return _WORDS[cell.measure][1]


def _amount(cell: Any) -> str:
    return interval(cell) + _WORDS[cell.measure][2]


def _change(cell: Any) -> str:
    """Return a clear difference in words, as in "180 m longer [111, 248]"."""
    is_share = cell.measure.endswith("_share")
    size, *bounds = (abs(value) * (100 if is_share else 1) for value in (cell.difference, cell.low, cell.high))
    digits = 2 if is_share else int(size < 10)
    more, less = ("higher", "lower") if is_share else ("longer", "shorter")
    amount = f"{size:,.{digits}f}{_WORDS[cell.measure][2]} {more if cell.difference > 0 else less}"
    return f"{amount} [{min(bounds):,.{digits}f}, {max(bounds):,.{digits}f}]"


def _listed(parts: list[str], joint: str) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} {joint} {parts[-1]}"
