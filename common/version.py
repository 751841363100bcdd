"""Which cloakride this is: its version, and the commit that its code comes from.

A checkout asks git. A wheel or an sdist holds a stamp, which `setup.py` wrote when it was built. That script loads this
file before anything is installed, so it may import only the standard library.
"""

import hashlib
import json
import os
import subprocess
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

_FOLDERS = ("common", "maps", "policies", "scenarios", "sim", "analysis", "cli")
_CODE_SUFFIXES = (".py", ".html", ".css", ".js", ".toml", ".csv", ".graphml", ".gz")
_STAMP = "common/commit.json"
_ROOT = Path(__file__).resolve().parents[1]
_GIT_TIMEOUT_S = 10


class Origin(NamedTuple):
    """A commit, and whether the code was changed after it. Both are None where the commit is not known."""

    commit: str | None = None
    differs_from_commit: bool | None = None


@cache
def own_version() -> str:
    """Return the version. An editable install reads pyproject.toml, since its metadata does not follow a `git pull`."""
    project = _ROOT / "pyproject.toml"
    if project.is_file():
        return tomllib.loads(project.read_text(encoding="utf-8"))["project"]["version"]
    return metadata.version("cloakride")


@cache
def own_origin() -> Origin:
    return origin_of(_ROOT)


def own_name() -> str:
    return _name(own_version(), own_origin())


def name_in(manifest: Mapping[str, Any]) -> str:
    """Name the cloakride that made a run. The manifests of earlier releases hold no commit."""
    return _name(manifest["versions"]["cloakride"], Origin(*map(manifest.get, Origin._fields)))


def _name(version: str, origin: Origin) -> str:
    if origin.commit is None:
        return f"cloakride {version}"
    changes = ", with changes" if origin.differs_from_commit else ""
    return f"cloakride {version} (commit {origin.commit[:12]}{changes})"


def origin_of(root: Path) -> Origin:
    """Return where the code comes from whose folders lie in `root`."""
    try:
        stamp = json.loads((root / _STAMP).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return _ask_git(root)
    if stamp["commit"] is None:
        return Origin()
    return Origin(stamp["commit"], stamp["differs_from_commit"] or stamp["digest"] != _digest(root))


def write_stamp(source: Path, copy: Path) -> None:
    """Record in a copy of the code where its source comes from, with a digest by which a later change shows."""
    stamp = origin_of(source)._asdict() | {"digest": _digest(copy)}
    (copy / _STAMP).unlink(missing_ok=True)  # In an sdist's tree, it may be a hard link to the source's stamp.
    (copy / _STAMP).write_text(json.dumps(stamp), encoding="utf-8")


def _digest(root: Path) -> str:
    files = (file for folder in _FOLDERS for file in (root / folder).rglob("*") if file.suffix in _CODE_SUFFIXES)
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in files if file.is_file()):
        digest.update(name.encode() + (root / name).read_bytes())
    return digest.hexdigest()


def _ask_git(root: Path) -> Origin:
    if not (root / ".git").exists():
        return Origin()
    try:
        # The second name makes git fail in a repository whose last commit does not hold cloakride.
        commit, _ = _git(root, "rev-parse", "HEAD", "HEAD:common/version.py").split()
        changes = _git(root, "status", "--porcelain", "--untracked-files=normal", "--", *_FOLDERS, "pyproject.toml")
    except (OSError, subprocess.SubprocessError):
        return Origin()
    return Origin(commit, bool(changes))


def _git(root: Path, *arguments: str) -> str:
    """Run git on the repository in `root` itself. Left to look for one, it might find a user's project further up."""
    # Within another repository's hook, variables such as GIT_INDEX_FILE point at that repository.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    return subprocess.check_output(
        ["git", "--git-dir=.git", "--work-tree=.", "--no-optional-locks", *arguments],
        cwd=root,
        env=environment,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        timeout=_GIT_TIMEOUT_S,
    ).decode(errors="replace")
