"""Read a MATSim network. Each link is one direction, in metres and metres a second."""

from pathlib import Path
from xml.etree.ElementTree import Element

from pyproj import CRS

from .coordinate_system import crs_for, stated_crs
from .draft import LINK_ID, Draft
from .map_files import MapFiles
from .osm_tags import number
from .xml_stream import elements, number_of, text_of


def read_matsim(files: MapFiles, crs: CRS | None) -> Draft:
    path = files.main
    draft = Draft(str(path))
    own_crs = None
    for element in elements(path, ("attributes", "node", "link")):
        if element.tag == "attributes":
            own_crs = _attributes(element).get("coordinateReferenceSystem", own_crs)
        elif element.tag == "node":
            point = (number_of(element, "x", path), number_of(element, "y", path))
            draft.add_node(text_of(element, "id", path), point)
        else:
            _add_link(draft, element, path)
    draft.crs = crs_for(draft.nodes.values(), stated_crs(own_crs, files, crs, draft.notes), path, draft.notes)
    return draft


def _attributes(element: Element) -> dict[str, str]:
    return {item.get("name", ""): (item.text or "").strip() for item in element.iter("attribute")}


def _add_link(draft: Draft, link: Element, path: Path) -> None:
    link_id = text_of(link, "id", path)
    tail, head = draft.links[link_id] = text_of(link, "from", path), text_of(link, "to", path)
    modes = link.get("modes", "car").lower().replace(",", " ").split()
    if "car" not in modes:
        draft.edges_cut["closed to cars"] += 1
        return
    own = {name.removeprefix("osm:way:"): text for name, text in _attributes(link).items()}
    road_class = own.get("highway") or own.get("type") or link.get("type", "")
    tags: dict[str, object] = {name: own[name] for name in ("name", "tunnel") if name in own}
    tags[LINK_ID] = link_id
    tags["highway"] = road_class.removeprefix("highway.")
    speed_mps = number(link.get("freespeed"))  # It may be "Infinity".
    tags["speed_kph"] = speed_mps and speed_mps * 3.6
    length_m = number_of(link, "length", path, lowest=0) if "length" in link.attrib else None
    draft.add_edge(tail, head, length_m, tags)
