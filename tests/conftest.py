import gc
import json
import os
from typing import NamedTuple

import pytest

from gainsmith.cli.main import main

# The workers inherit it. Each would else keep a thread spinning on the other's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_YIELDING = pytest.StashKey[bool]()


def pytest_configure(config):
    # One worker more than was asked for, so that no core idles while those tests wait.
    if (config.getoption("numprocesses", None) or 0) > 1:
        config.option.tx.append("popen")


def is_real_time(item):
    return item.get_closest_marker("real_time") is not None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Each worker starts with one stretch of the list, so one gets all the tests that wait."""
    items.sort(key=lambda item: not is_real_time(item))


def pytest_collection_finish():
    """Else the garbage collector goes through all the libraries and tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_runtest_setup(item):
    """Workers that compute give way to the one that has to keep time."""
    config = item.config
    if hasattr(config, "workerinput") and not (is_real_time(item) or _YIELDING in config.stash):
        config.stash[_YIELDING] = True
        if hasattr(os, "nice"):
            os.nice(10)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. The first argument is split."""
    monkeypatch.chdir(tmp_path)

    def run(words, *more):
        status = main([*words.split(), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are made but not rendered, which takes most of the time that --out does."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
