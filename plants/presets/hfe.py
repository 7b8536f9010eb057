"""The heat-flow experiment: heater voltage to air temperature in a duct."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gainsmith.plants.model import Plant, Signal
from gainsmith.plants.parameters import Parameter
from gainsmith.plants.presets.preset import Preset
from gainsmith.plants.transfer import realise


def _build(values: Mapping[str, Any]) -> Plant:
    return replace(
        realise([values["b1"], values["b0"]], [1.0, values["a1"], values["a0"]]),
        inputs=(Signal("heater", "V"),),
        outputs=(Signal("temperature rise", "°C"),),
    )


HFE = Preset(
    title="Heat-flow experiment",
    parameters={
        "b1": Parameter(-0.2405, "in (b1 s + b0)/(s² + a1 s + a0)", "finite"),
        "b0": Parameter(1.721, "as above", "finite"),
        "a1": Parameter(1.17, "as above", "finite"),
        "a0": Parameter(0.2, "as above", "finite"),
    },
    build=_build,
    controller="2dof-pi",
    cost="iae-rise-settle",
    horizon=100.0,
    bounds=dict.fromkeys(("kp", "ki", "kd"), (0.0, 5.0)),
)
