"""From a result to a sampled controller: to run, or as source code."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gainsmith.controllers.catalogue import PID_FAMILY, complete_gains, implied_by, read_gains
from gainsmith.controllers.controller import Controller
from gainsmith.controllers.export import SETTINGS, source_code
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import OUR_SCHEME, SampledController, Scheme
from gainsmith.plants.build import COMMON
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Actuator, Plant
from gainsmith.plants.parameters import checked
from gainsmith.plants.sampling import with_period
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.runaway import runaways
from gainsmith.tuning.analysis.target_plant import driven_by
from gainsmith.tuning.design.advice.loop import fragility, of_the_fit
from gainsmith.tuning.results.result import Result

_LIMITS = {name: COMMON[name] for name in ("u_min", "u_max", "rate_limit")}
_NOTICEABLE = 0.1  # a relative change, of Ms or of the response
_MOST_SAMPLES = 1_000_000  # that a simulation takes


def checked_limits(limits: Mapping[str, object], result: Result) -> dict[str, float]:
    """A diagram's may end in the number of a loop."""
    known = dict(_LIMITS)
    if result.plant.has_equations:
        numbers = ["", *range(1, result.plant.loops + 1)]
        known = {
            f"{name}{number}": _LIMITS[name] for number in numbers for name in ("u_min", "u_max")
        }
    return checked(limits, known, "the controller")


def _refuse_unless_pid(controller: Controller) -> None:
    if not controller.is_pid:
        raise ValueError(
            f"only {PID_FAMILY} can be exported or run on a rig, not {controller.name}; in Python, "
            "control.c2d(control.ss(result.controller), dt, 'tustin') samples a law with a filter"
        )


def _refuse_unless_result(result: object) -> None:
    if not isinstance(result, Result):
        raise ValueError(
            f"give a Result, not a {type(result).__name__}; gainsmith.load opens a saved one"
        )


def _chosen_loop(result: Result, area: int | None, loop: int | None) -> int | None:
    """Counted from 0. An area is a loop by another name."""
    _refuse_unless_result(result)
    if area is not None and loop not in (None, area):
        raise ValueError("an area is a loop; give one of the two")
    number, kind = loop if area is None else area, "loop" if result.plant.has_equations else "area"
    if number is not None and number not in range(1, result.plant.loops + 1):
        raise ValueError(f"there is no {kind} {number}; this plant has {result.plant.loops}")
    return None if number is None else int(number) - 1


def _only_loop(result: Result) -> int:
    if result.plant.has_equations and result.plant.loops > 1:
        raise ValueError(f"choose one of the {result.plant.loops} loops, as with loop=1")
    if (result.law.gains != result.law.gains[0]).any():
        raise ValueError("each area has its own gains; choose one with --area 1 or --area 2")
    return 0


def _pid_gains(result: Result, loop: int) -> Gains:
    law = result.law.of_loop(loop)
    _refuse_unless_pid(law.controller)
    return Gains(*law.gains[0].tolist())


def _for_that_loop(
    result: Result, loop: int | None, limits: Mapping[str, float]
) -> dict[str, float]:
    """Limits that are given for one loop of a diagram leave the others' as they are."""
    number = str(loop + 1) if loop is not None and result.plant.has_equations else ""
    return {
        name + ("" if name[-1].isdigit() else number): limit
        for name, limit in checked_limits(limits, result).items()
    }


def _deployed(result: Result, dt: float | None, limits: Mapping[str, float]) -> Plant:
    """The plant behind the period and the limits that the controller will run with."""
    if dt is None and not result.plant.actuator.sample_time:
        raise ValueError("the plant has no sample_time; give the controller's period with --dt")
    if dt is not None and not 1e-12 <= dt <= 1e9:
        raise ValueError(
            f"the sample time must be a positive number of seconds, from 1e-12 to 1e9, not {dt!r}"
        )
    plant = make_plant(result.plant, sample_time=dt or result.plant.actuator.sample_time, **limits)
    return driven_by(plant, result.task.controller.target)


def _actuator(plant: Plant, loop: int) -> Actuator:
    return plant.diagram.loops[loop].actuator if plant.diagram else plant.actuator


