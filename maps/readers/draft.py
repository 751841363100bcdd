"""A road network as a reader finds it, before it is cleaned."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..common.errors import InputError
from .osm_tags import Tags, road_class, stated_speed_kph

MAX_NODES = 3_000_000
MAX_EDGES = 12_000_000
Point = tuple[float, float]


class Edge(NamedTuple):
    tail: str
    head: str
    length_m: float | None  # None asks for the length of its course.
    road_class: str
    speed_kph: float | None  # None asks for a guess.
    bends: Sequence[Point]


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

    def add_node(self, name: str, point: Point) -> None:
        self.nodes[name] = point
        if len(self.nodes) > MAX_NODES:
            raise InputError(f"{self.source} has more than {MAX_NODES:,} nodes. Cut an extract of the city first.")

    def add_edge(self, tail: str, head: str, length_m: float | None, tags: Tags, bends: Sequence[Point] = ()) -> None:
        self.edges.append(Edge(tail, head, length_m, road_class(tags), stated_speed_kph(tags, length_m or 0), bends))
        if len(self.edges) > MAX_EDGES:
            raise InputError(f"{self.source} has more than {MAX_EDGES:,} edges. Cut an extract of the city first.")
