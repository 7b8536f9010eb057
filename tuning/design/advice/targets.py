"""What to tell the user about a target: what its law costs them, and what our figures leave out."""

import math
from collections.abc import Iterator
from dataclasses import replace

from gainsmith.controllers.controller import Role
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.targets.integral_range import WithIntegralRange
from gainsmith.controllers.targets.target import Target
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.cold_start import cold_starts, stalled_start, states_its_cold_start
from gainsmith.tuning.analysis.figures import Figures
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.metrics import integrals_at_a_limit, load_metrics, steady_inputs
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.design.advice.loop import with_a_weight
from gainsmith.tuning.design.bounds.box import pilot_for
from gainsmith.tuning.design.requirements import COLD_OVERSHOOT, OVERSHOOT
from gainsmith.tuning.design.task import Task

_NOTABLE = 1.1  # a factor on the cost
_RIPPLING_MS = 3.0


def _period_set_aside(target: Target) -> Iterator[str]:
    stated = target.wiring.sample_time
    if stated and stated != target.period and target.sample_time is None:
        yield (
            f"The plant's sample_time of {stated:g} s is set aside, since {target.name} runs every "
            f"{target.period:g} s. If yours does not, give --target-option sample_time={stated:g}."
        )


def _unmodelled_delay(plant: Plant, law: Law, target: Target) -> Iterator[str]:
    if not target.unmodelled_delay or plant.discrete or plant.loops > 1:
        return
    later = replace(plant, delay=plant.delay + target.unmodelled_delay)
    ms, later_ms = (margins(one, law).ms or math.inf for one in (plant, later))
    if later_ms > max(_RIPPLING_MS, 1.5 * ms):
        yield (
            f"{target.title} holds small changes of its output back, by "
            f"{target.unmodelled_delay:g} s on average, which the figures leave out. This loop is "
            "fast enough to ripple from that; a --response-time makes it gentler."
        )


def _no_room_for_latency(plant: Plant, law: Law, target: Target) -> Iterator[str]:
    spare = margins(plant, law).delay
    if spare is not None and spare < 2 * target.period and not (plant.delay or plant.discrete):
        yield (
            f"The model has no dead time, and {spare:.2g} s of it would make this loop unstable. "
            f"A real sensor and actuator add some; state it, as with --set delay={target.period:g}."
        )


def _integral_falls_short(plant: Plant, task: Task, law: Law, target: Target) -> Iterator[str]:
    if integrals_at_a_limit(plant, law, load=False):
        yield (
            "The integral stops at its own limit, short of what the set point needs. Widen "
            "min_integral and max_integral to the output's range."
        )
    elif isinstance(target, WithIntegralRange) and law.integrates.all() and not task.bounds:
        needed = plant.actuator.operating_input + steady_inputs(plant, law, load=False)[0]
        if target.needs_its_range_set(needed):
            yield (
                "These figures hold only if your code sets the integral's range as printed. As "
                f"{target.name} ships, the integral stops at ±1, short of the {abs(needed):.3g} "
                "that the set point needs."
            )


def for_a_wider_zone(target: Target | None) -> str:
    """Why a target that is on-off far from its set point needs a large gain, and the cure."""
    if not target or math.isinf(target.zone):
        return ""
    return (
        f"Past an error of {target.zone:g}, {target.name} clears its integral, so with too small a "
        f"{target.gain_names[0]} it stalls that far short. Firmware with a larger "
        f"{target.zone_option} needs less; --target-option {target.zone_option}="
        f"{2 * target.zone:g} tunes for it."
    )


def _stalling(plant: Plant, task: Task, law: Law, target: Target, rests: bool) -> Iterator[str]:
    cure = for_a_wider_zone(target)
    if not rests:
        if cure:
            yield cure
    elif start := stalled_start(plant, law):
        words = f"From cold, the loop never settles after a step of {start.setpoint_step:.3g}."
        if cure and task.bounds and not states_its_cold_start(plant):
            words += (
                " To be sure of reaching your own set point, use tune --set setpoint_step=RISE."
            )
        yield f"{words} {cure}".rstrip()
    elif abs(law.gain_with(Role.PROPORTIONAL)[0]) < 1.02 * task.least_kp and task.bounds:
        yield f"{target.gain_names[0]} is as small as reaching the set point allows. {cure}"


def about_the_target(plant: Plant, task: Task, law: Law, rests: bool) -> Iterator[str]:
    if not (target := law.controller.target):
        return
    yield from _period_set_aside(target)
    if plant.diagram:
        return
    if polynomials(plant).is_stable(law):
        yield from _stalling(plant, task, law, target, rests)
    if rests:
        yield from _integral_falls_short(plant, task, law, target)
        yield from _unmodelled_delay(plant, law, target)
        yield from _no_room_for_latency(plant, law, target)


def _price_of_little_overshoot(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    limits = [one.name for one in (OVERSHOOT, COLD_OVERSHOOT) if task.is_default(one.name)]
    if not (task.after_load and task.is_default(OVERSHOOT.name)):
        return
    pilot = pilot_for(plant, task.without_limits(*limits))
    if not pilot.feasible:
        return
    bold = pilot.law(plant)
    own_iae, least_iae = (load_metrics(plant, one)[0].iae for one in (law, bold))
    if not (own_iae and least_iae and own_iae > _NOTABLE * least_iae):
        return
    figures = Figures.of(plant, bold)
    overshoots = [figures.overshoot[0]]
    if COLD_OVERSHOOT.name in limits:
        overshoots.append(figures.cold_overshoot[0])
    worst = max(filter(math.isfinite, overshoots), default=None)
    outcome = f", which would overshoot by {worst:.0f} %" if worst else ""
    words = (
        f"To keep the overshoot down, this tuning gives up load rejection: its load IAE is "
        f"{own_iae / least_iae:.1f} times that of the best for a load{outcome}. "
        f"{OVERSHOOT.option} sets the balance."
    )
    if remedy := with_a_weight(task.controller):
        words += f" With {remedy} there is less to give up."
    if COLD_OVERSHOOT.name in limits:
        idle = cold_starts(plant)[0].actuator.operating_input
        from_idle = "" if plant.actuator.operating_input == idle else f"operating_input={idle:g},"
        words += (
            f" To tune for your own cold start alone, use tune --set {from_idle}setpoint_step=RISE."
        )
    yield words


def _price_of_rounding(target: Target, law: Law, cost: float, unrounded: float) -> Iterator[str]:
    if not target.resolution:
        return
    # The search already keeps to the shortest Ti, so its price does not show in the costs.
    ti = Gains(*law.gains[0].tolist()).standard_form["Ti"]
    if cost > _NOTABLE * unrounded:
        price = f"raise the cost {cost / unrounded:.1f} times"
    elif math.isclose(ti, target.resolution["Ti"]):
        price = "allow no shorter Ti"
    else:
        return
    steps = ", ".join(f"{name} {step:g}" for name, step in target.resolution.items())
    yield (
        f"The steps of its settings ({steps}) are coarse for this plant, and {price}. If yours "
        "takes finer ones, tune --for standard."
    )


def what_was_given_up(
    plant: Plant, task: Task, law: Law, cost: float, unrounded: float
) -> Iterator[str]:
    """For a tuned loop that meets its limits, and cost `unrounded` before its settings were."""
    if (target := task.controller.target) and not plant.diagram:
        yield from _price_of_little_overshoot(plant, task, law)
        yield from _price_of_rounding(target, law, cost, unrounded)
