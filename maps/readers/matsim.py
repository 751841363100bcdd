"""Read a MATSim network. Each link is one direction, in metres and metres a second.

A link is kept if its `modes` include `car`, or if it has none. It keeps its `length` and `freespeed`, and one with
an infinite `freespeed` takes a few milliseconds. The road's class, name and tunnel come from the link's attributes.

The system `Atlantis` is a made-up town in metres, if it lies within 100 km of the origin and `map.crs` is not set.
"""

import json
from pathlib import Path
from xml.etree.ElementTree import Element

from pyproj import CRS

from ...common.errors import InputError
from .coordinate_system import crs_for, is_atlantis, stated_crs
from .draft import LINK_ID, Draft
from .map_files import MapFiles
from .road_classes import class_tags, note_unknown_classes
from .xml_stream import elements, number_of, text_of

_NO_TIME_KPH = 1e6  # For a `freespeed` of "Infinity". A kilometre takes 4 ms.


def read_matsim(files: MapFiles, crs: CRS | None) -> Draft:
    path = files.main
    draft = Draft(str(path))
    own_crs = None
    classes: list[str] = []
    for element in elements(path, ("attributes", "node", "link")):
        if element.tag == "attributes":
            own_crs = _attributes(element).get("coordinateReferenceSystem", own_crs)
        elif element.tag == "node":
            point = (number_of(element, "x", path), number_of(element, "y", path))
            draft.add_node(text_of(element, "id", path), point)
        else:
            _add_link(draft, element, path, classes)
    note_unknown_classes(classes, draft.notes)
    crs_notes: list[str] = []
    crs = stated_crs(own_crs, files, crs, crs_notes)
    if crs is None and is_atlantis(own_crs, files, draft.nodes.values()):
        draft.notes.append("The map is in MATSim's made-up system Atlantis, so its metres are put on the equator.")
        draft.crs = CRS(3857)
    else:
        draft.notes += crs_notes
        draft.crs = crs_for(draft.nodes.values(), crs, path, draft.notes)
    return draft


def _attributes(element: Element) -> dict[str, str]:
    return {item.get("name", ""): (item.text or "").strip() for item in element.iter("attribute")}


def _add_link(draft: Draft, link: Element, path: Path, classes: list[str]) -> None:
    """Add a link that cars may use to the draft, and its class to `classes`."""
    link_id = text_of(link, "id", path)
    tail, head = draft.links[link_id] = text_of(link, "from", path), text_of(link, "to", path)
    modes = link.get("modes", "car").lower().replace(",", " ").split()
    if "car" not in modes:
        draft.edges_cut["closed to cars"] += 1
        return
    own = {name.removeprefix("osm:way:"): text for name, text in _attributes(link).items()}
    road_class = own.get("highway") or own.get("type") or link.get("type", "")
    classes.append(road_class)
    tags: dict[str, object] = {LINK_ID: link_id, "speed_kph": _speed_kph(link, path), **class_tags(road_class)}
    tags |= {name: own[name] for name in ("name", "tunnel") if name in own}
    length_m = number_of(link, "length", path, lowest=0) if "length" in link.attrib else None
    draft.add_edge(tail, head, length_m, tags)
    draft.turn_restrictions += _count_restrictions(own.get("disallowedNextLinks", "{}"), link_id, path)


def _speed_kph(link: Element, path: Path) -> float | None:
    if "freespeed" not in link.attrib:
        return None
    if link.attrib["freespeed"].strip().lower() in ("infinity", "inf"):
        return _NO_TIME_KPH
    return 3.6 * number_of(link, "freespeed", path, lowest=0)


def _count_restrictions(disallowed: str, link_id: str, path: Path) -> int:
    """Count the sequences of links that a car may not go on to, which are written as {"car": [["7"], ["8", "9"]]}."""
    try:
        return len(json.loads(disallowed).get("car", ()))
    except (ValueError, AttributeError, TypeError, RecursionError):
        raise InputError(
            f"{path}: the link {link_id!r} has disallowedNextLinks={disallowed[:60]!r}. Mend or remove it."
        ) from None
