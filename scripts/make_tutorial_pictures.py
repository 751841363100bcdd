"""Make the tutorial's pictures. Run this in a folder in which you have followed the tutorial. It needs Chromium."""

import shutil
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

from cloakride.analysis import figures

PICTURES = Path(__file__).resolve().parents[1] / "docs" / "pictures"


def first_screen(report: Path) -> Image.Image:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 635})
        page.goto(report.resolve().as_uri())
        return Image.open(BytesIO(page.screenshot()))


def belief(run: str) -> Figure:
    """Draw the attacker's belief, with the view narrowed to the blocks around the true position."""
    figure = figures.posterior(run)
    (axes,) = figure.axes
    ((x, y),) = next(line for line in axes.lines if line.get_label() == "true position").get_xydata()
    axes.set(xlim=(x - 550, x + 550), ylim=(y - 400, y + 400))
    next(text for text in axes.texts if text.get_text().endswith("across")).set_text("1,100 m across")
    figure.set_size_inches(5, 4.7)
    return figure


def stops(study: str) -> Figure:
    figure = figures.stop_map(study)
    figure.set_size_inches(5, 5)
    return figure


def drawn(figure: Figure, dpi: int) -> Image.Image:
    figure.savefig(file := BytesIO(), dpi=dpi)
    return Image.open(file)


if __name__ == "__main__":
    pictures = {
        "report": first_screen(Path("runs/demo-compare/report.html")),
        "belief": drawn(belief("mine/global-cloaked-seed0"), dpi=90),
        "stops": drawn(stops("stops"), dpi=90),
    }
    for name, picture in pictures.items():
        picture.convert("RGB").quantize(256).save(PICTURES / f"{name}.png", optimize=True)  # A palette keeps it small.
