"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_numba: Any = numba  # its own annotations cover neither its settings nor these options

# A literal or a narrow integer as an argument would compile its callee a second time.
wide = cast(Callable[[Any], int], np.int64)

# Without numba's runtime there is no reference counting, which would otherwise cost more than
# the small searches themselves, and compile slowly. Infinities must survive, so no full fastmath.
_OPTIONS = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"nnan", "nsz"},
}


def record(**fields: Any) -> np.dtype[Any]:
    """The type of a record that kernels can read and write."""
    return np.dtype(list(fields.items()), align=True)


@cache
def _fingerprint(module: str) -> str:
    """numba checks only a kernel's own file, and would miss a change to a function that it calls.

    This covers the module's folder, and those of the compiled functions that it imports.
    """
    names = vars(sys.modules[module])
    sources = [Path(__file__), *sorted(Path(names["__file__"]).parent.glob("*.py"))]
    used = {value.__module__ for value in names.values() if _numba.extending.is_jitted(value)}
    others = "".join(map(_fingerprint, sorted(used - {module})))
    text = b"".join([*map(Path.read_bytes, sources), others.encode()])
    return hashlib.sha256(text).hexdigest()[:8]


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, _numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """As `inner`, for a function that takes less time to run than its arguments take to pass."""
    return cast(F, _numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk if there is anywhere to."""
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    compiled = _numba.njit(**_OPTIONS)(function)
    if not _numba.config.DISABLE_JIT and not _cache(compiled, _numba.config.CACHE_DIR):
        folder = _private_folder()
        if folder is not None:
            _cache(compiled, str(folder))
    return cast(F, compiled)


def _cache(compiled: Any, folder: str) -> bool:
    """What `cache=True` does: try `folder`, then beside the source, then the user's home."""
    configured, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, folder
    try:
        compiled.enable_caching()
    except RuntimeError:
        return False
    finally:
        _numba.config.CACHE_DIR = configured
    return True


def _private_folder() -> Path | None:
    """A temporary folder that nobody else can write to, since its contents get executed."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"orbitcdn-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private and stat.S_ISDIR(found.st_mode) else None
