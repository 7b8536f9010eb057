"""Targets at the command line: pasted settings, saved results, and the catalogue."""

import json
import shlex
from pathlib import Path

import pytest

import gainsmith
from gainsmith.cli.pasted_settings import pasted_settings
from gainsmith.controllers.targets.catalogue import TARGETS
from support import ROOT

OVEN = str(ROOT / "examples" / "oven.toml")
KLIPPER = {"pid_Kp": 22.865, "pid_Ki": 1.292, "pid_Kd": 101.178}
MARLIN = {"P": 22.2, "I": 1.08, "D": 114}


PASTED = {
    "klipper": {
        "pid_Kp=22.865,pid_Ki=1.292,pid_Kd=101.178": KLIPPER,
        "// PID parameters: pid_Kp=22.865 pid_Ki=1.292 pid_Kd=101.178": KLIPPER,
        "#*# pid_Kp = 22.865\r\n#*# pid_Ki = 1.292\r\n#*# pid_Kd = 101.178\r\n": KLIPPER,
        "[extruder1]\npid_Kp: 22.865  # was 3": {"heater": "extruder1", "pid_Kp": 22.865},
        "[heater_generic box]\ncontrol: pid": {"heater": "heater_generic box", "control": "pid"},
    },
    "marlin": {
        "echo:  M301 E1 P22.20 I1.08 D114.00 C100.00 L20": {"heater": "hotend", "extruder": 1}
        | MARLIN,
        "M304 P22.2 I1.08 D114\nM500": {"heater": "bed", **MARLIN},
        "Recv: Kp: 22.2 Ki: 1.08 Kd: 114": MARLIN,
        "#define DEFAULT_bedKp 22.2 // mine": {"heater": "bed", "P": 22.2},
        "kp=4": {"kp": 4},
    },
    "standard": {"Kp = 4, Ti = 80 s; Td=5s": {"Kp": 4, "Ti": 80, "Td": 5}},
    "siemens": {
        "Retain.CtrlParams.Gain := 4.5; Config.InvertControl FALSE": {
            "Gain": 4.5,
            "InvertControl": False,
        }
    },
    "arduino-pid": {
        "Kp=−2,Ki=1e-3,POn=P_ON_M": {"Kp": -2, "Ki": 0.001, "POn": "P_ON_M"},
        "double Kp=2, Ki=0.05, Kd=1;": {"Kp": 2, "Ki": 0.05, "Kd": 1},
    },
}


@pytest.mark.parametrize(
    ("target", "text"), [(one, text) for one in PASTED for text in PASTED[one]]
)
def test_settings_are_read_as_people_copy_them(target, text):
    assert pasted_settings(text, target) == PASTED[target][text]


@pytest.mark.parametrize("text", ["Kp=4,5", "4 0.05 20", "Kp=1,Kp=2", "Kp=", "PID(2, 5, 1)"])
def test_what_is_no_list_of_settings_is_refused(text):
    with pytest.raises(ValueError, match=r"cannot read|twice"):
        pasted_settings(text, "arduino-pid")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "current", "begins"),
    [
        ("marlin", "M304 P10 I0.06 D40", "M304 P"),
        ("klipper", "[heater_bed] max_power = 0.8 pid_Kp = 10", "[heater_bed]"),
    ],
)
def test_new_settings_are_for_the_heater_of_the_current_ones(cli, target, current, begins):
    words = f"tune --for {target} --controller pi --max-overshoot inf --budget 100"
    printed = cli(words, OVEN, "--current", current).out.split("\n\n")[1]
    assert printed.startswith(begins) and ("max_power: 0.8" in printed) == (target == "klipper")


