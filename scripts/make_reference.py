"""Write the pages under docs/reference/ from the code. To add a page, give it a module in reference/ and a row here."""

from pathlib import Path

from reference import commands, formats, keys, logs, measures, python

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
NOTICE = "<!-- Made from the code by `python scripts/make_reference.py`. Edit the code, not this page. -->"
# Each function yields a page's blocks of Markdown: headings, paragraphs and tables.
PAGES = {
    "keys.md": keys.page,
    "commands.md": commands.page,
    "python.md": python.page,
    "logs.md": logs.page,
    "measures.md": measures.page,
    "formats.md": formats.page,
}


def text_of(name: str) -> str:
    return "\n\n".join([*PAGES[name](), NOTICE]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(text_of(name), encoding="utf-8", newline="\n")
