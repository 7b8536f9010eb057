"""How kernels are compiled and cached.

Numba checks only the file that a function stands in, so a cached kernel would outlive an edit to
a function that it calls. The cache's folder is therefore named by a hash of all kernel sources.
It lies in the user's cache folder, so a read-only install works too.

The cache and some options rest on Numba's internals. They only save time, so whatever goes wrong
with them, a full disk or a changed Numba, the kernels are compiled without them.

Kernels write `0 * n` for a zero that they pass on: a literal would compile the callee twice.
"""

import contextlib
import hashlib
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from gainsmith.controllers import expansion, oustaloup, pid, sampled
from gainsmith.tuning.kernels.threads import thread_count

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered to vectorise; NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}
_log = logging.getLogger("gainsmith")


def _cache_folder() -> str | None:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    sources += [Path(str(module.__file__)) for module in (expansion, oustaloup, pid, sampled)]
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sources:
        digest.update(source.read_bytes())
    chosen = os.environ.get("GAINSMITH_CACHE_DIR") or getattr(numba.config, "CACHE_DIR", None)
    folder = Path(chosen or platformdirs.user_cache_dir("gainsmith")) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        _log.warning(
            "Cannot write to %s, so kernels compile on every run; set GAINSMITH_CACHE_DIR.", folder
        )
        return None
    return str(folder)


_FOLDER = _cache_folder()


def _compile_ahead() -> None:
    """Numba compiles on one core, so a second process takes part of the work."""
    with contextlib.suppress(OSError):
        subprocess.run(
            [sys.executable, "-P", "-m", "gainsmith.tuning.kernels.ahead"],
            env=os.environ | {"GAINSMITH_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )


_said: set[str] = set()


def _first_time(topic: str) -> bool:
    first = topic not in _said
    _said.add(topic)
    return first


def _announce_compilation(function: Callable[..., object]) -> None:
    """Say once why the first run waits, and shorten the wait."""
    if _first_time("compiling"):
        _log.info("Compiling the kernels that this kind of job needs; they are kept for next time.")
        if function.__name__ == "multiply_out" and thread_count() > 1:
            threading.Thread(target=_compile_ahead, daemon=True).start()


def _note_no_cache(error: Exception) -> None:
    if _first_time("no cache"):
        cause = error.strerror if isinstance(error, OSError) else f"Numba: {error!r}"
        _log.warning("Cannot keep kernels in %s (%s), so they compile anew.", _FOLDER, cause)


class _ForgivingCache:
    """Stands in for a kernel's cache, and turns each of its failures into a miss."""

    def __init__(self, cache: Any, function: Callable[..., object]) -> None:
        self._cache, self._function = cache, function

    def __getattr__(self, name: str) -> object:
        return getattr(self._cache, name)

    def _load_quickly(self, signature: object, context: object) -> object:
        """Numba would first import its whole compiler, a quarter of a command's time."""
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._cache._load_overload(signature, context)

    def load_overload(self, *arguments: object, **keywords: object) -> object:
        with contextlib.suppress(Exception):
            if found := self._load_quickly(*arguments, **keywords):
                return found
        try:
            if found := self._cache.load_overload(*arguments, **keywords):
                return found
        except Exception:  # a damaged file, which must not stand in the way of its successor
            with contextlib.suppress(Exception):
                self._cache.flush()
        _announce_compilation(self._function)
        return None

    def save_overload(self, *arguments: object, **keywords: object) -> None:
        try:
            self._cache.save_overload(*arguments, **keywords)
        except Exception as error:
            _note_no_cache(error)


def _cached(function: Callable[..., object], folder: str, **options: object) -> Any:
    # Numba reads the setting here; other libraries' kernels must not inherit it.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        compiled = _compiled(function, cache=True, **options)
    finally:
        numba.config.CACHE_DIR = theirs
    # Numba falls back on folders of its own, where a kernel could outlive an edit.
    if not Path(compiled._cache.cache_path).is_relative_to(folder):
        raise OSError(None, "Numba will not use it")
    compiled._cache = _ForgivingCache(compiled._cache, function)
    return compiled


@cache
def _numba_knows(option: str) -> bool:
    """An unknown option would be refused only later, as a kernel compiles."""
    try:
        return hasattr(numba.njit(**{option: True})(lambda: None).targetdescr.options, option)
    except Exception:
        return False


def compiler_options(*shortcuts: str) -> dict[str, object]:
    """What all compiled code shares, and those undocumented switches that this Numba has."""
    known = {name: True for name in ("no_cfunc_wrapper", *shortcuts) if _numba_knows(name)}
    return {"nogil": True, "error_model": "numpy", "fastmath": _REORDER, **known}


def _compiled(function: Callable[..., object], *shortcuts: str, **options: object) -> Any:
    return numba.njit(**compiler_options(*shortcuts), **options)(function)


@cache
def _for_short_loops() -> dict[str, object]:
    try:
        from gainsmith.tuning.kernels.compact import CompactCompiler
    except Exception:
        return {}
    return {"pipeline_class": CompactCompiler}


def _callable_from_python(function: Callable[..., object], **options: object) -> Any:
    if _FOLDER:
        try:
            return _cached(function, _FOLDER, **options)
        except Exception as error:
            _note_no_cache(error)
    return _compiled(function, **options)


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. It releases the GIL. Its loops are not vectorised."""
    return _callable_from_python(function, **_for_short_loops())


def vector_kernel(function: Function) -> Function:
    """A kernel with long loops of its own, which are worth the wait for vectorising them."""
    return _callable_from_python(function)


def specialised(compiled: Function, *arguments: object) -> Function:
    """A kernel for arguments of exactly these types and layouts, which it no longer checks.

    Numba's check of a few named tuples takes half as long as a whole evaluation.
    """
    try:
        return cast(Any, compiled).compile(tuple(map(numba.typeof, arguments))) or compiled
    except Exception:
        return compiled


def helper(function: Function) -> Function:
    """A compiled function that only kernels call. Calling it from Python would crash."""
    return _compiled(function, "no_cpython_wrapper", **_for_short_loops())


def vector_helper(function: Function) -> Function:
    """A helper with long loops of its own."""
    return _compiled(function, "no_cpython_wrapper")


def inlined(function: Function) -> Function:
    """A helper for an inner loop, where a call would cost more than its work."""
    return _compiled(function, "no_cpython_wrapper", "forceinline")
