"""Compile a kernel with Numba, and keep the result in our own cache."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock

from .storage import cache_folder, one_at_a_time

F = TypeVar("F", bound=Callable[..., Any])
_settings: Any = numba.config


def compiled(function: F) -> F:
    """Compile a function at its first call. Later processes load the code from the cache, if there can be one.

    Numba picks the folder now, from a setting that all its users share, so that setting is put back at once. A user's
    own NUMBA_CACHE_DIR comes first.
    """
    users_folder = _settings.CACHE_DIR
    _settings.CACHE_DIR = users_folder or str(cache_folder() / "compiled")
    try:
        kernel: Any = numba.njit(cache=True)(function)
        if not _settings.DISABLE_JIT:
            _compile_in_turn(kernel)
    except RuntimeError:  # No folder can be written to.
        kernel = numba.njit(function)
    finally:
        _settings.CACHE_DIR = users_folder
    return kernel


def compiled_step(function: F) -> F:
    """Compile a step of another kernel's inner loop. It is cached with its caller, and must make no array.

    Numba then does not count references to the arrays that the step is given, which can take longer than its work.
    """
    options: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    step: Any = numba.njit(**options)(function)
    return step


def awaits_caching(kernel: Any) -> bool:
    """Tell whether a kernel has a place in the cache, but no process has compiled it yet."""
    folder = None if _settings.DISABLE_JIT else kernel.stats.cache_path
    return folder is not None and not any(Path(folder).glob(f"*.{kernel.__name__}-*.nbi"))


def _compile_in_turn(kernel: Any) -> None:
    """Let one process compile the kernel, while the others wait and then load its code."""
    load_or_compile = kernel.compile
    lock_file = Path(kernel.stats.cache_path) / f"{kernel.__module__}.{kernel.__name__}.lock"

    def in_turn(signature: Any) -> Any:
        # Numba's own lock comes first, as it does when one kernel calls another, so that threads cannot deadlock.
        with global_compiler_lock, one_at_a_time(lock_file):
            return load_or_compile(signature)

    kernel.compile = in_turn
