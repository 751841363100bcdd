"""What became of each input row, and what the user should know about the reading."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ...common.tables.column_kinds import unused_warning


@dataclass
class Account:
    """`notes` state how the input was understood. `warnings` say where results may not mean what the user thinks."""

    trip_format: str = "generated"
    rows: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    median_snap_m: float | None = None
    replayed_cloaks: int = 0  # Requests whose cloak's centre came from the trip file.
    replayed_areas: int = 0  # Requests whose cloak's area did.
    places: str = "exact"  # Or "centres" of areas, or "drawn" within zones.
    unused_columns: dict[str, list[str]] = field(default_factory=dict)  # By the name of their file.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, reason: str, count: int) -> None:
        if count:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(count)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def unused(self, file_name: str, columns: Iterable[str], *, harmless: Collection[str] = (), cure: str = "") -> None:
        """List a file's columns that were not used, and warn of those that look like a time, a speed or a direction.

        `harmless` are columns whose meaning is known, and which a run does not need. `cure` ends the warning.
        """
        names = [str(column) for column in columns]
        if not names:
            return
        listed = self.unused_columns.get(file_name, [])
        self.unused_columns[file_name] = list(dict.fromkeys(listed + names))
        if warning := unused_warning(file_name, names, harmless=harmless, cure=cure):
            self.warn(warning)
