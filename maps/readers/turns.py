"""Count the forbidden turns of a format that lists the allowed ones, as SUMO and GMNS do.

Routes do not obey turn restrictions. `cloakride map info` counts them, before the map is cut to its box and its
largest part. A map gets a warning if it has at least three, and at least one for every 20 nodes. These count:

- OpenStreetMap's restriction relations that hold for cars.
- The entries for `car` in MATSim's `disallowedNextLinks`.
- Turns for which SUMO has no `connection` between cars' lanes, except U-turns.
- Turns that GMNS's `movement.csv` leaves out or closes to cars at the nodes that it lists, except U-turns.
"""

from collections import defaultdict
from collections.abc import Collection

from .draft import Edge

Turn = tuple[str, str, str]  # The link that leads in, the node, and the link that leads out.


def count_missing_turns(edges: list[Edge], allowed: Collection[Turn], nodes: Collection[str]) -> int:
    """Count the turns at `nodes` that are not allowed. U-turns are left out, since no best route takes one."""
    leaving = defaultdict(list)
    for edge in edges:
        if edge.tail in nodes:
            leaving[edge.tail].append(edge)
    return sum(
        onward.head != edge.tail and (edge.link, edge.head, onward.link) not in allowed
        for edge in edges
        for onward in leaving.get(edge.head, ())
    )
