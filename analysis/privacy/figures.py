"""Pictures of what the provider can work out."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...maps import InputError
from ..arguments import check_choice, checked
from ..drawing import BLUE, ORANGE, chart, colours, draw_roads, legend_below, styled
from ..run_selection import Source, one_run, setting_name
from .attacks import ATTACKS, Attacker
from .evidence import Evidence
from .posterior import Posterior

_CANDIDATES = 21


@checked
@styled
def posterior(source: Source, trip_id: int | None = None) -> Figure:
    """One request's cloak, and what is left of it after the combined attack.

    Args:
        source: A run or its folder. Of a study, its main run is taken.
        trip_id: The request to show. By default, the median of 21 by error.
    """
    run = one_run(source)
    seen, trips = Evidence(run), run.trips.dropna(subset="first_batch")
    fit = trips.cloak_area_km2 > 0 if trip_id is None else trips.trip_id == trip_id
    fit &= trips.trip_id.isin(run.measured.trips.trip_id)
    if run.is_oracle or not len(requests := np.flatnonzero(fit & seen.has_likelihood)):
        raise InputError("There is no such cloaked request that the provider saw, outside any warm-up.")
    attacker, cases = Attacker(seen, "uniform"), []
    for request in np.unique(requests[np.linspace(0, len(requests) - 1, _CANDIDATES).astype(int)]):
        found, trip = attacker.posteriors(request), trips.iloc[request]
        (x,), (y,) = run.roads.project(trip.origin_lon, trip.origin_lat)
        cases.append((abs(found["combined"].guess - complex(x, y)), request, found, x, y))
    error_m, request, found, x, y = sorted(cases, key=lambda case: case[0])[len(cases) // 2]

    figure = Figure((5, 5.2))
    axes = figure.add_subplot(title=f"Trip {trips.trip_id.iat[request]}: the best guess is {error_m:.0f} m off")
    draw_roads(axes, run.roads, "#8a8a8a", 0.8).set_zorder(3)
    for attack, colour, name in (
        ("cloak", "#cfe3f3", "possible from the cloak"),
        ("combined", BLUE, "left after the combined attack"),
    ):
        belief = found[attack]
        likely = belief.chance > belief.chance.max() / 20
        axes.plot(belief.x[likely], belief.y[likely], "s", color=colour, markersize=4, markeredgewidth=0, label=name)
    guess = found["combined"].guess
    axes.plot(
        guess.real, guess.imag, "X", color="black", markeredgecolor="white", markersize=11, zorder=4, label="best guess"
    )
    axes.plot(x, y, "*", color=ORANGE, markeredgecolor="white", markersize=17, zorder=4, label="true position")
    cloak = seen.cloaks[request : request + 1]
    west, south, east, north = _extent(found["cloak"], x, y)
    reach_m = max(0.7 * (east - west), 0.7 * (north - south), 20)
    if cloak.shape in ("square", "grid", "circle"):
        turn = np.exp(1j * np.pi / 4 * np.linspace(1, 9, 201 if cloak.shape == "circle" else 5))
        edge = turn * cloak.side_m[0] / np.sqrt(np.pi if cloak.shape == "circle" else 2)
        axes.plot(cloak.x + edge.real, cloak.y + edge.imag, "--", color="black", linewidth=1, label="cloak")
        west, south, east, north = cloak.bounds()
        reach_m = max(reach_m, 0.7 * (east - west))
    around = np.array([-reach_m, reach_m])
    axes.set(xlim=(west + east) / 2 + around, ylim=(south + north) / 2 + around)
    axes.text(0.01, 0.01, f"{2 * reach_m:,.0f} m across", transform=axes.transAxes, backgroundcolor="white", zorder=5)
    return legend_below(figure, axes)


@checked
@styled
def frontier(table: pd.DataFrame, attack: str = "combined") -> Figure:
    """Plot the table of `analysis.frontier`: the provider's error against pick-up distance. Up and left is better.

    Bars are 95% intervals over the seeds.

    Args:
        table: What `analysis.frontier` returned.
        attack: Whose error to show.
    """
    check_choice("attack", attack, ATTACKS)
    lacking = [name for name in ("policy", "mean_pickup_m", *ATTACKS) if name not in table]
    if lacking:
        raise InputError(f"The table has no column {lacking[0]!r}. Give what analysis.frontier(study) returns.")
    extra = "extra_pickup_m" in table
    across = "extra_pickup_m" if extra else "mean_pickup_m"
    xlabel = "Extra pick-up on trips that the oracle served too (m)" if extra else "Mean pick-up distance (m)"
    if "seeds" in table:
        xlabel += "\nBars are 95% intervals" if table.seeds.max() > 1 else "\nOne seed: gaps may be noise"
    figure, axes = chart("Privacy against pick-up distance", xlabel, f"Provider's mean error, {attack} attack (m)")
    keys = list(table.columns[: table.columns.get_loc("policy")])
    along = next((key for key in keys if table[key].dtype.kind in "if"), None)
    others, palette = [key for key in keys if key != along], colours(table.policy)
    shapes = cycle([("o", "-"), ("s", "--"), ("^", ":"), ("D", "-."), ("v", "-"), ("P", "--")])
    cloaked = table[table.policy != "oracle-optimal"]
    for (_, setting), (marker, dashes) in zip(
        cloaked.groupby(others, sort=False) if others else [(0, cloaked)], shapes
    ):
        for policy, own in (setting.sort_values(along) if along else setting).groupby("policy", sort=False):
            name = ", ".join(filter(None, [policy, setting_name(own.to_dict("records")[0], others)]))
            x = own[across]
            axes.plot(x, own[attack], marker=marker, linestyle=dashes, color=palette[policy], label=name)
            axes.hlines(own[attack], *_bounds(own, across), color=palette[policy], alpha=0.45)
            axes.vlines(x, *_bounds(own, attack), color=palette[policy], alpha=0.45)
    highest_m = table.filter([*ATTACKS, f"{attack}_high"]).max().max()
    axes.set_ylim(0, 1.1 * np.nan_to_num(highest_m) + 1)
    if extra:
        axes.set_xlim(left=min(0, axes.get_xlim()[0]))
    figure.set_figheight(4 + 0.18 * len(axes.lines))
    return legend_below(figure, axes)


def _bounds(table: pd.DataFrame, name: str) -> tuple[pd.Series, pd.Series]:
    """A table from an earlier release has no intervals."""
    return table.get(f"{name}_low", table[name]), table.get(f"{name}_high", table[name])


def _extent(belief: Posterior, x: float, y: float) -> tuple[float, float, float, float]:
    """Return the box around a true position and nearly all of a belief."""
    likely = belief.chance > belief.chance.max() / 20
    west, east = np.percentile(belief.x[likely], [2, 98])
    south, north = np.percentile(belief.y[likely], [2, 98])
    return min(west, x), min(south, y), max(east, x), max(north, y)
