"""Step and load metrics, from a response that is followed until it has settled."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import settling_band
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import finite_or_none
from gainsmith.tuning.analysis.response import Response, plant_rows, step_sizes
from gainsmith.tuning.analysis.simulation import needs_stepping, simulation
from gainsmith.tuning.analysis.simulation.stepped import may_skip_samples
from gainsmith.tuning.analysis.time_grid import (
    LONGEST_STEPPED,
    loop_frequency,
    skipping_no_sample,
    step_count,
)
from gainsmith.tuning.kernels import scoring
from gainsmith.tuning.kernels.scoring import SETTLING_SHARE, Scoring

_MOST_SAMPLES = 2**19


@dataclass(frozen=True)
class StepMetrics:
    """Seconds (rise 10-90 %, settling to 2 %) and percent of the final value. None is undefined."""

    final_value: float | None = None
    rise_time: float | None = None
    settling_time: float | None = None
    overshoot: float | None = None
    undershoot: float | None = None


@dataclass(frozen=True)
class LoadMetrics:
    """Per unit of load step. The IAE is None if the error never dies out."""

    iae: float | None = None
    peak: float | None = None


@dataclass(frozen=True)
class SignalMetrics:
    """Of one of a regulator's outputs, after its load step. The peak keeps its sign."""

    final_value: float | None = None
    peak: float | None = None
    settling_time: float | None = None


def step_metrics(t: Array, output: Array, final: float) -> StepMetrics:
    """Of a response that starts from 0 and ends at `final`."""
    if abs(final) <= 1e-12 * np.abs(output).max() or len(t) < 5:
        return StepMetrics(final_value=final)
    t, error = np.ascontiguousarray(t), output / final - 1
    over, under = scoring.highest(t, error, 1.0), scoring.highest(t, error, -1.0) - 1
    return StepMetrics(
        final,
        finite_or_none(scoring.rise_time(t, error, 1.0)),
        finite_or_none(scoring.settling_time(t, error, SETTLING_SHARE, 0.0)),
        *(100 * share if share > 1e-10 else 0.0 for share in (over, under)),
    )


def _balances(plant: Plant, law: Law, load: bool) -> tuple[Array, Array, Array]:
    """The plant's rows, the laws' and the outputs', over [x, u, 1]. At rest the first two are 0."""
    setpoint, load_size = step_sizes(plant, load)
    dynamics, outputs = plant_rows(plant, load_size)
    # At s = 0, each law is 0 = setpoint·r − feedback·y − denominator·u.
    at_rest = law.polynomials[..., 0]
    at_rest = at_rest / np.abs(at_rest).max(1, keepdims=True, initial=1e-300)
    laws = -at_rest[:, FEEDBACK, None] * outputs[list(plant.measured)]
    laws[:, plant.order : -1] -= np.diag(at_rest[:, DENOMINATOR])
    laws[:, -1] += at_rest[:, SETPOINT] * setpoint
    return dynamics, laws, outputs


def steady_inputs(plant: Plant, law: Law, load: bool) -> Array:
    """What each loop would settle on, as far as the actuator goes."""
    dynamics, laws, _ = _balances(plant, law, load)
    needed = _equilibrium(plant, np.vstack([dynamics, laws]))[plant.order : -1]
    return np.clip(needed, *plant.actuator.travel)


def integrals_at_a_limit(plant: Plant, law: Law, load: bool) -> dict[int, float]:
    """Where each loop's integral stops, if a range narrower than the actuator's holds it back."""
    target, actuator = law.controller.target, plant.actuator
    if not target:
        return {}
    scheme, resting = target.scheme(actuator.u_min, actuator.u_max), actuator.operating_input
    needed = steady_inputs(plant, law, load)
    held = np.clip(needed, scheme.i_min - resting, scheme.i_max - resting)
    return {loop: held[loop] for loop in np.flatnonzero((held != needed) & law.integrates).tolist()}


def final_values(plant: Plant, law: Law, load: bool) -> Array:
    """Every output's steady state, from the model. NaN if there is none."""
    dynamics, laws, outputs = _balances(plant, law, load)
    order, (setpoint, _) = plant.order, step_sizes(plant, load)
    try:
        for loop, integral in integrals_at_a_limit(plant, law, load).items():
            kp, beta = law.gains[loop, pid.KP], law.gains[loop, pid.BETA]
            laws[loop] = -kp * outputs[plant.measured[loop]]  # 0 = kp (beta r − y) + integral − u
            laws[loop, order + loop] -= 1.0
            laws[loop, -1] += kp * beta * setpoint + integral
        steady = _equilibrium(plant, np.vstack([dynamics, laws]))
        held = np.clip(steady[order:-1], *plant.actuator.travel)
        for loop in (held != steady[order:-1]).nonzero()[0]:
            laws[loop] = 0.0
            laws[loop, order + loop], laws[loop, -1] = -1.0, held[loop]
            steady = _equilibrium(plant, np.vstack([dynamics, laws]))
    except np.linalg.LinAlgError:
        return np.full(len(outputs), np.nan)
    return outputs @ steady


def _equilibrium(plant: Plant, rows: Array) -> Array:
    """[x, u, 1] that makes every row zero."""
    steady = linear = np.linalg.solve(rows[:, :-1], -rows[:, -1])
    bands = [part for part in plant.nonlinearities if part.kind == "dead-band"]
    effects = [
        np.linalg.solve(rows[:, :-1], np.pad(band.drives, (0, plant.loops))) for band in bands
    ]
    # A dead band is the linear term less a clipped one, and feedback makes that a contraction.
    for _ in range(2000 if bands else 0):
        steady = linear + sum(
            effect * min(max(float(band.senses @ steady[: plant.order]), -band.size), band.size)
            for band, effect in zip(bands, effects, strict=True)
        )
    return np.append(steady, 1.0)


