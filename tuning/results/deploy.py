"""From a result to a sampled controller: to run, or as source code."""

from collections.abc import Mapping

from gainsmith.controllers.catalogue import PID_FAMILY, complete_gains, implied_by, read_gains
from gainsmith.controllers.controller import Controller
from gainsmith.controllers.export import SETTINGS, source_code
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import OUR_SCHEME, SampledController
from gainsmith.plants.build import COMMON
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import checked
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.target_plant import driven_by
from gainsmith.tuning.design.advice.loop import fragility
from gainsmith.tuning.results.deployment_risks import risks
from gainsmith.tuning.results.result import Result

_LIMITS = {name: COMMON[name] for name in ("u_min", "u_max", "rate_limit")}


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
    number = loop if area is None else area
    kind = "loop" if result.plant.has_equations else "area"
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


def _sampled(result: Result, loop: int, gains: Gains, plant: Plant) -> SampledController:
    own = plant.actuator_of(loop)
    target = result.task.controller.of_loop(loop).target
    scheme = target.scheme(own.u_min, own.u_max) if target else OUR_SCHEME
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
    warnings = risks(result, plant, range(plant.loops) if chosen is None else loops)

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
    return risks(result, plant, range(plant.loops) if chosen is None else [chosen])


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
