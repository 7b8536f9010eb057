"""A full cache disk or a changed Numba costs time, and nothing else."""

import os
import subprocess
import sys

import pytest

from support import posix_only

pytestmark = pytest.mark.slow

# A small kernel that uses each kind of compiled function, so that all of ours need not compile.
PRODUCT = """
import logging; logging.basicConfig(level="INFO")
import numpy as np
from gainsmith.tuning.kernels.compile import inlined, kernel
from gainsmith.tuning.kernels.multiply import multiply
{after_start}

@inlined
def inner(left, right, out):
    multiply(left, right, out)

@kernel
def product(left, right, out):
    inner(left, right, out)

left, right, out = np.random.rand(7, 5), np.random.rand(5, 8), np.empty((7, 8))
product(left, right, out)
print(np.abs(out - left @ right).max())
"""
# Numba itself needs its internals, so only gainsmith is shown the change.
HIDE = """
import builtins
real = builtins.__import__
def hiding(name, scope=None, *more, **keywords):
    ours = (scope or {}).get("__name__", "").startswith("gainsmith")
    if ours and name.startswith(("numba.core", "llvmlite")):
        raise ImportError(name)
    return real(name, scope, *more, **keywords)
builtins.__import__ = hiding
"""
CHANGE = """
from numba.core import caching, cpu
def gone(*_):
    raise AttributeError("changed")
caching.FunctionCache.__init__ = gone
del cpu._options_mixin.no_cfunc_wrapper
"""
FILL = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


@pytest.fixture
def notes_of(tmp_path):
    def run(before_start="", after_start=""):
        script = tmp_path / "product.py"
        source = before_start + PRODUCT.format(after_start=after_start)
        if not script.exists():  # Numba would take a rewritten file for a new one
            script.write_text(source)
        done = subprocess.run(
            [sys.executable, "-B", script],
            env=os.environ | {"GAINSMITH_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert float(done.stdout) < 1e-14
        return done.stderr

    return run


@posix_only
def test_a_cache_disk_that_fills_after_the_start(notes_of):
    notes = notes_of(after_start=FILL)
    assert notes.count("Cannot keep kernels") == 1 and "slower matrix product" not in notes


def test_without_the_internal_modules_kernels_are_still_cached(notes_of):
    assert "slower matrix product" in notes_of(HIDE)
    assert notes_of(HIDE) == ""


def test_with_a_changed_cache_and_without_an_option(notes_of):
    assert notes_of(CHANGE).count("Cannot keep kernels") == 1
