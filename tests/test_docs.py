"""Every example in the docs runs. A block after "Save it as `NAME`:" is that file.

`console` blocks need a download, an install or a cluster, so their cloakride commands are only parsed.
"""

import re
import shlex
from pathlib import Path

import pytest
import typer
from support import ROOT

from cloakride.cli.app import app
from cloakride.scenarios import load_scenario
from cloakride.scenarios.definition.keys import KEYS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


# test_tutorial.py runs the tutorial, and checks its output too.
WITH_EXAMPLES = [page for page in PAGES if page.name != "tutorial.md" and re.search("```(?!text)\\w", text_of(page))]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_run(page, command):
    for name, language, code in BLOCK.findall(text_of(page)):
        commands = [
            shlex.split(line)
            for line in re.findall(r"(?:^|\$ |&& )cloakride (.*)", code.replace("\\\n", ""), re.MULTILINE)
        ]
        if name or language == "toml":
            Path(name or "example.toml").write_text(code, encoding="utf-8")
        if language == "toml":
            load_scenario(name or "example.toml")
        elif language == "python":
            exec(compile(code, page.name, "exec"), {})
        elif language == "sh":
            for arguments in commands:
                status, printed = command(*arguments)
                assert status == 0, printed
        else:
            assert language in ("console", "text")
            for first, *rest in commands:
                options = typer.main.get_command(app).commands[first].make_context(first, rest).params
                assert {
                    pair.partition("=")[0] for key in ("settings", "vary") for pair in options.get(key) or ()
                } <= KEYS.keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_keys_exist(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        assert (linked := page.parent / target if target else page).exists()
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                for title in re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            ]
    keys = re.findall(r"`((?:map|demand|fleet|dispatch|privacy|pricing|behaviour|decisions)\.\w+)`", text_of(page))
    assert set(keys) - {"map.npz"} <= KEYS.keys()
