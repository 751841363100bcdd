"""`who_pays` and `break_even_fees` as tables of text, for the terminal and the report alike."""

from typing import Any

import pandas as pd

from ...policies.discounts import STRATEGIES
from ...sim import Run
from ...sim.records.measures import MEASURES
from ..within_run.groups import value_text
from .number_text import ONE_SEED, number

MAX_GROUPS = 30
AIMS = {"repay_open": "Repay the open passengers", "cover_driving": "Cover all the extra driving"}
_TITLES = {
    "requirement": "By privacy requirement",
    "walk": "By length of walk, both ends together",
    "is_private": "Open and private passengers",
    "is_liar": "Honest passengers and liars",
}
_FLAGS = {"is_private": ("open", "private"), "is_liar": ("honest", "liars")}
_LABELS = {
    "is_private": "Passengers",
    "is_liar": "Passengers",
    "from_km2": "Cloak from (km²)",
    "to_km2": "to (km²)",
    "from_m": "Walk from (m)",
    "to_m": "to (m)",
}
_EXTRAS = ("extra_pickup_m", "extra_wait_s", "extra_door_to_door_s", "extra_served_share")
_MONEY = ("fee_cents", "discount_cents", "net_cents", "gains_share", "pool_share")
_HEADINGS = {
    "extra_served_share": "Extra served (points)",
    "mean_wait_s": "Wait (s)",
    "mean_walk_m": "Walk (m)",
    "fee_cents": "Fee",
    "discount_cents": "Discount",
}


def title(by: str) -> str:
    return _TITLES.get(by, f"By {by}")


def payers(groups: pd.DataFrame, by: str | None = None, *, stacked: bool = False) -> pd.DataFrame:
    """Return the telling columns of `who_pays`. Where walking is the only price, those of money are left out.

    `by` names the user's own column, if the groups are of one. Of many groups, only the largest are shown.
    `stacked` puts each interval below its mean.
    """
    groups = groups.nlargest(MAX_GROUPS, "requests").sort_index()
    shown = ["requests", *_EXTRAS, "served_share", "mean_wait_s", "mean_walk_m"]
    if "mean_walk_m" not in groups or groups.fee_cents.any():
        shown += _MONEY
    rows = groups.to_dict("records")
    columns = [
        pd.Series(
            [_figure(row, name, stacked) for row in rows],
            name=_HEADINGS.get(name) or MEASURES[name].label,
            dtype=object,
        )
        for name in shown
        if name in groups
    ]
    return pd.concat([*_labels(groups, by), *columns], axis=1)


def _figure(row: dict[Any, Any], name: str, stacked: bool) -> str:
    """Format a mean. The differences from the oracle and the net payment come with their intervals."""
    signed = name in _EXTRAS
    mean, low, high = (number(name, row.get(name + end), signed=signed) for end in ("", "_low", "_high"))
    if low == "–" or not (signed or name == "net_cents") or low == high:
        return mean
    is_noise = signed and row[f"{name}_low"] <= 0 <= row[f"{name}_high"]
    return ("\n" if stacked else " ").join([f"~ {mean}" if is_noise else mean, f"[{low}, {high}]"])


def _labels(groups: pd.DataFrame, by: str | None) -> list[pd.Series]:
    """Return the columns that name the groups. A user's own values are shown as they are, whatever their name."""
    names = groups.columns[: groups.columns.get_loc("requests")]
    if by not in (None, "requirement", "walk", "hour", "area", *_FLAGS):
        return [pd.Series(group_names(groups), name=by, dtype=object)]
    return [
        pd.Series(
            [_FLAGS[name][value] if name in _FLAGS else number(name, value) for value in groups[name].tolist()],
            name=_LABELS.get(name, name.capitalize()),
            dtype=object,
        )
        for name in names
    ]


def group_names(groups: pd.DataFrame) -> list[str]:
    """Return a short name for each row of `who_pays`, such as "open", "00123" or "1,200 to 3,400"."""
    keys = groups.iloc[:, : groups.columns.get_loc("requests")]
    joint = ", " if "lon" in keys else " to "
    names = []
    for row in keys.to_dict("records"):
        flags = [_FLAGS[name][row.pop(name)] for name in _FLAGS if name in row]
        values = dict.fromkeys(_value(name, value) for name, value in row.items())
        names.append(flags[0] if flags == ["open"] or not values else joint.join(values))
    return names


def _value(name: str, value: Any) -> str:
    has_unit = name in ("from_km2", "to_km2", "from_m", "to_m") and pd.notna(value)
    return number(name, value) if has_unit else value_text(value)


def note(groups: pd.DataFrame) -> str:
    """Say how to read `payers`."""
    said = []
    if "extra_pickup_m" in groups:
        said.append('"Extra" is the difference from the oracle, in distance and time on the trips that both served.')
    else:
        said.append("With no run of the oracle beside it, this cannot say what privacy cost each group.")
    if groups.fee_cents.any():
        said.append("Waits and money are means for a served trip, and net is discount less fee.")
    if "seeds" in groups:
        said.append(f"Figures are means over {groups.seeds.max()} seeds, with 95% intervals in brackets.")
        if "extra_pickup_m" in groups:
            said.append("A ~ marks a difference that cannot be told from noise.")
    elif "extra_pickup_m" in groups:
        said.append(ONE_SEED)
    if len(groups) > MAX_GROUPS:
        said.append(f"These are the {MAX_GROUPS} largest of {len(groups):,} groups. The CSV export has them all.")
    return " ".join(said)


def fee_and_bounds(fee: Any) -> str:
    """Format a row of `break_even_fees`. No fee is below 0."""
    mean, low, high = (f"{max(value, 0):,.2f}" for value in (fee.fee_per_km2, fee.low, fee.high))
    return f"{mean} [{low}, {high}]" if fee.seeds > 1 else mean


def fees(table: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (AIMS[fee.aim], f"none: {fee.why_none}", "–")
        if fee.why_none
        else (AIMS[fee.aim], fee_and_bounds(fee), number("_cents", max(fee.trip_fee_cents, 0)))
        for fee in table.itertuples()
    ]
    return pd.DataFrame(rows, columns=["To", "Fee a km² of cloak", "For an average private trip"])


def fee_assumptions(run: Run, table: pd.DataFrame) -> str:
    """Say what the fees of `break_even_fees` rest on."""
    pricing, given = run.scenario.pricing, table.aim[table.why_none == ""].tolist()
    if not given:
        return ""
    assumed = ["the fee changes nobody's cloak or ride"]
    if "repay_open" in given:
        unit = "m" if run.scenario.map.route == "shortest" else "s"
        assumed.append(f"a cent makes up for {pricing.rho:g} {unit} (pricing.rho)")
        if unit == "m" and run.manifest.get("shows_stops"):
            assumed.append("lost time counts as metres at the rides' mean speed")
        if pricing.strategy not in STRATEGIES:
            assumed.append("your own rule would share out any pool as it did this one")
    if "cover_driving" in given:
        assumed.append(f"all of the fee pays for driving, at {pricing.fare_per_km:.2f} a km (pricing.fare_per_km)")
    return f"This assumes that {', that '.join(assumed[:-1])}, and that {assumed[-1]}."
