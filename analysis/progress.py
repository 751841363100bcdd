"""Report how far long work has come."""

from collections.abc import Callable

Progress = Callable[[float], None]


def part_of(progress: Progress | None, start: float, end: float) -> Progress:
    """Return the progress of a step that takes the whole work from the share `start` to the share `end`."""

    def advance(share: float) -> None:
        if progress:
            progress(start * (1 - share) + end * share)

    return advance
