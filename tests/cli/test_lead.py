"""What a result says first is true, and can be pasted."""

import re
import shlex
from pathlib import Path

import pytest

import gainsmith
from support import posix_only

NEAREST_MISS = "tune 1/(s+1)^3 --controller pi --max-ms 1.3 --max-rise-time 0.2 --budget 100"
RUNAWAY = "evaluate 1/(s(s+1)) --gains kp=8,ki=8,kd=3,tf=0.3 --set rate_limit=1,setpoint_step=5"
pytestmark = pytest.mark.usefixtures("unrendered")


def rows(outcome):
    return {" ".join(line.split()) for line in outcome.out.splitlines()}


def test_the_lead_of_a_loop_with_a_closed_form(cli):
    # L = 1/(s(s + 1)) crosses over at 0.786 rad/s with 51.8°, and 0.905 rad / 0.786 is 1.15 s.
    shown = cli("evaluate 1/(s+1)^2 --gains kp=1,ki=1")
    lead = shown.out.split("Next")[0]
    assert "kp=1, ki=1" in lead and "Kp=1, Ti=1, Td=0" in lead
    assert "rises in 1.64 s, overshoots by 16.3 % and settles in 8.08 s." in lead
    assert "robust (Ms 1.47): it turns unstable with 1.15 s more delay." in lead
    assert {"crossover (rad/s) 0.786", "gain margin ∞", "phase crossover (rad/s) –"} <= rows(shown)


def test_what_is_undefined_is_not_shown_as_infinite(cli):
    shown = cli("evaluate 1/(s+1) --gains kp=0.5")
    assert {"delay margin (s) –", "crossover (rad/s) –"} <= rows(shown)
    assert "but ends at 33.3 % of the step" in shown.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "verdict"),
    [
        ("evaluate 1/(s+1)^3 --gains kp=9,ki=1", "the loop is UNSTABLE."),
        (RUNAWAY, "UNSTABLE at its limits"),
        (NEAREST_MISS, "does not meet the constraints"),
    ],
)
def test_gains_that_fail_are_not_offered_for_export(cli, words, verdict):
    shown = cli(words, "--out", "a").out
    assert verdict in shown and "export" not in shown


@posix_only
@pytest.mark.parametrize(
    ("words", "command"),
    [
        ("tune avr --budget 100 --set 'name=my set'", "tune"),
        ("tune avr --budget 200 --out 'my gains'", "export"),
        ("evaluate lfc --gains kp1=2,ki1=1,kd1=1,kp2=1,ki2=1,kd2=1 --out=-a", "export"),
        ("evaluate '-1/(s + 1)^3' --gains kp=9,ki=1 --set 'name=my oven'", "tune"),
        ("evaluate avr --gains k=1,t_lead=1,t_lag=2 --out a", "plot"),
        ("evaluate --gains k=-1,t_lead=1,t_lag=2 -- '-1/(s+1)'", "evaluate"),
    ],
)
def test_the_next_command_works_when_pasted(cli, words, command):
    (line,) = re.findall(r"^Next.*?: (gainsmith .*)", cli("", *shlex.split(words)).out, re.M)
    _, *offered = shlex.split(line)
    outcome = cli("", *offered)
    assert (offered[0], outcome.status) == (command, 0)
    assert "Sampled every" not in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("words", ["hfe", "avr --cost fd"])
def test_the_printed_gains_give_the_same_loop(cli, words):
    tuned, shown = cli(f"tune {words} --json").json, cli(f"tune {words}").out
    forms = re.findall(r"^  (?:parallel|standard) form +(.*)", shown, re.M)
    assert len(forms) == 2
    for gains in forms:
        again = cli(f"evaluate {words} --json --gains", gains).json
        assert again["margins"]["ms"] == pytest.approx(tuned["margins"]["ms"], rel=1e-3)
        assert again["cost"] == pytest.approx(tuned["cost"], rel=1e-3)
        settling = tuned["step"]["settling_time"]
        assert again["step"]["settling_time"] == pytest.approx(settling, rel=1e-2)


