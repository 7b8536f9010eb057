"""Tasks for several controllers on one plant, set so that their costs compare."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from gainsmith.controllers.catalogue import controller_from
from gainsmith.controllers.controller import Controller
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.time_grid import longest_horizon, step_count
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.request import tuning_task
from gainsmith.tuning.design.task import Request, Task

_MAX_CONTROLLERS = 20


def controllers_from(given: str | Iterable[str]) -> list[Controller]:
    """From names and formulas. No formula has a comma, so any of them may be a list itself."""
    texts: list[object] = []
    for item in [given] if isinstance(given, str) else given:
        texts += [*filter(None, item.split(","))] if isinstance(item, str) else [item]
    if not 1 <= len(texts) <= _MAX_CONTROLLERS:
        raise ValueError(f"give from 1 to {_MAX_CONTROLLERS} controllers, such as pid,fopid")
    controllers = [*map(controller_from, texts)]
    if twice := [one.name for one in controllers if controllers.count(one) > 1]:
        raise ValueError(f"the controller {twice[0]} is given twice; keep one")
    return controllers


def _has_gain(controller: Controller, name: str) -> bool:
    gain, _ = controller.split(controller.spelt(str(name)))
    return gain in controller.adjustable


def _refuse_what_none_takes(controllers: Sequence[Controller], request: Request) -> None:
    none = f"none of {', '.join(one.name for one in controllers)}"
    bounds = request.get("bounds") or {}
    if not isinstance(bounds, Mapping):
        raise ValueError('bounds go by name, as in {"kp": (0, 5)}')
    for name in bounds:
        if not any(_has_gain(one, name) for one in controllers):
            raise ValueError(f"{none} has a gain {name!r}; drop its bounds")
    if request.get("controller_options") and not any(one.is_fractional for one in controllers):
        raise ValueError(f"{none} has a fractional power, so they take no options")
    has_filter = any(one.filter_time for one in controllers)
    if request.get("derivative_filter") is not None and not has_filter:
        raise ValueError(f"{none} has a gain 'tf', so they take no filter time")


def _share_of(controller: Controller, request: Request) -> Request:
    """The request without what only the other controllers take."""
    own, bounds = request.copy(), request.get("bounds") or {}
    own["controller"] = controller.name
    own["bounds"] = {name: pair for name, pair in bounds.items() if _has_gain(controller, name)}
    if not controller.is_fractional:
        own["controller_options"] = None
    if not controller.filter_time:
        own["derivative_filter"] = None
    return own


def _is_robust(task: Task) -> bool:
    return bool(task.default_limits or task.over_errors or task.step_reserve)


def _on_one_horizon(plant: Plant, tasks: Sequence[Task]) -> list[Task]:
    """The slowest loop's, as far as the fastest can be stepped through it."""
    if len({task.horizon for task in tasks}) == 1:
        return [*tasks]
    typical = [Coordinates(plant, task).typical() for task in tasks]
    needed = max(task.horizon for task in tasks)
    horizon = min(needed, *(longest_horizon(plant, law) for law in typical))
    return [
        replace(task, horizon=horizon, steps=max(task.steps, step_count(plant, law, horizon)))
        for task, law in zip(tasks, typical, strict=True)
    ]


def tasks_on_equal_terms(
    plant: Plant, controllers: Sequence[Controller], request: Request
) -> list[Task]:
    _refuse_what_none_takes(controllers, request)
    requests = [_share_of(controller, request) for controller in controllers]
    tasks = [tuning_task(plant, own) for own in requests]
    # Stating all of a controller's bounds lifts its default limits, which would favour it.
    if any(map(_is_robust, tasks)):
        tasks = [
            task if _is_robust(task) else tuning_task(plant, own | {"robust": True})
            for task, own in zip(tasks, requests, strict=True)
        ]
    return _on_one_horizon(plant, tasks)
