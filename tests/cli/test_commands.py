import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gainsmith
from support import COMMAND, posix_only

STEP = {"final_value", "rise_time", "settling_time", "overshoot", "undershoot"}
MARGINS = {"gain", "phase", "delay", "ms", "mt", "crossover", "phase_crossover"}


@pytest.mark.slow
@pytest.mark.parametrize("plant", ["avr", "lfc", "hfe", "-2*exp(-3s)/(10s+1)"])
def test_tune_saves_all_that_is_needed_to_run_again(cli, plant):
    first = cli(f"tune {plant} --budget 600 --seed 3 --json --out a")
    result = first.json
    assert first.status == 0
    assert {"format", "gains", "cost", "stable", "warnings"} <= result.keys()
    assert (result["step"].keys(), result["margins"].keys(), result["load"].keys()) == (
        STEP,
        MARGINS,
        {"iae", "peak"},
    )
    assert (result["evaluations"], result["seed"]) == (600, 3)
    assert result == json.loads(Path("a/result.json").read_text()) == gainsmith.load("a").to_dict()
    assert result == cli("rerun a/result.json --json").json
    assert Path("a/response.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("unrendered")
def test_an_earlier_result_is_kept_unless_forced(cli):
    assert cli("evaluate avr --gains kp=1,ki=1,kd=0.5 --out a").status == 0
    refused = cli("tune avr --out a")
    assert refused.status == 2 and "--force" in refused.err
    assert gainsmith.load("a").gains == {"kp": 1, "ki": 1, "kd": 0.5}
    assert cli("tune avr --out a --force").status == 0
    assert gainsmith.load("a").optimizer == "auto"


def test_the_table_shows_both_forms_and_the_rules(cli):
    shown = cli("tune hfe --set b0=2 --optimizer ssa --option population=20 --bound ki=0:0")
    assert all(words in shown.out for words in ("kp", "Ti (s)", "Ms", "squirrel", "Tyreus–Luyben"))
    assert "With ki held at 0" in shown.err and "--robust" not in shown.err


@pytest.mark.slow
def test_step_and_an_unstable_evaluation_are_results_not_errors(cli):
    assert cli("step 1/(s^2+s) --json --out a").json["step"] == dict.fromkeys(STEP)
    unstable = cli("evaluate 1/(s+1)^3 --gains kp=9,ki=0 --json --out b")
    assert (unstable.status, unstable.json["stable"]) == (0, False)
    assert unstable.json["margins"]["gain"] == pytest.approx(8 / 9)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("tune s^2/(s+1)", "improper"),
        ("tune 1/(s+", "expected"),
        ("tune 1/(s+1)^40", "limit of 20"),
        ("tune avx", "avr, lfc, hfe"),
        ("tune avr --bound kp=5:0", "kp=0:5"),
        ("tune avr --bound kp=0:nan", "must be a number"),
        ("tune avr --bound kp=0:inf", "finite"),
        ("tune avr --bound kq=0:1", "no gain 'kq'"),
        ("tune avr --bound kp=1", "kp=0:5"),
        ("tune avr --cost itea", "itae"),
        ("tune avr --controller pdq", "2dof-pi"),
        ("tune avr --optimizer magic", "cma-es"),
        ("tune avr --budget 0", "budget"),
        ("tune avr --budget 999999999999", "100,000,000"),
        ("tune avr --budget many", "--budget"),
        ("tune avr --horizon nan", "positive"),
        ("tune avr --max-ms 0.9", "above 1"),
        ("tune avr --set ka=-1", "positive"),
        ("tune avr --set kx=1", "ka, ta"),
        ("tune avr --uncertainty gain=20", "20%"),
        ("tune avr --per-area", "one loop"),
        ("tune lfc --max-overshoot 5", "no set point"),
        ("tune exp(-s)/(s+1) --horizon 1e9", "too long"),
        ("tune s/(s+1)^2", "zero at s = 0"),
        ("evaluate avr --gains kp=nan", "must be a number"),
        ("evaluate avr --gains kp=1,5", "decimal point"),
        ("evaluate avr --gains kp=1,kd=1 --controller pi", "no gain 'kd'"),
        ("evaluate avr", "--gains"),
        ("evaluate avr --gains kp=∞", "finite"),
        ("evaluate avr --gains Kp=1,Ti=2min", "Ti must be a number"),
        ("tune avr --current 1,2,3", "Kp=1.2,Ti=4"),
        ("tune avr --min-phase-margin 200", "below 180"),
        ("tune avr --controller-option order=3", "no fractional power"),
        ("plot absent.json", "does not exist"),
        ("export absent.json --to c --dt 1", "does not exist"),
        ("identify absent.csv", "does not exist"),
        ("compare avr nope --optimizers auto", "unknown problem"),
        ("compare avr --optimizers ssa --option population=1", "population"),
        ("compare avr --optimizers auto --runs 99999999", "1,000,000"),
        ("reproduce nope", "gammarus"),
        ("list nope", "optimizers"),
        ("rig run --setpoint 30", "--gains"),
        ("rig run --setpoint 90 --gains kp=1", "max_temperature"),
        ("rig run --setpoint 30 --gains kp=9,ki=1", "--force"),
        ("rig run --setpoint 30 --gains kp=1 --rig uno", "never guesses"),
        ("rig off --port /dev/null", "simulated"),
        ("rig step --heater 6", "heater_max"),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_leaves_nothing(cli, words, cause):
    outcome = cli(words)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err.splitlines()[-1]
    assert not [*Path().iterdir()]


def test_a_box_with_nothing_stable_exits_1(cli):
    outcome = cli("tune hfe --bound kp=0:0.1 --bound ki=4:5")
    assert outcome.status == 1 and "no stable gains" in outcome.err


@pytest.mark.slow
@posix_only
def test_ctrl_c_saves_the_best_so_far(tmp_path):
    script = f"""
import contextlib, os, sys
from gainsmith.cli import main, tuning
tuning.progress_bar = lambda _: contextlib.nullcontext(
    lambda done, *_: done > 500 and os.kill(os.getpid(), {signal.SIGINT:d})
)
sys.exit(main.main("tune avr --budget 99999999 --out a".split()))
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 130
    saved = gainsmith.load(tmp_path / "a")
    assert saved.interrupted and 500 < saved.evaluations < 1000 and saved.cost < 0.006


def test_from_a_step_test_to_a_run_and_to_code(cli):
    assert cli("rig step --fast --out step").status == 0
    model = cli("identify step/log.csv --json --out model").json
    assert [model["gain"], *model["time_constants"]] == pytest.approx([8.605, 4.81, 1.04], rel=0.05)
    assert cli("tune model/model.toml --controller 2dof-pi --out tuned").status == 0
    run = cli(
        "rig run --result tuned --setpoint 35 --draught 40:-4 --duration 80 --fast --json --out run"
    ).json
    assert (run["samples"], run["overruns"], run["fault"]) == (1600, 0, None)
    assert run["step"]["settling_time"] < 30 and run["final_temperature"] == pytest.approx(
        35, abs=0.2
    )
    with Path("run/log.csv").open() as file:
        assert min(float(row["temperature (degC)"]) for row in [*csv.DictReader(file)][800:]) < 34.5
    compared = cli("plot run step/log.csv --out both.svg --json").json["items"]
    assert [item["iae"] for item in compared] == [pytest.approx(run["iae"], rel=1e-3), None]
    assert "double pid_step(" in cli("export tuned --to c --dt 0.05").out
    assert "UNSTABLE" in cli("export tuned --to python --dt 30 --out code").err
    assert Path("code/pid.py").exists()


def test_a_rig_fault_exits_1_and_keeps_the_log(cli):
    outcome = cli("rig run --gains kp=1,ki=0.2 --setpoint 35 --fault zero@5 --fast --json")
    assert outcome.status == 1 and "out of range" in outcome.json["fault"]
    assert (
        next(Path().glob("rig-*/log.csv")).read_text().count("\n")
        == outcome.json["samples"] + 1
        == 102
    )


@posix_only
def test_emulate_serves_a_rig_that_check_and_off_reach(cli):
    assert cli("rig files").status == 0
    with subprocess.Popen(
        [*COMMAND, "rig", "emulate", "--duration", "120"], stdout=subprocess.PIPE, text=True
    ) as server:
        port = server.stdout.readline().strip()
        checked = cli("rig check --rig rigs/uno.toml --json --port", port)
        off = cli("rig off --rig uno --port", port)
        server.terminate()
    assert checked.json["temperatures"] == pytest.approx([22] * 3, abs=0.3)
    assert (off.status, server.returncode) == (0, 0)
    assert "ports" in cli("rig ports --json").json


def test_list_names_everything(cli):
    listed = cli("list --json").json
    assert {"avr", "lfc", "hfe"} == listed["plants"].keys() and "gammarus" in listed["optimizers"]
    assert "reheat" in cli("list lfc").out and "gliding_constant" in cli("list ssa").out


def test_list_gives_each_controllers_law(cli):
    listed = cli("list controllers --json").json
    assert listed["controllers"]["pi"] == "kp, ki" and listed["laws"]["pi"] == "kp + ki/s"
    assert listed["laws"].keys() == listed["controllers"].keys()
    assert "k*(t_lead*s + 1)/(t_lag*s + 1)" in cli("list").out


@pytest.mark.parametrize("words", [["--help"], ["tune", "--help"]])
def test_help_imports_nothing_heavy(words):
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *words],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in imports.stderr.splitlines()}
    assert "typer" in loaded and "tune" in imports.stdout
    assert not loaded & {"numba", "numpy", "scipy", "control", "matplotlib"}