def test_the_current_gains_stand_beside_the_new_with_their_own_warnings(cli):
    shown = cli("tune 1/(s+1)^3 --controller pi --min-phase-margin 60 --current Kp=9,Ti=9")
    assert "With the current gains, the loop is UNSTABLE." in shown.out
    assert "warning: Of the current gains: The loop is unstable" in shown.err
    assert any(row.startswith("tuned current") for row in rows(shown))
    assert "constraints: phase margin ≥ 60°" in rows(shown)
    assert any(row.startswith("default constraints: Ms ≤ 1.6") for row in rows(shown))


def test_noise_is_given_in_the_actuators_unit_and_as_a_share_of_its_range(cli):
    # A continuous PI passes the noise on with its gain kp.
    settings = "sensor_noise=0.1,u_min=-5,u_max=5,input_unit=V"
    shown = cli(f"evaluate 1/(s+1)^2 --gains kp=2,ki=1 --set {settings}")
    assert "by 0.2 V (rms), which is 2 % of its range" in shown.out
    assert {"control noise (V) 0.2", "control noise (% of range) 2"} <= rows(shown)


def test_results_of_different_controllers_share_a_table(cli):
    gainsmith.evaluate("avr", {"kp": 1, "ki": 0.5}).save("a.json")
    gainsmith.evaluate("avr", {"kt": 1, "n": 2, "ki": 0.5, "kd": 0.2}).save("b.json")
    heading, _, *lines = cli("plot a.json b.json --out both.svg").out.strip().splitlines()
    assert heading.split() == ["a", "(pi)", "b", "(tid)"]
    assert [line.split()[0] for line in lines[:6]] == ["kp", "ki", "kt", "n", "kd", "Ti"]


@posix_only
@pytest.mark.parametrize(
    ("report", "options"),
    [
        ("temp:{y:.2f},out:{u}", []),
        (
            "ok T:21.0 /0.0 B:{y:.2f} /0.0 @:0 B@:{u}",
            ["--for", "marlin", "--target-option", "heater=bed"],
        ),
        ("T:{y:.2f} /0.0 @:{u}", ["--for", "marlin"]),
        ("T:{y:.2f} /215.0 @:{u}", ["--for", "marlin", "--set", "setpoint_step=195"]),
        ("T:{y:.2f} /0.0 @:{u:.1s}", ["--for", "marlin", "--set", "u_min=0,u_max=127"]),
        (
            "Stats 1.0: gcodein=0 extruder: target=215 temp={y:.1f} pwm={u:.1s}.000",
            ["--for", "klipper", "--set", "setpoint_step=195"],
        ),
        ("temp:{y:.2f},out:{u},setpoint:70", ["--set", "setpoint_step=50"]),
    ],
)
def test_the_command_after_identify_can_be_pasted_and_says_what_the_log_shows(cli, report, options):
    rows = [*[(20, 0)] * 20, *[(80 - 60 * 0.98**k, 127) for k in range(300)]]
    Path("serial.log").write_text("\n".join(report.format(y=y, u=str(u)) for y, u in rows))
    said = cli("identify serial.log --dt 1 --model first-order --out", "my bed").err
    words = shlex.split(said.partition("Next: ")[2])
    assert words == ["gainsmith", "tune", "my bed/model.toml", *options]
    assert ("With --for NAME" in said) == ("--for" not in options)


def test_a_plain_tuning_of_a_fitted_model_mentions_products_on_a_line_of_its_own(cli):
    rows = [*[(20, 0)] * 20, *[(20, 50)] * 5, *[(80 - 60 * 0.98**k, 50) for k in range(300)]]
    Path("log.txt").write_text("\n".join(f"temp:{y:.2f},out:{u}" for y, u in rows))
    cli("identify log.txt --dt 1 --out model")
    assert "\nWith --for NAME" in cli("tune model/model.toml").out