def _sampled(result: Result, loop: int, gains: Gains, plant: Plant) -> SampledController:
    own = _actuator(plant, loop)
    scheme = _scheme_of(result.task.controller.of_loop(loop), own.u_min, own.u_max)
    return SampledController(gains, own.sample_time, own.u_min, own.u_max, own.rate_limit, scheme)


def sampled_controller(
    result: Result,
    dt: float | None = None,
    *,
    area: int | None = None,
    loop: int | None = None,
    **limits: float,
) -> SampledController:
    """The controller that `export` writes out, to call every `dt` seconds.

    `dt`, `u_min`, `u_max` and `rate_limit` default to the plant's. For the tuned response, call
    its `start_at_rest(measured, output)` before the first `step(setpoint, measured)`. A diagram's
    `loop` counts from 1.
    """
    chosen = _chosen_loop(result, area, loop)
    index = _only_loop(result) if chosen is None else chosen
    gains = _pid_gains(result, index)
    return _sampled(
        result, index, gains, _deployed(result, dt, _for_that_loop(result, chosen, limits))
    )


def _scheme_of(controller: Controller, u_min: float, u_max: float) -> Scheme:
    return controller.target.scheme(u_min, u_max) if controller.target else OUR_SCHEME


def _title(result: Result, loop: int) -> str:
    own = result.loops[loop]
    return f"loop {loop + 1}, {own.drives} from {own.measures}"


def settings_text(result: Result, loop: int | None = None) -> str:
    """Of the loop with this index, or of each under its title."""
    _refuse_unless_result(result)
    if not (target := result.task.controller.target):
        raise ValueError(
            "this result is of our own law, which no product's settings can hold; tune again with "
            "--for NAME, which `gainsmith list targets` names"
        )
    if not result.loops:
        return target.text(result.settings or {}) + "\n"
    texts = [
        (result.task.controller.of_loop(index).target or target).text(own.settings or {}) + "\n"
        for index, own in enumerate(result.loops)
    ]
    if loop is not None or len(texts) == 1:
        return texts[loop or 0]
    return "\n".join(f"For {_title(result, index)}:\n{text}" for index, text in enumerate(texts))


def export(
    result: Result,
    to: str,
    dt: float | None = None,
    *,
    name: str = "pid",
    area: int | None = None,
    loop: int | None = None,
    **limits: float,
) -> str:
    """The sampled controller as "c", "python" or "st" (IEC 61131-3) source code.

    Its header says how to start it, and holds any warnings. For a result with a target, the code
    is that product's law, and "settings" gives the text to paste into the product itself. A diagram
    gives each loop's, with its number after the `name`, unless one `loop` is chosen.
    """
    chosen = _chosen_loop(result, area, loop)
    if to == SETTINGS:
        if dt is not None or limits:
            raise ValueError("settings hold only for the period and the limits of their tuning")
        return settings_text(result, chosen)
    of_all = chosen is None and result.plant.has_equations and result.plant.loops > 1
    loops = (
        range(result.plant.loops) if of_all else [_only_loop(result) if chosen is None else chosen]
    )
    gains = {index: _pid_gains(result, index) for index in loops}
    plant = _deployed(result, dt, _for_that_loop(result, chosen, limits))
    warnings = export_warnings(result, dt, limits, area or loop)

    def code(index: int) -> str:
        title = f"{result.plant.name}, as {result.target}" if result.target else result.plant.name
        if result.plant.has_equations:
            title = f"{_title(result, index)}, in {title}"
        controller = _sampled(result, index, gains[index], plant)
        own_name = f"{name}{index + 1}" if of_all else name
        return source_code(
            gains[index], controller, to, own_name, title, warnings, of_several=of_all
        )

    return "\n\n".join(map(code, loops))


