"""A generated city."""

from itertools import product

from .draft import Draft

_METRES_PER_DEGREE = 111_195
_AVENUE_EVERY = 5


def grid_city(size: int, block_m: float) -> Draft:
    """Lay out `size` by `size` junctions at longitude 10 on the equator. Every fifth street is a faster avenue."""
    draft = Draft("The grid city")
    step = block_m / _METRES_PER_DEGREE
    for row, column in product(range(size), repeat=2):
        here = row * size + column
        draft.add_node(str(here), (10 + column * step, row * step))
        for there, street, inside in ((here - 1, row, column > 0), (here - size, column, row > 0)):
            if inside:
                tags = _AVENUE if street % _AVENUE_EVERY == 0 else _STREET
                draft.add_edge(str(here), str(there), block_m, tags)
                draft.add_edge(str(there), str(here), block_m, tags)
    return draft


_AVENUE = {"highway": "primary", "maxspeed": "50"}
_STREET = {"highway": "residential", "maxspeed": "30"}
