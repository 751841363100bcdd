"""Count OpenStreetMap's turn restrictions that bind cars. Files and downloads both come through here."""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from .osm_tags import Tags, values

_CARS = ("motorcar", "motor_vehicle", "vehicle")
RULE_KEYS = (*(f"restriction:{kind}" for kind in _CARS), "restriction")  # The most specific one present decides.
_TYPES = frozenset(RULE_KEYS)  # An older scheme names the vehicle in the relation's type.


class Member(NamedTuple):
    """A part of a relation. `kind` is "n" for a node and "w" for a way."""

    kind: str
    ref: int
    role: str


def binds_cars(tags: Tags) -> bool:
    """Tell whether a relation restricts a car's turns at all hours. An exception for taxis does not free our cars."""
    if tags.get("type") not in _TYPES or not set(_CARS).isdisjoint(values(tags.get("except"))):
        return False
    rule = next((str(tags[key]) for key in RULE_KEYS if key in tags), "")
    return rule.startswith(("no_", "only_")) and not rule.endswith("_on_red")


def count_on_roads(restrictions: Iterable[list[Member]], roads: Mapping[int, list[int]], nodes: Container[int]) -> int:
    """Count the restrictions that lead from one of the roads to another, through a place on the map.

    Args:
        restrictions: The members of each.
        roads: The nodes of each drivable way, by its id.
        nodes: The nodes that lie on the map.
    """

    def is_on_map(member: Member) -> bool:
        if member.kind == "n":
            return member.ref in nodes
        return member.kind == "w" and any(node in nodes for node in roads.get(member.ref, ()))

    count = 0
    for members in restrictions:
        roles = {member.role for member in members if is_on_map(member)}
        can_pass = all(is_on_map(member) for member in members if member.role == "via")
        count += can_pass and roles >= {"from", "via", "to"}
    return count