def export_warnings(
    result: Result, dt: float | None, limits: Mapping[str, float], loop: int | None = None
) -> list[str]:
    """What someone must know before running the code with this period and these limits."""
    chosen = _chosen_loop(result, None, loop)
    plant = _deployed(result, dt, _for_that_loop(result, chosen, limits))
    if not result.stable:
        found = ["This loop is UNSTABLE, so do not run the code."]
    elif not result.feasible:
        found = ["This result is NOT FEASIBLE, so tune again before you run the code."]
        found += result.warnings
    else:
        found = []
    if result.stable and not result.task.controller.is_pid:  # only its poles can be judged
        found += _lost_robustness(result, plant)
    elif result.stable:
        found += (
            _running_away(plant, result.law)
            or _lost_robustness(result, plant)
            or _changed_response(result, plant)
        )
    if (result.law.excess > 0).any() and not result.target:
        found.append("The derivative has no filter, so it will amplify noise. Tune with --filter.")
    found += [doubt for doubt in of_the_fit(plant) if doubt not in found]
    loops = range(plant.loops) if chosen is None else [chosen]
    missing = (words for loop in loops for words in _missing_limits(_actuator(plant, loop)))
    return [*found, *dict.fromkeys(missing)]


def _missing_limits(actuator: Actuator) -> list[str]:
    if math.isinf(actuator.u_min) and math.isinf(actuator.u_max):
        lack = "no output limits, and so no anti-windup"
    elif math.isinf(actuator.u_min) or math.isinf(actuator.u_max):
        side = "lower" if math.isinf(actuator.u_min) else "upper"
        lack = f"no {side} output limit, and so no anti-windup on that side"
    else:
        return []
    return [f"The code has {lack}. Give the actuator's range with --set u_min=LOW,u_max=HIGH."]


def _running_away(plant: Plant, law: Law) -> list[str]:
    """Judged afresh, since these limits may not be those that the result was made with."""
    if is_stable(plant, law) and (clauses := runaways(plant, law)):
        return [f"With these limits the loop is UNSTABLE: it {clauses[0]}. Tune again with them."]
    return []


def _lost_robustness(result: Result, plant: Plant) -> list[str]:
    law, dt = result.law, plant.actuator.sample_time
    remedy = f"Use a shorter --dt, or tune with --set sample_time={dt:g}."
    if not is_stable(plant, law):
        return [f"Sampled every {dt:g} s, this loop is UNSTABLE. {remedy}"]
    tuned, ms = result.margins.ms, margins(plant, law).ms
    if ms and tuned and ms > (1 + _NOTICEABLE) * tuned:
        return [f"Sampled every {dt:g} s, Ms rises from {tuned:.3g} to {ms:.3g}. {remedy}"]
    return []


def _changed_response(result: Result, plant: Plant) -> list[str]:
    """Limits or a period that the tuning did not know of can slow the loop, or let it run away."""
    if all(_actuator(plant, k) == _actuator(result.plant, k) for k in range(plant.loops)):
        return []
    tuned = result.response()
    if tuned.t[-1] > _MOST_SAMPLES * plant.actuator.sample_time and not plant.discrete:
        plant = with_period(plant, 0.0)  # as good as continuous
    deployed = replace(result, plant=plant).response()
    # Areas, not peaks: where the output jumps, half a sample's lag is a large gap for a moment.
    gap = np.abs(np.interp(tuned.t, deployed.t, deployed.output) - tuned.output)
    transient = np.abs(tuned.output - tuned.output[-1])
    if tuned.integral(gap) <= _NOTICEABLE * tuned.integral(transient):
        return []
    return [
        "With this period and these limits, the loop does not give the tuned response. "
        "Tune again with them, as in --set sample_time=DT,u_min=LOW,u_max=HIGH."
    ]


def rig_law(source: Result | Mapping[str, float]) -> tuple[dict[str, float], Law]:
    """A result's gains or typed ones: by name in parallel form, and as the rig runs them."""
    if isinstance(source, Result) and source.plant.diagram:
        raise ValueError("a rig runs one controller alone, so it cannot run a diagram's result")
    given = source.gains if isinstance(source, Result) else source
    controller = source.task.controller if isinstance(source, Result) else implied_by(given)
    _refuse_unless_pid(controller)
    named = read_gains(controller, given)
    return named, named_law(controller, complete_gains(controller, named, loops=1))


def rig_warnings(model: Plant, law: Law, force: bool) -> list[str]:
    """Refuse gains that are unstable on a rig's sampled model, unless forced."""
    if is_stable(model, law):
        return [*fragility(margins(model, law))]
    if not force:
        raise ValueError(
            "these gains are unstable on the rig's model; lower them, or run them with --force"
        )
    return ["These gains are unstable on the rig's model, and run only because they are forced."]
