"""The tables and the CSV of a loop."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gainsmith.controllers.catalogue import GAMMA, KD, KI, KP
from gainsmith.plants.digits import significant
from gainsmith.plants.model import Plant
from gainsmith.reports.gains import ALL_DIGITS, is_a_time
from gainsmith.reports.summary import noise_share
from gainsmith.reports.tables import Table
from gainsmith.tuning.analysis.margins import Margins
from gainsmith.tuning.analysis.metrics import StepMetrics
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.rounding import rounded_gains, rounded_standard_form
from gainsmith.tuning.results.storage import csv_text

Facts = dict[str, float | bool | None]  # by the labels of their rows

_STEP = {
    "final_value": "final value",
    "rise_time": "rise time (s)",
    "settling_time": "settling time (s)",
    "overshoot": "overshoot (%)",
    "undershoot": "undershoot (%)",
}
_DIGITS, _DIGITS_OF_A_COST = 3, 4


class Units(NamedTuple):
    """Of the output and the input, or empty where they are not known."""

    output: str = ""
    input: str = ""

    @classmethod
    def shared_by(cls, plants: Collection[Plant]) -> "Units":
        """A regulator's figures, and a diagram's, mix signals of several units."""
        found = {
            cls()
            if one.regulator or one.has_equations
            else cls(one.outputs[one.scored[0]].unit, one.inputs[0].unit)
            for one in plants
        }
        return found.pop() if len(found) == 1 else cls()

    def of_both(self, pattern: str) -> str:
        """A unit that is made of the output's, {y}, and the input's, {u}."""
        if not (self.output and self.input) or self.output == self.input:
            return ""
        y, u = (unit if {*"/·* "}.isdisjoint(unit) else f"({unit})" for unit in self)
        return pattern.format(y=y, u=u)

    @property
    def load_iae(self) -> str:
        return "s" if self.output and self.output == self.input else self.of_both("{y}·s/{u}")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def short(value: float | None, digits: int = _DIGITS) -> float | None:
    return None if value is None else significant(value, digits)


def step_facts(step: Mapping[str, float | None]) -> Facts:
    return {label: step[name] for name, label in _STEP.items()}


def _step(found: Result | OpenLoop, units: Units) -> Facts:
    step = found.step
    if found.plant.regulator:
        return {_STEP["settling_time"]: short(step.settling_time)}
    return step_rows(step, units.output)


def step_rows(step: StepMetrics, unit: str = "") -> Facts:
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


def margin_facts(margins: Margins) -> Facts:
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


def _gain_names(results: Collection[Result]) -> list[str]:
    """Each controller's in its own order, also where results state different ones."""
    names: dict[str, float] = {}
    per_loop = set()
    for controller in dict.fromkeys(result.task.controller for result in results):
        own = [result.gains for result in results if result.task.controller == controller]
        stated = {name: 0.0 for gains in own for name in gains}
        names |= controller.in_order(stated)
        for gain, loop in map(controller.split, stated):
            if loop is not None:
                per_loop.add(gain)
    pids = [one.law.named for one in results if one.task.controller.is_pid]
    if len({law[GAMMA.name][0] for law in pids if law[KD.name].any()}) > 1 and not any(
        one.loops for one in results
    ):
        names[GAMMA.name] = 0.0  # no one need have stated it, since the defaults differ
    # A gain that some result has for each loop is shown loop by loop for all.
    return [
        name for name in names if not (name in per_loop and {f"{name}1", f"{name}2"} <= {*names})
    ]


def _gain(result: Result, name: str) -> float | None:
    """Also one that the result leaves at its default, or shares between its loops."""
    controller, rounded = result.task.controller, rounded_gains(result)
    gain, loop = controller.split(name)
    if name in rounded:
        return rounded[name]
    if gain not in controller.names or (loop is not None and loop >= result.plant.loops):
        return None
    if loop is None and any(controller.split(one)[0] == gain for one in rounded):
        return None
    if result.loops and loop is not None:
        leader = f"{gain}{controller.suffix(loop)}"
        if leader in rounded or gain not in controller.of_loop(loop).names:
            return rounded.get(leader)
    return rounded.get(gain, controller.gain(name).default)


