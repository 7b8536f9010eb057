"""How kernels are compiled and cached.

Numba checks only the file that a function stands in, so a cached kernel would outlive an edit to
a function that it calls. The cache's folder is therefore named by a hash of all kernel sources.
It lies in the user's cache folder, so a read-only install works too.

Kernels write `0 * n` for a zero that they pass on: a literal would compile the callee twice.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import caching, event
from numba.core.runtime import rtsys

from gainsmith.controllers import sampled
from gainsmith.tuning.threads import thread_count

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered to vectorise; NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}
_log = logging.getLogger("gainsmith")


def _cache_folder() -> str | None:
    sources = [*sorted(Path(__file__).parent.glob("*.py")), Path(sampled.__file__)]
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sources:
        digest.update(source.read_bytes())
    chosen = os.environ.get("GAINSMITH_CACHE_DIR") or numba.config.CACHE_DIR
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


class _FirstRun(event.Listener):
    """Says once why the first run waits, and shortens the wait."""

    said = False

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if not self.said and function.__module__.startswith("gainsmith"):
            self.said = True
            _log.info("Compiling the kernels for this machine; later runs start at once.")
            if function.__name__ == "exact_costs" and _FOLDER and thread_count() > 1:
                threading.Thread(target=_compile_ahead, daemon=True).start()

    def on_end(self, ended: Any) -> None:
        """Numba requires the method."""


event.register("numba:compile", _FirstRun())


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        # Numba reads the setting here; other libraries' kernels must not inherit it.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _FOLDER
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = theirs

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import its whole compiler, a quarter of a command's time."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):  # a damaged file: compile it anew
            self.flush()
            return None


def _compiled(function: Function, **options: Any) -> Any:
    return numba.njit(
        nogil=True, error_model="numpy", fastmath=_REORDER, no_cfunc_wrapper=True, **options
    )(function)


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. It releases the GIL."""
    compiled = _compiled(function)
    if _FOLDER:
        compiled._cache = _Cache(function)
    return compiled


def helper(function: Function) -> Function:
    """A compiled function that only kernels call. Calling it from Python would crash."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A helper for an inner loop, where a call would cost more than its work."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def spliced(function: Function) -> Function:
    """A helper with one caller, compiled as part of it.

    Each level of calls optimises all the code below it again, which the first run waits for.
    """
    return _compiled(function, no_cpython_wrapper=True, inline="always")
