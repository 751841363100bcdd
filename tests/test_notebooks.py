"""The example notebooks run in a real kernel, and the API page misses no name."""

import re
from importlib import import_module

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT


@pytest.mark.parametrize("name", ["privacy_cost", "own_policy", "own_mechanism", "lying", "fleet_size"])
@pytest.mark.slow
def test_an_example_shows_its_figures_summaries_and_progress(name, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    book = nbformat.read(ROOT / "examples" / f"{name}.ipynb", 4)
    cells = [cell for cell in book.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)

    NotebookClient(book, timeout=300).execute()

    for cell in cells:
        shown = [output.data for output in cell.outputs if "data" in output]
        is_figure = "figures." in cell.source
        assert sum("image/png" in data for data in shown) == is_figure
        assert is_figure or "<table" in shown[-1]["text/html"]
        if re.search(r"sim\.(run|compare|sweep|solve)|analysis\.(audit|frontier)", cell.source):
            assert re.match(r'<progress value="1.000">.*done', shown[0]["text/html"])


@pytest.mark.parametrize("path", ["maps", "policies", "scenarios", "sim", "analysis", "analysis.figures"])
def test_the_api_page_lists_every_public_name(path):
    module = import_module(f"cloakride.{path}")
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = page.split(f"## cloakride.{path}\n")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", section, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(module.__all__)
    if path == "sim":
        members = {name for owner in (module.Run, module.Study, module.SteppedRun) for name in vars(owner)}
        assert {name for name in members if name[0] != "_"} <= set(re.findall(r"`(\w+)", section))
