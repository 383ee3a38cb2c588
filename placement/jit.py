"""The decorators that compile functions with numba, and the disk cache of the compiled code.

The cache only saves time. If one of its files is damaged, or cannot be read or written, the
function is compiled again and the program goes on.
"""

import hashlib
import os
import pickle
import stat
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, ccallback, sigutils

from placement import compiler, preloading

F = TypeVar("F", bound=Callable[..., Any])

# numba's annotations cover neither its settings, nor these options, nor these classes.
_numba: Any = numba
_caching: Any = caching
_ccallback: Any = ccallback
_sigutils: Any = sigutils

# Converts an integer to 64 bits. Passing a literal or a narrower integer to a compiled function
# would compile that function a second time.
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
_INNER_OPTIONS = _OPTIONS | {
    "no_cpython_wrapper": True,
    "pipeline_class": compiler.LinkOnlyCompiler,
}
_FINGERPRINT_DIGITS = 8
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# The code of other versions of the source is kept this long, for those who switch branches.
_STALE_AFTER_S = 7 * 24 * 3600


def record(**fields: Any) -> np.dtype[Any]:
    """Make the NumPy type of a record with these fields, which kernels can read and write."""
    return np.dtype(list(fields.items()), align=True)


def inner(function: F) -> F:
    """Compile a function that only other compiled functions call."""
    return cast(F, _numba.njit(**_INNER_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a function into its callers, because it runs quicker than its arguments pass."""
    return cast(F, _numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, on its first call, and cache the code on disk."""
    compiled = _numba.njit(pipeline_class=compiler.KernelCompiler, **_OPTIONS)(function)
    if not _numba.config.DISABLE_JIT:
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def callback(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator that compiles a function into a `numba.cfunc` with this signature.

    Kernels call the result through a pointer, so a new callback does not compile them again. It is
    compiled, or loaded from the cache, as soon as it is decorated.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        if _numba.config.DISABLE_JIT:
            return function
        compiled = _ccallback.CFunc(
            function,
            _sigutils.normalize_signature(signature),
            locals={},
            options=_OPTIONS,
            pipeline_class=compiler.KernelCompiler,
        )
        compiled._cache = _Cache(function)
        compiled.compile()
        return compiled

    return decorate


@cache
def _fingerprint(module: str) -> str:
    """Hash all the source that a module's compiled code may depend on.

    That is the module's folder, and the folders of the compiled functions that it imports. numba
    checks only a kernel's own file, and would miss a change to a function that the kernel calls.
    """
    names = vars(sys.modules[module])
    sources = [Path(__file__), Path(compiler.__file__), Path(preloading.__file__)]
    sources += sorted(Path(names["__file__"]).parent.glob("*.py"))
    used = {value.__module__ for value in names.values() if _numba.extending.is_jitted(value)}
    others = "".join(map(_fingerprint, sorted(used - {module})))
    text = b"".join([*map(Path.read_bytes, sources), others.encode()])
    return hashlib.sha256(text).hexdigest()[:_FINGERPRINT_DIGITS]


class _Cache:
    """Keeps one function's compiled code on disk, in place of numba's own cache.

    Each signature has one file, which starts with a checksum: damaged machine code would crash the
    process, or give wrong results. There is no index, so processes cannot undo each other's work.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._fingerprint = _fingerprint(function.__module__)
        function.__qualname__ += f"_{self._fingerprint}"
        self._numba_cache = _numba_cache(function, _numba.config.CACHE_DIR)
        if self._numba_cache is None and (folder := _private_folder()):
            self._numba_cache = _numba_cache(function, str(folder))
        self.cache_path = self._numba_cache.cache_path if self._numba_cache else None

    def _file(self, signature: Any, codegen: Any) -> Path:
        """Name the file that holds the code for these argument types, this CPU and this numba."""
        key = repr((numba.__version__, self._numba_cache._index_key(signature, codegen)))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self.cache_path or "", f"{self._numba_cache._impl.filename_base}.{digest}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code for a signature, or else None, upon which numba compiles it."""
        context.refresh()
        if self.cache_path:
            # Even sound code fails to load if, say, it names a class that has since moved.
            with suppress(Exception):
                stored = self._file(signature, context.codegen()).read_bytes()
                checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(code).digest():
                    return self._numba_cache._impl.rebuild(context, pickle.loads(code))
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write newly compiled code to its file, unless the disk refuses it."""
        if not self.cache_path or not self._numba_cache._impl.check_cachable(compiled):
            return
        code = _caching.dumps(self._numba_cache._impl.reduce(compiled))
        file = self._file(signature, compiled.codegen)
        with suppress(OSError):
            _remove_stale_files(file, self._fingerprint)
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            # This writes a temporary file and renames it, so no process reads half of the code.
            with self._numba_cache._cache_file._open_for_write(str(file)) as output:
                output.write(hashlib.sha256(code).digest() + code)


def _numba_cache(function: Callable[..., Any], folder: str) -> Any:
    """Make numba's cache for a function in the first place that can be written, or return None.

    numba tries `folder`, then the folder of the source, then the user's home.
    """
    configured, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, folder
    try:
        return _caching.FunctionCache(function)
    except RuntimeError:
        return None
    finally:
        _numba.config.CACHE_DIR = configured


def _private_folder() -> Path | None:
    """Find or make a temporary folder that nobody else can write to, or return None.

    It must be private because the code in it gets executed.
    """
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


def _remove_stale_files(file: Path, fingerprint: str) -> None:
    """Delete the old cache files beside `file` that came from other versions of its module."""
    module, any_fingerprint = file.name.partition(".")[0], "[0-9a-f]" * _FINGERPRINT_DIGITS
    for other in file.parent.glob(f"{module}.*_{any_fingerprint}-*.nb[ci]*"):
        if fingerprint not in other.name and other.stat().st_mtime < time.time() - _STALE_AFTER_S:
            other.unlink()


@cache
def _announce_compiling() -> None:
    """Say on standard error that code is being compiled, if this process is part of a command.

    A command names a folder in ORBITCDN_COMPILING_MARKER, which its worker processes inherit. Only
    the process that creates the folder speaks, so the note appears once. A library stays silent.
    """
    if not (marker := os.environ.get("ORBITCDN_COMPILING_MARKER")):
        return
    try:
        Path(marker).mkdir()
    except FileExistsError:
        return
    except OSError:
        pass  # On a full or read-only disk, each process that compiles says so.
    with suppress(OSError):
        print("note: compiling code for this machine, which can take a minute", file=sys.stderr)
