"""A disk that fills costs no logged row, and a log without rows blocks no rerun."""

from pathlib import Path

import pytest

from gainsmith.hardware.log import read_log

resource = pytest.importorskip("resource")
STEP = "rig step --fast --duration 5 --json --out a"


@pytest.fixture
def step_with_room_for(cli, monkeypatch):
    def run(size):
        monkeypatch.setattr("sys.dont_write_bytecode", True)  # a .pyc would be cut off too
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            return cli(STEP)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return run


@pytest.mark.parametrize("room", [0, 100, 300], ids=["none", "half a heading", "half a row"])
@pytest.mark.usefixtures("unrendered")
def test_a_log_without_rows_blocks_no_rerun(cli, step_with_room_for, room):
    full = step_with_room_for(room)
    assert full.status == 1 and "The heater is off. No row was logged" in full.err
    assert not [*Path("a").iterdir()]
    assert cli(STEP).status == 0


@pytest.mark.usefixtures("unrendered")
def test_nor_does_any_other_fault_before_the_first_row(cli):
    assert cli(f"{STEP} --fault lost-link@0").status == 1
    assert cli(STEP).status == 0


@pytest.mark.slow
@pytest.mark.parametrize("room", [3000, 15_000], ids=["some rows", "all but the figure"])
def test_a_log_with_rows_is_kept_and_the_way_on_is_named(cli, step_with_room_for, room):
    full, log = step_with_room_for(room), Path("a/log.csv")
    rows = len(read_log(log, "").rows)
    assert full.status == 1 and rows == full.json["samples"] > 20
    assert f"The log is {log}, with {rows} rows. To run again, give another --out" in full.err
    assert "The result was not saved" in full.err and "?." not in full.err
    assert cli(STEP).status == 2 and len(read_log(log, "").rows) == rows
    assert cli(f"{STEP} --force").status == 0
