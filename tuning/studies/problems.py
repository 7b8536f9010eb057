"""What a study can run on: plants, model files, test functions, and suites of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gainsmith.optimizers.problems import CLASSICAL, SUITES, benchmark, is_benchmark
from gainsmith.plants.build import from_recipe, plant
from gainsmith.plants.presets import PRESETS
from gainsmith.tuning.design.problem import Problem
from gainsmith.tuning.design.request import tuning_task
from gainsmith.tuning.design.task import Request, task_from
from gainsmith.tuning.results.storage import plain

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
MAX_PROBLEMS = 1000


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

    def build(self) -> Any:
        if self.function:
            return benchmark(self.function)
        return Problem(from_recipe(self.plant), task_from(self.task))

    def resuming(self, stored: Mapping[str, Any]) -> "Entry":
        """With a stored entry's bounds and horizon, if they were worked out for the same request.

        Runs compare only on one and the same problem, whichever release drew its box.
        """
        if not (self.task and stored.get("task") and stored.get("plant") == self.plant):
            return self
        same = task_from(self.task).has_the_request_of(task_from(stored["task"]))
        return replace(self, task=stored["task"]) if same else self


def entry(source: Any, budget: int | None, request: Request) -> Entry:
    if isinstance(source, str) and is_benchmark(source):
        function = benchmark(source)
        return Entry(
            source, budget or 1000 * len(function.bounds), source, minimum=function.minimum
        )
    if isinstance(source, str) and source in LOOPS:
        source = plant(LOOPS[source], name=source)
    try:
        model = plant(source)
    except ValueError as error:
        if "unknown plant" not in str(error):
            raise
        raise ValueError(f"unknown problem {source!r}; `gainsmith list` names them") from None
    task = tuning_task(model, request)
    if not isinstance(task.cost, str):
        raise ValueError("a study stores its problems, so it takes a cost by name, not a function")
    return Entry(
        model.name,
        budget or 1000 * len(task.bounds),
        plant=plain(model.recipe),
        task=task.to_dict(),
    )


def _members(sources: Iterable[Any]) -> list[Any]:
    """Each suite in place of its name. A dimension goes only to the members that can take it."""
    members = []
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
    if not 1 <= len(members) <= MAX_PROBLEMS:
        raise ValueError(f"a study takes from 1 to {MAX_PROBLEMS} problems")
    return members


def entries(
    sources: Iterable[Any], budget: int | None, request: Request, shifted: bool
) -> list[Entry]:
    found = []
    for source in _members(sources):
        found.append(one := entry(source, budget, request))
        if (
            shifted
            and (one.function or "").partition(":")[0] in CLASSICAL
            and "shifted" not in one.name
        ):
            twin = entry(f"{one.name}:shifted", budget, request)
            found.append(Entry(**{**vars(twin), "shifted_from": one.name}))
    if shifted and not any(one.shifted_from for one in found):
        raise ValueError("the centre test needs a classical test function that is not yet shifted")
    names = [one.name for one in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two problems are called {twice[0]!r}; drop one, or give it another name")
    return found
