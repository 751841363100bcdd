"""A prepared road network."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Proj
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ..common.arrays import Array, Bools, Floats, Ints
from ..common.storage import hash_values
from .edge_speeds import EdgeSpeeds
from .routing.network import Route
from .snapping import Snapping

if TYPE_CHECKING:
    from .routing.router import Router

_FAR_AWAY_M = 1e9


class Link(NamedTuple):
    """A road as the map's source knows it. `start` and `end` are the longitude and latitude of its two nodes."""

    start: tuple[float, float]
    end: tuple[float, float]
    edges: Ints  # Positions in `tail` and `head`: none if the link was cut, and two if it is two-way.


@dataclass(frozen=True, eq=False, repr=False)
class RoadMap:
    """A road network on which a car can get from any node to any other, as read-only arrays.

    A node is a position in `ids`, and an edge a position in `tail` and `head`. Lengths and free-flow times are whole
    millimetres and milliseconds, so their sums are exact. Its `len` counts the nodes.

    Attributes:
        ids: The map's own id for each node.
        lon: Each node's longitude.
        lat: Each node's latitude.
        population: How many people live at each node. It is all zero if the map does not say.
        tail: The node at which each edge starts.
        head: The node at which it ends.
        length_mm: Each edge's length.
        time_ms: Each edge's free-flow time.
        account: Where the map came from, and what was cut.
        route: "shortest" if a route's cost is its metres, or "fastest" if it is its seconds.
    """

    ids: Array
    lon: Floats
    lat: Floats
    population: Floats
    tail: Ints
    head: Ints
    length_mm: Ints
    time_ms: Ints
    bend_start: Ints  # Edge e passes through bends[bend_start[e] : bend_start[e + 1]], as (lon, lat).
    bends: Floats
    account: dict[str, Any] = field(default_factory=dict)
    route: Route = "shortest"
    # A map saved by an earlier release has none of the following.
    no_stopping: Bools | None = None  # For each edge: is it a motorway or in a tunnel?
    names: Array | None = None  # The distinct names of edges. Several names of one edge are joined by ";".
    edge_name: Ints | None = None  # For each edge, a position in `names`.
    # Only a map whose source has ids for its edges has these. See `link`.
    link_ids: Array | None = None  # As sorted text, with those of links that were cut.
    link_ends: Floats | None = None  # For each link: [[lon, lat] of its start, [lon, lat] of its end].
    edge_link: Ints | None = None  # For each edge, a position in `link_ids`, or -1.
    # Only a map from OpenStreetMap has this. It serves to match files of speeds, and is no part of `digest`.
    bend_ids: Ints | None = None  # For each of `bends`, its node's id.
    # Only the map of a scenario with `map.speeds` has these, the parts of its `speeds`.
    speeds_layer_ms: Ints | None = None
    speeds_layer: Ints | None = None
    speeds_factor: Floats | None = None

    def __post_init__(self) -> None:
        for array in self._arrays().values():
            array.setflags(write=False)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"RoadMap({len(self):,} nodes, {len(self.tail):,} edges, route={self.route!r})"

    @cached_property
    def router(self) -> Router:
        """Exact routes on this map, by the method that suits its size."""
        from .routing.prepared_routers import pick_router  # Imports Numba, which a map alone does not need.

        return pick_router(self)

    @property
    def speeds(self) -> EdgeSpeeds | None:
        """The edges' times by time of day, if a scenario gave any. `router` and `time_ms` stay those of free flow."""
        if self.speeds_layer_ms is None or self.speeds_layer is None or self.speeds_factor is None:
            return None
        return EdgeSpeeds(self.speeds_layer_ms, self.speeds_layer, self.speeds_factor)

    def with_speeds(self, speeds: EdgeSpeeds | None) -> RoadMap:
        """Return the same roads with other times by time of day.

        Args:
            speeds: The times, or None for none.
        """
        layer_ms, layer, factor = speeds or (None, None, None)
        return replace(self, speeds_layer_ms=layer_ms, speeds_layer=layer, speeds_factor=factor)

    @cached_property
    def footpaths(self) -> Router:
        """Shortest walks: along the roads in both directions, but on no motorway or ramp and through no tunnel.

        Its cost is metres. Ask it for a route only between nodes of one of the `foot_islands`.
        """
        from .routing.router import Router

        tail, head, length_mm = self._foot_edges()
        edges: dict[str, Any] = {"tail": tail, "head": head, "length_mm": length_mm, "time_ms": length_mm}
        edges |= dict.fromkeys(["no_stopping", "names", "edge_name", "link_ids", "link_ends", "edge_link"])
        return Router(replace(self, route="shortest", **edges))

    @cached_property
    def foot_graph(self) -> csr_array:
        """The same footpaths as a matrix of metres[from, to], for SciPy's searches."""
        return self.graph_of(*self._foot_edges())

    @cached_property
    def foot_islands(self) -> Ints:
        """A number for each node. One can walk between two nodes only if they have the same."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.foot_graph, directed=False)[1]

    def graph_of(self, tail: Ints, head: Ints, length_mm: Ints) -> csr_array:
        """Return some edges between the map's nodes as a matrix, for SciPy's searches.

        Args:
            tail: The node at which each edge starts.
            head: The node at which it ends.
            length_mm: Its length. Of parallel edges the shortest counts, and none is quite 0, which would mean no edge.
        """
        order = np.argsort(length_mm, kind="stable")
        _, first = np.unique(tail[order] * len(self) + head[order], return_index=True)
        kept = order[first]
        ends = tail[kept].astype(np.int32), head[kept].astype(np.int32)
        return csr_array((length_mm[kept] / 1000 + 1e-9, ends), shape=(len(self), len(self)))

    @cached_property
    def digest(self) -> str:
        """A hash of the map's arrays. It does not depend on `route`, `account` or `bend_ids`."""
        return hash_values(*(array for name, array in self._arrays().items() if name != "bend_ids"))

    @property
    def x(self) -> Floats:
        """Each node's metres east of the map's middle."""
        return self._xy[0]

    @property
    def y(self) -> Floats:
        """Each node's metres north of the map's middle."""
        return self._xy[1]

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Turn degrees into the map's metres.

        Args:
            lon: Longitudes, in WGS 84 degrees.
            lat: Latitudes, likewise.

        Returns:
            Arrays of x and y, in metres east and north of the map's middle. What is not on the globe lands very far
            away.
        """
        x, y = np.array(self._projection(_listed(lon), _listed(lat)), dtype=float)
        lost = ~(np.isfinite(x) & np.isfinite(y))
        x[lost] = y[lost] = _FAR_AWAY_M
        return x, y

    def unproject(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Turn the map's metres into degrees.

        Args:
            x: Metres east of the map's middle.
            y: Metres north of it.

        Returns:
            Arrays of longitude and latitude, in WGS 84 degrees.
        """
        lon, lat = np.array(self._projection(_listed(x), _listed(y), inverse=True), dtype=float)
        return lon, lat

    def snap(self, x: ArrayLike, y: ArrayLike, *, give_up_m: float = np.inf) -> tuple[Ints, Floats]:
        """Find the nearest node at which a car may stop: one that is not only on motorways or in tunnels.

        Args:
            x: Metres east of the map's middle.
            y: Metres north of it.
            give_up_m: How many metres to search at most. A far point takes long.

        Returns:
            The nodes, as positions in `ids`, and how many metres away each is in a straight line. Beyond `give_up_m`
            the distance is infinite, and the node is none of the map's.
        """
        return self.snapping.snap(x, y, give_up_m)

    @cached_property
    def snapping(self) -> Snapping:
        """The nodes at which cars may stop, and the ground that snaps to them."""
        return Snapping(self)

    @cached_property
    def tree(self) -> KDTree:
        """A search tree of all nodes' `x` and `y`, in metres."""
        return KDTree(self._xy.T)

    def street_names(self, node: int) -> list[str]:
        """Return the names of the streets that meet at a node.

        Args:
            node: A position in `ids`.

        Returns:
            The names in alphabetical order. The list is empty if the map's source gives none there.
        """
        if self.names is None or self.edge_name is None:
            return []
        at_node = (self.tail == node) | (self.head == node)
        labels = self.names[self.edge_name[at_node]].tolist()
        return sorted({name for label in labels for name in label.split(";") if name})

    def link(self, link_id: str | int) -> Link | None:
        """Look up a road by the source's own id: that of a MATSim link, a SUMO edge or a table's row.

        Args:
            link_id: The id. A link that was cut from the map is known too.

        Returns:
            Its `start` and `end` as longitude and latitude, and its `edges` as positions in `tail` and `head`. None if
            the source has no such id. `link_ids` is None if it has no ids at all.
        """
        if self.link_ids is None or self.link_ends is None:
            return None
        found = int(self.link_ids.searchsorted(str(link_id)))
        if found == len(self.link_ids) or self.link_ids[found] != str(link_id):
            return None
        start, end = self.link_ends[found].tolist()
        edges, first = self._edges_by_link
        return Link(tuple(start), tuple(end), edges[first[found] : first[found + 1]].copy())

    def lines(self, edges: Ints | slice = slice(None)) -> list[Floats]:
        """Return the edges' courses, for drawing.

        Args:
            edges: Positions in `tail` and `head`. The default is every edge.

        Returns:
            An array for each edge, with rows of x and y in metres, from its tail through its bends to its head.
        """
        bends = np.column_stack(self.project(*self.bends.T))
        nodes = self._xy.T
        firsts = self.bend_start[:-1][edges]
        lasts = self.bend_start[1:][edges]
        return [
            np.concatenate([nodes[tail : tail + 1], bends[first:last], nodes[head : head + 1]])
            for tail, head, first, last in zip(self.tail[edges], self.head[edges], firsts, lasts)
        ]

    def save(self, path: Path) -> None:
        """Save the map for `open` or `load_map`. `route` is not saved.

        Args:
            path: The file to write. `load_map` needs its name to end in .npz.
        """
        with path.open("wb") as file:
            self.write(file)

    def write(self, file: IO[bytes]) -> None:
        """Write what `save` does to an open file.

        Args:
            file: A file open for writing bytes.
        """
        np.savez(file, account=json.dumps(self.account), **self._arrays())  # type: ignore[arg-type]

    @classmethod
    def open(cls, path: Path, route: Route = "shortest") -> RoadMap:
        """Read a saved map.

        Args:
            path: A file that `save` wrote.
            route: "shortest" makes a route's cost its metres, and "fastest" its free-flow seconds.

        Returns:
            The map as it was saved, with this `route`.
        """
        with path.open("rb") as file, np.load(file) as saved:
            arrays = {name: saved[name] for name in saved.files}
        return cls(account=json.loads(arrays.pop("account").item()), route=route, **arrays)

    def _foot_edges(self) -> tuple[Ints, Ints, Ints]:
        """Return the tail, head and millimetres of every way on foot."""
        is_open = np.ones(len(self.tail), bool) if self.no_stopping is None else ~self.no_stopping
        tail, head = self.tail[is_open], self.head[is_open]
        return np.r_[tail, head], np.r_[head, tail], np.tile(self.length_mm[is_open], 2)

    def _arrays(self) -> dict[str, Array]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("account", "route")}
        return {name: array for name, array in values.items() if array is not None}

    @cached_property
    def _edges_by_link(self) -> tuple[Ints, Ints]:
        """The edges in the order of their links, and where each link's edges begin in that order."""
        assert self.edge_link is not None and self.link_ids is not None
        edges = np.argsort(self.edge_link, kind="stable")
        return edges, np.searchsorted(self.edge_link[edges], np.arange(len(self.link_ids) + 1))

    @cached_property
    def _projection(self) -> Proj:
        # The mean of directions, not of degrees, so that a map may straddle the 180th meridian.
        middle_lon = np.degrees(np.angle(np.exp(1j * np.radians(self.lon)).mean()))
        return Proj(proj="sterea", lon_0=round(middle_lon, 4), lat_0=round(self.lat.mean(), 4), ellps="WGS84")

    @cached_property
    def _xy(self) -> Floats:
        xy = np.array(self.project(self.lon, self.lat))
        xy.setflags(write=False)
        return xy


def _listed(values: ArrayLike) -> Floats | list[float]:
    """Keep pyproj from taking an array of one value for a scalar."""
    array = np.atleast_1d(np.asarray(values, dtype=float))
    return array.tolist() if array.size == 1 else array
