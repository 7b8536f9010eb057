"""A disk that fills costs no answer, no earlier file and no rerun."""

import errno
import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

import gainsmith
from gainsmith.tuning.results.storage import write_files
from gainsmith.tuning.studies import reproduce
from support import COMMAND, ROOT

resource = pytest.importorskip("resource")
STORED = ROOT / "tests" / "stored" / "format-1" / "evaluate.json"
STUDY = "compare booth --optimizers auto,ssa --runs 3 --budget 100 --jobs 1"


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        # Python would leave a cut-off .pyc of whatever it imports meanwhile.
        with mock.patch("sys.dont_write_bytecode", True):
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def costs(outcome):
    return [run["cost"] for run in outcome.json["runs"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["tune hfe --budget 200 --out a"],
        ["step hfe --out a"],
        ["plot --out a/figure.png", STORED],
    ],
)
def test_the_answer_is_printed_and_the_rerun_is_free(cli, words):
    with files_of_at_most(15_000):  # room for result.json, and not for the rest
        full = cli(*words, "--json")
    assert full.status == 1 and full.err.splitlines()[-1].startswith("error: a/")
    assert not [*Path().iterdir()]
    again = cli(*words, "--json")
    assert (again.status, again.json) == (0, full.json)


@pytest.mark.slow
def test_force_keeps_the_earlier_result_until_the_new_one_is_whole(cli):
    cli("evaluate hfe --gains kp=0.3,ki=0.05 --out a")
    earlier = contents("a")
    with files_of_at_most(15_000):
        full = cli("evaluate hfe --gains kp=0.123,ki=0.05 --out a --force")
    assert full.status == 1 and "0.123" in full.out
    assert contents("a") == earlier


def test_files_are_put_back_when_a_later_one_cannot_take_its_place(tmp_path):
    old, new, blocked = (tmp_path / name for name in ("old", "new", "blocked"))
    old.write_text("earlier")
    blocked.mkdir()
    with pytest.raises(OSError) as caught:
        write_files({old: "later", new: "later", blocked: "later"})
    assert caught.value.filename == str(blocked)
    assert contents(tmp_path) == {old: b"earlier"}
    write_files({old: "later", new: b"later"})
    assert contents(tmp_path) == {old: b"later", new: b"later"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("room", "named"), [(0, "study.json"), (1500, "runs.jsonl"), (15_000, "figures")]
)
def test_a_study_is_finished_and_printed_and_then_resumes(cli, room, named):
    with files_of_at_most(room):
        full = cli(f"{STUDY} --json --out a")
    assert full.status == 1 and full.err.splitlines()[-1].startswith(f"error: a/{named}")
    assert not Path("a/result.json").exists()
    again = cli(f"{STUDY} --json --out a")
    assert again.status == 0 and costs(again) == costs(full) == costs(cli(f"{STUDY} --json"))


def test_runs_that_waited_are_stored_once_there_is_room(tmp_path):
    def free_the_disk(done, _):
        if done == 5:
            resource.setrlimit(resource.RLIMIT_FSIZE, roomy)

    roomy = resource.getrlimit(resource.RLIMIT_FSIZE)
    with files_of_at_most(700):
        study = gainsmith.compare(
            "booth", "auto", runs=6, budget=100, jobs=1, out=tmp_path, progress=free_the_disk
        )
    stored = map(json.loads, (tmp_path / "runs.jsonl").read_text().splitlines())
    assert [run["cost"] for run in stored] == [run.cost for run in study.runs]


def test_reproduce_prints_its_figures(cli, tmp_path, monkeypatch):
    (tmp_path / "squirrel.toml").write_text(
        'citation = "A short paper"\n[[group]]\ntitle = "Two"\nstatistic = "best"\n'
        "runs = 2\nquick_runs = 2\nbudget = 100\npublished = { booth = 1e9 }\n"
    )
    monkeypatch.setattr(reproduce, "_PAPERS", tmp_path)
    with files_of_at_most(0):
        full = cli("reproduce squirrel --jobs 1 --json --out a")
    assert full.status == 1 and "a/group-1/study.json" in full.err.splitlines()[-1]
    assert cli("reproduce squirrel --jobs 1 --json --out a").json == full.json


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_files_are_saved_though_the_answer_cannot_be_printed(tmp_path):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*COMMAND, "step", "hfe", "--out", tmp_path],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1] == f"error: standard output: {os.strerror(errno.ENOSPC)}"
    assert (tmp_path / "response.png").exists()
