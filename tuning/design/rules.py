"""Classical tuning rules, for the plants that each applies to."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gainsmith.controllers.catalogue import CONTROLLERS
from gainsmith.controllers.controller import Controller, Role
from gainsmith.plants.model import Actuator, Plant
from gainsmith.tuning.analysis.law import proportional
from gainsmith.tuning.analysis.margins import phase_crossings
from gainsmith.tuning.analysis.metrics import fine_response
from gainsmith.tuning.analysis.shape import shape

Parallel = tuple[float, float, float]


def _parallel(kp: float, ti: float, td: float = 0.0) -> Parallel:
    return kp, kp / ti, kp * td


def _is_lag_like(plant: Plant, steepest: float) -> bool:
    """Stable or with one integrator, and with no pole's imaginary part past `steepest`·real."""
    form = shape(plant)
    return form.integrators in (0, 1) and bool(
        (np.abs(form.poles.imag) < -steepest * form.poles.real).all()
    )


def ultimate(plant: Plant) -> tuple[float, float] | None:
    """The gain at which proportional control just oscillates, and the period."""
    if not _is_lag_like(plant, 1e9):
        return None
    form = shape(plant)
    size = form.sign * form.inverse_gain(form.frequency)
    frequencies, factors = phase_crossings(plant, proportional(size))
    usable = (frequencies > 0) & np.isfinite(frequencies)
    if not usable.any():
        return None
    first = factors[usable].round(9).argmin()
    return float(size * factors[usable][first]), float(2 * math.pi / frequencies[usable][first])


def _ziegler_nichols(plant: Plant, derivative: bool) -> Parallel | None:
    if not (point := ultimate(plant)):
        return None
    ku, pu = point
    return _parallel(0.6 * ku, pu / 2, pu / 8) if derivative else _parallel(0.45 * ku, pu / 1.2)


def _tyreus_luyben(plant: Plant, derivative: bool) -> Parallel | None:
    if not (point := ultimate(plant)):
        return None
    ku, pu = point
    return _parallel(ku / 2.2, 2.2 * pu, pu / 6.3) if derivative else _parallel(ku / 3.2, 2.2 * pu)


def _simc(plant: Plant, derivative: bool) -> Parallel | None:
    """Skogestad's rule with τc = θ, on the model that his half rule reduces the plant to."""
    form = shape(plant)
    if not _is_lag_like(plant, 0.3) or (form.zeros.real <= 0).any():
        return None
    lags = [*[math.inf] * form.integrators, *form.time_constants, 0.0, 0.0, 0.0]
    kept = 2 if derivative else 1
    delay = form.delay + lags[kept] / 2 + sum(lags[kept + 1 :]) + (1 / np.abs(form.zeros)).sum()
    if not delay:
        return None
    lags[kept - 1] += lags[kept] / 2
    kc = (1.0 if form.integrators else lags[0]) / (form.gain * 2 * delay)
    ki = kc / (8 * delay) if lags[0] > 8 * delay else 1 / (form.gain * 2 * delay)
    td = lags[1] if derivative else 0.0
    return kc + ki * td, ki, kc * td  # from the series form


def _apparent_lag_and_delay(plant: Plant) -> tuple[float, float]:
    """From the step response's steepest tangent and its 63 % point."""
    form = shape(plant)
    if not form.poles.size:
        return 0.0, form.delay
    bare = replace(plant, delay=0.0, actuator=Actuator(), load_step=1.0)
    response = fine_response(bare, proportional(0.0), True, 3 * form.time_constants.sum())
    t, y = response.t, response.signals[plant.outputs[plant.measured[0]].name] / form.gain
    slopes = np.diff(y) / np.diff(t)
    k = slopes.argmax()
    start = max(t[k] - y[k] / slopes[k], 0.0)
    reached = np.interp(1 - 1 / math.e, np.maximum.accumulate(y), t)
    return max(reached - start, 0.0), start + form.delay


def amigo(plant: Plant, derivative: bool) -> Parallel | None:
    """Åström and Hägglund's step-response rules, for essentially monotone plants."""
    form = shape(plant)
    if not _is_lag_like(plant, 1.05):  # their test batch goes down to a damping of 0.7
        return None
    if form.integrators:
        delay = float(form.delay + ((1 / form.zeros).sum() - (1 / form.poles).sum()).real)
        if delay <= 0:
            return None
        unit = 1 / (form.gain * delay)
        if derivative:
            return _parallel(0.45 * unit, 8 * delay, 0.5 * delay)
        return _parallel(0.35 * unit, 13.4 * delay)
    lag, delay = _apparent_lag_and_delay(plant)
    if delay <= 1e-9 * lag:
        return None
    if derivative:
        ti = (0.4 * delay + 0.8 * lag) / (delay + 0.1 * lag) * delay
        td = 0.5 * delay * lag / (0.3 * delay + lag)
        return _parallel((0.2 + 0.45 * lag / delay) / form.gain, ti, td)
    kp = (0.15 + (0.35 - delay * lag / (delay + lag) ** 2) * lag / delay) / form.gain
    return _parallel(
        kp, 0.35 * delay + 13 * delay * lag**2 / (lag**2 + 12 * delay * lag + 7 * delay**2)
    )


_RULES: dict[str, Callable[[Plant, bool], Parallel | None]] = {
    "Ziegler–Nichols": _ziegler_nichols,
    "Tyreus–Luyben": _tyreus_luyben,
    "SIMC": _simc,
    "AMIGO": amigo,
}


def controller_of_rules(beside: Controller) -> Controller | None:
    """The PI or PID whose rules are a fair baseline for this controller, if any is."""
    if not (beside.with_role(Role.PROPORTIONAL) and beside.with_role(Role.INTEGRAL)):
        return None
    return beside if beside.is_pid else CONTROLLERS["pid"]


def rule_gains(
    plant: Plant, derivative: bool, noise_gain: float | None
) -> dict[str, dict[str, float]]:
    """Each rule's gains. The filter just meets `noise_gain` if it can, and is else Td/10."""
    found = {}
    for name, rule in _RULES.items():
        if plant.loops == 1 and (parallel := rule(plant, derivative)):
            kp, ki, kd = map(float, parallel)
            found[name] = {"kp": kp, "ki": ki}
            if derivative:
                room = (noise_gain or 0.0) - abs(kp)
                # A filter of more than Td/2 would no longer be the rule's controller.
                tf = abs(kd) / (room if room > 2 * abs(kp) else 10 * abs(kp)) if kd else 0.0
                found[name] |= {"kd": kd, "tf": tf}
    return found
