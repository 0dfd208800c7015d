"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from pathlib import Path
from platform import python_version_tuple as version_tuple
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    # Kernels are serial and release the GIL: prange kills forked workers under OpenMP.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # No cache folder is writable, so this process compiles for itself.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile ``function`` on first use, and cache the machine code on disk where possible."""
    return _compile(function)


def is_cached(compiled: Any) -> bool:
    """Whether an earlier process left machine code for this kernel on disk."""
    folder, name = compiled.stats.cache_path, f"*.{compiled.__name__}-*"
    return bool(folder) and any(Path(folder).glob(f"{name}.py{''.join(version_tuple()[:2])}*.nbi"))


def awaits_cache(compiled: Any) -> bool:
    """Whether this kernel can be cached on disk, and is not yet."""
    return bool(compiled.stats.cache_path) and not is_cached(compiled)


def inline_kernel(function: F) -> F:
    """Like ``kernel``, for a small helper that is pasted into the kernels that call it.

    Keep it in the file of its callers: numba's cache notices edits to that file alone.
    """
    return _compile(function, inline="always")
