"""Every example in the docs runs. A block after "Save it as `NAME`:" is that file.

`console` blocks need a download, an install or a cluster, so their cloakride commands are only parsed.
`py` blocks hold the reference's signatures, and `text` blocks hold output. Neither is run.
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

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


# test_tutorial.py runs the tutorial, and checks its output too.
WITH_EXAMPLES = [
    page for page in PAGES if page.name != "tutorial.md" and re.search(r"```(?!text|py\b)\w", text_of(page))
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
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
            assert language in ("console", "text", "py")
            for first, *rest in commands:
                options = typer.main.get_command(app).commands[first].make_context(first, rest).params
                assert {
                    pair.partition("=")[0] for key in ("settings", "vary") for pair in options.get(key) or ()
                } <= KEYS.keys()


def prose_of(page):
    return re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)


def anchors_of(page):
    """Return the anchors that work both on the site and in a repository's viewer, which make them differently."""
    titles = [title.lower() for title in re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)]
    in_viewer = {re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles}
    on_site = {re.sub(r"[ -]+", "-", re.sub(r"[^\w -]", "", title, flags=re.ASCII).strip()) for title in titles}
    return in_viewer & on_site


def broken_links(page, site=DOCS):
    broken = []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(page)):
        linked = (page.parent / target).resolve() if target else page
        is_there = linked.is_file() and linked.is_relative_to(site) if page.is_relative_to(site) else linked.exists()
        if not is_there or (anchor and anchor not in anchors_of(linked)):
            broken.append(f"{target}#{anchor}".rstrip("#"))
    return broken


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_keys_exist(page):
    assert broken_links(page) == []
    keys = re.findall(r"`((?:map|demand|fleet|dispatch|privacy|pricing|behaviour|decisions)\.\w+)`", text_of(page))
    assert set(keys) - {"map.npz"} <= KEYS.keys()


def test_a_link_that_the_site_could_not_follow_is_caught(tmp_path):
    (tmp_path / "outside.md").touch()
    page = tmp_path / "docs" / "page.md"
    page.parent.mkdir()
    links = ["../outside.md", "gone.md", "#comment", "#fairness-σ"]
    page.write_text(
        "# A title\n## Fairness σ\n```\n# comment\n```\n[x](#a-title)" + "".join(f"[x]({link})" for link in links),
        encoding="utf-8",
    )
    assert broken_links(page, page.parent) == links


def test_the_sites_menu_lists_every_page():
    listed = re.findall(r"([\w/-]+\.md)$", text_of(ROOT / "mkdocs.yml"), re.MULTILINE)
    assert sorted(listed) == sorted(page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md"))
