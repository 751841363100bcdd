"""The tutorial works as written, and each `text` block in it is what the block before it prints.

The README quotes the output of the tutorial's first command, so that is checked here too.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from support import ROOT

BLOCK = re.compile(r"(?:Save it as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def words(text):
    """Leave out the layout, which depends on the terminal: spaces, line ends and the rule under a table's head."""
    return re.findall(r"\d+|[^\d\s─]+", text)


def missing_from(printed, quoted, tolerance=0.0):
    """Return the first part of a quotation that was not printed in its turn, or None. A "…" parts them."""

    def agree(said, shown):
        are_numbers = said.isdecimal() and shown.isdecimal()
        return said == shown or (are_numbers and abs(int(said) - int(shown)) < tolerance * int(said))

    rest = words(printed)
    for part in quoted.split("…"):
        wanted = words(part)
        starts = range(len(rest) - len(wanted) + 1)
        start = next((at for at in starts if all(map(agree, wanted, rest[at:]))), None)
        if start is None:
            return part.strip()
        rest = rest[start + len(wanted) :]
    return None


@pytest.mark.parametrize(
    ("quoted", "missing"),
    [("a 10\nb 20", None), ("… a … 30 …", None), ("a 1", "a 1"), ("a 10 c 30", "a 10 c 30"), ("c … a", "a")],
)
def test_a_quotation_may_cut_but_not_change_or_reorder(quoted, missing):
    assert missing_from("a   10\n──────\nb   20\nc   30", quoted) == missing


def test_numbers_may_differ_only_within_the_tolerance():
    assert [missing_from("101 m", "100 m", tolerance) for tolerance in (0, 0.005, 0.02)] == ["100 m", "100 m", None]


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
    (in_readme,) = re.findall(r"```text\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    printed, tolerance = "", 0.0
    for name, language, code in blocks:
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, "tutorial.md", "exec"), {})
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = "".join(run_line(*shlex.split(line)) for line in code.replace("\\\n", "").splitlines())
            if "compare demo" in code:
                assert missing_from(printed, in_readme) is None, printed
            # A node may be equally near to two stops, and library versions settle that tie differently.
            tolerance = 0.02 if "privacy.meet=stop" in code else 0.0
        else:
            assert language == "text"
            assert missing_from(printed, code, tolerance) is None, printed
    assert Path("runs/demo-compare/report.html").exists()
