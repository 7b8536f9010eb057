"""Exported code carries out a target's own law."""

import numpy as np
import pytest

import gainsmith
from products import ROOM, closed_round, lags, predicted

HEATER = lags(0.9, 40, 5)
SETTINGS = [
    ("arduino-pid", {"Kp": 6, "Ki": 0.3, "Kd": 8}),
    ("arduino-pid", {"Kp": 6, "Ki": 0.5, "Kd": 8, "POn": "P_ON_M"}),
    ("klipper", {"pid_Kp": 15, "pid_Ki": 0.7, "pid_Kd": 40}),
    ("marlin", {"P": 18, "I": 0.9, "D": 50}),
    ("esphome", {"kp": 0.06, "ki": 0.002, "kd": 0.15, "derivative_averaging_samples": 4}),
    ("rockwell-pide", {"PGain": 12, "IGain": 20, "DGain": 0.4, "span": 200}),
    ("simulink", {"P": 6, "I": 0.4, "D": 12, "N": 1.5, "b": 0.7, "c": 0.2}),
    ("band", {"band": 15, "Ti": 30, "Td": 3}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("target", "settings"), SETTINGS)
@pytest.mark.parametrize("rate_limit", [np.inf, 8])
def test_the_code_gives_the_targets_response(deploy, target, settings, rate_limit):
    limits = {"u_min": 0, "u_max": 100, "rate_limit": rate_limit, "operating_input": 10}
    plant = gainsmith.plant(HEATER, sample_time=0.5, setpoint_step=55, **limits)
    result = gainsmith.evaluate(plant, settings, target=target)
    period, code = result.plant.actuator.sample_time, deploy(result)
    code.start_at_rest(ROOM, 10)
    rises = closed_round(lambda y, r: code.step(r, y) - 10, HEATER, period, 0, 800, step=55)
    assert rises == pytest.approx(predicted(result, period, 800), abs=1e-8)
