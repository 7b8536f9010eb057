"""A saved result's target is what runs on the rig."""

import numpy as np
import pytest

import gainsmith
from products import Arduino, Klipper
from support import HFE

QUIET = {"fast": True, "noise": 0, "resolution": 0}


def saved(cli, target, gains, settings="u_min=0,u_max=5"):
    done = cli(f"evaluate hfe --for {target} --gains {gains} --set {settings} --out tuned")
    assert done.status == 0
    return gainsmith.load("tuned")


@pytest.mark.parametrize(
    ("target", "gains", "product", "volts", "stride"),
    [
        ("klipper", "pid_Kp=20,pid_Ki=4,pid_Kd=10", Klipper, 5, 6),
        ("arduino-pid", "Kp=0.5,Ki=0.1,Kd=0.05", Arduino, 1, 2),
    ],
)
@pytest.mark.usefixtures("unrendered")
def test_the_heater_gets_what_the_product_would_give(cli, target, gains, product, volts, stride):
    result = saved(cli, target, gains)
    with gainsmith.rig("sim", **QUIET) as rig:
        run = rig.run("tuned", setpoint=45, duration=40)
    own = product(result.settings)
    levels = [volts * own(reading, 45) for reading in run.temperature[::stride]]
    assert run.heater == pytest.approx(np.repeat(levels, stride)[: len(run.heater)], abs=2e-3)
    assert run.heater.max() == 5 and run.temperature == pytest.approx(run.predicted, abs=0.01)
    assert run.to_dict()["settings"] == result.settings


@pytest.mark.usefixtures("unrendered")
def test_a_period_that_the_rigs_does_not_divide_is_kept(cli):
    saved(cli, "marlin", "P=14,I=3,D=10")
    with gainsmith.rig("sim", **QUIET) as rig:
        run = rig.run("tuned", setpoint=30, duration=10)
    changes = run.time[1:][np.diff(run.heater) != 0]
    assert np.diff(changes).min() == pytest.approx(0.16384, abs=2e-4)


@pytest.mark.usefixtures("unrendered")
def test_stability_on_the_rig_is_judged_under_the_targets_law(cli):
    """The same gains are stable under our own law, which has no period of lateness."""
    result = saved(cli, "klipper", "pid_Kp=150,pid_Ki=1")
    assert gainsmith.evaluate(gainsmith.plant(HFE, sample_time=0.05), result.gains).stable
    done = cli("rig run --result tuned --setpoint 30 --fast")
    assert done.status == 2 and "unstable on the rig's model" in done.err


@pytest.mark.usefixtures("unrendered")
def test_settings_for_another_range_are_warned_of_or_refused(cli):
    saved(cli, "wpilib", "kp=0.3,ki=0.05", "u_min=-12,u_max=12")
    done = cli("rig run --result tuned --setpoint 30 --duration 5 --fast")
    assert done.status == 0 and "from -12 to 12" in done.err and "every 0.02 s" in done.err
    saved(cli, "standard", "Kp=0.3,Ti=6 --force", "u_min=1,u_max=5")
    assert "cannot switch the heater off" in cli("rig run --result tuned --setpoint 30 --fast").err


@pytest.mark.slow
def test_autotune_tunes_and_holds_under_a_target(cli):
    done = cli("rig autotune --setpoint 40 --fast --for klipper --controller pi --json --out auto")
    assert done.status == 0 and done.json["matched"] and "set aside" not in done.err
    assert done.json["hold"]["settings"] == done.json["settings"] == gainsmith.load("auto").settings
    assert done.json["hold"]["step"]["overshoot"] < 6
    assert cli("export auto --to settings").out.startswith("[extruder]")