def _gain_label(name: str, results: Collection[Result], units: Units) -> str:
    owners = [one.task.controller for one in results if _gain(one, name) is not None]
    if all(is_a_time(controller, name) for controller in owners):
        return with_unit(name, "s")
    patterns = {KP.name: "{u}/{y}", KI.name: "{u}/{y}/s", KD.name: "{u}·s/{y}"}
    has_units = name in patterns and all(controller.is_pid for controller in owners)
    return with_unit(name, units.of_both(patterns[name]) if has_units else "")


def _standard_times(result: Result, numbered: bool) -> Facts:
    """Kp is kp, which has its row already."""
    times = {name: one for name, one in rounded_standard_form(result).items() if name[0] == "T"}
    if numbered and "Ti" in times and result.plant.loops > 1:
        loops = range(1, result.plant.loops + 1)
        times = {f"{name}{loop}": one for loop in loops for name, one in times.items()}
    return {with_unit(name, "s"): seconds for name, seconds in times.items()}


def _settings(result: Result, others: Collection[Result]) -> dict[str, object]:
    """The target's gains, its unusual options, and any setting in which the results differ."""
    target, own = result.task.controller.target, result.settings or {}
    always = [*target.gain_names, *target.unusual_options] if target else []
    return {
        name: value
        for name, value in own.items()
        if name in always
        or name.rstrip("0123456789") in always
        or any((one.settings or {}).get(name) != value for one in others)
    }


def _from_cold(result: Result) -> Facts:
    if result.cold_overshoot is None:
        return {}
    return {"cold-start overshoot (%)": short(round(result.cold_overshoot, 1))}


def _load(result: Result, units: Units) -> Facts:
    return {
        with_unit("load IAE", units.load_iae): short(result.load.iae),
        with_unit("load peak", units.of_both("{y}/{u}")): short(result.load.peak),
    }


def _noise(result: Result, units: Units) -> Facts:
    facts = {
        with_unit("control noise", units.input): result.control_noise,
        "control noise (% of range)": noise_share(result),
    }
    return {label: short(value) for label, value in facts.items() if value is not None}


def _cost(result: Result) -> Facts:
    cost = short(result.cost, _DIGITS_OF_A_COST) if result.stable else None
    return {f"cost ({result.task.cost_name})": cost}


def _stability(result: Result, any_runs_away: bool) -> Facts:
    facts: Facts = {"stable": result.stable}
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
    numbered = any("Ti1" in one.standard_form for one in every)
    rows: list[list[object]] = []
    first_rows: Sequence[Mapping[str, object]]
    if not with_gains:
        first_rows = [{} for _ in every]
    elif every[0].target and len({one.target for one in every}) == 1:
        first_rows = [_settings(one, every) for one in every]
    else:
        first_rows = [_standard_times(one, numbered) for one in every]
        rows = [
            [_gain_label(name, every, units), *(_gain(one, name) for one in every)]
            for name in _gain_names(every)
        ]
    for columns in (
        first_rows,
        [_cost(one) for one in every],
        [_stability(one, runs_away) for one in every],
        [_step(one, units) for one in every],
        [_from_cold(one) for one in every],
        [_load(one, units) for one in every],
        [_noise(one, units) for one in every],
        [margin_facts(one.margins) for one in every],
    ):
        labels = dict.fromkeys(label for facts in columns for label in facts)
        rows += [[label, *(facts.get(label) for facts in columns)] for label in labels]
    is_of_several = any(one.plant.has_equations and one.plant.loops > 1 for one in every)
    title = (
        "The worst over the loops and the steps, and the sum over the loads"
        if is_of_several
        else ""
    )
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


def response_rows(plant: Plant, response: Response) -> list[list[float]]:
    """The time, each output and each input, thinned to about 2,000 rows."""
    signals = plant.outputs + plant.inputs
    rows = np.column_stack([response.t, *(response.signals[one.name] for one in signals)])
    return rows[:: len(rows) // 2000 + 1].tolist()


def response_csv(plant: Plant, response: Response) -> str:
    labels = [one.label for one in plant.outputs + plant.inputs]
    return csv_text([["time (s)", *labels], *response_rows(plant, response)])
