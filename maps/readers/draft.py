"""A road network as a reader finds it, before it is cleaned."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...common.errors import InputError
from ...common.tables.column_kinds import unused_warning
from .osm_tags import (
    ANY_SPEED_KPH,
    Tags,
    believable_kph,
    forbids_stopping,
    is_believable,
    number,
    road_classes,
    stated_speed_kph,
    street_name,
)

MAX_NODES = 3_000_000
MAX_EDGES = 12_000_000
LINK_ID = "cloakride:link"  # The tag under which a reader hands on the source's own id for an edge.
BEND_IDS = "inner_nodes"  # The tag under which a download lists the ids of an edge's bends.
_UNUSED_CURE = "If the roads should follow one, name it `speed_kph`, `travel_time` (in seconds) or `oneway`."
Point = tuple[float, float]


class Edge(NamedTuple):
    tail: str
    head: str
    length_m: float | None  # None asks for the length of its course.
    road_class: str
    speed_kph: float | None  # None asks for a guess.
    bends: Sequence[Point]
    other_classes: tuple[str, ...] = ()  # Of an edge that was merged from several roads.
    time_s: float | None = None  # A stated time that gives the speed once the length is measured.
    no_stopping: bool = False
    name: str = ""
    link: str | None = None  # The source's own id for it.
    believable_kph: tuple[float, float] = ANY_SPEED_KPH  # The speeds that `time_s` may give.
    bend_ids: Sequence[int] | None = None  # OpenStreetMap's, if they are known.


@dataclass
class Draft:
    """Nodes and one-way edges, with coordinates in `crs`, and a count of what the reader left out."""

    source: str
    crs: object = "EPSG:4326"
    nodes: dict[str, Point] = field(default_factory=dict)
    population: dict[str, float] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    edges_cut: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bends_in_order: bool = False  # Do all bends run from tail to head? If not, cleaning guesses their direction.
    links: dict[str, tuple[str, str]] = field(default_factory=dict)  # The two nodes of each link id, even if it is cut.
    turn_restrictions: int = 0  # How many the source states. Routes do not obey them.
    unused_columns: dict[str, list[str]] = field(default_factory=dict)  # By the name of their file.

    def unused(self, file_name: str, columns: Iterable[str], harmless: Collection[str] = ()) -> None:
        """List columns that were not used, and warn of those that look like a time, a speed or a direction."""
        names = [name for name in columns if name]
        if names:
            self.unused_columns[file_name] = names
        if warning := unused_warning(file_name, names, harmless=harmless, cure=_UNUSED_CURE):
            self.warnings.append(warning)

    def add_node(self, name: str, point: Point) -> None:
        self.nodes[name] = point
        if len(self.nodes) > MAX_NODES:
            raise InputError(f"{self.source} has more than {MAX_NODES:,} nodes. Cut an extract of the city first.")

    def add_edge(
        self,
        tail: str,
        head: str,
        length_m: float | None,
        tags: Tags,
        bends: Sequence[Point] = (),
        bend_ids: Sequence[int] | None = None,
    ) -> None:
        classes = road_classes(tags)
        range_kph = believable_kph(tags)
        needs_time = length_m is None and not is_believable(number(tags.get("speed_kph")), range_kph)
        edge = Edge(
            tail,
            head,
            length_m,
            road_class=classes[0],
            speed_kph=stated_speed_kph(tags, length_m or 0),
            bends=bends,
            other_classes=classes[1:],
            time_s=number(tags.get("travel_time")) if needs_time else None,
            no_stopping=forbids_stopping(tags),
            name=street_name(tags),
            link=str(tags[LINK_ID]) if LINK_ID in tags else None,
            believable_kph=range_kph,
            bend_ids=bend_ids,
        )
        self.edges.append(edge)
        if len(self.edges) > MAX_EDGES:
            raise InputError(f"{self.source} has more than {MAX_EDGES:,} edges. Cut an extract of the city first.")
