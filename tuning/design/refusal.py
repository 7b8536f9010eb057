"""What to say when a search finds no usable gains: only what is known, and what would help."""

from collections.abc import Mapping

from gainsmith.controllers.controller import Role
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import named_law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.shortfalls import hopeless_step, listed, shortfalls
from gainsmith.tuning.design.task import Task

_SEARCH_HARDER = "use the default optimizer and budget"


def _has_stated_bounds(task: Task) -> bool:
    return any(
        not (name in task.worked_out or task.controller.gain(name).bounds) for name in task.bounds
    )


def _richer_controller(task: Task) -> list[str]:
    return [] if task.controller.name == "2dof-pid" else ["try --controller 2dof-pid"]


def _either(remedies: list[str]) -> str:
    return " or ".join([", ".join(remedies[:-1]), remedies[-1]] if remedies[1:] else remedies)


def _nothing_stable(plant: Plant, task: Task, evaluations: int, thorough: bool) -> str:
    found = f"no stable gains were found in {evaluations} evaluations"
    if shape(plant).integrators < 0 and not task.forgoes_integral:
        return f"{found}: the plant's zero at s = 0 makes the control drift with any ki but 0"
    remedies = [] if thorough else [_SEARCH_HARDER]
    if _has_stated_bounds(task):
        found += " within the bounds"
        remedies.append("widen the bounds and check their signs")
    if not task.controller.with_role(Role.DERIVATIVE):
        remedies.append("try --controller pid")
    advice = _either(remedies) or "this plant may be beyond any PID controller"
    return " ".join([f"{found}; {advice}.", *plant.notes])


def refusal(
    plant: Plant, task: Task, nearest: Mapping[str, float], evaluations: int, thorough: bool
) -> str:
    """A search is `thorough` with the default optimizer and budget; any other may have missed."""
    law = named_law(task.controller, nearest, plant.loops)
    if not polynomials(plant).is_stable(law):
        return _nothing_stable(plant, task, evaluations, thorough)
    missed = f"with the nearest gains found, {listed(shortfalls(plant, task, law))}"
    smaller_step = "state a smaller setpoint_step or load_step"
    if step := hopeless_step(plant, task):
        step += ", in the worst case" if task.uncertainty else ""
        return (
            f"the constraints cannot be met by any gains: the actuator cannot hold {step}. "
            f"Widen u_min and u_max, or {smaller_step}"
        )
    if not thorough:
        return (
            f"no gains that meet the constraints were found in {evaluations} evaluations: "
            f"{missed}. To learn whether there are any, {_SEARCH_HARDER}"
        )
    remedies = ["relax them"] if task.constrained else []
    if not plant.linear:
        remedies.append(smaller_step)
    where = ""
    if _has_stated_bounds(task):
        where = " within the bounds"
        remedies.append("widen the bounds")
    advice = _either(remedies + _richer_controller(task))
    return f"the constraints cannot be met{where}: {missed}. {advice[:1].upper()}{advice[1:]}"
