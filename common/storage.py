"""Files: the user cache, content hashes, packed input, and writes that happen whole or not at all."""

import atexit
import bz2
import codecs
import gzip
import hashlib
import json
import logging
import lzma
import os
import shutil
import sys
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import IO, cast

import locket
import numpy as np
from platformdirs import user_cache_path

from .arrays import Array
from .errors import InputError

DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_ABANDONED_AFTER_S = 3600
_MAX_LFS_POINTER_BYTES = 1024


def cache_folder() -> Path:
    """Return where prepared maps, prepared trips and compiled code are kept.

    That is `CLOAKRIDE_CACHE`, or else the system's cache for this user. A user who can write to no such folder gets one
    that lasts as long as the process.
    """
    if named := os.environ.get("CLOAKRIDE_CACHE"):
        return Path(named)
    usual = user_cache_path("cloakride")
    nearest = next(folder for folder in (usual, *usual.parents) if os.access(folder, os.X_OK))
    return usual if usual.is_absolute() and os.access(nearest, os.W_OK) else Path(_passing_folder().name)


@cache
def _passing_folder() -> tempfile.TemporaryDirectory[str]:
    logging.getLogger("cloakride").warning(
        "There is no home folder to keep a cache in, so each start prepares maps and compiles anew. "
        "Set CLOAKRIDE_CACHE to a folder that you may write to."
    )
    folder = tempfile.TemporaryDirectory(prefix="cloakride-")
    atexit.register(folder.cleanup)
    return folder


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_values(*values: object) -> str:
    """Hash arrays by their bytes and everything else by its JSON."""
    digest = hashlib.sha256()
    for value in values:
        is_array = isinstance(value, np.ndarray)
        digest.update(cast(Array, value).tobytes() if is_array else json.dumps(value, sort_keys=True).encode())
    return digest.hexdigest()


@cache
def code_hash() -> str:
    """Hash the source of all that decides a run's logs."""
    root = Path(__file__).resolve().parents[1]
    files = [
        file
        for folder in ("common", "maps", "policies", "scenarios", "sim")
        for file in sorted(root.glob(f"{folder}/**/*.py"))
    ]
    return hash_values([file.read_text(encoding="utf-8") for file in files])


def library_version(name: str) -> str:
    """Return a library's version. One that is imported knows it, which is quicker than finding its metadata."""
    return getattr(sys.modules.get(name), "__version__", None) or version(name)


def check_file(path: Path, key: str, max_bytes: float) -> None:
    """Refuse a missing or oversized file, or a Git LFS pointer, before any work is spent on it."""
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"{key}: {path} {problem}. A path in a scenario is relative to the scenario file.")
    size = path.stat().st_size
    if size > max_bytes:
        raise InputError(
            f"{key}: {path} has {size / 1e6:,.0f} MB; the limit is {max_bytes / 1e6:,.0f} MB. Cut it down."
        )
    if size < _MAX_LFS_POINTER_BYTES and _is_lfs_pointer(path):
        raise InputError(
            f"{key}: {path} is a Git LFS pointer, and the data was never downloaded. "
            "Run `git lfs pull` in its repository, or download the file itself."
        )


def _is_lfs_pointer(path: Path) -> bool:
    try:
        return path.read_bytes().removeprefix(codecs.BOM_UTF8).startswith(b"version https://git-lfs.github.com/spec/")
    except OSError:  # The file's reader reports this.
        return False


def open_unpacked(path: Path) -> IO[bytes]:
    """Open a file that may be gzipped, bzipped, xz-packed or alone in a zip, whatever its name says."""
    with path.open("rb") as file:
        magic = file.read(6)
    if magic.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(path))
    if magic.startswith(b"BZh"):
        return bz2.open(path)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.open(path)
    if not magic.startswith(b"PK\x03\x04"):
        return path.open("rb")
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not Path(m.filename).name.startswith(".")]
        if len(members) != 1:
            names = ", ".join(member.filename for member in members[:6])
            raise InputError(f"{path} holds {len(members)} files ({names}). Unzip it and name the one to read.")
        try:
            return archive.open(members[0])
        except RuntimeError as error:
            raise InputError(f"{path} cannot be unzipped ({error}). Unzip it yourself first.") from error


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Give a path at which to build a file or folder, and move the result to `target` in one step."""
    target.parent.mkdir(parents=True, exist_ok=True)
    for leftover in target.parent.glob(".cloakride-*.partial"):  # Only a killed process leaves one.
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(leftover)
    stage = Path(tempfile.mkdtemp(prefix=".cloakride-", suffix=".partial", dir=target.parent))
    try:
        yield stage / target.name
        (stage / target.name).replace(target)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def one_at_a_time(lock_file: Path) -> Iterator[None]:
    """Wait for any other process that is making the same cache entry, so that this one can then just load it.

    The system frees the lock of a process that dies. Where no lock can be had, each process does the work itself.
    """
    with ExitStack() as held:
        with suppress(OSError):
            lock_file.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(locket.lock_file(lock_file))
        yield


def cached_arrays(key: str, names: tuple[str, ...], build: Callable[[], tuple[Array, ...]]) -> tuple[Array, ...]:
    """Return read-only arrays mapped from the cache, building those that are absent or cut short.

    Mapping lets the processes of a study share one copy.
    """
    paths = [cache_folder() / "routers" / f"{key}.{name}.npy" for name in names]
    with suppress(ValueError, *DAMAGED):
        return tuple(np.asarray(np.load(path, mmap_mode="r")) for path in paths)
    arrays = build()
    with suppress(OSError):  # A cache that cannot be written costs time, not results.
        for path, array in zip(paths, arrays):
            with staged(path) as partial:
                np.save(partial, array)
    for array in arrays:
        array.setflags(write=False)
    return arrays
