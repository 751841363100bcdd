"""Other formats' road classes as OpenStreetMap's tags, which the rules on driving, stopping and walking read.

A table's class column, MATSim's and SUMO's `type`, and a graph's `highway` are translated to OpenStreetMap's
classes, whatever their case and punctuation. A class with the word `tunnel` is a tunnel. One that is not known,
such as a number, is an ordinary street. In MATSim and SUMO, a link's modes or lanes decide whether cars may use it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

from .osm_tags import NOT_FOR_CARS, ROAD_CLASSES, values

# The first class that has one of a name's words, or several in a row, is taken. "Freeway ramp" is thus a ramp.
_WORDS = {
    "no": "centroid zone_connector",
    "motorway_link": "motorway_link ramp ramps onramp offramp slip_road freeway_connector freeway_to_freeway",
    "trunk_link": "trunk_link",
    "primary_link": "primary_link",
    "secondary_link": "secondary_link",
    "tertiary_link": "tertiary_link",
    "service": "service alley",
    "unclassified": "unclassified frontage",
    "motorway": "motorway freeway freeways interstate expressway tollway turnpike autobahn",
    "trunk": "trunk",
    "secondary": "secondary minor_arterial",
    "primary": "primary arterial",
    "tertiary": "tertiary collector",
    "living_street": "living_street",
    "residential": "residential local",
}
# These count only as a whole name. "Local connector" and "street with sidewalk" are roads.
_WHOLE = {
    "no": "connector rail railway light_rail subway tram ferry",
    "footway": "footway sidewalk crosswalk walkway footpath path steps pedestrian",
    "cycleway": "cycleway bikeway bike_path shared_use_path",
    "busway": "busway",
    "trunk": "highway",
    "road": "road",
}
_WHOLE_NAMES = {name: kind for kind, names in _WHOLE.items() for name in names.split()}
_MOST_LISTED = 8


@lru_cache(maxsize=1024)
def class_tags(stated: str) -> Mapping[str, str]:
    """Return the tags that a format's class stands for, which are none if it is not known.

    "On-Ramp" gives `highway=motorway_link`. SUMO's "highway.primary.tunnel|railway.tram" is a primary road in a tunnel.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", stated)
    name = "_".join(re.findall(r"[^\W_]+", spaced.lower().replace("highway.", "")))
    padded = f"_{name}_"
    fitting = (kind for kind, words in _WORDS.items() if any(f"_{word}_" in padded for word in words.split()))
    kind = _WHOLE_NAMES.get(name) or next(fitting, None)
    tags = {"highway": kind} if kind else {}
    if "_tunnel_" in padded:
        tags["tunnel"] = "yes"
    return tags


def is_osm_class(stated: object) -> bool:
    """Tell whether a value of `highway` is in OpenStreetMap's own words, and so needs no translation."""
    return any(name in ROAD_CLASSES or name in NOT_FOR_CARS for name in values(stated))


def note_unknown_classes(stated: Iterable[str], notes: list[str]) -> None:
    """Say which of the edges' classes are not known, since a motorway may hide among them."""
    counts = Counter(stated)
    untranslated = [name for name, _ in counts.most_common() if name and not class_tags(name)]
    unknown = [name for name in untranslated if not is_osm_class(name.replace("highway.", ""))]
    if unknown:
        listing = ", ".join(map(repr, unknown[:_MOST_LISTED])) + (" and more" if unknown[_MOST_LISTED:] else "")
        notes.append(
            f"{sum(counts[name] for name in unknown):,} edges are taken as ordinary streets, because their class is "
            f"not known: {listing}. Call a road on which nobody may stop `freeway` or `ramp`."
        )