@pytest.mark.usefixtures("unrendered")
def test_a_marlin_log_gives_the_range_that_its_settings_need(cli):
    rows = [(50, 0), *[(150 - 100 * 0.98**k, 127) for k in range(300)]]
    reports = (f"ok T:{y:.2f} /0.0 B:21.0 /0.0 @:{u} B@:0\n" for y, u in [rows[0]] * 20 + rows)
    Path("serial.log").write_text("".join(reports))
    assert cli("identify serial.log --dt 1 --out model").status == 0
    done = cli("evaluate model/model.toml --for marlin --gains P=25.5 --json")
    assert done.json["gains"]["kp"] == pytest.approx(12.7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "gains"),
    [
        ("klipper", "pid_Kp=10,pid_Ki=0.06,pid_Kd=40,heater=heater_bed,max_power=0.8"),
        ("marlin", "P=10,I=0.06,D=40"),
        ("esphome", "kp=0.04,ki=0.0002,derivative_averaging_samples=3"),
        ("siemens", "Gain=4,Ti=170,Td=5"),
        ("standard", "Kp=4,Td=5"),
    ],
)
@pytest.mark.usefixtures("unrendered")
def test_what_is_printed_can_be_pasted_back(cli, target, gains):
    first = cli(f"evaluate --json --out first --for {target}", OVEN, "--gains", gains).json
    text = Path("first/settings.txt").read_text()
    assert cli("export first --to settings").out == text
    again = cli(f"evaluate --json --for {target}", OVEN, "--gains", text).json
    assert (again["settings"], again["gains"]) == (first["settings"], first["gains"])


@pytest.mark.slow
def test_the_present_tuning_and_the_new_one_come_from_one_command(cli):
    judged = cli("evaluate --for arduino-pid --gains Kp=20,Ki=0.5,output_max=255", OVEN).out
    command = shlex.split(
        judged.partition("Next, to tune and compare: gainsmith ")[2].split("\n")[0]
    )
    done = cli("", *command, "--controller", "pi", "--budget", 200, "--out", "tuned")
    assert done.status == 0
    assert "SetOutputLimits(0, 255)" in done.out and "SetSampleTime(1000)" in done.out
    rows = {line.split()[0]: line.split()[1:3] for line in done.out.splitlines() if line.strip()}
    stored = json.loads(Path("tuned/result.json").read_text())
    assert rows["Ki"] == [f"{stored['settings']['Ki']:g}", "0.5"]
    assert stored["target"] == "arduino-pid" and stored["current"]["settings"]["Kp"] == 20
    assert stored["current"]["gains"]["kp"] == pytest.approx(20 * 100 / 255)
    assert stored["gains"]["kp"] == pytest.approx(stored["settings"]["Kp"] * 100 / 255)

    loaded = gainsmith.load("tuned")
    assert loaded.to_dict() == stored
    assert gainsmith.rerun(loaded).settings == stored["settings"]
    for kind in ("bode", "nyquist"):
        assert cli(f"plot tuned --kind {kind} --out {kind}.png").status == 0


def test_a_period_that_the_target_sets_aside_is_said(cli):
    done = cli("evaluate --json --for klipper --gains pid_Kp=10,pid_Ki=0.05", OVEN)
    assert done.json["plant"]["sample_time"] == 0.3
    assert "sample_time of 1 s is set aside" in done.err
    done = cli(
        "evaluate --json --for klipper --gains pid_Kp=10 --target-option sample_time=3", OVEN
    )
    assert done.json["plant"]["sample_time"] == 3 and "set aside" not in done.err


@pytest.mark.usefixtures("unrendered")
def test_a_result_of_our_own_law_is_not_converted(cli):
    cli("evaluate avr --gains kp=1,ki=0.5 --out own")
    done = cli("export own --to settings")
    assert done.status == 2 and "--for NAME" in done.err
    assert "settings" not in json.loads(Path("own/result.json").read_text())


def test_list_shows_every_target_with_its_options(cli):
    assert cli("list --json").json["targets"].keys() == TARGETS.keys()
    assert "span" in cli("list targets --json").json["targets"]["rockwell-pide"]
    for name, kind in TARGETS.items():
        assert cli(f"list {name} --json").json[f"options of {name}"].keys() == kind.options().keys()


def test_the_manual_says_what_each_target_was_checked_against():
    rows = (ROOT / "docs" / "targets.md").read_text("utf-8").splitlines()
    for name, kind in TARGETS.items():
        evidence = kind.checked_against.split(";")[0].split(":")[0]
        assert any(f"`{name}`" in row and evidence in row.lower() for row in rows), name
