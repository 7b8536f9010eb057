"""What to tell the user about a diagram's loops, taken together."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from gainsmith.controllers.controller import Role
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.figures import DiagramFigures
from gainsmith.tuning.analysis.diagrams.manual import in_manual, loops_to_spare
from gainsmith.tuning.analysis.diagrams.margins import sharing_a_sensor
from gainsmith.tuning.analysis.diagrams.metrics import ExperimentMetrics, all_experiments
from gainsmith.tuning.analysis.diagrams.mistiming import SHARE, critical_delay
from gainsmith.tuning.analysis.diagrams.pairing import best_pairing, relative_gains
from gainsmith.tuning.analysis.diagrams.scales import loop_scales
from gainsmith.tuning.analysis.diagrams.spectrum import fine_grid, spectrum
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of, drifting, poles_of, reaches
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import margins_of_each_loop
from gainsmith.tuning.design.advice.limits import large_overshoot
from gainsmith.tuning.design.advice.loop import FRAGILE_MS, fragility, limit_on_ms
from gainsmith.tuning.design.advice.wording import (
    joined,
    past_the_horizon,
)
from gainsmith.tuning.design.requirements import (
    MS,
    MS_MISTIMED,
    NOISE_GAIN,
    RELATIVE_NOISE_GAIN,
)
from gainsmith.tuning.design.task import Task

_WEAK_PAIR, _STRONG_INTERACTION = 0.5, 10.0  # relative gains
_COMMON_ERROR = 1.3  # a factor on all gains at once
_ROOM_TO_SPARE = 0.9  # of the limit on Ms


def _numbers(loops: list[int]) -> str:
    numbers = [str(loop + 1) for loop in loops]
    return f"{'loop' if len(loops) == 1 else 'loops'} {joined(numbers)}"


def loads_say_nothing(plant: Plant, task: Task, law: Law) -> bool:
    columns = [one.column for one in plant.experiments if one.is_load]
    moved = reaches(diagram_of(plant), law, columns)[list(plant.scored)]
    return task.after_load and plant.linear and not moved.any()


def drift(plant: Plant, law: Law) -> Iterator[str]:
    ramps = drifting(diagram_of(plant), law, [one.column for one in plant.experiments])
    names = [
        signal.name
        for signal, is_ramp in zip(plant.outputs + plant.inputs, ramps, strict=True)
        if is_ramp
    ]
    if names:
        is_aside = not ramps[[*plant.measured, *range(-plant.loops, 0)]].any()
        yield f"After a step, {' and '.join(names[:3])} would grow without limit."
        if is_aside:
            yield "No loop holds that, so take its equation out if it is only for show."


def why_unstable(plant: Plant, law: Law) -> str:
    model = spectrum(diagram_of(plant), plant.actuator.sample_time)
    words = "The loop is unstable as a whole" if plant.loops > 1 else "The loop is unstable"
    if real_part := model.worst_real_part(law):
        words += f", with a pole at real part +{real_part:.3g}."
    elif drifts := " ".join(drift(plant, law)):
        return f"{words}. {drifts}"
    else:
        words += ": a signal grows without limit, or never comes to rest."
    for loop in range(plant.loops):
        if model.is_stable(law, np.where(np.arange(plant.loops) == loop, -1.0, 1.0)):
            return f"{words} It is stable with the other sign on the gains of loop {loop + 1}."
    if model.is_stable(law, -1.0):
        return f"{words} It is stable with the other sign on all gains."
    for factor in (0.5, 0.2, 0.05, 2.0):
        if model.is_stable(law, factor):
            return f"{words} It is stable with all gains at {factor:g} times these."
    return words


def about_the_pairing(plant: Plant) -> Iterator[str]:
    if not plant.diagram or (relative := relative_gains(plant.diagram)) is None:
        return
    if (poles_of(plant.diagram).real > 0).any():  # they then say nothing of the pairing
        return
    loops, own = plant.diagram.loops, relative.diagonal()
    worst = int(own.argmin())
    if own[worst] < _WEAK_PAIR:
        effect = "so the other loops do more to it than its own control does"
        if own[worst] <= 0:
            effect = "so it works only while the other loops do, and may run away if one stops"
        pairing, remedy = best_pairing(relative), ""
        if pairing and pairing != [*range(len(loops))]:
            pairs = (
                f"{loops[k].drives} with {loop.measures}"
                for loop, k in zip(loops, pairing, strict=True)
            )
            remedy = f" Pair {', and '.join(pairs)}."
        if own[worst] <= 0 or remedy:
            yield (
                f"The pairing is bad: loop {worst + 1} has a relative gain of {own[worst]:.3g}, "
                f"{effect}.{remedy}"
            )
    if own.max() > _STRONG_INTERACTION:
        yield (
            f"The loops work against one another (a relative gain of {own.max():.3g}), so control "
            "is slow, and a small error in the model changes it much."
        )


def _fragile_loops(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    each, diagram = margins_of_each_loop(plant, law), diagram_of(plant)
    worst = max(range(plant.loops), key=lambda loop: each[loop].ms or math.inf)
    subject = f"Loop {worst + 1}" if plant.loops > 1 else "The loop"
    yield from fragility(each[worst], limit_on_ms(task), subject)
    if (each[worst].ms or math.inf) > FRAGILE_MS:
        return
    for group, found in zip(sharing_a_sensor(diagram), each[plant.loops :], strict=True):
        if (found.ms or math.inf) > FRAGILE_MS * 1.001:
            yield (
                f"The {_numbers(group)} act on one error, and are fragile together (Ms "
                f"{found.ms or math.inf:.3g} at {diagram.loops[group[0]].measures}), though each "
                "alone is not. Tune with --max-ms 1.6, which holds there too."
            )
            return
    model = spectrum(diagram, plant.actuator.sample_time)
    for factor in (_COMMON_ERROR, 1 / _COMMON_ERROR):
        if not model.is_stable(law, factor):
            yield (
                f"The loops turn unstable if all gains change together, by a factor of "
                f"{factor:.2g}. Their margins, each taken alone, do not show that."
            )


def _without_a_loop(plant: Plant, law: Law) -> Iterator[str]:
    spare = loops_to_spare(diagram_of(plant))
    if needed := [loop for loop in spare if not is_stable(plant, in_manual(law, loop))]:
        which = _numbers(needed) if len(needed) == 1 else f"any of the {_numbers(needed)}"
        yield f"With {which} in manual or at a limit, the other loops are unstable."


def _mistimed(plant: Plant, law: Law) -> Iterator[str]:
    if delay := critical_delay(diagram_of(plant), law):
        yield (
            f"The loop turns unstable if one dead time of {delay:g} s is {100 * SHARE:g} % off and "
            "the others are not, as between a plant and its predictor."
        )


def _held_by_noise_alone(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    if not (task.bounds and task.is_default(RELATIVE_NOISE_GAIN.name) and MS.name in task.limits):
        return
    if MS_MISTIMED.name in task.limits:
        return
    diagram, limit = diagram_of(plant), task.limits[RELATIVE_NOISE_GAIN.name]
    figures = DiagramFigures(plant, fine_grid(plant, law), law.as_batch, in_parts=True)
    each = zip(figures.relative_noise_gain[0], margins_of_each_loop(plant, law), strict=False)
    alone = {*range(plant.loops)}.difference(*sharing_a_sensor(diagram))
    held = [
        loop
        for loop, (noise, found) in enumerate(each)
        if loop in alone
        and noise > 0.98 * limit
        and (found.ms or 0.0) < _ROOM_TO_SPARE * task.limits[MS.name]
        and (found.gain or 0.0) < 1
    ]
    if held:
        yield (
            f"In {_numbers(held)}, the noise limit alone decides the speed, since the model has "
            "too little lag there. Add the real plant's fastest lags, or lower the gains with "
            f"{NOISE_GAIN.option} or --bound."
        )


def _turned_signs(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    if not task.open_gains:
        return
    signs = [scale.sign for scale in loop_scales(diagram_of(plant))]
    if turned := np.flatnonzero(law.gain_with(Role.INTEGRAL) * signs < 0).tolist():
        yield f"In {_numbers(turned)}, the integral has the other sign than it would need alone."


def _offsets(found: Mapping[str, ExperimentMetrics], law: Law) -> Iterator[str]:
    for name, experiment in found.items():
        for signal in experiment.iae:
            end, peak = experiment.signals[signal].final_value, experiment.signals[signal].peak
            if end and peak and abs(end) > 0.01 * abs(peak):
                lacking = np.flatnonzero(~law.integrates).tolist()
                cause = (
                    f" There is no full integral action in {_numbers(lacking)}." if lacking else ""
                )
                yield f"After the step in {name}, {signal} ends at {end:.3g}, not at 0.{cause}"
                return


def _unsettled(plant: Plant, task: Task, found: Mapping[str, ExperimentMetrics]) -> Iterator[str]:
    kind = "load" if task.after_load or plant.regulator else "setpoint"
    times = [
        one.signals[name].settling_time
        for one in found.values()
        if one.kind == kind
        for name in one.iae
    ]
    longest = max((math.inf if time is None else time for time in times), default=0.0)
    if longest > task.horizon:
        yield past_the_horizon(task.horizon, longest)


def about_the_loops(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    """For a diagram that comes to rest."""
    found = all_experiments(plant, law)
    if task.bounds and loads_say_nothing(plant, task, law):
        yield (
            "The loads reach no scored signal, so their IAE says nothing of the gains. Add a load "
            "that no feedforward takes out."
        )
    yield from _fragile_loops(plant, task, law)
    yield from _without_a_loop(plant, law)
    yield from _mistimed(plant, law)
    yield from _held_by_noise_alone(plant, task, law)
    yield from _turned_signs(plant, task, law)
    yield from _offsets(found, law)
    yield from _unsettled(plant, task, found)
    if task.bounds:
        yield from large_overshoot(plant, task, law)
