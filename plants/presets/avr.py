"""A generator's automatic voltage regulator: three lags, and a sensor in the feedback path."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gainsmith.plants.model import Plant, Signal
from gainsmith.plants.parameters import Parameter
from gainsmith.plants.presets.preset import Preset


def _build(values: Mapping[str, Any]) -> Plant:
    stages = "aegs" if values["ts"] else "aeg"
    gains = np.array([values["k" + stage] for stage in stages])
    rates = np.array([1 / values["t" + stage] for stage in stages])
    states = np.eye(len(stages))
    return Plant(
        a=np.diag(-rates) + np.diag((gains * rates)[1:], -1),
        b=states[:, :1] * gains[0] * rates[0],
        c=np.array([states[2], states[3] if values["ts"] else values["ks"] * states[2]]),
        d=np.zeros((2, 1)),
        inputs=(Signal("amplifier input", "pu"),),
        # The paper's figure comes out only with the error on the terminal voltage.
        outputs=(Signal("terminal voltage", "pu"), Signal("sensed voltage", "pu")),
        measured=(1,),
    )


AVR = Preset(
    title="Automatic voltage regulator",
    parameters={
        "ka": Parameter(10.0, "amplifier gain"),
        "ta": Parameter(0.1, "amplifier time constant, s"),
        "ke": Parameter(1.0, "exciter gain"),
        "te": Parameter(0.4, "exciter time constant, s"),
        "kg": Parameter(1.0, "generator gain"),
        "tg": Parameter(1.0, "generator time constant, s"),
        "ks": Parameter(1.0, "sensor gain"),
        "ts": Parameter(0.01, "sensor time constant, s", "non-negative"),
    },
    build=_build,
    controller="pid",
    cost="itse",
    horizon=2.0,
    bounds=dict.fromkeys(("kp", "ki", "kd"), (0.2, 2.0)),
)
