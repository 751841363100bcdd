"""The answers of studies that ask one question, as text."""

from typing import Any

import pandas as pd

from ...sim import Study
from ..run_selection import Results
from ..within_run.groups import value_text

_SINGLE_CLUES = ("voronoi", "loss-report", "repeat", "fare", "timing", "history")


def solved(results: Results) -> list[tuple[str, str]]:
    """Return the paragraph, with its heading, that opens any account of a study by `solve`."""
    if not isinstance(results, Study) or results.answer is None:
        return []
    answer = results.answer
    caution = (
        f"What follows takes the search's runs as a sweep. It compares two policies only at a {answer.question.key} "
        "that both tried, which need not be the answer for either."
    )
    return [(answer.title, " ".join([*answer.findings(), *answer.cautions(), caution]))]


def schemes_table(table: pd.DataFrame) -> pd.DataFrame:
    """Put the table of `compare_schemes` into words."""
    rows = [
        {
            "Scheme": row["scheme"],
            "Size": "" if row["scheme"] == "no privacy" else row["size"],
            "Pick-up error, m": _plus_minus(row, "error_m"),
            "Drop-off error, m": _plus_minus(row, "dropoff_error_m"),
            "Extra time, s": _plus_minus(row, "extra_door_to_door_s"),
            "Walk, m": _plus_minus(row, "mean_walk_m"),
            "Served, %": _plus_minus(row, "served_share", scale=100, digits=1),
        }
        for row in table.to_dict("records")
    ]
    return pd.DataFrame(rows)


def group_errors_table(groups: pd.DataFrame, by: str) -> pd.DataFrame:
    """Put an audit's `groups` into words: a row for each group, with the main attacks and a user's own."""
    rows = []
    for group, own in groups.groupby("group", sort=False):
        errors = {row["attack"]: row for row in own.to_dict("records") if row["attack"] not in _SINGLE_CLUES}
        cells = {attack: _plus_minus(row, "error_m") for attack, row in errors.items()}
        if "tracking" in errors:
            cells["tracking, drop-off"] = _plus_minus(errors["tracking"], "dropoff_error_m")
        rows.append({"Group": value_text(group), "Requests": f"{own.requests.iloc[0]:,}"} | cells)
    return pd.DataFrame(rows).rename(columns={"Group": f"By {by}"})


def _plus_minus(row: dict[str, Any], name: str, scale: float = 1, digits: int = 0) -> str:
    mean, reach = scale * row[name], scale * (row[f"{name}_high"] - row[name])
    if pd.isna(mean):
        return "–"
    return f"{mean:,.{digits}f}" + (f" ± {reach:,.{digits}f}" if reach > 0 else "")


def lying_tables(table: pd.DataFrame, varied: list[str]) -> list[tuple[str, pd.DataFrame, int]]:
    """Put the table of `lying` into words: each part's title and text, and how many of its columns are labels."""

    def text(rows: pd.DataFrame, labels: list[str], headings: dict[str, str]) -> pd.DataFrame:
        return pd.DataFrame(
            {label.rpartition(".")[2]: str(row[label]) for label in labels}
            | {words: _plus_minus(row, name, digits=int(name.endswith("_cents"))) for name, words in headings.items()}
            for row in rows.to_dict("records")
        )

    money = {
        "truthful_cents": "Liar, if truthful",
        "liar_gain_cents": "Liar gains",
        "honest_loss_cents": "Honest loses",
        "truthful_sigma": "σ, all true",
        "sigma": "σ with lies",
    }
    leaks = {"loss_report_error_m": "loss-report", "combined_error_m": "combined"}
    keys = [*varied, "policy"] if table.policy.nunique() > 1 or not varied else varied
    parts = [("Discounts in cents for each served trip", text(table, [*keys, "strategy"], money), len(keys) + 1)]
    if leaks.keys() <= set(table):
        parts.append(("Each attack's mean error, m", text(table.drop_duplicates(keys), keys, leaks), len(keys)))
    return parts
