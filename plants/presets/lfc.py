"""Load-frequency control of two areas joined by a tie line."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gainsmith.plants.model import Nonlinearity, Plant, Signal
from gainsmith.plants.parameters import Parameter
from gainsmith.plants.presets.preset import Preset

_OF_EACH_AREA = {
    "tg": Parameter(0.08, "governor time constant, s"),
    "tt": Parameter(0.3, "turbine time constant, s"),
    "kps": Parameter(120.0, "power-system gain f0/D, Hz/pu"),
    "tps": Parameter(20.0, "power-system time constant 2H/D, s"),
    "r": Parameter(2.4, "droop, Hz/pu"),
    "b": Parameter(None, "frequency bias, pu/Hz (default 1/r + 1/kps)"),
    "tr": Parameter(0.0, "reheat time constant, s (0: no reheat)", "non-negative"),
    "kr": Parameter(0.5, "share of power made before the reheater", "non-negative"),
    "grc": Parameter(math.inf, "generation-rate limit, pu/s", "positive limit"),
    "dead_band": Parameter(0.0, "half-width of the governor's dead band, Hz", "non-negative"),
}


def _area(values: Mapping[str, Any], number: int) -> dict[str, Any]:
    own = {name: values[f"{name}{number}"] for name in _OF_EACH_AREA}
    return {name: values[name] if value is None else value for name, value in own.items()}


def _build(values: Mapping[str, Any]) -> Plant:
    areas = [_area(values, 1), _area(values, 2)]
    order = 7 + sum(area["tr"] > 0 for area in areas)
    states = iter(np.eye(order))
    tie = next(states)
    a, b, load = np.zeros((order, order)), np.zeros((order, 2)), np.zeros(order)
    frequencies, powers, errors, nonlinearities = [], [], [], []
    for i, (area, export) in enumerate(zip(areas, (tie, -values["ratio"] * tie), strict=True)):
        frequency, power, valve = next(states), next(states), next(states)
        droop = -valve / (area["r"] * area["tg"])
        a += np.outer(droop, frequency) - np.outer(valve, valve) / area["tg"]
        b[:, i] = valve / area["tg"]
        steam = valve
        # The reheater comes before the turbine's lag, so that the rate limit acts on the power.
        if area["tr"]:
            reheater = next(states)
            a += np.outer(reheater, valve - reheater) / area["tr"]
            steam = area["kr"] * valve + (1 - area["kr"]) * reheater
        ramp = (steam - power) / area["tt"]
        a += np.outer(power, ramp)
        a += np.outer(frequency, area["kps"] * (power - export) - frequency) / area["tps"]
        load -= frequency * area["kps"] / area["tps"] * values[f"load{i + 1}"]
        if math.isfinite(area["grc"]):
            nonlinearities.append(Nonlinearity("clip", area["grc"], ramp, power))
        if area["dead_band"]:
            nonlinearities.append(Nonlinearity("dead-band", area["dead_band"], frequency, droop))
        frequencies.append(frequency)
        powers.append(power)
        errors.append((area["b"] or 1 / area["r"] + 1 / area["kps"]) * frequency + export)
    a += values["tie"] * np.outer(tie, frequencies[0] - frequencies[1])
    if not load.any():
        raise ValueError("load1 and load2 are both zero, so nothing happens; give a load step")
    on_ace = values["signals"] == "ace"
    return Plant(
        a=a,
        b=b,
        c=np.array([*frequencies, tie, *errors, *powers]),
        d=np.zeros((7, 2)),
        inputs=(Signal("u1", "pu"), Signal("u2", "pu")),
        outputs=(
            *(Signal(name, "Hz") for name in ("Δf1", "Δf2")),
            *(Signal(name, "pu") for name in ("ΔPtie", "ACE1", "ACE2", "ΔPm1", "ΔPm2")),
        ),
        measured=(3, 4),
        scored=(3, 4) if on_ace else (0, 1, 2),
        peaked=(3, 4) if on_ace else (0, 1),
        load=load,
        nonlinearities=tuple(nonlinearities),
    )


LFC = Preset(
    title="Two-area load-frequency control",
    parameters={
        **_OF_EACH_AREA,
        "tie": Parameter(0.545, "tie-line coefficient 2π·T12, pu/(Hz·s)"),
        "ratio": Parameter(1.0, "area 1's rated power over area 2's"),
        "load1": Parameter(0.1, "load step in area 1, pu", "finite"),
        "load2": Parameter(0.0, "load step in area 2, pu", "finite"),
        "signals": Parameter(
            "frequency", "costs on Δf1, Δf2 and ΔPtie, or on ace", choices=("frequency", "ace")
        ),
        **{
            f"{name}{number}": Parameter(None, "", parameter.allowed)
            for name, parameter in _OF_EACH_AREA.items()
            for number in (1, 2)
        },
    },
    build=_build,
    controller="pid",
    cost="itae",
    horizon=10.0,
    bounds=dict.fromkeys(("kp", "ki", "kd"), (0.001, 10.0)),
)
