"""Turn a function or a class into Markdown, from its docstring and its source."""

import ast
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from textwrap import dedent
from typing import Any

from .markup import code

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:(?: {4}.*)?(?:\n|$))+)", re.MULTILINE)
_ENTRY = re.compile(r"^(\w+): (.*(?:\n {4}.*)*)", re.MULTILINE)
_LONGEST_LINE = 80


def entries(thing: Any, section: str) -> dict[str, str]:
    """Return what a section such as "Args" says of each name."""
    text = dict(_SECTION.findall(inspect.getdoc(thing) or "")).get(section, "")
    return {name: " ".join(meaning.split()) for name, meaning in _ENTRY.findall(dedent(text))}


def prose(thing: Any) -> str:
    """Return a docstring without its sections."""
    return _SECTION.sub("", inspect.getdoc(thing) or "").strip()


def members(owner: type) -> dict[str, Any]:
    """Return a class's own public methods and properties."""
    public = {name: member for name, member in vars(owner).items() if not name.startswith("_")}
    return {name: member for name, member in public.items() if inspect.isfunction(member) or _is_property(member)}


def of_function(name: str, function: Any) -> Iterator[str]:
    yield f"```py\n{signature(name, function)}\n```"
    yield prose(function)
    if arguments := entries(function, "Args"):
        yield _bullets(arguments)
    for title, text in _SECTION.findall(inspect.getdoc(function) or ""):
        if title in ("Returns", "Raises"):
            yield f"**{title}:** {dedent(text).strip()}"


def of_class(owner: type, only: tuple[str, ...] | None = None) -> Iterator[str]:
    """Describe a class with its attributes, and with all its members or `only` some."""
    yield prose(owner)
    shown = {name: member for name, member in members(owner).items() if only is None or name in only}
    properties = {name: " ".join(prose(member).split()) for name, member in shown.items() if _is_property(member)}
    if attributes := entries(owner, "Attributes") | properties:
        yield _bullets(attributes)
    for name, method in shown.items():
        if name not in properties:
            yield f"#### {code(f'{owner.__name__}.{name}')}"
            yield from of_function(name, method)


def signature(name: str, function: Any) -> str:
    """Take the types from the source, because each version of Python, NumPy and pandas prints them in its own way."""
    (definition,) = ast.parse(dedent(inspect.getsource(function))).body
    declared = [*definition.args.posonlyargs, *definition.args.args, *definition.args.kwonlyargs]
    types = {each.arg: ast.unparse(each.annotation) for each in declared if each.annotation}
    parts = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if each.name != "self":
            default = "" if each.default is each.empty else f" = {each.default!r}"
            parts.append(f"{each.name}: {types[each.name]}{default}")
    returns = ast.unparse(definition.returns)
    line = f"{name}({', '.join(parts)}) -> {returns}"
    if len(line) <= _LONGEST_LINE:
        return line
    return "\n".join([f"{name}(", *(f"    {part}," for part in parts), f") -> {returns}"])


def _is_property(member: Any) -> bool:
    return isinstance(member, property | cached_property)


def _bullets(meanings: dict[str, str]) -> str:
    return "\n".join(f"- {code(name)}: {meaning}" for name, meaning in meanings.items())
