"""Walk through a large XML file without holding it."""

from collections.abc import Collection, Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...common.errors import InputError
from ...common.storage import open_unpacked
from .osm_tags import number


def elements(path: Path, tags: Collection[str]) -> Iterator[Element]:
    """Yield each element with one of `tags`, whole, unless it lies inside another of them."""
    parents: list[Element] = []
    try:
        with open_unpacked(path) as file:
            for event, element in ElementTree.iterparse(file, events=("start", "end")):
                if event == "start":
                    element.tag = element.tag.rpartition("}")[2]
                    parents.append(element)
                    continue
                parents.pop()
                if parents and not any(parent.tag in tags for parent in parents):
                    if element.tag in tags:
                        yield element
                    parents[-1].remove(element)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Is the file cut short?") from error


def text_of(element: Element, name: str, path: Path) -> str:
    """Return an attribute that must be there."""
    if name not in element.attrib:
        raise InputError(f"{path}: the {element.tag} {element.get('id')!r} has no `{name}`. Mend or remove it.")
    return element.attrib[name]


def number_of(element: Element, name: str, path: Path, lowest: float = float("-inf")) -> float:
    """Return an attribute that must be a number."""
    text = text_of(element, name, path)
    value = number(text)
    if value is None or value < lowest:
        raise InputError(f"{path}: the {element.tag} {element.get('id')!r} has {name}={text!r}. Mend or remove it.")
    return value
