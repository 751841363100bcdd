"""What became of each input row, and what the user should know about the reading."""

from dataclasses import dataclass, field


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
