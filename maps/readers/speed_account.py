"""What became of the rows of a file of speeds."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

_MANY = 0.05  # Of the rows. More than this left out is a warning, and less is a note.


@dataclass
class SpeedAccount:
    """Collects all that the user is told about one reading."""

    name: str
    layout: str = "a table of speeds"
    rows: int = 0
    left_out: Counter[str] = field(default_factory=Counter)  # Rows, by reason.
    examples: dict[str, str] = field(default_factory=dict)  # The first of each reason.
    unmatched_ids: int = 0  # Distinct pairs of nodes, or links.
    unused_columns: list[str] = field(default_factory=list)
    cure: str = ""  # For rows that match nothing.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        text = text.replace("set map.encoding", "save it as UTF-8")  # A map has no such key.
        if text not in self.warnings:
            self.warnings.append(text)

    def leave_out(self, reason: str, rows: int, example: str) -> None:
        if rows:
            self.left_out[reason] += int(rows)
            self.examples.setdefault(reason, example)

    def reasons(self) -> str:
        """Say which rows were left out, and what may help."""
        each = [f"{count:,} {reason} (such as {self.examples[reason]})" for reason, count in self.left_out.items()]
        return f"{'; '.join(each)}. {self.cure if self.unmatched_ids else ''}".strip()

    def plain(self) -> dict[str, Any]:
        """Return the account as values for a manifest."""
        notes = [f"map.speeds: {self.name} is read as {self.layout}, with {self.rows:,} rows.", *self.notes]
        warnings = list(self.warnings)
        if lost := self.left_out.total():
            told = warnings if lost > _MANY * self.rows else notes
            told.append(f"map.speeds: {lost:,} of {self.rows:,} rows are not used: {self.reasons()}")
        return {
            "layout": self.layout,
            "rows": self.rows,
            "rows_left_out": dict(self.left_out),
            "unmatched_ids": self.unmatched_ids,
            "unused_columns": {self.name: self.unused_columns} if self.unused_columns else {},
            "notes": notes,
            "warnings": warnings,
        }
