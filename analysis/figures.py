"""Matplotlib figures of a run, a comparison or a sweep. Each takes a folder, a Run or a Study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator, PercentFormatter

from ..maps import InputError
from ..sim import Run, Study
from ..sim.records.earlier_formats import complete_trips
from .arguments import check_choice, checked
from .between_runs.comparison import means, measure_names, over_seeds
from .between_runs.solution_chart import solution
from .drawing import BLUE, GREEN, ORANGE, PALETTE, chart, colours, draw_roads, legend_below, map_figure, styled
from .export import waits_by_node
from .payer_charts import who_pays
from .privacy.attack_charts import frontier, posterior
from .run_selection import Source, finished, first_runs, meets_at_stops, one_run, open_results, setting_name, varied
from .stop_map import stop_map
from .within_run import breakdowns
from .within_run.breakdowns import busiest_areas
from .within_run.payers import payers_under
from .words.text_tables import MEASURES

__all__ = [
    "balances",
    "by_hour",
    "distribution",
    "fees",
    "frontier",
    "posterior",
    "retention",
    "solution",
    "stop_map",
    "sweep",
    "wait_map",
    "who_pays",
]
_DISTRIBUTIONS = {
    "pickup_m": ("trips", "Pick-up distance", "metres", 1),
    "wait_s": ("trips", "Wait until the pick-up", "seconds", 1),
    "walk_m": ("trips", "Walk, both ends together", "metres", 1),
    "earnings_per_hour_cents": ("drivers", "Drivers' earnings", "for an hour on shift", 100),
}
_SHORT_RUN_S = 4 * 3600


@checked
@styled
def by_hour(source: Source, measure: str = "mean_wait_s") -> Figure:
    """Draw a measure by clock hour, for each policy. A run of four hours or less is drawn by quarter of an hour.

    Args:
        source: A Run, a Study, or the folder of either.
        measure: requests, served_share, mean_wait_s or mean_pickup_m.

    Returns:
        A Matplotlib Figure.
    """
    check_choice("measure", measure, ("mean_wait_s", "mean_pickup_m", "served_share", "requests"))
    figure, axes = chart(MEASURES[measure], "Hour of the request", "")
    runs = first_runs(source)
    is_short = all(run.clock.close_s <= _SHORT_RUN_S for run in runs.values())
    for (policy, run), colour in zip(runs.items(), colours(runs).values()):
        table = breakdowns.by_quarter(run) if is_short else breakdowns.by_hour(run).set_index("hour").reindex(range(24))
        axes.plot(table.index, table[measure], ".-", color=colour, label=policy)
    if is_short:
        axes.set_xlabel("Time of the request, by quarter of an hour")
        axes.xaxis.set_major_locator(MultipleLocator(0.5))
        axes.xaxis.set_major_formatter(lambda hour, _: f"{hour // 1 % 24:02.0f}:{hour % 1 * 60:02.0f}")
    else:
        first, last = axes.get_xlim()
        axes.set_xlim(first - 0.5, last + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 3, 6], min_n_ticks=1))
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    if measure == "served_share":
        axes.set_ylim(0, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return legend_below(figure, axes)


@checked
@styled
def distribution(source: Source, column: str = "pickup_m") -> Figure:
    """Draw a cumulative distribution, for each policy.

    Args:
        source: A Run, a Study, or the folder of either.
        column: pickup_m, wait_s, walk_m or earnings_per_hour_cents. Money is drawn in units of 100 cents.

    Returns:
        A Matplotlib Figure.
    """
    check_choice("column", column, _DISTRIBUTIONS)
    table, title, unit, scale = _DISTRIBUTIONS[column]
    figure, axes = chart(title, unit, f"Share of {'served trips' if table == 'trips' else table} up to this")
    runs, shares = first_runs(source), np.linspace(0, 0.995, 200)
    for (policy, run), colour in zip(runs.items(), colours(runs).values()):
        rows = run.measured.table(table)
        if column == "walk_m":  # A request that was not served has a walk too.
            rows = complete_trips(rows).query("outcome == 'served'")
        axes.plot(rows[column].dropna().quantile(shares) / scale, shares, color=colour, label=policy)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return legend_below(figure, axes)


@checked
@styled
def wait_map(source: Source) -> Figure:
    """Draw the mean wait, in seconds, at each node with served requests, and number the ten busiest areas.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.

    Returns:
        A Matplotlib Figure.
    """
    run = one_run(source)
    title = "Mean wait, by starting node" if meets_at_stops(run) else "Mean wait by pick-up node"
    figure, axes = map_figure(run.roads, title)
    draw_roads(axes, run.roads)
    nodes = waits_by_node(run).dropna().sort_values("mean_wait_s")
    if len(nodes):
        size = np.clip(20_000 / len(nodes), 2, 30)
        top = nodes.mean_wait_s.quantile(0.98)
        where = run.roads.project(nodes.lon, nodes.lat)
        dots = axes.scatter(
            *where, size, nodes.mean_wait_s, cmap="plasma_r", vmin=0, vmax=top or 1, linewidths=0, zorder=2
        )
        figure.colorbar(dots, label="seconds", shrink=0.6, extend="max")
    areas = busiest_areas(run)
    disc = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0.5}
    for area, x, y in zip(areas.area, *run.roads.project(areas.lon, areas.lat)):
        axes.text(x, y, str(area), ha="center", va="center", size=9, bbox=disc, zorder=3)
    return figure


@checked
@styled
def fees(source: Source) -> Figure:
    """Draw a served trip's fee, discount and their difference, in units of 100 cents, by size of cloak.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.

    Returns:
        A Matplotlib Figure.
    """
    run = one_run(source)
    groups = payers_under(run, run, "requirement")
    figure, axes = chart("Fee and discount, by size of cloak", "Cloak (km²)", "For each served trip")
    places = np.arange(len(groups))
    for shift, (name, colour) in enumerate((("fee", ORANGE), ("discount", GREEN), ("net", BLUE)), -1):
        axes.bar(places + shift * 0.27, groups[f"{name}_cents"] / 100, 0.27, color=colour, label=name)
    sizes = pd.Series([f"{low:.2f}–\n{high:.2f}" for low, high in zip(groups.from_km2, groups.to_km2)], dtype=object)
    axes.set_xticks(places, sizes.where(groups.is_private, "open") if "is_private" in groups else sizes)
    figure.legend(loc="outside lower center", ncols=3)
    _say_if_free(axes, run)
    return figure


@checked
@styled
def balances(source: Source) -> Figure:
    """Draw the running totals of fees and discounts, in units of 100 cents, for each type of agent.

    Args:
        source: A Run, a Study, or the folder of either. Of a study, the main run is used: a cloaked one,
            `global-cloaked` if it is there.

    Returns:
        A Matplotlib Figure.
    """
    run = one_run(source)
    ledger = run.measured.ledger
    scheme = ledger[~ledger.kind.isin(["fare", "commission"])]
    figure, axes = chart("Fees and discounts as they add up", "Hours from the start", "Balance, without fares")
    times = np.linspace(0, scheme.time_s.to_numpy().max(initial=1), 200)
    for agent_type, colour, dashes in zip(("passenger", "driver", "platform"), PALETTE, ("-", "-", "--")):
        own = scheme[scheme.agent_type == agent_type]
        running = np.r_[0, own.amount_cents.cumsum()][np.searchsorted(own.time_s, times, "right")]
        axes.plot(times / 3600, running / 100, dashes, color=colour, label=agent_type)
    _say_if_free(axes, run)
    return legend_below(figure, axes)


def _say_if_free(axes: Axes, run: Run) -> None:
    """Explain a chart of fees that is empty because passengers meet at stops."""
    if meets_at_stops(run):
        axes.text(0.5, 0.75, "No fees: passengers at stops pay by walking", transform=axes.transAxes, ha="center")


@checked
@styled
def sweep(source: Source, measure: str = "mean_pickup_m", key: str | None = None) -> Figure:
    """Draw a measure's mean over seeds against one varied key, for each policy, with its 95% interval.

    Args:
        source: A sweep's Study, or its folder.
        measure: A measure of the study's results. Money is drawn in units of 100 cents.
        key: The varied key on the x axis, by default the first. Any other is held at its first value.

    Returns:
        A Matplotlib Figure.
    """
    results = open_results(source)
    if not varied(results):
        raise InputError("This needs a sweep that varies a key. Make one with sim.sweep.")
    key = varied(results)[0] if key is None else key
    check_choice("key", key, varied(results))
    check_choice("measure", measure, measure_names(results))
    table, others = means(results), [other for other in varied(results) if other != key]
    table = table.merge(table[others].head(1)) if others else table
    numeric = pd.api.types.is_numeric_dtype(table[key]) and not pd.api.types.is_bool_dtype(table[key])
    table = table.sort_values(key, kind="stable") if numeric else table.astype({key: "str"})
    if not numeric:  # Long values, such as 24 speeds, are numbered and cut.
        number = pd.Series(pd.factorize(table[key])[0] + 1, table.index).astype("str")
        table[key] = table[key].where(table[key].str.len() <= 20, number + ": " + table[key].str[:12] + "…")
    held = f"\nwith {setting_name(table.iloc[0:1].to_dict('records')[0], others)}" if others else ""
    figure, axes = chart(MEASURES.get(measure, measure), key + held, _spread(table.seeds.max()))
    for policy, colour in colours(table.policy).items():
        own = table[table.policy == policy]
        scale = 100 if measure.endswith("_cents") else 1
        axes.plot(own[key].tolist(), own[measure] / scale, "o-" if numeric else "o:", color=colour, label=policy)
        low, high = own[f"{measure}_low"] / scale, own[f"{measure}_high"] / scale
        _bars(axes, own[key].tolist(), low, high, colour)
    axes.margins(x=0.05 if numeric else 0.25)
    if measure.endswith(("_share", "_retention")):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return legend_below(figure, axes)


@checked
@styled
def retention(source: Source, agent_type: str = "passenger") -> Figure:
    """Draw the share who take part day by day, for each setting and policy: the mean over seeds and its interval.

    Args:
        source: A Run, a Study, or the folder of either.
        agent_type: "passenger" or "driver".

    Returns:
        A Matplotlib Figure.
    """
    results = open_results(source)
    check_choice("agent_type", agent_type, ("passenger", "driver"))
    rows, keys = finished(results), varied(results)
    figure, axes = chart(f"{agent_type.capitalize()}s who take part", "Day", _spread(rows.seed.nunique()))
    runs = [results.runs[name] for name in rows.run] if isinstance(results, Study) else [results]
    lines: dict[str, list[pd.Series]] = {}
    for run, row in zip(runs, rows.to_dict("records")):
        if run.scenario.days > 1:
            shown = [key for key in keys if not (run.is_oracle and key == "pricing.strategy")]
            name = ", ".join(filter(None, [setting_name(row, shown), row["policy"]]))
            lines.setdefault(name, []).append(breakdowns.retention(run)[f"{agent_type}_share"])
    for number, (name, seeds) in enumerate(lines.items()):
        shares = over_seeds(pd.concat(seeds, axis=1).T)
        dashes = ("-", "--", ":")[number // len(PALETTE) % 3]
        colour = PALETTE[number % len(PALETTE)]
        axes.plot(shares.index + 1, shares["mean"], dashes, marker=".", color=colour, label=name)
        _bars(axes, list(shares.index + 1), shares.low.clip(0, 1), shares.high.clip(0, 1), colour)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.set_figheight(3.4 + 0.2 * len(lines))
    return legend_below(figure, axes)


def _spread(seeds: int) -> str:
    return "Mean and 95% interval" if seeds > 1 else "One seed: gaps may be noise"


def _bars(axes: Axes, x: list[Any], low: pd.Series, high: pd.Series, colour: str) -> None:
    """Draw intervals with caps, which tell apart those that overlap."""
    if low.isna().all():
        return  # One seed gives no interval.
    axes.vlines(x, low, high, color=colour, linewidth=1, alpha=0.6)
    axes.scatter([*x, *x], [*low, *high], 90, color=colour, marker="_")
