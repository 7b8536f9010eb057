"""The options that come from the table of requirements, and gains as people paste them."""

import math
import re
from dataclasses import replace

import pytest
import typer
from typer.testing import CliRunner

from gainsmith.cli import options
from gainsmith.cli.limits import with_limit_options
from gainsmith.tuning.design.requirements import REQUIREMENTS, RISE_TIME, keywords


def test_a_new_requirement_needs_no_other_edit_to_have_its_option(monkeypatch):
    new = replace(RISE_TIME, name="max_peak_time", meaning="Longest time to the peak.")
    monkeypatch.setitem(REQUIREMENTS, new.name, new)
    app, heard = typer.Typer(rich_markup_mode=None), []

    @app.command()
    @with_limit_options
    def command(plant: str, *, limits, seed: int = 0):
        heard.append((plant, limits, seed))

    CliRunner().invoke(app, "avr --max-peak-time 2 --max-overshoot 0 --seed 3")
    assert heard == [("avr", {"max_peak_time": 2, "max_overshoot": 0}, 3)]
    page = " ".join(CliRunner().invoke(app, "--help").output.split())
    assert "--max-peak-time SECONDS Longest time to the peak." in page


def test_the_help_lists_each_option_once_and_the_usual_ones_first(cli):
    flags = re.findall(r"^  (--[a-z-]+)", cli("tune --help").out, re.MULTILINE)
    assert len(flags) == len({*flags})
    assert {one.option for one in keywords().values()} <= {*flags}
    assert {"--for", "--controller", "--response-time", "--current", "--out"} <= {*flags[:8]}


def test_the_options_reach_the_task(cli):
    result = cli(
        "tune avr --controller fopid --controller-option order=2 --min-phase-margin 55",
        *["--budget", 400, "--current", "Kp=1, Ti=2", "--json"],
    ).json
    assert result["task"]["min_phase_margin"] == 55 and result["approximation"]["order"] == 2
    assert result["current"]["gains"] == {"kp": 1, "ki": 0.5}
    judged = cli("evaluate avr --gains kp=1,ki=1,lambda=1.2 --controller-option order=3 --json")
    assert judged.json["approximation"]["order"] == 3


@pytest.mark.parametrize(
    ("pasted", "expected"),
    [
        ("Kp=2, Ti=10, Td=0.5", {"Kp": 2, "Ti": 10, "Td": 0.5}),
        ("Kp = 2  Ti = 10 s  Td = 0.5s", {"Kp": 2, "Ti": 10, "Td": 0.5}),
        ("Kp=2; Ti (s) = 1e1;", {"Kp": 2, "Ti": 10}),
        ("Kp=−2,\nTi=∞", {"Kp": -2, "Ti": math.inf}),
        (" kp1=1e-3 kp2=2 Ti1=inf ", {"kp1": 1e-3, "kp2": 2, "Ti1": math.inf}),
    ],
)
def test_gains_as_people_paste_them(pasted, expected):
    assert options.gains(pasted) == expected


@pytest.mark.parametrize("formula", ["-k/s", "-(k/s)", "-1*k/s", "-k*(1/s)"])
def test_a_formula_may_start_with_a_minus(cli, formula):
    result = cli("evaluate -1/(s+1) --gains k=1 --json --controller", formula).json
    # 1/(s² + s + 1) has a damping ratio of 1/2.
    assert result["step"]["overshoot"] == pytest.approx(100 * math.exp(-math.pi / 3**0.5), rel=1e-4)


def test_a_limit_may_carry_its_unit(cli):
    limits = "--max-overshoot 20% --min-gain-margin 6dB --min-phase-margin 45deg --max-rise-time 9s"
    outcome = cli(f"tune 1/(s+1)^3 --controller pi {limits} --json")
    task = outcome.json["task"]
    assert (
        task["min_gain_margin"] == pytest.approx(1.99526, rel=1e-5) and "read as" not in outcome.err
    )
    assert (task["max_overshoot"], task["min_phase_margin"], task["max_rise_time"]) == (20, 45, 9)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("--min-gain-margin 6", "is read as a factor; for decibels, write 6dB"),
        ("--max-overshoot 0.05", "is read as 0.05 %"),
        ("--max-ms 4dB", "--max-ms needs a number, not '4dB'"),
    ],
)
def test_a_limit_in_a_doubtful_unit_is_remarked_on(cli, limit, words):
    assert words in cli(f"tune 1/(s+1)^3 --controller pi {limit}").err
