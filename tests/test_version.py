"""The version, and the commit that a checkout, a wheel and a run's manifest give."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support import small_city

from cloakride import analysis, sim
from cloakride.common import version
from cloakride.common.version import Origin, name_in, origin_of, write_stamp

ROOT = Path(__file__).resolve().parents[1]
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
UNKNOWN = Origin(None, None)


def commit_all(folder):
    """Commit the folder's files, in a repository of its own, and return the commit."""
    if not shutil.which("git"):
        pytest.skip("git is not on PATH")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    environment["GIT_CONFIG_GLOBAL"] = os.devnull
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in ("init", "add .", "commit --allow-empty -m test", "rev-parse HEAD"):
        printed = subprocess.check_output([*git, *step.split()], env=environment, text=True)
    return printed.strip()


def code_in(folder):
    (folder / "common").mkdir(parents=True)
    for name in ("common/version.py", "common/errors.py", "README.md"):
        (folder / name).write_text("# As committed\n")
    return folder


@pytest.fixture
def claim(monkeypatch):
    """Make this process believe that its code has the given origin."""

    def set_origin(*origin):
        monkeypatch.setattr(version, "origin_of", lambda root: Origin(*origin))
        version.own_origin.cache_clear()

    yield set_origin
    version.own_origin.cache_clear()


def test_the_citation_has_the_projects_version():
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("edited", "differs"),
    [("README.md", False), ("notes.py", False), ("common/errors.py", True), ("common/new.py", True)],
)
def test_a_checkout_gives_its_commit_and_says_if_its_code_differs(tmp_path, edited, differs):
    commit = commit_all(code_in(tmp_path))
    assert origin_of(tmp_path) == (commit, False)
    (tmp_path / edited).write_text("# Edited\n")
    assert origin_of(tmp_path) == (commit, differs)


def test_the_commit_of_another_repository_is_never_given(tmp_path, monkeypatch):
    commit_all(code_in(tmp_path / "thesis"))
    inside = code_in(tmp_path / "thesis" / "vendor")
    assert origin_of(inside) == UNKNOWN
    (inside / ".git").mkdir()  # Git itself would pass over this, and look further up.
    assert origin_of(inside) == UNKNOWN

    (unrelated := tmp_path / "unrelated").mkdir()
    commit_all(unrelated)
    assert origin_of(code_in(unrelated)) == UNKNOWN

    commit = commit_all(code_in(tmp_path / "own"))
    monkeypatch.setenv("GIT_DIR", str(unrelated / ".git"))
    monkeypatch.setenv("GIT_INDEX_FILE", str(unrelated / ".git" / "index"))
    assert origin_of(tmp_path / "own") == (commit, False)


def test_without_git_only_a_stamp_knows_the_commit(tmp_path, monkeypatch):
    source, built = code_in(tmp_path / "source"), code_in(tmp_path / "built")
    commit = commit_all(source)
    write_stamp(source, built)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (origin_of(source), origin_of(built)) == (UNKNOWN, (commit, False))
    write_stamp(source, built)
    assert origin_of(built) == UNKNOWN


@pytest.mark.parametrize("edited", ["source", "sdist", "wheel"])
def test_a_change_shows_whether_it_came_before_or_after_a_build(tmp_path, edited):
    commit = commit_all(code_in(tmp_path / "source"))
    for before, step in ((None, "source"), ("source", "sdist"), ("sdist", "wheel")):
        if before:
            write_stamp(tmp_path / before, code_in(tmp_path / step))
        if step == edited:
            assert origin_of(tmp_path / step) == (commit, False)
            (tmp_path / step / "common" / "errors.py").write_text("# Edited\n")
    assert origin_of(tmp_path / "wheel") == (commit, True)


@pytest.mark.slow
def test_a_wheel_built_from_an_sdist_knows_the_commit_and_the_checkout_stays_clean(tmp_path):
    pytest.importorskip("setuptools", minversion="77")

    def build(kind, folder):
        program = f"import sys, setuptools.build_meta as backend; backend.build_{kind}(sys.argv[1])"
        subprocess.run([sys.executable, "-c", program, tmp_path / kind], cwd=folder, check=True)
        (archive,) = (tmp_path / kind).iterdir()
        return archive

    clone = tmp_path / "clone"
    for folder in version._FOLDERS:
        shutil.copytree(ROOT / folder, clone / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    commit = commit_all(clone)
    subprocess.run(["tar", "-xf", build("sdist", clone), "-C", tmp_path], check=True)
    shutil.unpack_archive(build("wheel", tmp_path / f"cloakride-{VERSION}"), tmp_path / "site", "zip")
    assert origin_of(tmp_path / "site" / "cloakride") == origin_of(clone) == (commit, False)


@pytest.mark.parametrize(
    ("origin", "words"),
    [
        (UNKNOWN, ""),
        (("ab" * 20, False), " (commit abababababab)"),
        (("ab" * 20, True), " (commit abababababab, with changes)"),
    ],
)
def test_the_command_prints_the_version_and_the_commit(command, claim, origin, words):
    claim(*origin)
    assert command("--version") == (0, f"cloakride {VERSION}{words}\n")


def test_an_earlier_releases_manifest_names_only_its_version():
    assert name_in({"versions": {"cloakride": "0.1.0"}}) == "cloakride 0.1.0"


@pytest.mark.slow
def test_a_study_keeps_its_runs_under_a_new_commit_and_the_report_names_each(claim):
    town = small_city({"map.grid_size": 6, "demand.trips": 20})
    for seeds, origin in enumerate([("a" * 40, False), ("b" * 40, True)], 1):
        claim(*origin)
        study = sim.compare(town, policies=["oracle-optimal"], seeds=seeds, out="study", jobs=1)
    manifests = [run.manifest for run in study.runs.values()]
    assert [(each["commit"], each["differs_from_commit"]) for each in manifests] == [
        ("a" * 40, False),
        ("b" * 40, True),
    ]
    claim()
    page = analysis.write_report(study).read_text(encoding="utf-8")
    assert f"(commit {'a' * 12}) and cloakride {VERSION} (commit {'b' * 12}, with changes)." in page
    assert f"This page was written with cloakride {VERSION}." in page
