"""The shape of the source: what imports what, what is packaged, and the old paths."""

import ast
import inspect
import sys
import tomllib
import warnings
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

from cloakride.common.old_paths import MOVED

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ["common", "maps", "policies", "scenarios", "sim", "analysis", "cli"]


def source_files(root):
    return [file for folder in FOLDERS for file in sorted((root / folder).rglob("*.py"))]


def dotted(path, root):
    return ".".join(["cloakride", *path.relative_to(root).parts])


def module_name(file, root):
    return dotted(file.with_suffix(""), root).removesuffix(".__init__")


def import_graph(root):
    """Return an edge for each import statement, wherever in its file it stands."""
    files = {module_name(file, root): file for file in source_files(root)}
    graph = nx.DiGraph()
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), dotted(file.parent, root))
                for alias in node.names:
                    inner = f"{origin}.{alias.name}"
                    is_module = inner in files or origin == "cloakride"
                    graph.add_edge(module, inner if is_module else origin)
    return graph


def against_the_order(graph):
    def rank(module):
        return FOLDERS.index(module.split(".")[1])

    ours = [(module, target) for module, target in graph.edges if target.startswith("cloakride.")]
    return [(module, target) for module, target in ours if rank(target) > rank(module)]


def circles(graph):
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


def made_up(root, sources):
    for name, text in sources.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return import_graph(root)


@pytest.fixture(scope="module")
def graph():
    return import_graph(ROOT)


def test_a_folder_imports_only_those_before_it(graph):
    assert nx.has_path(graph, "cloakride.cli", "cloakride.maps")
    assert against_the_order(graph) == []


@pytest.mark.parametrize(
    "source",
    [
        "import cloakride.sim",
        "from cloakride import sim",
        "from ... import sim",
        "def late():\n    from ...sim import run",
        "if TYPE_CHECKING:\n    from cloakride.sim import Run",
    ],
)
def test_an_import_against_the_order_is_caught(tmp_path, source):
    graph = made_up(tmp_path, {"maps/readers/bad.py": source, "sim/__init__.py": "from .. import maps"})
    assert against_the_order(graph) == [("cloakride.maps.readers.bad", "cloakride.sim")]


def test_a_group_of_the_model_imports_only_those_below_it(graph):
    groups = ["fleet", "dispatch", "agents", "simulation"]

    def rank(module):
        group = module.split(".")[3]
        return groups.index(group) if group in groups else -1

    inside = [edge for edge in graph.edges if all(end.startswith("cloakride.sim.model.") for end in edge)]
    assert inside and [(module, target) for module, target in inside if rank(target) > rank(module)] == []


def test_no_modules_import_each_other_in_a_circle(graph):
    assert circles(graph) == []


def test_a_circle_is_caught(tmp_path):
    graph = made_up(tmp_path, {"maps/a.py": "from . import b", "maps/b.py": "def late():\n    from .a import name"})
    assert circles(graph) == [["cloakride.maps.a", "cloakride.maps.b"]]


def test_policies_import_no_simpy_even_through_other_modules(graph):
    def libraries(folder):
        modules = [module for module in graph if module.split(".")[:2] == ["cloakride", folder]]
        return {target.split(".")[0] for module in modules for target in nx.descendants(graph, module)}

    assert "simpy" in libraries("sim")
    assert "simpy" not in libraries("policies")


def test_every_package_folder_is_installed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = {dotted(file.parent, ROOT) for file in source_files(ROOT)}
    assert folders <= set(project["tool"]["setuptools"]["packages"])


@pytest.mark.parametrize(
    "statement",
    ["import {package}.{name} as found", "from {package} import {name} as found", "found = parent.{name}"],
    ids=["import", "from", "attribute"],
)
@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_imports_with_a_warning_at_the_importing_line(old, statement):
    package, _, name = f"cloakride.{old}".rpartition(".")
    parts = [import_module(f"cloakride.{path}") for path in MOVED[old].split()]
    with warnings.catch_warnings(action="ignore"):  # The package may be an old path too.
        parent = import_module(package)
    sys.modules.pop(f"cloakride.{old}", None)  # Only a first import warns.
    vars(parent).pop(name, None)

    program = compile("\n\n" + statement.format(package=package, name=name), "program.py", "exec")
    names = {"__name__": "program", "parent": parent}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        exec(program, names)

    assert [(each.category, each.filename, each.lineno) for each in caught] == [(DeprecationWarning, "program.py", 3)]
    assert parts[0].__name__ in str(caught[0].message)
    for key, value in vars(parts[0]).items():
        assert key.startswith("__") or inspect.ismodule(value) or getattr(names["found"], key) is value