def settling_horizon(plant: Plant, law: Law, load: bool, tolerance: float) -> tuple[float, bool]:
    """A horizon whose last third stays within `tolerance` of the end, if one can be reached."""
    final, frequency = final_values(plant, law, load), loop_frequency(plant, law)
    horizon = 8 / frequency + 3 * plant.delay
    longest = LONGEST_STEPPED / frequency if needs_stepping(plant) else 1e15 * horizon
    if not may_skip_samples(plant, law.controller):
        longest = min(longest, _MOST_SAMPLES * plant.actuator.sample_time or math.inf)
    while True:
        horizon = min(horizon, longest)
        steps = step_count(plant, law, horizon)
        response = simulation(plant, law.controller, load, horizon, steps).response(law)
        misses = np.abs([response.signals[plant.outputs[k].name] - final[k] for k in plant.scored])
        size = np.abs(final[list(plant.scored)]).max()
        size = misses.max() if load or plant.regulator or not size else size
        settled = bool(misses[:, response.t > horizon * 2 / 3].max() <= tolerance * size)
        if settled or horizon >= longest or not np.isfinite(misses).all():
            return horizon, settled
        horizon *= 2


def fine_response(plant: Plant, law: Law, load: bool, horizon: float) -> Response:
    # Where a rate limit turns within a step, the error goes as the step, not as its square.
    turns = math.isfinite(plant.actuator.rate_limit) and not plant.actuator.sample_time
    steps = step_count(plant, law, horizon, fineness=32 if turns else 4)
    steps = skipping_no_sample(plant, law, horizon, steps)
    return simulation(plant, law.controller, load, horizon, steps).response(law)


def _to_the_end(plant: Plant, law: Law, load: bool) -> tuple[Response, Array, bool]:
    horizon, settled = settling_horizon(plant, law, load, 1e-5 if load else 1e-3)
    return fine_response(plant, law, load, horizon), final_values(plant, law, load), settled


def signed_peak(t: Array, values: Array) -> float:
    up, down = scoring.highest(t, values, 1.0), scoring.highest(t, values, -1.0)
    return up if up >= down else -down


@lru_cache(maxsize=64)
def response_metrics(plant: Plant, law: Law, load: bool) -> StepMetrics:
    """The step metrics of a stable loop's first scored output."""
    response, final, settled = _to_the_end(plant, law, load)
    end = final[plant.scored[0]]
    if not (math.isfinite(end) and np.isfinite(response.output).all()):
        return StepMetrics()
    # A miss that only the rounding of typed gains makes must not set these apart from the cost's.
    on_target = not load and math.isclose(end, plant.setpoint_step, rel_tol=2e-5)
    found = step_metrics(
        response.t, response.output, plant.setpoint_step if on_target else float(end)
    )
    # An integrating plant whose actuator cannot push back stays wherever it has overshot to.
    last_third = response.output[response.t > response.t[-1] * 2 / 3]
    if not (settled or plant.linear) and np.ptp(last_third) <= 1e-9 * abs(last_third[-1]):
        end = last_third[-1]
    return replace(found, final_value=float(end))


def load_metrics(plant: Plant, law: Law) -> tuple[LoadMetrics, dict[str, SignalMetrics]]:
    """Of a stable loop; a regulator's outputs also one by one."""
    response, final, settled = _to_the_end(plant, law, load=True)
    values = np.array([response.signals[signal.name] for signal in plant.outputs])
    if not (np.isfinite(values).all() and np.isfinite(final).all()):
        return LoadMetrics(), {}
    t, scored, size = response.t, list(plant.scored), abs(plant.load_step)
    peak = max(abs(signed_peak(t, values[k])) for k in scored)
    final[np.abs(final) < 1e-9 * peak] = 0.0
    iae = None
    if settled and not final[scored].any():
        per_unit = Scoring(scoring.ABSOLUTE, integral_weight=1 / size)
        iae = scoring.score(t, response.weights, values[scored], 0.0, per_unit)
    signals = {
        signal.name: SignalMetrics(
            float(end),
            signed_peak(t, row),
            finite_or_none(scoring.settling_time(t, row - end, settling_band(plant), 0.0)),
        )
        for signal, row, end in zip(plant.outputs, values, final, strict=True)
        if plant.regulator
    }
    return LoadMetrics(iae, peak / size), signals


def regulator_step(plant: Plant, signals: dict[str, SignalMetrics]) -> StepMetrics:
    """A regulator has no set point: the first output's end, and when the last one settles."""
    if not signals:
        return StepMetrics()
    peaked = [signals[plant.outputs[k].name] for k in plant.peaked]
    times = [math.inf if one.settling_time is None else one.settling_time for one in peaked]
    return StepMetrics(final_value=peaked[0].final_value, settling_time=finite_or_none(max(times)))


def loop_metrics(
    plant: Plant, law: Law
) -> tuple[StepMetrics, LoadMetrics, dict[str, SignalMetrics]]:
    load, signals = load_metrics(plant, law)
    if plant.regulator:
        return regulator_step(plant, signals), load, signals
    return response_metrics(plant, law, False), load, signals
