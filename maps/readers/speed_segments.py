"""Find the roads that a file of speeds names, though their ends may lie inside the map's edges.

OSRM's and Uber's segments may start or end inside an edge. A map from a raw OpenStreetMap file or from `map.place`
knows the ids of those nodes, and an edge's time is the sum over its segments. One of Uber's may also span several
edges, if the way along them is at most 1.2 times the straight line, and at most 3 km.

A graph that OSMnx simplified has lost those ids. There a segment matches if it joins two of the map's nodes, or is
part of an unbroken chain from an edge's tail to its head. A chain's segments count as equally long, unless the edge
has one bend for each inner node.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...common.tables.numbers_and_ids import plain_id
from ..roadmap import RoadMap
from .speed_rows import Segment

_STRAIGHT_ENOUGH = 1.2  # A way over several edges is the segment itself only if it is no longer than this, by the crow.
_LONGEST_SEGMENT_M = 3000
_MOST_INNER_NODES = 200
Run = list[int]  # Steps that follow one another.


class Step(NamedTuple):
    """The part of an edge between two neighbouring nodes whose ids are known."""

    edge: int
    head: str
    share: float  # Of the edge's length.


class Steps:
    """A map's edges, cut at their inner nodes. `inner` gives the ids of those, for the edges that have any."""

    def __init__(self, roads: RoadMap, inner: Mapping[int, Sequence[str]]) -> None:
        self._roads = roads
        self.all: list[Step] = []
        self.evenly_cut = 0  # Edges whose inner nodes have no known place.
        self._first: list[int] = []  # Each edge's first step.
        self._leaving: dict[str, list[int]] = defaultdict(list)
        names = roads.ids.astype(str).tolist()
        self._points: dict[str, Sequence[float]] = dict(zip(names, zip(roads.x.tolist(), roads.y.tolist())))
        lines = dict(zip(inner, roads.lines(np.array(list(inner), np.int64)))) if inner else {}
        for edge, (tail, head) in enumerate(zip(roads.tail.tolist(), roads.head.tolist())):
            nodes = [names[tail], *inner.get(edge, ()), names[head]]
            lengths = [1.0] * (len(nodes) - 1)
            if edge in lines and len(lines[edge]) == len(nodes):
                points = lines[edge].tolist()
                self._points.update(zip(nodes, points))
                lengths = [math.dist(*pair) + 1e-9 for pair in pairwise(points)]
            elif edge in lines:
                self.evenly_cut += 1
            self._first.append(len(self.all))
            whole = sum(lengths)
            for (start, end), length in zip(pairwise(nodes), lengths):
                self._leaving[start].append(len(self.all))
                self.all.append(Step(edge, end, length / whole))
        self._first.append(len(self.all))

    def find(self, segment: Segment, *, one_road: bool, may_span: bool) -> list[Run] | str:
        """Return the runs that a segment names, one for each parallel edge, or else why there is none.

        With `one_road`, as in OpenStreetMap, only the most direct of parallel edges is meant. With `may_span`, a
        segment may run over several edges.
        """
        link = self._roads.link(segment.link) or self._roads.link(plain_id(segment.link))
        if not (segment.tail or segment.head):
            if link is None:
                return "with an id that the map lacks"
            runs = [list(range(self._first[edge], self._first[edge + 1])) for edge in link.edges]
            return runs or "on a link that was cut from the map"
        tail, head = self._node(segment.tail), self._node(segment.head)
        if tail is None or head is None:
            return "with an id that the map lacks"
        runs = [run for step in self._leaving[tail] if (run := self._along_edge(step, head))]
        if segment.key and runs:
            runs = [run for key, run in enumerate(runs) if str(key) == plain_id(segment.key)]
            return runs or "with a `key` that the map lacks"
        if link is not None:
            runs = [run for run in runs if self.all[run[0]].edge in link.edges] or runs
        if one_road:
            runs = [run for run in runs if len(run) == min(map(len, runs))]
        if not runs and may_span:
            runs = self._over_edges(tail, head)
        return runs or "between nodes that no road joins in that direction"

    def _node(self, name: str) -> str | None:
        return name if name in self._leaving else self._by_plain_id.get(plain_id(name))

    @cached_property
    def _by_plain_id(self) -> dict[str, str | None]:
        """The nodes by their ids as a spreadsheet leaves them. An id that could mean two means none."""
        found: dict[str, str | None] = {}
        for name in self._leaving:
            found[plain_id(name)] = None if plain_id(name) in found else name
        return found

    def _along_edge(self, first: int, head: str) -> Run:
        rest = range(first, self._first[self.all[first].edge + 1])
        last = next((step for step in rest if self.all[step].head == head), first - 1)
        return list(range(first, last + 1))

    def _over_edges(self, tail: str, head: str) -> list[Run]:
        """Return the shortest way, if it is nearly straight."""
        if tail == head or tail not in self._points or head not in self._points:
            return []
        limit_m = min(_STRAIGHT_ENOUGH * math.dist(self._points[tail], self._points[head]), _LONGEST_SEGMENT_M)
        queue: list[tuple[float, str, Run]] = [(0.0, tail, [])]
        seen = set()
        while queue and queue[0][0] <= limit_m:
            metres, node, run = heapq.heappop(queue)
            if node == head:
                return [run]
            if node not in seen:
                seen.add(node)
                for number in self._leaving[node]:
                    step = self.all[number]
                    step_m = step.share * self._roads.length_mm[step.edge] / 1000
                    heapq.heappush(queue, (metres + step_m, step.head, [*run, number]))
        return []


def kept_inner_nodes(roads: RoadMap) -> dict[int, list[str]]:
    """Return the ids that the map has for the nodes inside its edges."""
    if roads.bend_ids is None:
        return {}
    ids = roads.bend_ids.astype(str).tolist()
    return {edge: ids[first:end] for edge, (first, end) in enumerate(pairwise(roads.bend_start)) if end > first}


def chained_inner_nodes(roads: RoadMap, segments: Sequence[Segment]) -> dict[int, list[str]]:
    """Learn inner nodes from a file: an unbroken chain of its segments from an edge's tail to its head is that edge.

    Parallel edges are left alone, since nothing tells which of them a chain follows.
    """
    names = roads.ids.astype(str).tolist()
    on_map = set(names)
    edges = defaultdict(list)
    for edge, (tail, head) in enumerate(zip(roads.tail.tolist(), roads.head.tolist())):
        edges[names[tail], names[head]].append(edge)
    following = defaultdict(list)
    for segment in segments:
        following[plain_id(segment.tail)].append(plain_id(segment.head))

    inner = {}
    for start in names:
        chains: list[list[str]] = [[]]  # Grows as it is walked, so the shortest come first.
        seen = {start}
        for chain in chains:
            for node in following.get(chain[-1] if chain else start, ()):
                if node in seen:
                    continue
                seen.add(node)
                if node not in on_map and len(chains) < _MOST_INNER_NODES:
                    chains.append([*chain, node])
                elif chain and len(joining := edges.get((start, node), [])) == 1:
                    inner[joining[0]] = chain
    return inner
