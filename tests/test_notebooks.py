"""The example notebooks run in a real kernel."""

import re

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
