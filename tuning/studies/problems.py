"""What a study can run on: plants, model files, test functions, and suites of them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from gainsmith.controllers.controller import Controller
from gainsmith.optimizers.problems import CLASSICAL, SUITES, benchmark, is_benchmark
from gainsmith.optimizers.problems.benchmark import Benchmark
from gainsmith.plants.build import COMMON, UnknownPlant, from_recipe, plant
from gainsmith.plants.diagrams.description import named_values, takes_setting
from gainsmith.plants.model import Plant
from gainsmith.plants.presets import PRESETS, preset_of
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.design.problem import Problem
from gainsmith.tuning.design.request import tuning_task
from gainsmith.tuning.design.task import Request, Task, task_from
from gainsmith.tuning.results.storage import plain
from gainsmith.tuning.studies.equal_terms import tasks_on_equal_terms

# One or two members of each of Åström and Hägglund's benchmark families.
LOOPS = {
    "lags-2": "1/(s+1)^2",
    "lags-4": "1/(s+1)^4",
    "lags-8": "1/(s+1)^8",
    "four-lags": "1/((s+1)(0.5s+1)(0.25s+1)(0.125s+1))",
    "rhp-zero": "(1-2s)/(s+1)^3",
    "lag-delay": "exp(-s)/(2s+1)",
    "long-lag-delay": "exp(-s)/(100s+1)",
    "double-lag-delay": "exp(-s)/(0.5s+1)^2",
    "pure-delay": "exp(-s)",
    "oscillatory": "4/((s+1)(s^2+0.4s+4))",
    "integrating": "1/(s(s+1)^2)",
    "integrating-delay": "exp(-s)/s",
    "unstable": "1/(s^2-1)",
    "unstable-delay": "exp(-0.1s)/(s-1)",
}
ALL_SUITES = {**SUITES, "plants": [*PRESETS], "loops": [*LOOPS]}
_MAX_PROBLEMS = 1000
_Subject = str | Plant | Problem  # the text is a test function's name


@dataclass(frozen=True)
class Entry:
    """A problem as plain data, complete enough to build on a machine without the user's files.

    A test function has only `function`; a tuning problem has `plant` and `task`.
    """

    name: str
    budget: int
    function: str | None = None
    plant: Mapping[str, Any] = field(default_factory=dict)
    task: Mapping[str, Any] = field(default_factory=dict)
    minimum: float | None = None
    shifted_from: str | None = None

    def build(self) -> Benchmark | Problem:
        return benchmark(self.function) if self.function else self.tuning_problem()

    def tuning_problem(self) -> Problem:
        return Problem(from_recipe(self.plant), task_from(self.task))

    def resuming(self, stored: Mapping[str, Any]) -> "Entry":
        """With a stored entry's bounds and horizon, if they were worked out for the same request.

        Runs compare only on one and the same problem, whichever release drew its box.
        """
        if not (self.task and stored.get("task") and stored.get("plant") == self.plant):
            return self
        same = task_from(self.task).has_the_request_of(task_from(stored["task"]))
        return replace(self, task=stored["task"]) if same else self


@dataclass(frozen=True)
class ControllerEntry(Entry):
    """One of the controllers that a study sets side by side on a plant."""

    plant_name: str = ""

    @property
    def controller(self) -> str:
        return str(self.task["controller"])


def _resolved(source: object) -> _Subject:
    if isinstance(source, Problem) or (isinstance(source, str) and is_benchmark(source)):
        return source
    if isinstance(source, str) and source in LOOPS:
        return plant(LOOPS[source], name=source)
    try:
        return plant(source)
    except UnknownPlant:
        raise ValueError(f"unknown problem {source!r}; `gainsmith list` names them") from None


def _tuning_entry(model: Plant, task: Task, budget: int | None) -> Entry:
    if not isinstance(task.cost, str):
        raise ValueError("a study stores its problems, so it takes a cost by name, not a function")
    return Entry(
        model.name,
        budget or 1000 * len(task.bounds),
        plant=plain(model.recipe),
        task=task.to_dict(),
    )


def _is_stated(value: object) -> bool:
    """A limit of 0 is, though it equals False."""
    return not (value is None or value is False or value == {})


def entry(source: object, budget: int | None, request: Request) -> Entry:
    found = _resolved(source)
    if isinstance(found, Problem):
        if stated := [name for name, value in request.items() if _is_stated(value)]:
            raise ValueError(
                f"a problem has its terms already; give {', '.join(stated)} to gainsmith.problem, "
                "or pass the plant in its place"
            )
        return _tuning_entry(found.plant, found.task, budget)
    if isinstance(found, Plant):
        return _tuning_entry(found, tuning_task(found, request), budget)
    function = benchmark(found)
    return Entry(found, budget or 1000 * len(function.bounds), found, minimum=function.minimum)


def _members(sources: Iterable[object]) -> list[object]:
    """Each suite in place of its name. A dimension goes only to the members that can take it."""
    members: list[object] = []
    for source in sources:
        suite, *modifiers = source.split(":") if isinstance(source, str) else [""]
        if suite not in ALL_SUITES:
            members.append(source)
            continue
        for name in ALL_SUITES[suite]:
            fixed = name in CLASSICAL and not CLASSICAL[name].scalable
            members.append(
                ":".join([name, *(one for one in modifiers if not (fixed and one.isdigit()))])
            )
    if not 1 <= len(members) <= _MAX_PROBLEMS:
        raise ValueError(f"a study takes from 1 to {_MAX_PROBLEMS} problems")
    return members


def _takes(model: Plant, setting: str) -> bool:
    if "equations" in model.recipe:
        return takes_setting(model.recipe, setting)
    preset = preset_of(model)
    return setting in COMMON or (preset is not None and setting in preset.parameters)


def problems_from(sources: Iterable[object], settings: Mapping[str, object]) -> list[_Subject]:
    """Each plant comes with those of the settings that it has."""
    found = [*map(_resolved, _members(sources))]
    plants = [one for one in found if isinstance(one, Plant)]
    if settings and any(isinstance(one, Problem) for one in found):
        raise ValueError("a problem takes no plant_settings; pass the plant in its place")
    for name in settings:
        if not any(_takes(model, name) for model in plants):
            own = ", ".join(
                dict.fromkeys(one for model in plants for one in named_values(model.recipe))
            )
            remedy = f"its diagrams have {own}" if own else "`gainsmith list PRESET` names them"
            raise ValueError(f"no plant of the study has a setting {name!r}; {remedy}")
    return [
        plant(one, **{name: value for name, value in settings.items() if _takes(one, name)})
        if isinstance(one, Plant)
        else one
        for one in found
    ]


def _own_cost_takes(problem: _Subject, option: str) -> bool:
    preset = preset_of(problem) if isinstance(problem, Plant) else None
    return preset is not None and option in COSTS[preset.cost].options


def _requests(problems: Sequence[_Subject], request: Request) -> Iterator[Request]:
    """With no cost stated each plant has its own, and an option goes to those that take it.

    One that none takes goes to all, to be refused.
    """
    options = request.get("cost_options") or {}
    shared_out = [name for name in options if any(_own_cost_takes(one, name) for one in problems)]
    for problem in problems:
        own = request.copy()
        if shared_out and request.get("cost") is None:
            own["cost_options"] = {
                name: value
                for name, value in options.items()
                if name not in shared_out or _own_cost_takes(problem, name)
            }
        yield own


def _with_unique_names(found: list[Entry]) -> list[Entry]:
    names = [one.name for one in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two problems are called {twice[0]!r}; drop one, or give it another name")
    return found


def entries(
    problems: Sequence[_Subject], budget: int | None, request: Request, shifted: bool
) -> list[Entry]:
    found = []
    for problem, own in zip(problems, _requests(problems, request), strict=True):
        one = entry(problem, budget, own)
        found.append(one)
        if (
            shifted
            and (one.function or "").partition(":")[0] in CLASSICAL
            and "shifted" not in one.name
        ):
            twin = entry(f"{one.name}:shifted", budget, own)
            found.append(replace(twin, shifted_from=one.name))
    if shifted and not any(one.shifted_from for one in found):
        raise ValueError("the centre test needs a classical test function that is not yet shifted")
    return _with_unique_names(found)


def controller_entries(
    problems: Sequence[_Subject],
    controllers: Sequence[Controller],
    budget: int | None,
    request: Request,
) -> list[Entry]:
    """One for each plant and controller."""
    if functions := [one for one in problems if isinstance(one, str)]:
        raise ValueError(f"{functions[0]} is no plant, so it takes no controller; drop it")
    if any(isinstance(one, Problem) for one in problems):
        raise ValueError("a problem has its controller already; pass the plant in its place")
    if len(problems) * len(controllers) > _MAX_PROBLEMS:
        raise ValueError(f"a study takes {_MAX_PROBLEMS} pairs of plant and controller at most")
    found: list[Entry] = []
    for model, own in zip(map(plant, problems), _requests(problems, request), strict=True):
        if (
            model.diagram
            and len(controllers) > 1
            and all(loop.controller for loop in model.diagram.loops)
        ):
            raise ValueError(f"each loop of {model.name} names its own controller; leave one open")
        for task in tasks_on_equal_terms(model, controllers, own):
            name = f"{model.name}: {task.controller.name}"
            named = replace(_tuning_entry(model, task, budget), name=name)
            found.append(ControllerEntry(**vars(named), plant_name=model.name))
    return _with_unique_names(found)
