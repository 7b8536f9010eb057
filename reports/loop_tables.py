"""The tables of a loop."""

import math
from collections.abc import Mapping

from gainsmith.plants.digits import significant
from gainsmith.reports.gain_rows import gain_rows
from gainsmith.reports.gains import ALL_DIGITS
from gainsmith.reports.summary import noise_share
from gainsmith.reports.tables import Table, rows_of
from gainsmith.reports.units import Units, with_unit
from gainsmith.tuning.analysis.margins import Margins
from gainsmith.tuning.analysis.metrics import StepMetrics
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result

_Facts = dict[str, float | bool | None]  # by the labels of their rows

_STEP = {
    "final_value": "final value",
    "rise_time": "rise time (s)",
    "settling_time": "settling time (s)",
    "overshoot": "overshoot (%)",
    "undershoot": "undershoot (%)",
}
_DIGITS, _DIGITS_OF_A_COST = 3, 4


def short(value: float | None, digits: int = _DIGITS) -> float | None:
    return None if value is None else significant(value, digits)


def step_facts(step: Mapping[str, float | None]) -> _Facts:
    return {label: step[name] for name, label in _STEP.items()}


def _step(found: Result | OpenLoop, units: Units) -> _Facts:
    step = found.step
    if found.plant.regulator:
        return {_STEP["settling_time"]: short(step.settling_time)}
    return step_rows(step, units.output)


def step_rows(step: StepMetrics, unit: str = "") -> _Facts:
    over, under = (share and round(share, 1) for share in (step.overshoot, step.undershoot))
    return {
        with_unit(_STEP["final_value"], unit): short(step.final_value, 4),
        _STEP["rise_time"]: short(step.rise_time),
        _STEP["settling_time"]: short(step.settling_time),
        _STEP["overshoot"]: short(over),
        _STEP["undershoot"]: short(under),
    }


def _has_stable_poles(margins: Margins) -> bool:
    return margins.ms is not None


def margin_facts(margins: Margins) -> _Facts:
    """A stable loop's missing gain or phase margin is infinite. All else is then undefined."""
    missing = math.inf if _has_stable_poles(margins) else None
    values = {
        "Ms": margins.ms,
        "Mt": margins.mt,
        "gain margin": missing if margins.gain is None else margins.gain,
        "phase margin (°)": missing if margins.phase is None else margins.phase,
        "delay margin (s)": margins.delay,
        "crossover (rad/s)": margins.crossover,
        "phase crossover (rad/s)": margins.phase_crossover,
    }
    return {label: short(value) for label, value in values.items()}


def _from_cold(result: Result) -> _Facts:
    if result.cold_overshoot is None:
        return {}
    return {"cold-start overshoot (%)": short(round(result.cold_overshoot, 1))}


def _load(result: Result, units: Units) -> _Facts:
    return {
        with_unit("load IAE", units.load_iae): short(result.load.iae),
        with_unit("load peak", units.of_both("{y}/{u}")): short(result.load.peak),
    }


def _noise(result: Result, units: Units) -> _Facts:
    facts = {
        with_unit("control noise", units.input): result.control_noise,
        "control noise (% of range)": noise_share(result),
    }
    return {label: short(value) for label, value in facts.items() if value is not None}


def _cost(result: Result) -> _Facts:
    cost = short(result.cost, _DIGITS_OF_A_COST) if result.stable else None
    return {f"cost ({result.task.cost_name})": cost}


def _stability(result: Result, any_runs_away: bool) -> _Facts:
    facts: _Facts = {"stable": result.stable}
    if any_runs_away:
        facts["stable for small steps"] = _has_stable_poles(result.margins)
    if result.task.constrained:
        facts["meets constraints"] = result.feasible
    return facts


def results_table(results: Mapping[str, Result], with_gains: bool = True) -> Table:
    """A column for each result. Rows of a kind stay together, whichever results have them."""
    every = [*results.values()]
    units = Units.shared_by([one.plant for one in every])
    runs_away = any(not one.stable and _has_stable_poles(one.margins) for one in every)
    rows = gain_rows(every, units) if with_gains else []
    for columns in (
        [_cost(one) for one in every],
        [_stability(one, runs_away) for one in every],
        [_step(one, units) for one in every],
        [_from_cold(one) for one in every],
        [_load(one, units) for one in every],
        [_noise(one, units) for one in every],
        [margin_facts(one.margins) for one in every],
    ):
        rows += rows_of(columns)
    title = ""
    if any(one.plant.has_equations and one.plant.loops > 1 for one in every):
        title = "The worst over the loops and the steps, and the sum over the loads"
    return Table(title, ["", *results], rows, ALL_DIGITS)


def open_loop_table(found: OpenLoop) -> Table:
    facts = {
        "plant is stable": found.stable,
        **_step(found, Units.shared_by([found.plant])),
        "unity feedback is stable": _has_stable_poles(found.margins),
        **margin_facts(found.margins),
    }
    title = "The plant alone, and the margins of unity feedback round it"
    return Table(title, ["", "value"], [*facts.items()])


def signals_table(found: Result | OpenLoop, title: str = "After the load step") -> Table:
    rows = [
        [one.label, *map(short, vars(found.signals[one.name]).values())]
        for one in found.plant.outputs
        if found.signals and found.stable
    ]
    return Table(title, ["", "final value", "peak", "settling time (s)"], rows)
