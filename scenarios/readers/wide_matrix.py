"""Know an origin-destination table that has a column for each destination, and say how to bring it."""

from collections.abc import Sequence
from pathlib import Path

from ...common.errors import InputError

_FEWEST_PLACES = 2


def refuse_wide_matrix(rows: Sequence[list[str]], path: Path) -> None:
    """Stop if the names along a table's top are also those down its first column.

    `rows` are the file's first rows. They may hold each line several times, split at different delimiters.
    """
    wide = [[cell.strip() for cell in row] for row in rows if len(row) > _FEWEST_PLACES]
    for at, top in enumerate(wide):
        destinations = set(top[1:]) - {""}
        origins = [row[0] for row in wide[at + 1 :] if len(row) == len(top)]
        shared = destinations.intersection(origins)
        if len(shared) >= max(_FEWEST_PLACES, 0.75 * min(len(top) - 1, len(origins))):
            raise InputError(
                f"{path} seems to be an origin-destination matrix, with a column for each destination. Give it one "
                "row for each pair, with the columns origin, destination and trips. In pandas, that is "
                'read_csv(file, index_col=0).stack().rename_axis(["origin", "destination"])'
                '.rename("trips").to_csv(new_file).'
            )
        if origins:
            return
