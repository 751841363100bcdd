"""A prepared road network."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Proj
from scipy.spatial import KDTree

from .common.arrays import Array, Floats, Ints
from .common.storage import hash_values
from .routing.network import Route

if TYPE_CHECKING:
    from .routing.router import Router

_FAR_AWAY_M = 1e9


@dataclass(frozen=True, eq=False, repr=False)
class RoadMap:
    """A strongly connected road network, as read-only arrays.

    A node is a position in `ids`, which holds the map's own id for it. `x` and `y` are metres east and north of the
    map's middle. Lengths and free-flow times are whole millimetres and milliseconds, so their sums are exact.
    """

    ids: Array
    lon: Floats
    lat: Floats
    population: Floats  # All zero if the map does not say where people live.
    tail: Ints
    head: Ints
    length_mm: Ints
    time_ms: Ints
    bend_start: Ints  # Edge e passes through bends[bend_start[e] : bend_start[e + 1]], as (lon, lat).
    bends: Floats
    account: dict[str, Any] = field(default_factory=dict)  # Where the map came from, and what was cut.
    route: Route = "shortest"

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

    @cached_property
    def digest(self) -> str:
        return hash_values(*self._arrays().values())

    @property
    def x(self) -> Floats:
        return self._xy[0]

    @property
    def y(self) -> Floats:
        return self._xy[1]

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Turn degrees into the map's metres. What is not on the globe lands very far away."""
        x, y = np.array(self._projection(_listed(lon), _listed(lat)), dtype=float)
        lost = ~(np.isfinite(x) & np.isfinite(y))
        x[lost] = y[lost] = _FAR_AWAY_M
        return x, y

    def unproject(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Turn the map's metres into longitude and latitude."""
        lon, lat = np.array(self._projection(_listed(x), _listed(y), inverse=True), dtype=float)
        return lon, lat

    def snap(self, x: ArrayLike, y: ArrayLike, *, give_up_m: float = np.inf) -> tuple[Ints, Floats]:
        """Return the node nearest to each point, and how many metres away it is.

        A far point takes long. Beyond `give_up_m` the distance is infinite, and the node is none of the map's.
        """
        gap_m, nodes = self.tree.query(np.stack([x, y], axis=-1), distance_upper_bound=give_up_m)
        return nodes, gap_m

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self._xy.T)

    def lines(self, edges: Ints | slice = slice(None)) -> list[Floats]:
        """Return each edge's course from tail to head, as rows of x and y."""
        bends, nodes = np.column_stack(self.project(*self.bends.T)), self._xy.T
        columns = self.tail, self.head, self.bend_start[:-1], self.bend_start[1:]
        return [
            np.concatenate([nodes[tail : tail + 1], bends[first:last], nodes[head : head + 1]])
            for tail, head, first, last in zip(*(column[edges] for column in columns))
        ]

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            self.write(file)

    def write(self, file: IO[bytes]) -> None:
        np.savez(file, account=json.dumps(self.account), **self._arrays())  # type: ignore[arg-type]

    @classmethod
    def open(cls, path: Path, route: Route = "shortest") -> RoadMap:
        with path.open("rb") as file, np.load(file) as saved:
            arrays = {name: saved[name] for name in saved.files}
        return cls(account=json.loads(arrays.pop("account").item()), route=route, **arrays)

    def _arrays(self) -> dict[str, Array]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("account", "route")}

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
