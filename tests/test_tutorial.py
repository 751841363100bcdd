"""The tutorial works as written, and each `text` block in it is what the block before it prints."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from support import ROOT

BLOCK = re.compile(r"(?:Save it as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def words(text):
    """Leave out the layout, which depends on the terminal: spaces, line ends and the rule under a table's head."""
    return " ".join(text.replace("─", " ").split())


def missing_from(printed, quoted):
    """Return the first part of a quotation that was not printed in its turn, or None. A "…" parts them."""
    rest = f" {words(printed)} "
    for part in filter(None, map(words, quoted.split("…"))):
        _, found, after = rest.partition(f" {part} ")
        if not found:
            return part
        rest = f" {after}"
    return None


@pytest.mark.parametrize(
    ("quoted", "missing"),
    [("a 10\nb 20", None), ("… a … 30 …", None), ("a 1", "a 1"), ("a 10 c 30", "a 10 c 30"), ("c … a", "a")],
)
def test_a_quotation_may_cut_but_not_change_or_reorder(quoted, missing):
    assert missing_from("a   10\n──────\nb   20\nc   30", quoted) == missing


@pytest.mark.slow
def test_the_tutorial_prints_what_it_quotes(command, capsys):
    def run_line(program, *arguments):
        if program == "python":
            runpy.run_path(*arguments, run_name="__main__")
            return capsys.readouterr().out
        assert program == "cloakride"
        in_this_process = ["--jobs", "1"] if arguments[0] == "compare" else []
        status, printed = command(*arguments, *in_this_process)
        assert status == 0, printed
        return printed

    blocks = BLOCK.findall((ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"))
    printed = ""
    for name, language, code in blocks:
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, "tutorial.md", "exec"), {})
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = "".join(run_line(*shlex.split(line)) for line in code.replace("\\\n", "").splitlines())
        else:
            assert language == "text"
            assert missing_from(printed, code) is None, printed
    assert Path("runs/demo-compare/report.html").exists()
