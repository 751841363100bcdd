"""Pictures of what the provider can work out."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...maps import InputError
from ..arguments import check_choice, checked
from ..between_runs.comparison import ORACLE
from ..drawing import BLUE, GREY, ORANGE, Label, chart, colours, legend_below, styled, write_labels
from ..run_selection import Source, one_run, setting_name
from .attacks import ATTACKS, Attacker
from .belief_map import draw_outline, draw_surroundings, shade, street_labels
from .evidence import Evidence, batched_trips

_CANDIDATES = 21
_MOST_LABELS = 16
_STYLES = (("o", "-"), ("s", "--"), ("^", ":"), ("D", "-."), ("v", "-"), ("P", "--"))
_TITLES = {"combined": "If the provider uses its books", "tracking": "If it also tracks its cars"}


@checked
@styled
def posterior(source: Source, trip_id: int | None = None) -> Figure:
    """One request's cloak or cell, and what is left of it after the combined attack.

    Args:
        source: A run or its folder. Of a study, its main run is taken.
        trip_id: The request to show. By default, the median of 21 by error.
    """
    run = one_run(source)
    seen, trips = Evidence(run), batched_trips(run)
    fit = (trips.cloak_area_km2 > 0) | seen.meets_at_stop if trip_id is None else trips.trip_id == trip_id
    fit &= trips.trip_id.isin(run.measured.trips.trip_id)
    if run.is_oracle or not len(requests := np.flatnonzero(fit & seen.has_likelihood)):
        raise InputError("There is no such cloaked request that the provider saw, outside any warm-up.")
    attacker, cases = Attacker(seen, "uniform"), []
    for request in np.unique(requests[np.linspace(0, len(requests) - 1, _CANDIDATES).astype(int)]):
        found, trip = attacker.posteriors(request), trips.iloc[request]
        (x,), (y,) = run.roads.project(trip.origin_lon, trip.origin_lat)
        cases.append((abs(found["combined"].guess - complex(x, y)), request, found, x, y))
    error_m, request, found, x, y = sorted(cases, key=lambda case: case[0])[len(cases) // 2]

    figure = Figure((5, 5.6))
    axes = figure.add_subplot(title=f"Trip {trips.trip_id.iat[request]}: the best guess is {error_m:.0f} m off")
    cloak, guess = seen.cloaks[request : request + 1], found["combined"].guess
    centre_x, centre_y = cloak.x.item(), cloak.y.item()
    radius_m = draw_outline(axes, cloak, found["cloak"], is_stop=seen.meets_at_stop)
    needed_m = max(1.8 * radius_m, 1.2 * np.hypot(x - centre_x, y - centre_y))
    draw_surroundings(axes, run.roads, centre_x, centre_y, needed_m)
    shade(
        axes,
        found["cloak"],
        found["cloak"],
        "#cfe3f3",
        f"possible from the {'stop' if seen.meets_at_stop else 'cloak'}",
    )
    shade(axes, found["cloak"], found["combined"], BLUE, "after the combined attack")
    marks: dict[str, Any] = {"markeredgecolor": "white", "zorder": 5}
    axes.plot(guess.real, guess.imag, "X", color="black", markersize=9, label="best guess", **marks)
    axes.plot(x, y, "*", color=ORANGE, markersize=14, label="true position", **marks)
    legend_below(figure, axes)
    if streets := street_labels(axes, run.roads):
        axes.plot([at.x for at in streets], [at.y for at in streets], ".", color=streets[0].colour, zorder=4)
        write_labels(figure, axes, [Label(x, y, "", ORANGE), *streets])
    return figure


@checked
@styled
def frontier(table: pd.DataFrame, attack: str = "combined") -> Figure:
    """Plot the table of `analysis.frontier`: the provider's error against what privacy costs. Up and left is better.

    The cost is pick-up distance, or time from door to door if passengers walk or share rides. Bars are 95% intervals
    over the seeds, and a hollow mark is the error from the cloak alone.

    Args:
        table: What `analysis.frontier` returned.
        attack: Whose error to show.
    """
    check_choice("attack", attack, ATTACKS)
    lacking = [name for name in ("policy", "mean_pickup_m", *ATTACKS) if name not in table]
    if lacking:
        raise InputError(f"The table has no column {lacking[0]!r}. Give what analysis.frontier(study) returns.")
    across, xlabel = _cost_axis(table)
    ylabel = "Provider's mean error (m)"
    if "private_share" in table:
        xlabel, ylabel = f"{xlabel}, all passengers", f"{ylabel},\nprivate passengers"
    figure, axes = chart(_TITLES.get(attack, f"Against the {attack} attack"), xlabel, ylabel)
    keys = list(table.columns[: table.columns.get_loc("policy")])
    palette = colours(table.policy)
    labels: list[Label] = []
    is_oracle = table.policy == ORACLE
    along = next((key for key in keys if table[key].dtype.kind in "if"), keys[0] if keys else None)
    for name, (marker, dashes), own in _lines(table[~is_oracle], keys, along):
        x, colour = own[across], palette[own.policy.iloc[0]]
        axes.plot(x, own[attack], marker=marker, linestyle=dashes, color=colour, label=name if keys else None)
        axes.hlines(own[attack], *_bounds(own, across), color=colour, alpha=0.5)
        axes.vlines(x, *_bounds(own, attack), color=colour, alpha=0.5)
        axes.scatter(x, own.cloak, 30, marker=marker, facecolors="none", edgecolors=colour, alpha=0.6)
        names = own[along].map(_shortened) if along else own.policy
        has_room = len(labels) + len(own) <= _MOST_LABELS or not labels
        labels += [Label(cost, error_m, text * has_room, colour) for cost, error_m, text in zip(x, own[attack], names)]
    for x in table.loc[is_oracle, across].drop_duplicates():
        axes.plot(x, 0, "o", color=palette[ORACLE], clip_on=False, zorder=3)
        labels.append(Label(x, 0, "no privacy (oracle)", palette[ORACLE]))
    axes.plot([], [], "o", color=GREY, markerfacecolor="none", label="from the cloak alone")
    if along:
        axes.set_xlabel(f"{xlabel}\nPoints are labelled by {along}")

    highest_m = table.filter(["cloak", "combined_high", "tracking_high", attack, f"{attack}_high"]).max().max()
    axes.set_ylim(0, 1.12 * np.nan_to_num(highest_m) + 1)
    axes.margins(x=0.08)
    figure.set_figheight(3.8 + 0.18 * len(axes.lines) * bool(keys))
    legend_below(figure, axes)
    write_labels(figure, axes, [label for label in labels if np.isfinite([label.x, label.y]).all()])
    return figure


def _cost_axis(table: pd.DataFrame) -> tuple[str, str]:
    """Return the column that holds the cost, and its axis's label."""
    cost = table.cost.iloc[0] if "cost" in table and len(table) else "pickup_m"
    words = "pick-up distance (m)" if cost == "pickup_m" else "time from door to door (s)"
    has_oracle = f"extra_{cost}" in table
    label = f"Extra {words}" if has_oracle else f"Mean {words}"
    if "seeds" in table:
        label += "\nBars are 95% intervals" if table.seeds.max() > 1 else "\nOne seed: gaps may be noise"
    return f"extra_{cost}" if has_oracle else f"mean_{cost}", label


def _lines(
    table: pd.DataFrame, keys: list[str], along: str | None
) -> Iterator[tuple[str, tuple[str, str], pd.DataFrame]]:
    """Yield the name, the style and the rows of each line: one policy, with only the key `along` changing."""
    others = [key for key in keys if key != along]
    is_ordered = along is not None and table[along].dtype.kind in "if"
    settings = table.groupby(others, sort=False) if others else [(0, table)]
    for (_, setting), (marker, dashes) in zip(settings, cycle(_STYLES)):
        for policy, own in (setting.sort_values(along) if is_ordered else setting).groupby("policy", sort=False):
            name = ", ".join(filter(None, [policy, setting_name(own.to_dict("records")[0], others)]))
            yield name, (marker, dashes if is_ordered else "none"), own


def _shortened(value: Any) -> str:
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 20 else f"{text[:9]}…{text[-9:]}"


def _bounds(table: pd.DataFrame, name: str) -> tuple[pd.Series, pd.Series]:
    """A table from an earlier release has no intervals."""
    return table.get(f"{name}_low", table[name]), table.get(f"{name}_high", table[name])
