"""Compile a kernel with Numba, and keep the result in our own cache."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from .storage import cache_folder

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
    except RuntimeError:  # No folder can be written to.
        kernel = numba.njit(function)
    finally:
        _settings.CACHE_DIR = users_folder
    return kernel
