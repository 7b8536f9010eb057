"""Files that each format's first release wrote must open whole. Never regenerate them."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import gainsmith
from gainsmith.hardware.log import read_log
from gainsmith.hardware.settings import RigSettings

STORED = Path(__file__).parent / "stored" / "format-1"


def settings_in(name):
    document = tomllib.loads((STORED / name).read_text("utf-8"))
    tables = [value for value in document.values() if isinstance(value, dict)]
    return {key: value for table in tables for key, value in table.items()}


def as_far_as_stored(document, stored):
    """Without the keys that later releases added."""
    if not isinstance(stored, dict):
        return document
    return {key: as_far_as_stored(document[key], stored[key]) for key in stored}


@pytest.mark.parametrize(
    "name",
    [
        "specification.json",
        "fractional.json",
        "formula-in-z.json",
        "target.json",
        "diagram.json",
        "gradients.json",
    ],
)
def test_a_result_with_the_keys_that_came_later_opens_whole_and_runs_again(name):
    stored, result = json.loads((STORED / name).read_text("utf-8")), gainsmith.load(STORED / name)
    assert as_far_as_stored(result.to_dict(), stored) == stored
    assert gainsmith.rerun(result).cost == pytest.approx(stored["cost"], rel=1e-3)


@pytest.mark.parametrize("name", ["tune.json", "evaluate.json"])
def test_a_result_opens_whole_and_runs_again(name):
    stored, result = json.loads((STORED / name).read_text("utf-8")), gainsmith.load(STORED / name)
    assert as_far_as_stored(result.to_dict(), stored) == stored
    again = gainsmith.evaluate(
        result.plant, result.gains, cost=stored["task"]["cost"], horizon=stored["task"]["horizon"]
    )
    assert again.cost == pytest.approx(stored["cost"], rel=1e-4)
    assert gainsmith.rerun(result).evaluations == stored.get("evaluations")


def test_a_model_file_opens_whole():
    stored, plant = settings_in("model.toml"), gainsmith.plant(STORED / "model.toml")
    assert stored.pop("expression") == "0.8*exp(-12s)/((150s+1)(20s+1))"
    stored |= {"numerator": [0.8], "denominator": [3000, 170, 1], "delay": 12}
    assert {key: plant.recipe[key] for key in stored} == stored


@pytest.mark.parametrize("driver", ["sim", "uno", "modbus", "tclab"])
def test_a_rig_file_opens_whole(driver):
    stored, rig = settings_in(f"{driver}.toml"), RigSettings(STORED / f"{driver}.toml")
    assert rig.driver == driver and {key: rig.values[key] for key in stored} == stored


def test_a_rig_log_opens_whole():
    stored = np.loadtxt(STORED / "log.csv", delimiter=",", skiprows=1)
    assert (read_log(STORED / "log.csv", "run").rows == stored[:, :6]).all()
    assert gainsmith.identify(STORED / "log.csv").columns["input"] == "heater (V)"


def test_a_study_opens_without_running_again(tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    stored = [*map(json.loads, (folder / "runs.jsonl").read_text().splitlines())]
    study = gainsmith.compare(["sphere:2", "avr"], ["auto", "ssa"], runs=2, budget=60, out=folder)
    assert json.loads(json.dumps([vars(run) for run in study.runs])) == stored


@pytest.mark.parametrize(
    ("name", "mark", "read"),
    [
        ("tune.json", '"format": ', gainsmith.load),
        ("model.toml", "format = ", gainsmith.plant),
        ("uno.toml", "format = ", RigSettings),
    ],
)
def test_a_newer_format_asks_for_an_upgrade(name, mark, read, tmp_path):
    text = (STORED / name).read_text("utf-8").replace(f"{mark}1", f"{mark}99")
    (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(ValueError, match="upgrade gainsmith"):
        read(tmp_path / name)


def test_a_study_keeps_the_box_that_it_was_started_with(tmp_path):
    folder = shutil.copytree(STORED / "own-plant-study", tmp_path / "study")
    stored = [*map(json.loads, (folder / "runs.jsonl").read_text().splitlines())]
    request = {"runs": 2, "budget": 60, "out": folder}
    study = gainsmith.compare(["lag-delay"], ["auto", "ssa"], **request)
    assert json.loads(json.dumps([vars(run) for run in study.runs])) == stored
    with pytest.raises(ValueError, match="other problems"):
        gainsmith.compare(["lag-delay"], ["auto", "ssa"], max_ms=1.4, **request)
