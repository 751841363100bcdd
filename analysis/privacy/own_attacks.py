"""Run a user's own attack beside the built-in ones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints, read_only
from ...common.errors import suggest
from ...common.key_declaration import Function
from ...maps import InputError
from ...scenarios.definition.plugins import Found, find_function, short_name
from .attacks import ATTACKS
from .evidence import Evidence
from .posterior import Posterior


@dataclass(frozen=True)
class Target:
    """One request, as an attack is handed it.

    The attack returns a weight for each position in `x` and `y`, or one guess as a tuple `(x, y)`. It guesses only
    pick-ups.

    Attributes:
        books: All that the provider knows of the run, as `Evidence`.
        index: The request's row in `books.requests`.
    """

    books: Evidence
    index: int
    _beliefs: Mapping[str, Posterior] = field(repr=False)

    @property
    def request(self) -> pd.Series:
        """That row: what the provider knows of this request."""
        return self.books.requests.iloc[self.index]

    @property
    def x(self) -> Floats:
        """The positions at which the passenger may have stood, in metres east of the map's middle."""
        return read_only(self._beliefs["cloak"].x)

    @property
    def y(self) -> Floats:
        """The same positions, in metres north of it."""
        return read_only(self._beliefs["cloak"].y)

    @property
    def nodes(self) -> Ints:
        """The node to which each position snaps."""
        start = self._beliefs["cloak"]
        return start.nodes[start.node]

    def chance(self, attack: str = "cloak") -> Floats:
        """Return a built-in attack's belief in each position.

        Args:
            attack: Its name, such as "combined".
        """
        if attack not in self._beliefs:
            raise ValueError(f"there is no attack {attack!r}. {suggest(str(attack), self._beliefs)}")
        return self._beliefs[attack].chance.copy()


def find_attacks(attacks: Function | Iterable[Function]) -> dict[str, Found]:
    """Look users' attacks up, and name each."""
    listed = attacks if isinstance(attacks, Iterable) and not isinstance(attacks, str) else [attacks]
    found: dict[str, Found] = {}
    for attack in listed:
        name = short_name(attack)
        if name in ATTACKS or name in found:
            raise InputError(f"There is an attack named {name!r} already. The built-in ones always run.")
        found[name] = find_function("attack", attack)
    return found


def carry_out(attack: Found, target: Target) -> Posterior:
    """Return the attack's answer as a belief. It gives a weight for each position, or one guess as a tuple (x, y)."""
    start = target._beliefs["cloak"]
    try:
        answer = attack.call(target)
        values = np.asarray(answer, float)
        if isinstance(answer, tuple) and values.shape == (2,) and np.isfinite(values).all():
            return _certain_of(values, target.books)
        if values.shape != start.x.shape:
            raise ValueError(f"it must return (x, y), or a weight for each of the {len(start.x):,} positions")
        if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
            raise ValueError("its weights must be finite and 0 or more, and not all 0")
    except (Exception, SystemExit) as error:
        raise attack.fault(f"on trip {target.request.trip_id}", error) from error
    return start.with_chance(values)


def _certain_of(position: Floats, books: Evidence) -> Posterior:
    x, y = position[:1], position[1:]
    node, _ = books.roads.snap(x, y)
    return Posterior(x, y, np.ones(1), np.zeros(1, np.int64), node, np.zeros(1))
